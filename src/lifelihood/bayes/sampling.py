"""NumPyro's NUTS on the library's own log-likelihood, in coordinates with no walls."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer import NUTS

from lifelihood.bayes.conflict import surprise
from lifelihood.bayes.landscape import TRIALS, Landscape, log_prior, onto_support, spread, tried
from lifelihood.bayes.quantiles import Exchange
from lifelihood.bayes.regression import regression_landscape
from lifelihood.estimation.kernel import Outcome
from lifelihood.estimation.problems import pose, problem_for
from lifelihood.estimation.status import has_estimate
from lifelihood.likelihood.evaluate import sample_loglik
from lifelihood.models import Model, Regression
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.runtime.compiling import compiler_options, modest_level
from lifelihood.runtime.precision import Array, float64

# From unconstrained coordinates to the quantities that have the priors, the log-likelihood, and
# the logarithm of the Jacobian.
Chart = Callable[[Array], tuple[Array, Array, Array]]
# A start's log-density is within this of the best trial's, for each parameter.
_DEEPEST_START = 10.0


class Chains(NamedTuple):
    """Arrays over chains and draws; whether each chain found a start; each prior's `surprise`."""

    values: Array
    logliks: Array
    diverged: Array
    began: Array
    surprises: Array


def _by_priors(model: Model, data: Any, priors: list, mle: Outcome, key: Array) -> Chart:
    """Each prior's own map onto its support, centred at the MLE, or else at a good prior draw."""
    declared, exchange = declared_parameters(model), Exchange.of(model, priors)
    maps = [
        onto_support(prior, declared[name]) for name, prior in zip(model.free, priors, strict=True)
    ]

    def natural(free: Array) -> tuple[Array, Array, Array]:
        values = jnp.stack([to(x) for to, x in zip(maps, free, strict=True)])
        stretch = sum(
            to.log_abs_det_jacobian(x, v) for to, x, v in zip(maps, free, values, strict=True)
        )
        at = filled(model, exchange.to_parameters(values))
        return values, sample_loglik(at, data, reverse_safe=False), stretch

    def unconstrained(estimates: Array) -> Array:
        values = exchange.to_quantile(estimates)
        return jnp.stack([to.inv(value) for to, value in zip(maps, values, strict=True)])

    best, keys = unconstrained(mle.estimates), jax.random.split(key, len(priors))
    draws = jnp.stack(list(map(tried, priors, maps, best, keys)), 1)
    candidates = jnp.concatenate([best[None], draws])
    heights = jax.lax.map(lambda free: _log_density(natural, priors, free), candidates)
    centre = candidates[jnp.argmax(heights)]
    prior_sd = spread(draws)
    # The delta method, with the errors of any rate on the boundary left out.
    slopes = jax.jacfwd(unconstrained)(mle.estimates)
    terms = slopes[:, :, None] * slopes[:, None, :]
    data_sd = jnp.sqrt(jnp.sum(jnp.where(terms == 0, 0.0, terms * mle.cov), axis=(1, 2)))
    sd = jnp.fmin(prior_sd, jnp.where(data_sd > 0, data_sd, jnp.nan))
    return lambda z: natural(centre + sd * z)


def _by_problem(model: Model, data: Any, priors: list, mle: Outcome) -> Chart:
    """The fit's coordinates, in which the end of the support cannot pass an observation."""
    problem, exchange = pose(model, data), Exchange.of(model, priors)
    start = jnp.where(has_estimate(mle.reason), mle.point, problem.start())
    size = jnp.minimum(1.0, 3.0 / jnp.sqrt(data.size))

    def point_at(z: Array) -> tuple[Array, ...]:
        return tuple(problem.stepped(start, size * z))

    def values(z: Array) -> Array:
        return exchange.to_quantile(problem.estimates(point_at(z)))

    def chart(z: Array) -> tuple[Array, Array, Array]:
        stretch = jnp.log(jnp.abs(jnp.linalg.det(jax.jacfwd(values)(z))))
        return values(z), problem.loglik(point_at(z)), stretch

    return chart


def _log_density(chart: Chart, priors: list, z: Array) -> Array:
    values, loglik, stretch = chart(z)
    height = loglik + stretch
    for prior, value in zip(priors, values, strict=True):
        height += log_prior(prior, value)
    return jnp.where(jnp.isfinite(height), height, -jnp.inf)


def _landscape(model: Model, data: Any, priors: list, mle: Outcome, key: Array) -> Landscape:
    if isinstance(model, Regression):
        return regression_landscape(model, data, priors, mle, key)
    if problem_for(model, data).moving_support:
        chart = _by_problem(model, data, priors, mle)
    else:
        chart = _by_priors(model, data, priors, mle, key)

    def record(z: Array) -> tuple[Array, Array, Array]:
        values, loglik, _ = chart(z)
        return Exchange.of(model, priors).to_parameters(values), loglik, values

    def surprises(medians: Array) -> Array:
        return jnp.stack([surprise(*pair, key) for pair in zip(priors, medians, strict=True)])

    return Landscape(functools.partial(_log_density, chart, priors), record, surprises)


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
) -> Chains:
    """The chains, one after another."""
    for_chart, for_chains = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"))
    landscape = _landscape(model, data, priors, mle, for_chart)
    density = jax.jit(landscape.log_density)

    def chain(key: Array) -> tuple[Array, ...]:
        for_start, for_steps = jax.random.split(key)
        # Chains start apart, so that R-hat means something, but not down a cliff, where they stick.
        starts = jax.random.normal(for_start, (TRIALS, len(priors)))
        starts *= jnp.geomspace(1.0, 10.0, TRIALS)[:, None]
        heights = jax.lax.map(density, starts)
        possible = heights > jnp.max(heights) - _DEEPEST_START * len(priors)
        kernel = NUTS(
            potential_fn=lambda z: -density(z),
            dense_mass=True,
            target_accept_prob=acceptance,
            forward_mode_differentiation=landscape.forward,
        )

        def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        first = kernel.init(for_steps, warmup, starts[jnp.argmax(possible)], (), {})
        visited, diverged = jax.lax.scan(step, first, length=warmup + draws)[1]
        parameters, logliks, values = jax.lax.map(landscape.record, visited[warmup:])
        return parameters, logliks, diverged[warmup:], possible.any(), values

    *found, values = jax.lax.map(chain, jax.random.split(for_chains, chains))
    return Chains._make([*found, landscape.surprises(jnp.median(values, axis=(0, 1)))])
