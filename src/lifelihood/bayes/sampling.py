"""NumPyro's NUTS on the library's own log-likelihood, in coordinates with no walls."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from numpyro.distributions import biject_to, constraints
from numpyro.infer import NUTS

from lifelihood.estimation.kernel import Outcome
from lifelihood.estimation.problems import pose
from lifelihood.estimation.status import has_estimate
from lifelihood.likelihood.evaluate import sample_loglik
from lifelihood.models import Lognormal3, Model
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.runtime.compiling import compiler_options, modest_level
from lifelihood.runtime.precision import Array, float64

# From unconstrained coordinates to the free parameters, and the log-likelihood with its Jacobian.
Chart = Callable[[Array], tuple[Array, Array]]
_PRIOR_DRAWS = 200


def _by_priors(model: Model, data: Any, priors: list, mle: Outcome, key: Array) -> Chart:
    """Each prior's own map onto its support, centred at the MLE, or else at a good prior draw."""
    maps = [
        biject_to(
            constraints.positive
            if declared_parameters(model)[name].positive
            and isinstance(prior.support, type(constraints.real))
            else prior.support
        )
        for name, prior in zip(model.free, priors, strict=True)
    ]

    def natural(free: Array) -> tuple[Array, Array]:
        values = [to(x) for to, x in zip(maps, free, strict=True)]
        stretch = sum(
            to.log_abs_det_jacobian(x, v) for to, x, v in zip(maps, free, values, strict=True)
        )
        at = filled(model, values)
        return jnp.stack(values), sample_loglik(at, data, reverse_safe=False) + stretch

    def unconstrained(values: Array) -> Array:
        return jnp.stack([to.inv(value) for to, value in zip(maps, values, strict=True)])

    keys = jax.random.split(key, len(priors))
    draws = jnp.stack([p.sample(k, (_PRIOR_DRAWS,)) for p, k in zip(priors, keys, strict=True)], 1)
    candidates = jax.vmap(unconstrained)(jnp.concatenate([mle.estimates[None], draws]))
    heights = jax.lax.map(lambda free: _log_density(natural, priors, free), candidates)
    centre = candidates[jnp.argmax(heights)]
    prior_sd = jnp.nanstd(jnp.where(jnp.isfinite(candidates), candidates, jnp.nan)[1:], axis=0)
    data_sd = jnp.abs(jax.jvp(unconstrained, (mle.estimates,), (mle.se,))[1])
    sd = jnp.fmin(prior_sd, data_sd)
    return lambda z: natural(centre + sd * z)


def _by_threshold(model: Model, data: Any, mle: Outcome) -> Chart:
    """The fit's coordinates, in which the threshold cannot pass an observation."""
    problem = pose(model, data)
    has_slope = model.params["shape"] is None and model.params["scale"] is None
    start = jnp.where(has_estimate(mle.reason), mle.point, problem.start())
    size = jnp.minimum(1.0, 3.0 / jnp.sqrt(data.size))

    def point_at(z: Array) -> Array:
        point = start + size * z
        if not has_slope:
            return point
        # The slope is positive, and the offset grows with it.
        growth = jnp.exp(0.3 * size * z[-1])
        return jnp.concatenate([point[:1], point[1:-1] * growth, start[-1:] * growth])

    def chart(z: Array) -> tuple[Array, Array]:
        def values(z: Array) -> Array:
            return problem.estimates(tuple(point_at(z)))

        jacobian = jnp.eye(3).at[: len(z), : len(z)].set(jax.jacfwd(values)(z))
        stretch = jnp.log(jnp.abs(jacobian[0] @ jnp.cross(jacobian[1], jacobian[2])))
        return values(z), problem.loglik(tuple(point_at(z))) + stretch

    return chart


def _log_density(chart: Chart, priors: list, z: Array) -> Array:
    values, height = chart(z)
    for prior, value in zip(priors, values, strict=True):
        height += jnp.where(prior.support.check(value), prior.log_prob(value), -jnp.inf)
    return jnp.where(jnp.isfinite(height), height, -jnp.inf)


@float64
@functools.partial(
    jax.jit,
    static_argnames=("chains", "warmup", "draws"),
    compiler_options=compiler_options(modest_level()),
)
def sample(
    model: Model,
    data: Any,
    priors: list,
    mle: Outcome,
    key: Array,
    acceptance: Array,
    *,
    chains: int,
    warmup: int,
    draws: int,
) -> tuple[Array, Array, Array]:
    """Values shaped (chains, draws, parameters), which draws diverged, and which chains began."""
    for_chart, for_chains = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"))
    if isinstance(model, Lognormal3):
        chart = _by_threshold(model, data, mle)
    else:
        chart = _by_priors(model, data, priors, mle, for_chart)
    density = jax.jit(functools.partial(_log_density, chart, priors))

    def chain(key: Array) -> tuple[Array, Array, Array]:
        for_start, for_steps = jax.random.split(key)
        # Chains start apart, so that R-hat means something, but where the density is not 0.
        starts = jax.random.normal(for_start, (_PRIOR_DRAWS, len(priors)))
        starts *= jnp.geomspace(1.0, 10.0, _PRIOR_DRAWS)[:, None]
        possible = jnp.isfinite(jax.lax.map(density, starts))
        kernel = NUTS(
            potential_fn=lambda z: -density(z),
            dense_mass=True,
            target_accept_prob=acceptance,
            forward_mode_differentiation=True,
        )

        def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        first = kernel.init(for_steps, warmup, starts[jnp.argmax(possible)], (), {})
        visited, diverged = jax.lax.scan(step, first, length=warmup + draws)[1]
        return (
            jax.lax.map(lambda z: chart(z)[0], visited[warmup:]),
            diverged[warmup:],
            possible.any(),
        )

    return jax.lax.map(chain, jax.random.split(for_chains, chains))
