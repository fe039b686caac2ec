"""The signed root of the likelihood ratio, on simulated samples, for the target's true value.

The root exists where the estimate does not: the likelihood's supremum takes the maximum's place.
Such samples are the most extreme ones, so leaving them out would move the bound.
"""

from typing import NamedTuple

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.designs import Design
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.intervals.edge import roundings_of
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.steps import Frame, Line, to_summit
from lifelihood.intervals.surface import Surface, Survey
from lifelihood.intervals.walking import Ending, Goal, Spot, Verdict, Walk
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.numerics.calculus import Quadratic
from lifelihood.resampling.driver import refit_batch, repeats_under
from lifelihood.runtime.lanes import take
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Entry, Form, Menu

_MOST_STEPS = 200
# Errors in a log-likelihood: where a search stops, and the most that still counts as found.
_CONVERGED, _GOOD_ENOUGH = 5e-4, 1e-2
# How far off the constraint a point may be, in standard errors, and be corrected to first order.
_ON_CONSTRAINT = 1e-3
# A climb that still gains this much in a step when it is stopped has no supremum.
_UNBOUNDED = 0.1
_ROUNDINGS_NEEDED = 5
# How far a start is moved off a fold, and the Newton steps that then restore its target.
_OFF_THE_FOLD, _RESTORING_STEPS = 0.1, 4
_NUMBERS_AT_ONCE = 2**20


class Hold(NamedTuple):
    """Maximise the log-likelihood with the target at `rank`. It need not go above `ceiling`."""

    which: Array
    entry: Entry
    rank: Array
    ceiling: Array


def _verdict(job: Hold, merit: Array, gain: Array, violation: Array) -> Verdict:
    arrived = (gain <= _CONVERGED) | (merit >= job.ceiling)
    ending, no = np.where(arrived, Ending.ARRIVED, Ending.SEARCHING), np.zeros(len(gain), bool)
    leeway = _CONVERGED * arrived + 1e-13 * np.abs(merit)
    return Verdict(merit, leeway, violation <= _ON_CONSTRAINT, violation, ending, no, no)


class _Held(Goal[Hold]):
    def __init__(self, surface: Surface, rounding: float) -> None:
        self.xp, self.surface, self.rounding = np, surface, rounding

    def survey(self, job: Hold, points: Array) -> Survey:
        return self.surface.survey(job.which, points, job.entry, self.rounding)

    def tolerated(self, job: Hold) -> Array:
        return np.full(len(job.rank), 3.0)

    def across(self, job: Hold, seen: Survey, frame: Frame, line: Line) -> Array:
        return (job.rank - seen.rank.value) / frame.steepness - line.drift

    def judge(self, walk: Walk[Hold], seen: Survey, frame: Frame) -> Verdict:
        short = (walk.job.rank - seen.rank.value) / frame.steepness
        violation = np.abs(short) * (1.0 + np.sqrt(np.abs(frame.hessian[0, 0])))
        return _verdict(walk.job, seen.loglik.value + frame.slope * short, frame.gain, violation)


class _Free(_Held):
    """With no constraint, the first coordinate stands in for the target."""

    def survey(self, job: Hold, points: Array) -> Survey:
        loglik = self.surface.loglik(job.which, points, self.rounding)
        axis = np.eye(len(points))[0][:, None] * np.ones_like(points)
        return Survey(loglik, Quadratic(points[0], axis, np.zeros_like(loglik.hessian)), points[0])

    def across(self, job: Hold, seen: Survey, frame: Frame, line: Line) -> Array:
        return to_summit(np, line)

    def judge(self, walk: Walk[Hold], seen: Survey, frame: Frame) -> Verdict:
        line = frame.line(np.ones(len(frame.gain)))
        gain = frame.gain + np.abs(line.slope) * np.minimum(np.abs(to_summit(np, line)), line.reach)
        return _verdict(walk.job, seen.loglik.value, gain, np.zeros(len(gain)))


def _climb(kind: type[_Held], surface: Surface, job: Hold, start: Array, active: Array) -> Spot:
    for rounding in roundings_of(surface)[:_ROUNDINGS_NEEDED]:
        walk = kind(surface, rounding).walk(job, start, start, active, _MOST_STEPS)
        start = walk.best.point
    arrived = walk.ending == Ending.ARRIVED
    merit = walk.best.merit + np.where(arrived, 0.5 * np.minimum(walk.best.gain, _CONVERGED), 0.0)
    return walk.best._replace(merit=merit, gain=np.where(arrived, 0.0, walk.best.gain))


