"""The signed root of the likelihood ratio, on simulated samples, for the target's true value.

The root exists where the estimate does not: the likelihood's supremum takes the maximum's place.
Such samples are the most extreme ones, so leaving them out would move the bound.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.designs import Design
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.surface import Lanes, Surface
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.optimize.equality import ON_CONSTRAINT, Equality, FreeSearch, LevelSearch
from lifelihood.optimize.frame import Evaluation
from lifelihood.optimize.trust_region import Iterate
from lifelihood.resampling.driver import refit_batch, repeats_under
from lifelihood.runtime.lanes import pick, take
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Decoder, Form, TargetCode

_MAX_STEPS = 200
# A held maximum counts if the gain in log-likelihood that is left is below this.
_GOOD_ENOUGH = 1e-2
# A search that still gains this much in a step when it is stopped has no supremum.
_UNBOUNDED = 0.1
# So many of the roundings of a kink give the accuracy that a simulated root needs.
_ROUNDINGS_NEEDED = 5
# How far a start is moved off a fold, and the Newton steps that then restore its target.
_OFF_THE_FOLD, _RESTORING_STEPS = 0.1, 4
_NUMBERS_AT_ONCE = 2**20


class Roots(NamedTuple):
    """What each simulated sample gave.

    Attributes
    ----------
    signed_root : positive if the truth is above the estimate. NaN if left out, or a search failed.
    estimated : whether the sample has an estimate.
    left_out : whether it has no root by definition: an unbounded likelihood with no local maximum.
    """

    signed_root: np.ndarray
    estimated: np.ndarray
    left_out: np.ndarray


class Truths(NamedTuple):
    """What to simulate from, in each lane.

    Attributes
    ----------
    asked, parameters : the model that is fitted, and the true values of its free parameters.
    code, value : the target, and its true value.
    key : the random key.
    """

    asked: Model
    parameters: np.ndarray
    code: TargetCode
    value: np.ndarray
    key: np.ndarray


def _maximum(
    surface: Surface, lanes: Lanes, held: Equality, start: Array, active: Array, free: bool = False
) -> Iterate:
    """The log-likelihood's maximum with the target's rank `held`, or with the target `free`."""

    def evaluate(rounding: float, lanes: Lanes, points: Array) -> Evaluation:
        if not free:
            return surface.evaluate(lanes, points, rounding)
        loglik = surface.loglik(lanes.sample, points, rounding)
        return Evaluation.with_coordinate(np, loglik, points, 0)

    for rounding in surface.roundings[:_ROUNDINGS_NEEDED]:
        search = (FreeSearch if free else LevelSearch)(np, functools.partial(evaluate, rounding))
        end = search.run(lanes, held, start, active, _MAX_STEPS)
        start = end.best.point
    return search.optimum(end)


def _roots(truths: Truths, data: Data, decoder: Decoder) -> Roots:
    """Shaped (lanes, replicates), from a batch that runs lane by lane."""
    count = len(truths.value)
    lanes = np.repeat(np.arange(count), data.batch_shape[0] // count)
    distinct, back = _distinct(data, lanes)
    roots = take(_roots_of(take(truths, lanes[distinct]), data[distinct], decoder), back)
    return jax.tree.map(lambda leaf: leaf.reshape(count, -1), roots)


def _distinct(data: Data, lanes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each lane's different samples, and which of them each sample is.

    Counts repeat, and so do tests with no failure, whose roots take longest to find.
    """
    bits = [
        np.reshape(leaf, (len(lanes), -1)).astype(float).view(np.uint64)
        for leaf in jax.tree.leaves(data)
    ]
    rows = np.concatenate([lanes.astype(np.uint64)[:, None], *bits], axis=1)
    whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]


def _off_any_fold(surface: Surface, lanes: Lanes, start: Array, rank: Array) -> Array:
    """A nearby start with the same target, where a coordinate whose sign means nothing is near 0.

    By symmetry the slope is 0 there, so no search could leave.
    """
    folded = np.isin(np.arange(len(start)), surface.traits.folded)[:, None]
    near = folded & (np.abs(start) < _OFF_THE_FOLD)
    if not near.any():
        return start
    moved = np.where(near, _OFF_THE_FOLD, start)
    for _ in range(_RESTORING_STEPS):
        here = surface.target(lanes, moved)[0]
        slopes = np.where(near, 0.0, here.gradient)
        step = slopes * (rank - here.value) / (slopes**2).sum(axis=0)
        moved = moved + step
    return np.where(np.abs(step).max(axis=0) < ON_CONSTRAINT, moved, start)


def _roots_of(truths: Truths, data: Data, decoder: Decoder) -> Roots:
    """With one sample for each lane."""
    asked, parameters, (form, argument, condition), value, _ = truths
    fitted = Fitted.of(refit_batch(asked, data, parameters))
    # To hold a quantile is to hold the reliability at its value, which is a simpler constraint.
    is_life = form == Form.QUANTILE
    form, argument = np.where(is_life, Form.SURVIVAL, form), np.where(is_life, value, argument)
    lanes = Lanes(np.arange(len(form)), TargetCode(form, argument, condition))
    surface = Surface(np, fitted.asked, fitted.data, decoder.wanting(form))
    reason, estimated = fitted.outcome.reason, has_estimate(fitted.outcome.reason)
    left_out = ~estimated & surface.traits.singular & (reason == Reason.NO_LOCAL_MAXIMUM)
    valid = (reason != Reason.INVALID_DATA) & ~left_out

    truth = surface.point_of(lanes.sample, parameters)
    rank = surface.target(lanes, truth)[0].value
    start = _off_any_fold(surface, lanes, truth, rank)

    best, supremum = surface.from_problem(fitted.outcome.point.T), fitted.outcome.loglik
    if np.any(valid & ~estimated):
        no_ceiling = Equality(rank, np.full(len(form), np.inf))
        free = _maximum(surface, lanes, no_ceiling, start, valid & ~estimated, free=True)
        limit = np.where(free.gain + np.abs(free.slope) > _UNBOUNDED, np.inf, free.merit)
        best, supremum = pick(np, estimated, (best, supremum), (free.point, limit))
    bounded = valid & np.isfinite(supremum)
    held = _maximum(surface, lanes, Equality(rank, supremum), start, bounded)
    drop = np.where(bounded, np.maximum(supremum - held.merit, 0.0), np.inf)
    sides = np.where(rank < surface.target(lanes, best)[0].value, -1.0, 1.0)
    solved = valid & np.where(bounded, held.gain <= _GOOD_ENOUGH, supremum > 0)
    return Roots(np.where(solved, sides * np.sqrt(2.0 * drop), np.nan), estimated, left_out)


def simulated_roots(truths: Truths, design: Design, decoder: Decoder, replicates: int) -> Roots:
    """Arrays shaped (lanes, replicates). A lane always has the same random numbers."""
    laws, hessian = filled(truths.asked, truths.parameters), len(truths.parameters) ** 2
    batches = repeats_under(laws, design, truths.key.T, replicates, _NUMBERS_AT_ONCE, hessian)
    parts = [_roots(truths, batch, decoder) for batch in batches]
    return jax.tree.map(lambda *pieces: np.concatenate(pieces, axis=1), *parts)
