"""Newton's method from each of several starts, for likelihoods with more than one maximum."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.estimation.solvers import Ascent, Newton, Peak, peak_of
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# A climb is given up where its soundness falls below this.
_HOPELESS = 0.05
# A later maximum replaces an earlier one only if it is this much higher.
_HIGHER = 1e-8
# With less than this to gain, a climb's top is foreseen to within about the second of these.
_NEARLY_THERE, _FORESEEN = 1e-3, 2e-5


class SetAside(NamedTuple):
    """A maximum that does not count. Its `loglik` is −inf if the search met none."""

    loglik: Array
    point: Array


class _Tour(NamedTuple):
    """The climb from the start at `place` has taken `steps` to reach `point`."""

    place: Array
    steps: Array
    point: Array
    ascent: Ascent
    best: Peak
    other: Peak
    set_aside: SetAside


def best_of(
    newton: Newton,
    starts: Array,
    active: Array,
    local: bool,
    soundness: Callable[[Array], Array],
    relabelled: Callable[[Array], Array] | None = None,
    enough: int | None = None,
    floor: Array = -jnp.inf,
) -> tuple[Peak, Peak, SetAside]:
    """The highest maximum whose `soundness` is 1 or more, the highest end of any other climb, and
    the highest maximum that is not sound.

    Each has a value of −inf if there is none. The best is climbed once more from its `relabelled`
    form. After `enough` starts, the others are tried only until there is a maximum. One that
    is lower than `floor` does not count. If a `local` maximum will do, a climb is left unfinished
    once its top is foreseen to be no higher than the best.

    One loop runs all the climbs, so that the likelihood is compiled once, and so that the lanes of
    a batch wait for one another only at the end.
    """
    count, patience = len(starts), newton.maxiter
    fresh = newton.init_state(starts[0], True)
    last = count - 1 if relabelled is None else count

    def advance(tour: _Tour) -> _Tour:
        point, ascent = newton.update(tour.point, tour.ascent)
        sound, peak = soundness(point), peak_of(point, ascent)
        ended = (ascent.error <= newton.tol) | (tour.steps >= patience) | (sound < _HOPELESS)
        if local:
            nearly_there = ascent.definite & (ascent.gain < _NEARLY_THERE) & (tour.place < count)
            top = peak.at.value + 0.5 * ascent.gain
            ended |= nearly_there & (top < tour.best.at.value + _FORESEEN)
        counts = ended & peak.converged & (sound >= 1) & ~(peak.at.value < floor)
        higher = (peak.at.value > tour.best.at.value + _HIGHER) | (tour.place == count)
        best = select(counts & higher, peak, tour.best)
        other = select(ended & ~counts & (peak.at.value > tour.other.at.value), peak, tour.other)
        unsound = peak.converged & (sound < 1) & (peak.at.value > tour.set_aside.loglik)
        set_aside = select(unsound, SetAside(peak.at.value, peak.point), tour.set_aside)
        place = tour.place + ended
        settled = ended & best.converged & (place >= (enough or count))
        place = jnp.where(settled, jnp.maximum(place, count), place)
        start = jnp.sum(jnp.where(jnp.arange(count)[:, None] == place, starts, 0.0), axis=0)
        if relabelled is not None:
            start = jnp.where(place < count, start, relabelled(best.point))
        point, ascent = select(ended, (start, fresh), (point, ascent))
        steps = jnp.where(ended, 0, tour.steps + 1)
        return _Tour(place, steps, point, ascent, best, other, set_aside)

    none = peak_of(jnp.full_like(starts[0], jnp.nan), fresh)
    nothing = SetAside(none.at.value, none.point)
    first = _Tour(jnp.int32(0), jnp.int32(0), starts[0], fresh, none, none, nothing)
    tour = jax.lax.while_loop(lambda tour: active & (tour.place <= last), advance, first)
    return tour.best, tour.other, tour.set_aside