class Roots(NamedTuple):
    """Each simulation's offset: how far above its estimate the truth lies, as a signed root.

    It is NaN if it is `left_out`, or if it could not be found.
    """

    offsets: np.ndarray
    estimated: np.ndarray
    left_out: np.ndarray


class Truths(NamedTuple):
    """In each lane, the model that is fitted, its true `estimates`, and a target with its value."""

    asked: Model
    estimates: np.ndarray
    entry: Entry
    value: np.ndarray
    key: np.ndarray


def _roots(truths: Truths, data: Data, menu: Menu) -> Roots:
    """Shaped (lanes, replicates), from a batch that runs lane by lane."""
    count = len(truths.value)
    lanes = np.repeat(np.arange(count), data.batch_shape[0] // count)
    distinct, back = _distinct(data, lanes)
    roots = take(_roots_of(take(truths, lanes[distinct]), data[distinct], menu), back)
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


def _off_any_fold(surface: Surface, which: Array, entry: Entry, start: Array, rank: Array) -> Array:
    """A nearby start with the same target, since no search could leave a fold."""
    folded = np.isin(np.arange(len(start)), surface.terrain.folded)[:, None]
    near = folded & (np.abs(start) < _OFF_THE_FOLD)
    if not near.any():
        return start
    moved = np.where(near, _OFF_THE_FOLD, start)
    for _ in range(_RESTORING_STEPS):
        found = surface.target(which, moved, entry)[0]
        slopes = np.where(near, 0.0, found.gradient)
        step = slopes * (rank - found.value) / (slopes**2).sum(axis=0)
        moved = moved + step
    return np.where(np.abs(step).max(axis=0) < _ON_CONSTRAINT, moved, start)


def _roots_of(truths: Truths, data: Data, menu: Menu) -> Roots:
    asked, estimates, (form, argument, condition), value, _ = truths
    fitted = Fitted.of(refit_batch(asked, data, estimates))
    # To hold a quantile is to hold the reliability at its value, which is a simpler constraint.
    is_life = form == Form.QUANTILE
    entry = Entry(
        np.where(is_life, Form.SURVIVAL, form), np.where(is_life, value, argument), condition
    )
    surface = Surface(np, fitted.asked, fitted.data, menu.wanting(entry.form))
    which, reason = np.arange(len(form)), fitted.outcome.reason
    start, estimated = surface.point_of(which, estimates), has_estimate(reason)
    left_out = ~estimated & surface.terrain.singular & (reason == Reason.NO_LOCAL_MAXIMUM)
    valid = (reason != Reason.INVALID_DATA) & ~left_out

    rank = surface.target(which, start, entry)[0].value
    start = _off_any_fold(surface, which, entry, start, rank)

    tops, heights = surface.from_problem(fitted.outcome.point.T), fitted.outcome.loglik
    job = Hold(which, entry, rank, np.full(len(form), np.inf))
    if np.any(valid & ~estimated):
        summit = _climb(_Free, surface, job, start, valid & ~estimated)
        supremum = np.where(summit.gain + np.abs(summit.slope) > _UNBOUNDED, np.inf, summit.merit)
        tops, heights = (
            np.where(estimated, tops, summit.point),
            np.where(estimated, heights, supremum),
        )
    bounded = valid & np.isfinite(heights)
    held = _climb(_Held, surface, job._replace(ceiling=heights), start, bounded)
    drop = np.where(bounded, np.maximum(heights - held.merit, 0.0), np.inf)
    sides = np.where(job.rank < surface.target(which, tops, entry)[0].value, -1.0, 1.0)
    found = valid & np.where(bounded, held.gain <= _GOOD_ENOUGH, heights > 0)
    return Roots(np.where(found, sides * np.sqrt(2.0 * drop), np.nan), estimated, left_out)


def simulated_roots(truths: Truths, design: Design, menu: Menu, replicates: int) -> Roots:
    """Arrays shaped (lanes, replicates). A lane always has the same random numbers."""
    laws, hessian = filled(truths.asked, truths.estimates), len(truths.estimates) ** 2
    batches = repeats_under(laws, design, truths.key.T, replicates, _NUMBERS_AT_ONCE, hessian)
    parts = [_roots(truths, batch, menu) for batch in batches]
    return jax.tree.map(lambda *pieces: np.concatenate(pieces, axis=1), *parts)
