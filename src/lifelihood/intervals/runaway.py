"""Profile bounds for a regression in which a coefficient runs off, since a level has no failure.

The likelihood region is then measured down from the supremum. It has no end in the direction in
which the coefficient runs, so a target that moves that way has no estimate, and one bound at most.
"""

import statistics

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.estimation.problems.diagnosis import separation
from lifelihood.estimation.result import Fit, asked_model, fit_summary
from lifelihood.estimation.supremum import Supremum, has_levelled_off, supremum
from lifelihood.intervals.fitted import Fitted, Profiles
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


def _supremum(fitted: Fitted) -> Supremum:
    return supremum(fitted.asked, require_kind(fitted.data, Lifetimes, "a supremum"))


def at_supremum(fit: Fit) -> Fitted | None:
    """The fit where its search levelled off, if it is one concrete sample with such a level."""
    if is_traced(fit) or fit.batch_shape or not has_levelled_off(fit_summary(fit).reason):
        return None
    if not relations_of(asked_model(fit)) or parts_in(family_of(asked_model(fit))):
        return None
    fitted = Fitted.of(fit)
    limit = jax.tree.map(lambda leaf: np.asarray(leaf)[0], fitted.map(_supremum))
    if not limit.separated.any():
        return None
    # There are no standard errors, but probing a target's range needs a length for its steps.
    steps = 1.0 + np.abs(limit.estimates)
    numbers = {
        "estimates": limit.estimates,
        "se": steps,
        "loglik": limit.loglik,
        "point": limit.point,
    }
    return fitted._replace(outcome=fitted.outcome._replace(**numbers, reason=limit.reason))


def _flat_directions(region: Region) -> np.ndarray:
    """As orthonormal columns."""
    curvatures, directions = np.linalg.eigh(-region.at_centre.hessian[..., 0])
    return directions[:, curvatures <= max(_FLAT, _RELATIVELY_FLAT * curvatures[-1], curvatures[0])]


def _from_nearer(region: Region, flat: np.ndarray, drop: float, plain: bool) -> Region:
    """The same region, searched from a point less far out, where a target need not overflow."""
    points = region.centres - (flat @ flat.T @ region.centres) * _STEPS_BACK
    logliks = region.surface.loglik(np.zeros(len(_STEPS_BACK), int), points).value
    inside = np.logical_and.accumulate(logliks >= region.max_loglik - 0.25 * drop)
    nearer = Region(region.surface, points[:, [max(inside.sum() - 1, 0)]], plain)
    nearer.max_loglik = region.max_loglik
    return nearer


def profile_from_supremum(fitted: Fitted, evaluate: Evaluator, roots: np.ndarray) -> Bounds:
    """As `profile`, but with no estimate of a target that moves along a flat direction."""
    profiles = Profiles(fitted, evaluate, len(roots))
    lanes, own, flat = profiles.lanes, roots[profiles.bound], _flat_directions(profiles.region)
    region = _from_nearer(profiles.region, flat, 0.5 * np.min(roots**2), evaluate.plain)
    result, start = region.profile_bounds(lanes, own), region.centres[:, lanes.sample]
    value, state = profiles.interpret(result, own)

    rank = profiles.surface.target(lanes, start)[0]
    gradient = rank.gradient / np.maximum(np.abs(rank.gradient).max(axis=0), np.finfo(float).tiny)
    moves = ~(np.linalg.norm(flat.T @ gradient, axis=0) <= _MOVES)
    sides = np.where(own < 0, -1.0, 1.0)
    runs_off = moves & (np.abs(result.point - start).max(axis=0) > _TOO_FAR)
    value = np.where(runs_off, profiles.end(sides), value)
    state = np.where(runs_off, int(State.OPEN), state)
    # A search that starts from an overflow cannot come back from it.
    state = np.where(moves & (sides * rank.value == -np.inf), int(State.LOST), state)
    bounds, unknown = profiles.as_bounds(value, state), moves.reshape(profiles.shape)[:, 0]
    return bounds._replace(estimate=np.where(unknown, np.nan, bounds.estimate))


def notes(fit: Fit, bounds: Bounds, tail: float) -> list[str]:
    """Why there is no estimate, and how far a bound that rests on no failure can be trusted."""
    data = require_kind(fit.data, Lifetimes, "a supremum")
    cause = separation(asked_model(fit), data) or "a coefficient runs off"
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
