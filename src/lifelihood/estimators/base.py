"""What a study may ask of an estimator other than the MLE."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lifelihood.data.base import Data
from lifelihood.designs.base import Design
from lifelihood.likelihood.matching import broadcast_to
from lifelihood.models.base import Model
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, array_module
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.resolving import Targets


class Request(NamedTuple):
    """What is wanted of each sample of a batch. `keys` has a row of random words for each."""

    targets: Targets
    intervals: tuple[str, ...]
    level: float
    keys: np.ndarray
    design: Design | None = None
    replicates: int = 2000


class Estimates(NamedTuple):
    """`values`, and the two bounds of each kind of interval, are shaped (samples, targets).

    They are NaN where there is none. `status` has a `Status` for each sample.
    """

    values: np.ndarray
    status: np.ndarray
    bounds: dict[str, tuple[np.ndarray, np.ndarray]]


class Estimator(abc.ABC):
    """A rule from a sample to estimates of the targets of a `model`."""

    model: Model
    # The kinds of interval that it offers, by the names that `study` takes.
    _intervals: ClassVar[tuple[str, ...]] = ()

    def _shares_work_with(self, other: Estimator) -> bool:
        """Whether `_run` does less work on the two together than on each alone."""
        return False

    @classmethod
    @abc.abstractmethod
    def _run(cls, estimators: Sequence[Self], batch: Data, request: Request) -> list[Estimates]:
        """The results of estimators that share their work, on a concrete batch with one axis.

        The intervals that are asked for are all among `_intervals`.
        """


def intervals_of(estimator: Estimator) -> tuple[str, ...]:
    """The kinds of interval that it offers."""
    return estimator._intervals


def run_together(
    estimators: Mapping[str, Estimator], batch: Data, request_for: Callable[[str], Request]
) -> dict[str, Estimates]:
    """Each estimator's results, by name. Those that can share their work do."""
    results: dict[str, Estimates] = {}
    for name, first in estimators.items():
        if name in results:
            continue
        waiting = (other for other in estimators if other not in results and other != name)
        group = [name, *(other for other in waiting if first._shares_work_with(estimators[other]))]
        own = first._run([estimators[member] for member in group], batch, request_for(name))
        results |= dict(zip(group, own, strict=True))
    return results


def _evaluated(model: Model, evaluate: Evaluator) -> Array:
    return evaluate(model)


def target_values(targets: Targets, fitted: Model, usable: Array) -> Array:
    """The targets of a fitted model, or of a batch, along a last axis; NaN where not `usable`."""
    shape = np.shape(usable)
    values = map_samples(_evaluated, broadcast_to(fitted, shape), shape, targets.evaluate)
    return array_module((values, usable)).where(usable[..., None], values, np.nan)
