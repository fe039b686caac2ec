"""The ways of bounding a forecast, and which of them serves a fit."""

import abc
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lifelihood.designs.base import Design
from lifelihood.estimation.fit import fit as fit_model
from lifelihood.estimation.result import Fit, asked_model, fit_summary, require_fit
from lifelihood.estimation.status import FitError, Reason, has_estimate
from lifelihood.intervals.interval import bounds_without_failure
from lifelihood.prediction import ladder
from lifelihood.prediction.counts import (
    MOST_COHORTS,
    Moments,
    Simulated,
    count_moments,
    expected_counts,
    simulated_counts,
)
from lifelihood.prediction.fleet import Fleet
from lifelihood.prediction.percentiles import too_few, unbiasing_weights, weighted_quantile
from lifelihood.prediction.uncertainty import (
    DOUBT,
    Drawn,
    Draws,
    Uncertainty,
    about_few_failures,
    has_ridge,
    is_vast,
    with_pooled_survivors,
)
from lifelihood.prediction.uncertainty import METHODS as DRAWING_METHODS
from lifelihood.resampling.simulation import require_enough, sample_key
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array

METHODS = (*DRAWING_METHODS, "profile", "exact")
_NO_BOUND = (
    "nan: too few simulations had an estimate to give a bound at this level. Lower the level, "
    "raise replicates, or fix a parameter"
)
Index = tuple[int, ...]


class Request(NamedTuple):
    """What is asked of a fleet. `horizons` are distinct and in order."""

    horizons: np.ndarray
    warranty: float
    below: np.ndarray
    side: str

    @property
    def tail(self) -> float:
        return float(1 - self.below[0] if self.side == "upper" else self.below[0])

    @property
    def span(self) -> tuple[np.ndarray, float]:
        return self.horizons, self.warranty


class Bounding(abc.ABC):
    """A way to bound the counts of each `usable` sample of a fit."""

    method: str
    usable = np.array(True)
    design: Design | None = None
    replicates = 0
    simulates = True

    @abc.abstractmethod
    def answer(self, index: Index, model: Any, fleet: Fleet) -> tuple[np.ndarray, float]:
        """The mean, lower and upper counts in total and by period, and the draws left out.

        The counts are shaped (2, 3, horizons). `model` is the sample's fitted one.
        """

    @abc.abstractmethod
    def notes(self, counts: np.ndarray, failed: Array) -> list[str]:
        """What was done, and how far to trust it, given every sample's `answer`."""


def _simulated(
    model: Any, fleet: Fleet, drawn: Drawn, request: Request
) -> tuple[np.ndarray, float]:
    """Each bound is the tightest count that leaves no more than the tail's chance beyond it."""
    result = np.zeros((2, 3, len(request.horizons)))
    mean, chances = expected_counts(model, fleet, *request.span)
    result[:, 0], factors = (np.cumsum(mean), mean), 1.0
    if len(fleet.count) > MOST_COHORTS:
        fleet = fleet.thinned(chances, MOST_COHORTS)
        # What the thinning changed of each period's mean is put back.
        rough = expected_counts(model, fleet, *request.span)[0]
        factors = np.divide(mean, rough, out=np.ones(len(mean)), where=rough > 0)
    by_period = simulated_counts(drawn, fleet, *request.span, factors)
    in_total = Simulated(*(np.cumsum(each, axis=-1) for each in by_period))
    used = len(by_period.means)
    if (failed := drawn.failed + len(drawn.draws) - used) and too_few(used, request.tail):
        result[:, 1:] = np.nan
        return result, failed
    for own, (counts, means) in zip(result, (in_total, by_period), strict=True):
        for k, estimate in enumerate(own[0]):
            weights = np.ones(1)
            if not drawn.draws.are_pivotal:
                weights = unbiasing_weights(means[:, k], estimate)
            weights, values = np.broadcast_to(weights, counts.shape[:2]), counts[..., k].ravel()
            own[1, k] = 0.0 - weighted_quantile(-values, weights.ravel(), 1 - request.below[0])
            own[2, k] = weighted_quantile(values, weights.ravel(), request.below[-1])
    return result, failed


class OfKnownLaw(Bounding):
    """A distribution that is taken as the truth."""

    method = "plug-in"

    def __init__(self, request: Request, method: str | None, replicates: int, seed: Any) -> None:
        if method not in (None, self.method):
            raise ValueError(f"method={method!r} allows for the error of a fit, so it needs a fit")
        require_enough(replicates, request.tail)
        self.request, self._key = request, sample_key(seed)

    def answer(self, index: Index, model: Any, fleet: Fleet) -> tuple[np.ndarray, float]:
        drawn = Drawn(Draws.only(model), 0, np.random.default_rng([*map(int, self._key)]))
        return _simulated(model, fleet, drawn, self.request)

    def notes(self, counts: np.ndarray, failed: Array) -> list[str]:
        return [
            "the distribution is taken as the truth, so the bounds allow for chance alone. If it "
            "was estimated, they miss more often than stated"
        ]


