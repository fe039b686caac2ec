"""Newton's method that follows a curved ridge, by predictor-corrector continuation.

On a narrow ridge that bends, each Newton step lands beside the crest, where the curvature along the
ridge is swamped by that of its side. So the steps stay short, and may number thousands. Here a step
from the crest is bent as the ridge last bent (the predictor), and Newton's method then returns to
the crest with one coordinate held (the corrector). See Allgower and Georg, Introduction to
Numerical Continuation Methods, 2003.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.linalg import factorise, largest_of, sum_of
from lifelihood.optimize.newton import Newton, NewtonState, Optimum, optimum_of, rounding_error
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# Most searches end within so many evaluations, which are spent on plain Newton steps.
_PLAIN_STEPS = 12
# A point is on the crest if the corrector has less than this to gain.
_ON_CREST = 1e-10
# The corrector's evaluations: with fewer than the first, steps grow; with the second, it gives up.
_EASY, _MOST_CORRECTIONS = 6, 10
# The factors by which a step grows after an easy correction, and shrinks after a fall.
_GROWTH, _BACKTRACK = 2.0, 0.35
_SHORTEST_STEP = 1e-14
# The ridge's bend is trusted for so many times the distance over which it was measured.
_BEND_REACH = 4.0
# A step shorter than this is not bent, since the error in the bend would be the larger.
_SHORT = 1e-2
# At a true maximum, the last step changes the curvature by less than this share.
_STEADY = 0.01


class _State(NamedTuple):
    """Where a search stands.

    Attributes
    ----------
    point, newton : the highest point so far, and Newton's state there.
    improved : whether that point is new since the last predictor step.
    crest : the last two points that were on the crest, newest first; or NaN.
    held : marks the coordinate that the predictor moved most, which the corrector holds.
    length, radius : how far the predictor moved it, and how far it was allowed to.
    base, corrector : the corrector's point, and Newton's state there.
    corrections, evaluations : the evaluations since the last predictor step, and in all.
    """

    point: Array
    newton: NewtonState
    improved: Array
    crest: Array
    held: Array
    length: Array
    radius: Array
    base: Array
    corrector: NewtonState
    corrections: Array
    evaluations: Array


def holding(at: Quadratic, held: Array) -> Quadratic:
    """The expansion from which Newton's step leaves the `held` coordinates alone."""
    hessian = jnp.where(held[:, None] | held[None], -jnp.eye(len(held)), at.hessian)
    return Quadratic(at.value, jnp.where(held, 0.0, at.gradient), hessian)


def _bent(point: Array, earlier: Array, step: Array, held: Array) -> Array:
    """The end of a step that is bent into a parabola through an earlier point of the crest.

    The parabola is drawn on the scale of asinh, on which a power law is nearly straight.
    """
    here = jnp.arcsinh(point)
    forward, back = step / jnp.hypot(1.0, point), jnp.arcsinh(earlier) - here
    ratio = sum_of(jnp.where(held, forward, 0.0)) / sum_of(jnp.where(held, back, 0.0))
    curved = jnp.sinh(here + forward + ratio * (ratio * back - forward))
    return jnp.where(jnp.abs(ratio) < _BEND_REACH, curved, jnp.nan)


def _curvature_holds(before: NewtonState, after: NewtonState) -> Array:
    """Whether the gradient fell and the curvature did not, as it would beside a flat ridge."""
    old, new = (jnp.stack(list(factorise(-x.at.hessian).pivots)) for x in (before, after))
    return (after.gain < 0.5 * before.gain) & (largest_of(jnp.abs(new / old - 1.0)) < _STEADY)


def _predicted(state: _State, on_crest: Array, fresh: NewtonState) -> _State:
    """The state after a correction has ended, with the next trial as the corrector's base."""
    point, newton = state.point, state.newton
    is_following = state.evaluations >= _PLAIN_STEPS
    grown = jnp.where(state.corrections < _EASY, _GROWTH * state.length, state.length)
    grown = jnp.where(state.length < state.radius, jnp.maximum(grown, state.radius), grown)
    radius = jnp.where(is_following, grown, jnp.inf)
    radius = jnp.where(state.improved, radius, _BACKTRACK * state.length)
    newest = jnp.where(on_crest, point, jnp.nan)
    crest = jnp.where(state.improved, jnp.stack([newest, state.crest[0]]), state.crest)

    longest = largest_of(jnp.abs(newton.step))
    held = jnp.arange(len(point)) == jnp.argmax(jnp.abs(newton.step))
    length = jnp.minimum(newton.fraction * longest, radius)
    step = newton.step * jnp.where(longest > 0, length / longest, 0.0)
    bent = _bent(crest[0], crest[1], step, held)
    base = jnp.where(jnp.isnan(sum_of(bent)) | (length < _SHORT), point + step, bent)
    newton = newton._replace(running=newton.running & (radius > _SHORTEST_STEP))
    no, none = jnp.array(False), jnp.int32(0)
    return _State(
        point, newton, no, crest, held, length, radius, base, fresh, none, state.evaluations
    )


def maximise_along_ridges(
    expand: Callable[[Array], Quadratic],
    start: Array,
    active: Array,
    maxiter: int,
    in_range: Callable[[Array], Array],
) -> Optimum:
    """As `newton.maximise`, for a function that may not be concave.

    The search ends if it rises to a point that is not `in_range`. An iteration is one evaluation,
    so the function is compiled once, and no lane of a batch waits for another's corrector.
    """
    fresh = Newton(expand, maxiter).init_state(start, True)

    def update(
        at: Quadratic, point: Array, newton: NewtonState, wary: bool
    ) -> tuple[Array, NewtonState]:
        return Newton(lambda _: at, maxiter, wary=wary).update(point, newton)

    def advance(state: _State) -> _State:
        trial = state.base + state.corrector.fraction * state.corrector.step
        at = expand(trial)
        anew = fresh._replace(level_steps=state.newton.level_steps)
        here, trusting = (update(at, trial, anew, wary)[1] for wary in (True, False))
        # Far along a ridge, even the gradient's rounding error is too steep for the wary test.
        here = select(trusting.converged & _curvature_holds(state.newton, here), trusting, here)
        here = here._replace(running=here.running & in_range(trial))
        is_finite = here.at.value > -jnp.inf
        rises = is_finite & (at.value + rounding_error(at.value) >= state.newton.at.value)
        point, newton = select(rises, (trial, here), (state.point, state.newton))
        base, corrector = update(holding(at, state.held), state.base, state.corrector, False)
        state = state._replace(
            point=point,
            newton=newton,
            improved=state.improved | rises,
            base=base,
            corrector=corrector,
            corrections=state.corrections + 1,
            evaluations=state.evaluations + 1,
        )
        on_crest = corrector.gain < _ON_CREST
        corrects = (state.evaluations > _PLAIN_STEPS) & corrector.running & ~on_crest
        corrects &= state.corrections < _MOST_CORRECTIONS
        return select(corrects, state, _predicted(state, on_crest & rises, fresh))

    zero, none, nowhere = jnp.zeros(()), jnp.int32(0), jnp.full((2, len(start)), jnp.nan)
    newton, held = fresh._replace(running=jnp.asarray(active)), jnp.zeros(len(start), bool)
    first = _State(
        start,
        newton,
        jnp.array(False),
        nowhere,
        held,
        zero,
        zero + jnp.inf,
        start,
        fresh,
        none,
        none,
    )
    end = jax.lax.while_loop(lambda s: s.newton.running & (s.evaluations < maxiter), advance, first)
    return optimum_of(end.point, end.newton)
