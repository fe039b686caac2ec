"""The secant method, safeguarded by bisection, for many lanes at once.

As in Dekker's method, a secant step is taken if it stays inside the bracket, and otherwise the
bracket is halved. No bracket is needed at the start. It suits a function that is dear to evaluate,
rises with a slope of about 1, and may jump or turn infinite.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

from lifelihood.runtime.lanes import iterate, pick
from lifelihood.runtime.precision import Array

Aux = TypeVar("Aux")
# After `_MAX_SECANTS` steps, a search that has a bracket only halves it.
_MAX_STEPS, _MAX_SECANTS = 60, 8
_SLOPE_LIMITS = (0.05, 20.0)
# A step is no longer than the larger of this length and this share of |x|.
_LONGEST_STEP, _LONGEST_SHARE = 0.7, 0.3
# The place where the function turns infinite is found only so finely.
_INFINITE_TOLERANCE = 0.02
# No root is sought further from 0 than this.
FURTHEST_ROOT = 12.0


class SecantState(NamedTuple, Generic[Aux]):
    """Where a search stands.

    Attributes
    ----------
    root, aux : the result so far, and what else the function returned there.
    converged : whether that is a root, or lies just beyond a jump across 0.
    lane : the lane's number, since NumPy drops the lanes that are done.
    trial : the x to evaluate next. From here on, x and values are multiplied by the lane's side.
    inner, outer : the bracket, at whose ends the function is below 0, and is not.
    outer_is_infinite : whether the function is infinite at `outer`.
    first, last : x and the function's value, at the first evaluation and the latest.
    """

    root: Array
    aux: Aux
    converged: Array
    lane: Array
    trial: Array
    inner: Array
    outer: Array
    outer_is_infinite: Array
    first: tuple[Array, Array]
    last: tuple[Array, Array]
    steps: Array
    done: Array


def secant_root(
    xp: ModuleType,
    function: Callable[[Array, Array], tuple[Array, Aux]],
    start: Array,
    sides: Array,
    active: Array,
    blank: Aux,
    tolerance: float,
) -> SecantState[Aux]:
    """Where an increasing function crosses 0.

    `function(lane numbers, x)` returns its values and an auxiliary result, which is `blank` in a
    lane that is not `active`. If it jumps across 0, the result lies just above the jump where
    `sides` is 1, and just below where it is −1. A lane that meets NaN has not converged.
    """

    def advance(state: SecantState[Aux]) -> SecantState[Aux]:
        side, x = xp.take(sides, state.lane), state.trial
        value, aux = function(state.lane, side * x)
        value = side * value
        beyond, close = ~(value < 0), xp.abs(value) <= tolerance
        inner, outer = xp.where(beyond, state.inner, x), xp.where(beyond, x, state.outer)
        outer_is_infinite = xp.where(beyond, xp.isinf(value), state.outer_is_infinite)
        slope = (value - state.last[1]) / (x - state.last[0])
        slope = xp.where(xp.isfinite(slope), xp.clip(slope, *_SLOPE_LIMITS), 1.0)
        longest = xp.maximum(_LONGEST_STEP, _LONGEST_SHARE * xp.abs(x))
        secant, middle = x - xp.clip(value / slope, -longest, longest), 0.5 * (inner + outer)
        slow = (state.steps >= _MAX_SECANTS) | xp.isinf(value)
        halves = xp.isfinite(middle) & (slow | ~((secant > inner) & (secant < outer)))
        narrow = outer - inner <= xp.where(outer_is_infinite, _INFINITE_TOLERANCE, tolerance)
        kept = beyond | close | xp.isinf(outer)
        return state._replace(
            root=xp.where(kept, side * x, state.root),
            aux=pick(xp, kept, aux, state.aux),
            converged=close | narrow,
            trial=xp.where(halves, middle, secant),
            inner=inner,
            outer=outer,
            outer_is_infinite=outer_is_infinite,
            first=pick(xp, state.steps == 0, (x, value), state.first),
            last=(x, value),
            steps=state.steps + 1,
            done=close | narrow | xp.isnan(value) | (xp.abs(x) > FURTHEST_ROOT),
        )

    far, no = xp.full(start.shape, xp.inf), xp.zeros(start.shape, bool)
    lanes, unknown = xp.arange(len(start)), (xp.full(start.shape, xp.nan),) * 2
    first = SecantState(
        start, blank, no, lanes, sides * start, -far, far, no, unknown, unknown, 0 * lanes, ~active
    )
    return iterate(xp, advance, first, _MAX_STEPS)
