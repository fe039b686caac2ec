"""A trust-region search with one constraint, for many lanes at once.

It is a feasible method: it always holds the best point so far that meets the constraint. A step
(see `frame`) may leave the constraint, and *restoration* steps then lead back. If they fail, or
come back to a worse point, the search returns to its best point and shrinks the trust region. So
whatever it reports has been checked where it stands. `inequality` and `equality` hold its two uses.
"""

import abc
from collections.abc import Callable
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

from lifelihood.optimize.frame import Evaluation, Frame, StepModel
from lifelihood.runtime.lanes import iterate, pick
from lifelihood.runtime.precision import Array

# Pytrees with a value for each lane: the arguments of its f and g, and its constraint.
Args = TypeVar("Args")
Constraint = TypeVar("Constraint")
# Lengths are relative to 1 + |coordinate|, so that a search can run off to infinity at speed.
_LARGEST_RADIUS, _SMALLEST_RADIUS = 1.0, 1e-12
_SHRINKING, _GROWING = 0.3, 2.0
# Each restoration step must cut both the violation and the length of the step by this factor.
_RESTORING = 0.6


class Termination:
    """Why a search ended. Where searches tie, the lowest number is preferred.

    They are plain integers, so that they go into NumPy's and JAX's arrays with no conversion.
    """

    RUNNING = 0
    CONVERGED = 1  # at an optimum on the constraint
    INTERIOR = 2  # at a maximum or limit of g itself, where the constraint does not bind
    UNBOUNDED = 3  # g runs to the end of its range
    FAILED = 4


class Iterate(NamedTuple):
    """A point that the search has evaluated.

    Attributes
    ----------
    merit : what is being maximised.
    value, f : the `Evaluation`'s value, and the value of f.
    slope, gain, steepness : as in the point's `Frame`.
    """

    point: Array
    merit: Array
    value: Array
    f: Array
    slope: Array
    gain: Array
    steepness: Array


class Assessment(NamedTuple):
    """What a search makes of a trial point.

    Attributes
    ----------
    merit : what is being maximised.
    leeway : how far that may fall short of the best so far, for rounding error.
    feasible, violation : whether the point meets the constraint, and by how much it does not.
    termination : what follows if the point is accepted.
    barred : it is rejected, whatever else is true.
    final : it is accepted, whatever else is true.
    """

    merit: Array
    leeway: Array
    feasible: Array
    violation: Array
    termination: Array
    barred: Array = False
    final: Array = False


class SearchState(NamedTuple, Generic[Args, Constraint]):
    """Where a search stands.

    Attributes
    ----------
    best : the best feasible point so far.
    trial : the point to evaluate next.
    radius : the trust region's radius, for a step from `best`.
    distance : the length of the step that left `best`, or 0 if `trial` is `best` again.
    restoring_radius, allowed_violation : limits on the next restoration step.
    hit_wall : whether the last rejected point was one at which the arithmetic failed.
    """

    args: Args
    constraint: Constraint
    best: Iterate
    trial: Array
    radius: Array
    distance: Array
    restoring_radius: Array
    allowed_violation: Array
    hit_wall: Array
    termination: Array

    @property
    def done(self) -> Array:
        return self.termination != Termination.RUNNING


class TrustRegion(abc.ABC, Generic[Args, Constraint]):
    """The search, in NumPy or JAX as `xp` says. `evaluate(args, points)` gives f and g."""

    def __init__(self, xp: ModuleType, evaluate: Callable[[Args, Array], Evaluation]) -> None:
        self.xp, self.evaluate = xp, evaluate

    @abc.abstractmethod
    def assess(
        self, state: SearchState[Args, Constraint], at: Evaluation, frame: Frame
    ) -> Assessment: ...

    @abc.abstractmethod
    def normal_step(
        self, constraint: Constraint, at: Evaluation, frame: Frame, model: StepModel
    ) -> Array:
        """How far across the level sets of g the next step should go."""

    @abc.abstractmethod
    def largest_violation(self, constraint: Constraint) -> Array:
        """Beyond this, restoration is not tried."""

    def _advance(self, state: SearchState[Args, Constraint]) -> SearchState[Args, Constraint]:
        xp, best, constraint = self.xp, state.best, state.constraint
        at = self.evaluate(state.args, state.trial)
        frame = Frame(xp, state.trial, at)
        trial = self.assess(state, at, frame)
        finite = xp.isfinite(at.f.value + trial.merit + frame.slope + frame.gain)
        usable = finite & xp.logical_not(trial.barred)
        accepted = usable & trial.feasible & (trial.merit >= best.merit - trial.leeway)
        restoring = usable & ~trial.feasible & (trial.violation < state.allowed_violation)
        rejected, kept = ~(accepted | restoring), accepted | trial.final

        def by_case(if_accepted: Array, if_restoring: Array, if_rejected: Array) -> Array:
            return xp.where(accepted, if_accepted, xp.where(restoring, if_restoring, if_rejected))

        grown = xp.minimum(xp.maximum(state.radius, _GROWING * state.distance), _LARGEST_RADIUS)
        radius = by_case(grown, state.radius, _SHRINKING * state.distance)
        model = frame.model(xp.where(accepted, radius, state.restoring_radius))
        step, length = frame.step(model, self.normal_step(constraint, at, frame, model))
        slopes = (frame.slope, frame.gain, frame.steepness)
        here = Iterate(state.trial, trial.merit, at.value, at.f.value, *slopes)
        largest = self.largest_violation(constraint)
        goes_on = xp.where(radius > _SMALLEST_RADIUS, Termination.RUNNING, Termination.FAILED)
        return state._replace(
            best=pick(xp, kept, here, best),
            trial=xp.where(rejected, best.point, state.trial + step),
            radius=radius,
            distance=by_case(xp.minimum(length, radius), state.distance, 0.0),
            restoring_radius=xp.where(accepted, length, _RESTORING * state.restoring_radius),
            allowed_violation=xp.where(restoring, _RESTORING * trial.violation, largest),
            hit_wall=xp.where(rejected, ~finite, state.hit_wall),
            termination=xp.where(kept, trial.termination, goes_on),
        )

    def run(
        self,
        args: Args,
        constraint: Constraint,
        start: Array,
        active: Array,
        max_steps: int,
        fallback: Array | None = None,
    ) -> SearchState[Args, Constraint]:
        """Search from `start`. If that may be infeasible, `fallback` is a point that is not."""
        xp, fallback = self.xp, start if fallback is None else fallback
        one = xp.ones(start.shape[-1])
        first = SearchState(
            args,
            constraint,
            best=Iterate(fallback, -xp.inf * one, *[xp.nan * one] * 5),
            trial=start,
            radius=_LARGEST_RADIUS * one,
            distance=xp.where(xp.all(start == fallback, axis=0), 0.0, _LARGEST_RADIUS),
            restoring_radius=_LARGEST_RADIUS * one,
            allowed_violation=xp.inf * one,
            hit_wall=one < 0,
            termination=xp.where(active, Termination.RUNNING, Termination.FAILED),
        )
        return iterate(xp, self._advance, first, max_steps)
