"""Profile bounds whose critical values come from simulating the test."""

import math
from statistics import NormalDist
from typing import Any

import jax
import numpy as np

from lifelihood.designs.base import Design, draw_replicate, draw_width
from lifelihood.estimation.fit import effort
from lifelihood.estimation.kernel import solve
from lifelihood.estimation.problems import pose
from lifelihood.estimation.resampling import Rerun
from lifelihood.estimation.result import Fit, asked_model, outcome_of
from lifelihood.estimation.status import has_estimate
from lifelihood.estimation.targets import Range, Target
from lifelihood.intervals import bounds
from lifelihood.intervals.profile import Profile
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.precision import Array

_ROUNDS = 5
# A change in a critical value that is far below its simulation error.
_SETTLED = 5e-3
_TRIAL = 64
# Signed roots that are closer than this came from the same sample.
_TIED = 1e-4


def _signed_root(
    index: Array,
    asked: Model,
    truth: Model,
    design: Design,
    key: Array,
    evaluate: Target,
    k: Array,
    span: Range,
) -> Array:
    problem = pose(asked, draw_replicate(index, truth, design, key))
    top, at, reason = solve(problem)
    curve = Profile(problem, top, at, lambda model: evaluate(model)[k], span)
    return curve.signed_root(evaluate(truth)[k], has_estimate(reason))


def _past_ties(simulated: np.ndarray, offset: float, below: float) -> float | None:
    """With discrete data, a better offset; None if the simulations do not repeat the sample.

    The observed root is then an atom, and holds the quantile over a whole range of bounds. The
    right one is the furthest, where the chance of a root so extreme, ties included, is the tail.
    """
    side = -1.0 if below < 0.5 else 1.0
    beyond = -side * (simulated + offset)
    if np.sum(np.abs(beyond) < _TIED) < max(5, 0.002 * len(simulated)):
        return None
    chance = min((1 + np.sum(beyond > -_TIED)) / (1 + len(simulated)), 0.5)
    probit = NormalDist().inv_cdf
    return offset + side * (probit(chance) - probit(min(below, 1 - below)))


def calibrated(
    fit: Fit, evaluate: Target, size: int, below: np.ndarray, nominal: np.ndarray, rerun: Rerun
) -> tuple[bounds.Bounds, np.ndarray]:
    """Bounds that the truth is below with probabilities `below`, and the replicates that failed.

    The signed root is simulated at the estimate. Unless it proves to be a pivot, it is simulated
    again at each bound, with the same random numbers, until that bound stops moving.
    """
    asked, fewest = asked_model(fit), math.ceil(1 / np.minimum(below, 1 - below).min() - 1 - 1e-9)
    if rerun.replicates < fewest:
        raise ValueError(f"this level needs at least {fewest} replicates, not {rerun.replicates}")
    estimate, span = bounds.over_fit(bounds.estimate_and_span, fit, evaluate)
    width = 4 * effort(asked, fit.data) * draw_width(rerun.design)

    def roots(estimates: np.ndarray, k: int, count: int = rerun.replicates) -> np.ndarray:
        truth = filled(asked, estimates)
        own = jax.tree.map(lambda end: end[k], span)
        shared = (asked, truth, rerun.design, rerun.key, evaluate, np.int32(k), own)
        return map_batch(
            _signed_root, np.arange(count, dtype=np.uint32), *shared, width=width, large=True
        )

    def calibrate(place: Any, simulated: np.ndarray, at_bound: bool) -> bool:
        """Set the critical values at `place`, and say whether they moved."""
        found = np.clip(simulated[~np.isnan(simulated)], -40.0, 40.0)
        failed[place] = len(simulated) - len(found)
        if len(found) < fewest:
            return False
        before = offsets[place].copy()
        tied = _past_ties(simulated, before, below[place[0]]) if at_bound else None
        quantile = np.quantile(found, 1 - below[place[0]], method="weibull")
        offsets[place] = -quantile if tied is None else tied
        calibrated_once[place] = True
        return bool(np.any(np.abs(offsets[place] - before) > _SETTLED))

    offsets = np.repeat(nominal[:, None], size, axis=1)
    failed, calibrated_once = np.zeros(offsets.shape), np.zeros(offsets.shape, bool)
    # An estimate at the end of its range gives no first guess; its bounds start from `nominal`.
    inside = np.flatnonzero((span.low < estimate) & (estimate < span.high)).tolist()
    at_estimate = {k: roots(outcome_of(fit).estimates, k) for k in inside}
    for k, simulated in at_estimate.items():
        calibrate((slice(None), k), simulated, at_bound=False)
    found = bounds.over_fit(bounds.profile, fit, evaluate, offsets)
    moving = list(np.ndindex(offsets.shape))
    for round_ in range(_ROUNDS):
        moved = []
        for place in moving:
            estimates, k = found.at.estimates[place], place[1]
            if found.at.open[place] or not span.low[k] < found.at.value[place] < span.high[k]:
                continue
            if round_ == 0 and calibrated_once[place]:
                trial = roots(estimates, k, min(_TRIAL, rerun.replicates))
                if np.allclose(trial, at_estimate[k][:_TRIAL], rtol=0, atol=1e-3):
                    continue
            if calibrate(place, roots(estimates, k), at_bound=True):
                moved.append(place)
        if not (moving := moved):
            break
        found = bounds.over_fit(bounds.profile, fit, evaluate, offsets)
    # A bound with no simulation behind it would be a profile bound under another name.
    settled = calibrated_once | found.at.open | (found.at.value == estimate)
    value = np.where(settled, found.at.value, np.nan)
    return found._replace(at=found.at._replace(value=value, estimates=None)), failed.max(axis=0)
