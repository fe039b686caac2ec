"""Exact bounds for a model with one free parameter: from a pivot, or from having no failure."""

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems import make_problem
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.intervals.fitted import Fitted, probed_range
from lifelihood.intervals.pivots import pivot_bounds
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.surface import problem_point
from lifelihood.likelihood.base import likelihood_of
from lifelihood.models.interface import filled
from lifelihood.optimize.bisection import bisect
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.ranges import range_of

# A target need not be monotone, so it is evaluated at these shares of the parameter's interval.
_BETWEEN = np.linspace(0.0, 1.0, 513)
# A grid for the free parameter's coordinate, fine near 0 and wider than any value that it can take.
_EVERYWHERE = np.sinh(np.linspace(-14.0, 14.0, 561))
_FROM_ZERO = np.sinh(np.linspace(0.0, 14.0, 281))
_HALVINGS = 60
# A target that changes by less than this share between the last two values has reached its limit.
_LEVEL = 1e-9


def _highest(values: Array) -> Array:
    """Each column's maximum, from a parabola if it lies inside the grid."""
    row = jnp.nanargmax(values, axis=0)
    before, top, after = (
        jnp.take_along_axis(values, jnp.clip(row + k, 0, len(values) - 1)[None], axis=0)[0]
        for k in (-1, 0, 1)
    )
    rise = (after - before) ** 2 / (8.0 * (2.0 * top - before - after))
    inside = (before < top) & (after < top) & jnp.isfinite(rise)
    return top + jnp.where(inside, rise, 0.0)


def _by_pivot(fitted: Fitted, evaluate: Evaluator, tail: Array) -> Bounds:
    asked, data, outcome = fitted
    ends, suited = pivot_bounds(data, asked, outcome.estimates[0], tail)
    between = ends[0] * (ends[1] / ends[0]) ** _BETWEEN
    values = jax.vmap(lambda value: evaluate(filled(asked, [value])))(between)
    extremes = jnp.stack([-_highest(-values), _highest(values)])
    # A level below one half crosses the ends over.
    extremes = jnp.where(tail > 0.5, extremes[::-1], extremes)
    span = probed_range(fitted, evaluate)
    at_end = (extremes == span.low[None]) | (extremes == span.high[None])
    state = jnp.where(at_end, int(State.OPEN), int(State.CLOSED))
    state = jnp.where(suited | ~has_estimate(outcome.reason), state, int(State.NO_PIVOT))
    return Bounds(evaluate(filled(asked, outcome.estimates)), span, extremes, state)


def _by_survival(fitted: Fitted, evaluate: Evaluator, tail: Array) -> Bounds:
    """The targets over the values of the parameter at which no failure has chance `tail` or more.

    That chance is the likelihood itself. A grid brackets the ends of that set of values, and
    bisection finds each end that is closed.
    """
    asked, data, outcome = fitted
    problem = make_problem(asked, data)

    def estimates(x: Array) -> Array:
        return problem.estimates(tuple(problem_point(problem, x[None])))

    def margin(x: Array) -> Array:
        return problem.loglik(tuple(problem_point(problem, x[None]))) - jnp.log(tail)

    # If the coordinate's sign means nothing, its range ends at 0, which is a value like any other.
    is_folded = bool(problem.traits(asked, data).folded)
    grid = jnp.asarray(_FROM_ZERO if is_folded else _EVERYWHERE)
    margins = jax.lax.map(margin, grid)
    allowed, last = margins >= 0, len(grid) - 1
    inner = jnp.stack([jnp.argmax(allowed), last - jnp.argmax(allowed[::-1])])
    outer = jnp.clip(inner + jnp.array([-1, 1]), 0, last)
    closed = (margins[outer] < 0) | jnp.array([is_folded, False])

    ends, _ = bisect(
        jnp, lambda x: ~(jax.vmap(margin)(x) >= 0), grid[inner], grid[outer], _HALVINGS
    )
    # The grid is finest beside a closed end.
    origin = jnp.where(closed[0], ends[0], jnp.where(closed[1], ends[1], 0.0))
    low, high = jnp.arcsinh(ends - origin)
    between = origin + jnp.sinh(low + (high - low) * _BETWEEN)
    parameters = jax.vmap(estimates)(between)
    values = jax.vmap(lambda own: evaluate(filled(asked, own)))(parameters)
    values = jnp.where(jnp.isfinite(parameters), values, jnp.nan)
    at = estimates(origin)
    span = range_of(evaluate, asked, at, jnp.abs(estimates(origin + 1.0) - at))

    def bound(side: float, end: Array) -> tuple[Array, Array]:
        own = side * values
        furthest, known = _highest(own), ~jnp.isnan(own)
        # Whether the extreme is approached only as the parameter runs off, and is a limit there.
        runs, levels = jnp.zeros(len(end), bool), jnp.zeros(len(end), bool)
        for k, order in enumerate((1, -1)):
            row = jnp.argmax(known[::order], axis=0)[None]
            edge, next_in = (jnp.take_along_axis(own[::order], row + i, axis=0)[0] for i in (0, 1))
            here = ~closed[k] & (edge >= furthest - _LEVEL * jnp.abs(edge)) | (edge == jnp.inf)
            runs |= here
            levels |= here & (jnp.abs(edge - next_in) < _LEVEL * jnp.abs(edge))
        is_open = (runs & ~levels) | (
            runs & (jnp.abs(side * furthest - end) <= _LEVEL * jnp.abs(furthest))
        )
        is_open |= is_folded & (side * furthest == end)
        state = jnp.where(
            is_open, int(State.OPEN), jnp.where(runs, int(State.LIMIT), int(State.CLOSED))
        )
        return jnp.where(is_open, end, side * furthest), state

    value, state = map(jnp.stack, zip(bound(-1.0, span.low), bound(1.0, span.high), strict=True))
    state = jnp.where(jnp.any(allowed), state, int(State.IMPLAUSIBLE))
    return Bounds(evaluate(filled(asked, outcome.estimates)), span, value, state)


def never_failed(fitted: Fitted) -> Array:
    """Whether each sample gets its bound from having no failure."""
    asked, data, outcome = fitted
    none = likelihood_of(data).saw_nothing(data) & (outcome.reason != Reason.INVALID_DATA)
    return (none & (len(asked.free) == 1)).reshape(-1)


def by_pivot(fitted: Fitted, evaluate: Evaluator, tail: float) -> Bounds:
    """The lowest and highest value of each target over the parameter's exact interval."""
    return fitted.map(_by_pivot, evaluate, tail)


def by_survival(fitted: Fitted, evaluate: Evaluator, tail: float) -> Bounds:
    """The same, for samples in which no unit failed."""
    return fitted.map(_by_survival, evaluate, tail)
