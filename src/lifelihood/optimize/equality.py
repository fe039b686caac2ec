"""Maximise f with g held at a level, or with g free, to a few decimal places and in NumPy.

Only the value of the maximum is wanted, so a supremum that is approached along a ridge will do.
"""

from typing import NamedTuple

import numpy as np

from lifelihood.optimize.frame import Evaluation, Frame, StepModel
from lifelihood.optimize.trust_region import (
    Args,
    Assessment,
    Iterate,
    SearchState,
    Termination,
    TrustRegion,
)
from lifelihood.runtime.precision import Array

# A search stops once the gain in f that is left is below this.
_CONVERGED = 5e-4
# How far from its level g may be, in units over which f changes by about 1, and count as there.
ON_CONSTRAINT = 1e-3
_LARGEST_VIOLATION = 3.0


class Equality(NamedTuple):
    """The constraint g = `level`. A search may stop at `ceiling`, above which f cannot go."""

    level: Array
    ceiling: Array


def _assessment(constraint: Equality, merit: Array, gain: Array, violation: Array) -> Assessment:
    converged = (gain <= _CONVERGED) | (merit >= constraint.ceiling)
    termination = np.where(converged, Termination.CONVERGED, Termination.RUNNING)
    leeway = _CONVERGED * converged + 1e-13 * np.abs(merit)
    return Assessment(merit, leeway, violation <= ON_CONSTRAINT, violation, termination)


class LevelSearch(TrustRegion[Args, Equality]):
    """The merit is f, corrected to first order for what is left of the way to the level."""

    def largest_violation(self, constraint: Equality) -> Array:
        return _LARGEST_VIOLATION

    def normal_step(
        self, constraint: Equality, at: Evaluation, frame: Frame, model: StepModel
    ) -> Array:
        return (constraint.level - at.g.value) / frame.steepness - model.drift

    def assess(
        self, state: SearchState[Args, Equality], at: Evaluation, frame: Frame
    ) -> Assessment:
        gap = (state.constraint.level - at.g.value) / frame.steepness
        violation = np.abs(gap) * (1.0 + np.sqrt(np.abs(frame.hessian[0, 0])))
        return _assessment(state.constraint, at.f.value + frame.slope * gap, frame.gain, violation)

    def optimum(self, state: SearchState[Args, Equality]) -> Iterate:
        """The best point. If the search converged, the gain that was left is added to its merit."""
        best, converged = state.best, state.termination == Termination.CONVERGED
        merit = best.merit + np.where(converged, 0.5 * np.minimum(best.gain, _CONVERGED), 0.0)
        return best._replace(merit=merit, gain=np.where(converged, 0.0, best.gain))


class FreeSearch(LevelSearch[Args]):
    """The level is ignored, and g only sets the frame. Any coordinate will do for it."""

    def normal_step(
        self, constraint: Equality, at: Evaluation, frame: Frame, model: StepModel
    ) -> Array:
        return model.to_maximum(np)

    def assess(
        self, state: SearchState[Args, Equality], at: Evaluation, frame: Frame
    ) -> Assessment:
        model = frame.model(np.ones(len(frame.gain)))
        across = np.minimum(np.abs(model.to_maximum(np)), model.longest)
        gain = frame.gain + np.abs(model.slope) * across
        return _assessment(state.constraint, at.f.value, gain, np.zeros(len(gain)))
