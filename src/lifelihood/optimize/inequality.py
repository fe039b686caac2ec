"""Maximise g over the region where f ≥ cutoff, around a maximum of f.

At a solution on the region's edge, f equals the cut-off, f is at its maximum on the level set of g,
and the profile falls as g rises. These are the Karush-Kuhn-Tucker conditions. But g may also have
its own maximum inside the region, or the region may have no end, so that g tends to a limit or
grows without bound. Most of this module tells those cases apart.
"""

from types import ModuleType
from typing import NamedTuple

from lifelihood.optimize.frame import Evaluation, Frame, StepModel
from lifelihood.optimize.newton import rounding_error
from lifelihood.optimize.trust_region import Args, Assessment, SearchState, Termination, TrustRegion
from lifelihood.runtime.precision import Array

# Steps aim inside the edge by this share of the change in f that they expect.
_MARGIN = 0.25
# g has stopped moving if its slope is below this share of the way that it has come.
_STATIONARY = 1e-8
# If the arithmetic fails after g has grown, or shrunk towards 0, by this factor, it has no bound.
_HUGE_FACTOR = 1e9
# Nor has it if it still moves by this share for each step, this far from the centre.
_STILL_MOVING, _FAR = 0.01, 20.0
# With such a factor at such a distance, derivatives overflow and show edges that are not there.
_OVERFLOW_FACTOR, _OVERFLOW_DISTANCE = 1e40, 90.0
# A search that rounding error stops has converged if it is this close to a solution, in f.
_NEARLY = 1e-6


class Inequality(NamedTuple):
    """The constraint f ≥ `cutoff`.

    Attributes
    ----------
    centre : the point at which f has its maximum.
    drop : how far the cut-off is below that maximum.
    origin : g at the centre.
    """

    cutoff: Array
    centre: Array
    drop: Array
    origin: Array

    def distance_to(self, point: Array) -> Array:
        return abs(point - self.centre).max(axis=0)

    def has_run_off(self, g: Array, factor: float = _HUGE_FACTOR) -> Array:
        """Whether g has risen from its origin, and its size has changed by this factor."""
        size, at_first = abs(g), abs(self.origin)
        grown = (size > factor * at_first) & (size > 1) & (at_first > 0)
        return (g > self.origin) & (grown | (factor * size < at_first))

    def progress(self, xp: ModuleType, g: Array) -> Array:
        """What a change in g is compared with: how far it has come, or its size if that is less."""
        return xp.fmin(xp.abs(g - self.origin), xp.abs(g))


class EdgeSearch(TrustRegion[Args, Inequality]):
    """The merit is g, and the violation is how far f is below the cut-off."""

    def largest_violation(self, constraint: Inequality) -> Array:
        return 4.0 + 2.0 * constraint.drop

    def normal_step(
        self, constraint: Inequality, at: Evaluation, frame: Frame, model: StepModel
    ) -> Array:
        xp, slack = self.xp, at.f.value - constraint.cutoff
        # Aim a little inside while far from the answer, so that most steps need no restoration.
        violation = xp.maximum(-slack, 0.0)
        margin = _MARGIN * (xp.maximum(model.rise, 0.0) + violation * xp.minimum(violation, 1.0))
        return model.to_cutoff(xp, slack - xp.minimum(margin, _MARGIN * constraint.drop))

    def assess(
        self, state: SearchState[Args, Inequality], at: Evaluation, frame: Frame
    ) -> Assessment:
        xp, constraint, best, g = self.xp, state.constraint, state.best, at.g.value
        slack, tolerance = at.f.value - constraint.cutoff, rounding_error(constraint.cutoff)
        feasible = slack >= -tolerance
        converged = (slack <= tolerance) & (frame.gain <= tolerance) & (frame.slope < 0)

        # A probability can creep towards 0 or 1 for a long way and then meet the edge after all,
        # so the slope of g must also be small beside what is left of that way.
        progress = xp.fmin(constraint.progress(xp, g), xp.abs(1 - xp.abs(g)))
        stationary = frame.steepness <= _STATIONARY * progress
        stationary &= (progress > 0) | (frame.steepness == 0)
        # At a start where g is −inf there is no slope to follow.
        immovable = feasible & (g == -xp.inf) & (state.distance == 0)

        overflows = ~xp.isfinite(frame.slope + frame.gain + frame.steepness) & (g > best.merit)
        very_far = constraint.distance_to(state.trial) > _OVERFLOW_DISTANCE
        overflows |= very_far & constraint.has_run_off(g, _OVERFLOW_FACTOR)
        unbounded = feasible & ((g == xp.inf) | (overflows & constraint.has_run_off(g)))

        # Only the part of the region that is joined to the centre counts. If the profile fell at
        # the last point and rises here, the dip between them must not reach below the cut-off.
        dip = 0.5 * state.distance * xp.minimum(-best.slope, frame.slope)
        room = xp.minimum(slack + 0.5 * frame.gain, best.f + 0.5 * best.gain - constraint.cutoff)
        barred = (dip > tolerance) & (dip > room)

        termination = xp.where(stationary | immovable, Termination.INTERIOR, Termination.RUNNING)
        termination = xp.where(converged, Termination.CONVERGED, termination)
        termination = xp.where(unbounded, Termination.UNBOUNDED, termination)
        # Rounding error in f leaves the edge's place uncertain by this length.
        blur = xp.minimum(4.0 * tolerance / xp.abs(frame.slope), _NEARLY)
        leeway = xp.where(converged, frame.steepness * blur, 0.0) + 1e-15 * xp.abs(g)
        return Assessment(g, leeway, feasible, -slack, termination, barred, unbounded | immovable)

    def termination(self, state: SearchState[Args, Inequality]) -> Array:
        """Why each search ended, with looser tests for those that stalled or ran out of steps."""
        xp, constraint, best = self.xp, state.constraint, state.best
        slack, stalled = best.f - constraint.cutoff, state.termination == Termination.FAILED
        nearly = _NEARLY + rounding_error(constraint.cutoff)
        # In a plane the edge is a curve, so a corner with no better point on either side will do.
        at_corner = stalled & ~state.hit_wall & (len(best.point) <= 2)
        converged = (slack <= nearly) & (best.slope < 0) & ((best.gain <= nearly) | at_corner)
        # The arithmetic failed far out, inside the region, while g was still rising.
        cut_short = state.hit_wall & (constraint.distance_to(best.point) > _FAR) & (slack > nearly)
        moving = best.steepness > _STILL_MOVING * constraint.progress(xp, best.merit)
        rising = moving & (best.merit > constraint.origin)
        unbounded = constraint.has_run_off(best.merit) | (cut_short & rising)
        looser = xp.where(unbounded, Termination.UNBOUNDED, Termination.FAILED)
        looser = xp.where(converged, Termination.CONVERGED, looser)
        return xp.where(stalled | ~state.done, looser, state.termination)


class RidgeSearch(EdgeSearch[Args]):
    """The same, but it stops as unbounded once it is far out, well before digits can be lost."""

    def assess(
        self, state: SearchState[Args, Inequality], at: Evaluation, frame: Frame
    ) -> Assessment:
        usual = super().assess(state, at, frame)
        far = state.constraint.distance_to(state.trial) > _FAR
        return usual._replace(
            termination=self.xp.where(far, Termination.UNBOUNDED, usual.termination)
        )
