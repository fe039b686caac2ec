"""Bounds on a future life that allow for the error of the estimates."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.designs.base import Design
from lifelihood.estimation.result import Fit, asked_model, require_fit
from lifelihood.intervals.result import Bounds, Interval, chances_below, interval_of, open_or_closed
from lifelihood.models import Distribution, Model
from lifelihood.models.conditions import family_of, has_conditions
from lifelihood.models.interface import (
    has_positive_support,
    may_never_fail,
    parameter_shape,
    time_at,
)
from lifelihood.numerics.logspace import softplus
from lifelihood.optimize.bisection import bisect
from lifelihood.resampling.driver import Rerun, refit
from lifelihood.resampling.simulation import Simulation, left_out
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import replaced
from lifelihood.targets.ranges import Range
from lifelihood.targets.target import labelled

# The search halves asinh(logit p) between these ends, which span the logits that a float holds.
_WIDEST, _HALVINGS = 700.0, 60
# A bound's chance must be this close to the wanted one, as a share of its tail.
_CHANCE_TOLERANCE = 1e-3
_NO_BOUND = (
    "nan: no bound was found, since too few simulations had an estimate, or it lies beyond the "
    "range of floating-point numbers. Lower the level, or fix a parameter"
)


def _quantile(law: Distribution, position: Array) -> Array:
    logit = jnp.sinh(position)
    return time_at(law, -softplus(-logit), -softplus(logit))


@float64
@jax.jit
def _predict(build: Lifted, model: Model, refitted: Model, usable: Array, below: Array) -> tuple:
    """Lawless and Fredette (2005): the plug-in quantile that has the wanted chance on average.

    The average is over the simulations with an estimate, since only such a sample is given a
    bound. No bound exists if even the ends of their fitted supports have too great a tail.
    """
    law = build(model)
    span = jnp.array([0.0 if has_positive_support(law) else -jnp.inf, jnp.inf])

    def chance(life_under: Callable[[Distribution], Array]) -> Array:
        lives = jax.vmap(lambda other: life_under(build(other)))(refitted)
        return jnp.mean(law.cdf(lives), where=usable)

    least, most = (
        chance(lambda other: other.quantile(0.0)),
        chance(lambda other: other.quantile(1.0)),
    )

    def bound(wanted: Array) -> tuple[Array, Array]:
        def excess_at(position: Array) -> Array:
            return chance(lambda other: _quantile(other, position)) - wanted

        def is_past(position: Array) -> Array:
            # A formula that overflows to NaN does so far out, beyond the root.
            return jnp.where(jnp.isnan(excess := excess_at(position)), position > 0, excess > 0)

        position = 0.5 * sum(bisect(jnp, is_past, -_WIDEST, _WIDEST, _HALVINGS))
        excess = excess_at(position)
        life = _quantile(law, position)
        reached = jnp.abs(excess) <= _CHANCE_TOLERANCE * jnp.minimum(wanted, 1 - wanted)
        value = jnp.where(reached & jnp.isfinite(life), life, jnp.nan)
        unreachable = [least > wanted, most < wanted]
        if may_never_fail(law):
            unreachable[1] |= (life == jnp.inf) & (excess > -_CHANCE_TOLERANCE)
        return jnp.select(unreachable, list(span), value), unreachable[0] | unreachable[1]

    return law.quantile(0.5), *jax.lax.map(bound, below), tuple(span)


def prediction_interval(
    fit: Fit,
    system: Callable[[Any], Distribution] | None = None,
    level: float = 0.95,
    side: str = "two-sided",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
    at: Any = None,
) -> Interval:
    """Bounds on the life of a new unit, or of a system of them.

    They are calibrated by simulating the test, and are exact, up to simulation error, for
    location-scale families under Type-II censoring.

    Parameters
    ----------
    fit : Fit
        The fit, or a batch of them.
    system : callable, optional
        It makes the law of one life from the model, as `lambda m: lh.series(m, 4)` does.
    level : float, default 0.95
        The chance that the bounds hold the new life.
    side : {"two-sided", "lower", "upper"}, default "two-sided"
        Which bounds to give.
    design : Design, optional
        The test to simulate, which is inferred from the data if left out.
    replicates : int, default 2000
        How many times the test is simulated.
    seed : int or JAX key, default 0
        The source of the random numbers.
    at : dict or DataFrame, optional
        For a regression, the condition, such as {"temp": 40}, or a table of them.

    Returns
    -------
    Interval
        Its `estimate` is the fitted median.

    Examples
    --------
    >>> fit = lh.fit(lh.Exponential(), lh.datasets.bearings())
    >>> print(f"{lh.prediction_interval(fit, replicates=200).estimate:.0f}")
    153
    """
    require_fit(fit, "prediction_interval")
    below, asked = chances_below(level, side), asked_model(fit)
    if at is None and has_conditions(asked):
        raise ValueError(
            "under a regression a new unit's life depends on its condition, so give that with "
            "at=, as in at={'temp': 40}"
        )

    def law_of(model: Any) -> Distribution:
        law = model if system is None else system(model)
        if not isinstance(law, Distribution) or parameter_shape(law):
            raise TypeError(
                "a prediction is of one lifetime, so system must return one distribution: "
                "lambda m: lh.series(m, 4), or for pairs lambda m: m.marginal_x"
            )
        return law

    laws = labelled({"life": law_of}, at, asked)
    example = replaced(asked, **dict.fromkeys(asked.params, np.float64(1.0)))
    builds = [Lifted(law, example) for law in laws.values()]

    def one(index: tuple[int, ...], rerun: Rerun) -> tuple:
        own = fit[index] if index else fit
        refitted, usable = refit(own, rerun)
        each = [_predict(build, own.model, refitted, usable, below) for build in builds]
        return *jax.tree.map(lambda *leaves: np.stack(leaves, -1), *each), np.sum(~usable)

    nan, bounds = np.full(len(laws), np.nan), np.full((len(below), len(laws)), np.nan)
    blank = (nan, bounds, bounds > 0, (nan, nan), np.nan)
    simulation, notes = Simulation.of_fit(fit, design, replicates, seed), []
    median, values, is_open, span, failed = simulation.each(one, blank)
    if np.any(np.isnan(values) & ~np.isnan(median)[..., None, :]):
        notes.append(_NO_BOUND)
    if may_never_fail(family_of(asked)) and np.any(
        np.isinf(values) | np.isinf(median)[..., None, :]
    ):
        notes.append("inf stands for a unit that never fails")
    record = simulation.record(*notes, *left_out(failed))
    failed = np.asarray(failed)[..., None, None]
    answer = Bounds(median, Range(*span), values, open_or_closed(is_open), failed=failed)
    # Only a table of conditions is named in the labels.
    shape = () if "life" in laws else (len(laws),)
    return interval_of(answer, tuple(laws), shape, level, "prediction", side, **record)