class _BySimulation(Bounding):
    def __init__(self, uncertainty: Uncertainty, request: Request) -> None:
        require_enough(uncertainty.replicates, request.tail)
        self.uncertainty, self.request, self.usable = uncertainty, request, uncertainty.usable
        self.method, self.design = uncertainty.method, uncertainty.design
        self.replicates = uncertainty.replicates

    def answer(self, index: Index, model: Any, fleet: Fleet) -> tuple[np.ndarray, float]:
        return _simulated(model, fleet, self.uncertainty.draw(index), self.request)

    def notes(self, counts: np.ndarray, failed: Array) -> list[str]:
        notes = self.uncertainty.notes(failed, self.request.tail)
        return notes + [_NO_BOUND] * bool(np.isnan(counts[self.usable]).any())


class _ByLadder(Bounding):
    simulates = False

    def __init__(self, fit: Fit, request: Request) -> None:
        self.fit, self.request = fit, request
        self.score = -float(special.ndtri(request.tail))

    def _sample(self, index: Index) -> Fit:
        """Thousands of censoring times are pooled, since a search reads each row many times."""
        one = self.fit[index] if index else self.fit
        pooled = with_pooled_survivors(one.data)
        if pooled is one.data:
            return one
        again = fit_model(asked_model(one), pooled, throw=False)
        return again if again.status == one.status else one

    def _counts(self, rungs: ladder.Ladder, fleet: Fleet) -> np.ndarray:
        """With the mean under the ladder's first law."""
        moments = count_moments(rungs.laws, fleet, *self.request.span)
        flat = Moments(*(x.reshape(len(x), -1) for x in moments))
        ends = ladder.count_quantiles(rungs, flat, self.request.below)[[0, -1]]
        counts = np.vstack([flat.mean[0], np.minimum(ends, fleet.count.sum())])
        return counts.reshape(3, 2, -1).swapaxes(0, 1)


class _ByProfile(_ByLadder):
    method = "profile"

    def __init__(self, fit: Fit, request: Request) -> None:
        super().__init__(fit, request)
        self.usable, self._lost = np.asarray(has_estimate(fit_summary(fit).reason)), 0

    def answer(self, index: Index, model: Any, fleet: Fleet) -> tuple[np.ndarray, float]:
        rungs = ladder.by_profile(self._sample(index), fleet, *self.request.span, self.score)
        self._lost += bool(rungs.lost)
        counts, mean = self._counts(rungs, fleet), expected_counts(model, fleet, *self.request.span)
        counts[:, 0] = np.cumsum(mean[0]), mean[0]
        return counts, 0

    def notes(self, counts: np.ndarray, failed: Array) -> list[str]:
        notes = ["from the profile likelihood of the expected count, with no simulation"]
        if self._lost:
            where = f" in {self._lost:,} of the samples" * bool(self.fit.batch_shape)
            return [*notes, f"a search for its limits did not settle{where}, so {DOUBT}"]
        return notes + about_few_failures(self.fit, self.usable)


class _WithNoFailure(_ByLadder):
    method = "exact"

    def answer(self, index: Index, model: Any, fleet: Fleet) -> tuple[np.ndarray, float]:
        rungs = ladder.by_no_failure(self._sample(index), self.score)
        means = count_moments(rungs.laws, fleet, *self.request.span).mean[:, 0]
        means = means[rungs.allows[-1]]
        # If laws that make no failure likelier forecast more, the ladder would miss the worst.
        if not rungs.allows[0].any() or np.any(means[0] > means[-1] * (1 + 1e-9)):
            asked = asked_model(self.fit)
            raise ValueError(
                f"with no failure, {asked!r} gives no bound on the count. Leave free only the "
                "parameter that sets the life, as in lh.Weibull(shape=2.0)"
            )
        counts = self._counts(rungs, fleet)
        counts[:, 0], counts[:, 1] = np.nan, 0.0
        return counts, 0

    def notes(self, counts: np.ndarray, failed: Array) -> list[str]:
        return [
            "with no failure there is no estimate, and only an upper bound. It holds only if "
            f"{asked_model(self.fit)!r} does, which these data cannot show"
        ]


def bounding_of(
    fit: Fit,
    request: Request,
    method: str | None,
    design: Design | None,
    replicates: int,
    seed: Any,
) -> Bounding:
    """The way that `method` names, or else the one that suits this fit."""
    if method is not None:
        one_of(method, "method", METHODS)
    if method in (None, "exact") and bounds_without_failure(fit):
        return _WithNoFailure(fit, request)
    try:
        require_fit(fit, "forecast", needs_free=False)
    except FitError as error:
        if fit_summary(fit).reason != Reason.NO_FAILURES:
            raise
        hint = " With one parameter left free, the default method gives an upper bound."
        raise FitError(error.status, str(error) + hint) from None
    if method == "exact":
        raise ValueError("method='exact' is for one sample with no failure and one free parameter")
    if asked_model(fit).free and (method == "profile" or (not method and _needs_profile(fit))):
        return _ByProfile(fit, request)
    method = None if method == "profile" else method
    return _BySimulation(Uncertainty(fit, method, design, replicates, seed), request)


def _needs_profile(fit: Fit) -> bool:
    return has_ridge(asked_model(fit)) and not is_vast(fit)
