"""Profile bounds for a regression in which a coefficient runs off, since a level has no failure.

The likelihood region is then measured down from the supremum. It has no end in the direction in
which the coefficient runs, so a target that moves that way has no estimate, and one bound at most.
"""

import statistics

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.estimation.problems.diagnosis import separation
from lifelihood.estimation.result import Fit, asked_model, outcome_of
from lifelihood.estimation.supremum import Supremum, has_levelled_off, supremum
from lifelihood.intervals.fitted import Fitted, Question
from lifelihood.intervals.region import Region
from lifelihood.intervals.result import Bounds, State
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import family_of
from lifelihood.models.regression import relations_of
from lifelihood.runtime.precision import is_traced
from lifelihood.targets.forms import Evaluator

# A direction is flat if its curvature is below this, or below this share of the greatest.
_FLAT, _RELATIVELY_FLAT = 1e-4, 1e-12
# A target moves along the flat directions if they hold more than this share of its gradient.
_MOVES = 1e-5
# An edge of the region so far along a flat direction is made of rounding error.
_TOO_FAR = 1e6
_STEPS_BACK = np.linspace(0.0, 1.0, 32)


def _climb(fitted: Fitted) -> Supremum:
    assert isinstance(fitted.data, Lifetimes)
    return supremum(fitted.asked, fitted.data)


def at_supremum(fit: Fit) -> Fitted | None:
    """The fit where its search levelled off, if it is one concrete sample with such a level."""
    if is_traced(fit) or fit.batch_shape or not has_levelled_off(outcome_of(fit).reason):
        return None
    if not relations_of(asked_model(fit)) or parts_in(family_of(asked_model(fit))):
        return None
    fitted = Fitted.of(fit)
    top = jax.tree.map(lambda leaf: np.asarray(leaf)[0], fitted.map(_climb))
    if not top.separated.any():
        return None
    # There are no standard errors, but probing a target's range needs a length for its steps.
    steps = 1.0 + np.abs(top.estimates)
    numbers = {"estimates": top.estimates, "se": steps, "loglik": top.loglik, "point": top.point}
    return fitted._replace(outcome=fitted.outcome._replace(**numbers, reason=top.reason))


def _flat_directions(region: Region) -> np.ndarray:
    """As orthonormal columns."""
    curvatures, directions = np.linalg.eigh(-region.at_top.hessian[..., 0])
    return directions[:, curvatures <= max(_FLAT, _RELATIVELY_FLAT * curvatures[-1], curvatures[0])]


def _from_nearer(region: Region, flat: np.ndarray, drop: float, plain: bool) -> Region:
    """The same region, searched from a point less far out, where a target need not overflow."""
    points = region.tops - (flat @ flat.T @ region.tops) * _STEPS_BACK
    logliks = region.surface.loglik(np.zeros(len(_STEPS_BACK), int), points).value
    inside = np.logical_and.accumulate(logliks >= region.heights - 0.25 * drop)
    nearer = Region(region.surface, points[:, [max(inside.sum() - 1, 0)]], plain)
    nearer.heights = region.heights
    return nearer


def profile_from_supremum(fitted: Fitted, evaluate: Evaluator, offsets: np.ndarray) -> Bounds:
    """As `profile`, but with no estimate of a target that moves along a flat direction."""
    question = Question(fitted, evaluate, len(offsets))
    ask, own, flat = question.ask, offsets[question.bound], _flat_directions(question.region)
    region = _from_nearer(question.region, flat, 0.5 * np.min(offsets**2), evaluate.plain)
    extreme, start = region.extremes(ask, own), region.tops[:, ask.which]
    value, state = question.read(extreme, own)

    rank = question.surface.target(ask.which, start, ask.entry)[0]
    gradient = rank.gradient / np.maximum(np.abs(rank.gradient).max(axis=0), np.finfo(float).tiny)
    moves = ~(np.linalg.norm(flat.T @ gradient, axis=0) <= _MOVES)
    sides = np.where(own < 0, -1.0, 1.0)
    runs_off = moves & (np.abs(extreme.point - start).max(axis=0) > _TOO_FAR)
    value = np.where(runs_off, question.end(sides), value)
    state = np.where(runs_off, int(State.OPEN), state)
    # A search that starts from an overflow cannot come back from it.
    state = np.where(moves & (sides * rank.value == -np.inf), int(State.LOST), state)
    bounds, unknown = question.answer(value, state), moves.reshape(question.shape)[:, 0]
    return bounds._replace(estimate=np.where(unknown, np.nan, bounds.estimate))


def notes(fit: Fit, bounds: Bounds, tail: float) -> list[str]:
    """Why there is no estimate, and how far a bound that rests on no failure can be trusted."""
    cause = separation(asked_model(fit), fit.data) or "a coefficient runs off"
    said = [f"{cause}, so there is no maximum, and bounds are from the likelihood's supremum"]
    if np.isnan(bounds.estimate).any() and tail < 0.5:
        normal = statistics.NormalDist()
        # At the bound, the chance that those levels have no failure is about exp(−z²/2).
        chance, safe = np.exp(-0.5 * normal.inv_cdf(tail) ** 2), np.sqrt(-2.0 * np.log(tail))
        said.append(
            "a target with no estimate is bounded only by the units that did not fail, and such a "
            f"bound can miss as much as {100 * chance:.2g}% of the time. To hold that to "
            f"{100 * tail:.3g}%, ask for a one-sided bound at level "
            f"{normal.cdf(safe):.{_digits(normal.cdf(-safe))}f}"
        )
    return said


def _digits(tail: float) -> int:
    """Enough decimal places for a level to show two figures of its tail."""
    return 1 - int(np.floor(np.log10(tail)))
