"""The MLE and its intervals as `fit` and `interval` give them, on a study's batch of samples."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from lifelihood.data.base import Data
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit
from lifelihood.estimation.status import Status
from lifelihood.estimators.base import Estimates, Estimator, Request, target_values
from lifelihood.intervals.bootstrap import bootstrap
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.interval import METHODS, interval
from lifelihood.intervals.result import Interval, interval_of
from lifelihood.models.base import Model
from lifelihood.resampling.driver import Rerun
from lifelihood.resampling.simulation import Index, Simulation
from lifelihood.targets.target import Target


def _bootstrap(fits: Fit, request: Request) -> Interval:
    """Each replicate has its own key, and so its bounds do not depend on its chunk."""
    assert request.design is not None
    reruns: dict[Index, Rerun] = {
        (i,): Rerun(request.design, request.replicates, key) for i, key in enumerate(request.keys)
    }
    simulation = Simulation(reruns, fits.batch_shape, request.replicates, inferred=False)
    evaluate, labels, shape = request.targets
    tail, sides = (1 - request.level) / 2, np.array([-1.0, 1.0])
    bounds = bootstrap(Fitted.of(fits), evaluate, sides, tail, simulation)
    return interval_of(bounds, labels, shape, request.level, "bootstrap", "two-sided")


class MaximumLikelihood(Estimator):
    """`targets` are those of every request, in the form that `interval` takes."""

    _intervals: ClassVar[tuple[str, ...]] = METHODS

    def __init__(self, model: Model, targets: dict[str, Target]) -> None:
        self.model, self.targets = model, targets

    @classmethod
    def _run(cls, estimators: Sequence[Self], batch: Data, request: Request) -> list[Estimates]:
        return [estimator._estimates(batch, request) for estimator in estimators]

    def _estimates(self, batch: Data, request: Request) -> Estimates:
        fits, bounds = fit(self.model, batch), {}
        for method in request.intervals:
            if method == "bootstrap":
                result = _bootstrap(fits, request)
            else:
                result = interval(fits, self.targets, request.level, method, design=request.design)
            bounds[method] = result.lower, result.upper
        status = np.asarray(fits.status, np.int8)
        values = target_values(request.targets, fits.model, status <= Status.BOUNDARY)
        return Estimates(values, status, bounds)
