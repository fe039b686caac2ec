"""Solve for the signed root at which a test begins to reject: a secant search inside a bracket."""

from collections.abc import Callable
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

from lifelihood.runtime.lanes import iterate, pick
from lifelihood.runtime.precision import Array

Cargo = TypeVar("Cargo")
_MOST_STEPS, _MOST_SECANTS = 60, 8
_SLOPES = (0.05, 20.0)
# Beyond the last closed profile bound nothing can be read, and that place is found only so finely.
_NEAR_THE_BRINK = 0.02
# A test that has not rejected at this signed root never will.
FURTHEST_OFFSET = 12.0


class Crossing(NamedTuple, Generic[Cargo]):
    """`offset` is the root, or the nearest beyond it if the excess jumps; `cargo` is from there.

    The other offsets are turned to face outwards, so `inner` is accepted and `outer` rejected.
    """

    lane: Array
    trial: Array
    inner: Array
    outer: Array
    at_brink: Array
    last: tuple[Array, Array]
    first: tuple[Array, Array]
    steps: Array
    offset: Array
    cargo: Cargo
    found: Array
    done: Array


def crossing(
    xp: ModuleType,
    excess: Callable[[Array, Array], tuple[Array, Cargo]],
    start: Array,
    sides: Array,
    active: Array,
    blank: Cargo,
    tolerance: float,
) -> Crossing[Cargo]:
    """Where `excess(lanes, offsets)` crosses 0. It rises with the offset, at a slope of about 1.

    `sides` is −1 for a lower bound and 1 for an upper. The excess is infinite where there is no
    profile bound to test. It may jump, and the result is then on the far side of the jump. A lane
    that is not `found` never crossed, or gave NaN.
    """

    def advance(now: Crossing[Cargo]) -> Crossing[Cargo]:
        side, trial = xp.take(sides, now.lane), now.trial
        value, cargo = excess(now.lane, side * trial)
        value = side * value
        beyond, close = ~(value < 0), xp.abs(value) <= tolerance
        inner, outer = xp.where(beyond, now.inner, trial), xp.where(beyond, trial, now.outer)
        at_brink = xp.where(beyond, xp.isinf(value), now.at_brink)
        slope = (value - now.last[1]) / (trial - now.last[0])
        slope = xp.where(xp.isfinite(slope), xp.clip(slope, *_SLOPES), 1.0)
        stride = xp.maximum(0.7, 0.3 * xp.abs(trial))
        secant = trial - xp.clip(value / slope, -stride, stride)
        middle = 0.5 * (inner + outer)
        slow = (now.steps >= _MOST_SECANTS) | xp.isinf(value)
        halves = xp.isfinite(middle) & (slow | ~((secant > inner) & (secant < outer)))
        narrow = outer - inner <= xp.where(at_brink, _NEAR_THE_BRINK, tolerance)
        kept = beyond | close | xp.isinf(outer)
        return Crossing(
            now.lane,
            xp.where(halves, middle, secant),
            inner,
            outer,
            at_brink,
            (trial, value),
            pick(xp, now.steps == 0, (trial, value), now.first),
            now.steps + 1,
            xp.where(kept, side * trial, now.offset),
            pick(xp, kept, cargo, now.cargo),
            close | narrow,
            close | narrow | xp.isnan(value) | (xp.abs(trial) > FURTHEST_OFFSET),
        )

    far, no = xp.full(start.shape, xp.inf), xp.zeros(start.shape, bool)
    unknown, zero = (0.0 * far, 0.0 * far), xp.zeros(start.shape, int)
    lanes = xp.arange(len(start))
    first = Crossing(
        lanes, sides * start, -far, far, no, unknown, unknown, zero, start, blank, no, ~active
    )
    return iterate(xp, advance, first, _MOST_STEPS)
