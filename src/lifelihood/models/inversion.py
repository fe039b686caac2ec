"""Many quantiles of one law that has no formula for them, as a simulation needs.

A table of a few quantiles gives each of the others a bracket and a close start, and the secant
method then takes about five evaluations of the law, where bisection takes 64. Under `vmap`, samples
that share a law share its table too. No derivative of the law is needed.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models.distribution import Distribution
from lifelihood.models.systems import Series
from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# The log-odds of failure at which the table has a quantile.
_LOG_ODDS = np.array([-14, -9, -6.5, -4.5, -3, -2, -1, 0, 1, 2, 3.25, 5, 8, 14])
_TABLE_LOGCDF, _TABLE_LOGSF = -np.logaddexp(0.0, -_LOG_ODDS), -np.logaddexp(0.0, _LOG_ODDS)
# The error after a secant step is about the product of the two residuals before it. That must be
# below the first of these, and the step itself below the second, as a share of the time.
_NEGLIGIBLE_ERROR, _SHORT_STEP = 1e-14, 1e-9
# After so many evaluations the search only bisects, which ends within 64 more.
_MOST_SECANT_STEPS = 48
_LARGEST = np.finfo(np.float64).max


class _Search(NamedTuple):
    """The state of the search for each root."""

    low: Array  # the root is above this
    high: Array  # and not above this
    trial: Array  # the time to evaluate next, or the root once `done`
    previous: Array  # the time that was evaluated last
    residual: Array  # the function's excess over its goal there
    done: Array


def _halfway(low: Array, high: Array) -> Array:
    """The float with as many floats on either side of it, so that bisection needs no scale."""

    def rank(x: Array) -> Array:
        size = jax.lax.bitcast_convert_type(jnp.abs(x), jnp.int64)
        return jnp.where(x < 0, -size, size)

    middle = (rank(low) >> 1) + (rank(high) >> 1) + (rank(low) & rank(high) & 1)
    size = jax.lax.bitcast_convert_type(jnp.abs(middle), jnp.float64)
    return jnp.where(middle < 0, -size, size)


def _along(start: Array, end: Array, share: Array, positive: bool) -> Array:
    """The time this share of the way from start to end; on a log scale, if times are positive."""
    if positive:
        return start * jnp.exp(share * simd.log(end / start))
    return start + share * (end - start)


def _secant(
    function: Callable[[Array], Array], goals: Array, first: _Search, positive: bool
) -> Array:
    """Dekker's method: a secant step if it makes progress inside the bracket, else a bisection."""

    def step(state: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, now = state
        t, residual = now.trial, function(now.trial) - goals
        # A formula that overflows to NaN does so at the extremes, on the far side of the root.
        above = jnp.where(jnp.isnan(residual), t > 1.0, residual >= 0)
        low, high = jnp.where(above, now.low, t), jnp.where(above, t, now.high)
        secant = _along(t, now.previous, residual / (residual - now.residual), positive)
        shrinks = (jnp.abs(residual) < 0.8 * jnp.abs(now.residual)) & jnp.isfinite(now.residual)
        converged = shrinks & (jnp.abs(residual * now.residual) < _NEGLIGIBLE_ERROR)
        converged &= jnp.abs(secant - t) <= _SHORT_STEP * jnp.abs(t)
        useful = (shrinks | (residual * now.residual < 0)) & (count < _MOST_SECANT_STEPS)
        middle = _halfway(low, high)
        trial = jnp.where(converged | (useful & (low < secant) & (secant < high)), secant, middle)
        exhausted = ~converged & ~((low < middle) & (middle < high))
        trial = jnp.where(exhausted, jnp.where(high < _LARGEST, high, jnp.inf), trial)
        hit = residual == 0
        after = _Search(
            low, high, jnp.where(hit, t, trial), t, residual, converged | exhausted | hit
        )
        return count + 1, select(now.done, now, after)

    state = (jnp.int32(0), first)
    return jax.lax.while_loop(lambda state: ~jnp.all(state[1].done), step, state)[1].trial


def _roots(
    function: Callable[[Array], Array], goals: Array, levels: Array, positive: bool
) -> Array:
    """Where an increasing function reaches each of `goals`, by a table of its roots at `levels`."""
    lowest, size = 0.0 if positive else -_LARGEST, len(levels)

    def column(value: Array) -> Array:
        return jnp.broadcast_to(value, (size,))

    at_one = function(column(1.0)) - levels
    blind = _Search(*map(column, (lowest, _LARGEST, 2.0, 1.0, at_one, False)))
    table = _secant(function, levels, blind, positive)
    # A goal lies between the levels `cell` − 1 and `cell`. The two end cells are open.
    cell = sum((goals > level).astype(jnp.int32) for level in levels)
    bounds = jnp.concatenate([jnp.array([lowest]), table, jnp.array([_LARGEST])])
    low, high = bounds[cell], bounds[cell + 1]
    upper = jnp.clip(cell, 1, size - 1)
    share = (goals - levels[upper - 1]) / (levels[upper] - levels[upper - 1])
    start = _along(table[upper - 1], table[upper], share, positive)
    start = jnp.where((low < start) & (start < high), start, _halfway(low, high))
    nearest = jnp.where(share < 0.5, upper - 1, upper)
    first = _Search(low, high, start, table[nearest], levels[nearest] - goals, jnp.isnan(goals))
    return _secant(function, goals, first, positive)


def _straightened(law: Distribution, logcdf: Array, logsf: Array) -> Array:
    """A probability on a scale on which most laws are nearly straight lines in log-time.

    It is the Weibull plot's, the Fréchet plot's or the log-odds, whichever needs only the formulas
    that the law has. The compiler drops the other.
    """
    if not law._writes("_logcdf"):
        return simd.log(jnp.maximum(-logsf, 0.0))
    if not law._writes("_logsf"):
        return -simd.log(jnp.maximum(-logcdf, 0.0))
    return logcdf - logsf


def many_quantiles(law: Distribution, logcdf: Array, logsf: Array) -> Array:
    """The times with these log-probabilities, inside a trace; differentiable in the law."""
    if isinstance(law, Series) and not law.component._writes("_invert"):
        return many_quantiles(law.component, simd.log1mexp(logsf / law.n), logsf / law.n)
    if law._writes("_invert") or law._leaf_shape():
        return law._invert(logcdf, logsf)

    def height(law: Distribution, t: Array) -> Array:
        return _straightened(law, law._logcdf(t), law._logsf(t))

    goals = _straightened(law, logcdf, logsf)
    levels = _straightened(law, jnp.asarray(_TABLE_LOGCDF), jnp.asarray(_TABLE_LOGSF))
    held, held_goals = jax.lax.stop_gradient((law, goals))
    roots = _roots(lambda t: height(held, t), held_goals, levels, law._is_positive())
    roots = jnp.where(jnp.isnan(goals), jnp.nan, roots)
    # The roots are known by now, so this only adds their implicit derivatives.
    return jax.lax.custom_root(
        lambda t: height(law, t) - goals,
        roots,
        lambda _, roots: roots,
        lambda linearised, right: right / linearised(jnp.ones_like(right)),
    )
