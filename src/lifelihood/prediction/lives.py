"""Bounds on a future life that allow for the error of the estimates."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.designs.base import Design
from lifelihood.estimation.resampling import Rerun, each_sample, refit, require_fit
from lifelihood.estimation.result import Fit, asked_model, outcome_of, parts_of
from lifelihood.estimation.status import has_estimate
from lifelihood.intervals.result import Interval, chances_below
from lifelihood.models import Distribution
from lifelihood.models.interface import has_positive_support, parameter_shape, time_at
from lifelihood.numerics.logspace import softplus
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import replaced

_WIDEST_LOGIT = 600.0


def _quantile(law: Distribution, logit: Array) -> Array:
    return time_at(law, -softplus(-logit), -softplus(logit))


@float64
@jax.jit
def _predict(build: Lifted, model: Any, refitted: Any, usable: Array, below: Array) -> tuple:
    """Lawless and Fredette (2005): the plug-in quantile that has the wanted chance on average."""
    law = build(model)

    def chance(logit: Array) -> Array:
        lives = jax.vmap(lambda other: _quantile(build(other), logit))(refitted)
        return jnp.mean(law.cdf(lives), where=usable)

    def bound(wanted: Array) -> tuple[Array, Array]:
        def halve(_: int, ends: Array) -> Array:
            middle = jnp.sinh(jnp.mean(jnp.arcsinh(ends)))
            return ends.at[(chance(middle) > wanted).astype(int)].set(middle)

        low, high = jax.lax.fori_loop(0, 40, halve, jnp.array([-_WIDEST_LOGIT, _WIDEST_LOGIT]))
        unreached = [low == -_WIDEST_LOGIT, high == _WIDEST_LOGIT]
        return jnp.select(unreached, span, _quantile(law, low)), unreached[0] | unreached[1]

    span = [jnp.array(0.0 if has_positive_support(law) else -jnp.inf), jnp.array(jnp.inf)]
    found = (law.quantile(0.5), *jax.lax.map(bound, below), tuple(span), jnp.sum(~usable))
    return jax.tree.map(lambda leaf: leaf[..., None], found)


def prediction_interval(
    fit: Fit,
    system: Callable[[Any], Distribution] | None = None,
    level: float = 0.95,
    side: str = "two-sided",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Interval:
    """Bounds on the life of a new unit, or of a `system` such as `lambda m: lh.series(m, 4)`.

    They are calibrated by simulating the test, and are exact, up to simulation error, for
    location-scale families under Type-II censoring. The `estimate` is the fitted median.
    """
    require_fit(fit, "prediction_interval")
    below = chances_below(level, side)

    def law_of(model: Any) -> Distribution:
        law = model if system is None else system(model)
        if not isinstance(law, Distribution) or parameter_shape(law):
            raise TypeError(
                "a prediction is of one lifetime, so system must return one distribution: "
                "lambda m: lh.series(m, 4), or for pairs lambda m: m.marginal_x"
            )
        return law

    build = Lifted(
        law_of,
        replaced(asked_model(fit), **dict.fromkeys(asked_model(fit).params, np.float64(1.0))),
    )

    def one(index: tuple[int, ...], rerun: Rerun) -> tuple:
        own = fit[index] if index else fit
        return _predict(build, own.model, *refit(own, rerun), below)

    nan, bounds = np.full(1, np.nan), np.full((len(below), 1), np.nan)
    blank, usable = (nan, bounds, bounds > 0, (nan, nan), nan), has_estimate(outcome_of(fit).reason)
    found, record = each_sample(one, parts_of(fit)[1], usable, blank, design, replicates, seed)
    about = {"labels": ("life",), "level": float(level), "method": "prediction", "side": side}
    median, values, is_open, span, failed = found
    return Interval._of(median, values, is_open, span, (), failed=failed, **about, **record)
