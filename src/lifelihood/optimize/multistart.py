"""Newton's method from each of several starts, for a function with more than one maximum."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.optimize.newton import Newton, NewtonState, Optimum, optimum_of
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# A search is given up where its nondegeneracy falls below this.
_HOPELESS = 0.05
# A later maximum replaces an earlier one only if it is this much higher.
_HIGHER = 1e-8
# With less than this to gain, a search's maximum is predicted to within about the second of these.
_NEARLY_THERE, _PREDICTED = 1e-3, 2e-5


class SetAside(NamedTuple):
    """The highest maximum that is not sound. Its `value` is −inf if there is none."""

    value: Array
    point: Array


class _State(NamedTuple):
    """The search from start `number` has taken `steps` to reach `point`, where it has `newton`.

    The other fields are the results so far of `Multistart.run`.
    """

    number: Array
    steps: Array
    point: Array
    newton: NewtonState
    best: Optimum
    other: Optimum
    set_aside: SetAside


@dataclasses.dataclass(frozen=True)
class Multistart:
    """The rules of a search from many starts.

    Attributes
    ----------
    nondegeneracy : a maximum counts only where this function of the point is 1 or more.
    floor : nor does one count that is lower than this.
    local : a local maximum will do, so a search stops once it cannot beat the best.
    enough : after so many starts, the others are tried only until there is a maximum.
    relabelled : maps the best maximum to an equivalent point, from which it is sought once more.
    """

    newton: Newton
    nondegeneracy: Callable[[Array], Array]
    floor: Array = -jnp.inf
    local: bool = False
    enough: int | None = None
    relabelled: Callable[[Array], Array] | None = None

    def run(self, starts: Array, active: Array) -> tuple[Optimum, Optimum, SetAside]:
        """The highest maximum that counts, the highest end of any other search, and the highest
        degenerate maximum. Each has a value of −inf if there is none.

        One loop runs all the searches, so that the function is compiled once, and so that the
        lanes of a batch wait for one another only at the end.
        """
        newton, count = self.newton, len(starts)
        fresh = newton.init_state(starts[0], True)
        last = count - 1 if self.relabelled is None else count

        def advance(state: _State) -> _State:
            number, steps, _, _, best, other, set_aside = state
            point, search = newton.update(state.point, state.newton)
            sound, here = self.nondegeneracy(point), optimum_of(point, search)
            value = here.at.value
            ended = ~search.running | (steps >= newton.maxiter) | (sound < _HOPELESS)
            if self.local:
                nearly_there = search.definite & (search.gain < _NEARLY_THERE) & (number < count)
                ended |= nearly_there & (value + 0.5 * search.gain < best.at.value + _PREDICTED)
            counts = ended & here.converged & (sound >= 1) & ~(value < self.floor)
            higher = (value > best.at.value + _HIGHER) | (number == count)
            best = select(counts & higher, here, best)
            other = select(ended & ~counts & (value > other.at.value), here, other)
            degenerate = here.converged & (sound < 1) & (value > set_aside.value)
            set_aside = select(degenerate, SetAside(value, here.point), set_aside)

            number += ended
            skips_the_rest = ended & best.converged & (number >= (self.enough or count))
            number = jnp.where(skips_the_rest, jnp.maximum(number, count), number)
            start = jnp.sum(jnp.where(jnp.arange(count)[:, None] == number, starts, 0.0), axis=0)
            if self.relabelled is not None:
                start = jnp.where(number < count, start, self.relabelled(best.point))
            point, search = select(ended, (start, fresh), (point, search))
            steps = jnp.where(ended, 0, steps + 1)
            return _State(number, steps, point, search, best, other, set_aside)

        none, zero = optimum_of(jnp.full_like(starts[0], jnp.nan), fresh), jnp.int32(0)
        first = _State(
            zero, zero, starts[0], fresh, none, none, SetAside(none.at.value, none.point)
        )
        end = jax.lax.while_loop(lambda state: active & (state.number <= last), advance, first)
        return end.best, end.other, end.set_aside
