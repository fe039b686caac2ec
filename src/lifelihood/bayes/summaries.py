"""What a Bayes rule asks of a target's posterior: an expectation, quantiles, or an interval.

Arrays have a row for each sample, and a column for each point of its posterior.
"""

import dataclasses
import enum
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

# The log-density, the targets (one array for each), and whether a parameter is about to overflow.
Evaluated: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]
# From places in the batch, and points shaped (samples, parameters, points).
Evaluate: TypeAlias = Callable[[np.ndarray, np.ndarray], Evaluated]

LARGEST = 1e300
# Parameters that are about to overflow may hold this much of a posterior, and no more.
MOST_AT_OVERFLOW = 1e-3


class Verdict(enum.IntEnum):
    """What became of one summary. Unless it is `SETTLED`, the value is NaN."""

    SETTLED = 0
    PENDING = 1
    INFINITE = 2
    UNDEFINED = 3
    NOT_POSITIVE = 4
    OVERFLOW = 5
    UNMIXED = 6
    TOO_FEW_DRAWS = 7
    NO_PRIOR = 8
    IMPROPER = 9
    INVALID_DATA = 10


@dataclasses.dataclass(frozen=True)
class Mean:
    """E[ψ]. The function that is averaged is g = ψ − `middle`."""

    of_log: ClassVar[bool] = False

    def log_size(self, values: np.ndarray, middle: np.ndarray) -> np.ndarray:
        """ln |g|."""
        return np.log(np.abs(values - middle[:, None]))

    def terms(
        self, log_weights: np.ndarray, values: np.ndarray, middle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each weight times g, and the logarithm of a factor that was taken out of each row."""
        return np.exp(log_weights) * (values - middle[:, None]), np.zeros(len(middle))

    def value(self, total: np.ndarray, log_factor: np.ndarray, middle: np.ndarray) -> np.ndarray:
        """The summary, from the sum of the `terms`."""
        return middle + total


@dataclasses.dataclass(frozen=True)
class ExponentialMean:
    """−ln E[exp(−c·ψ)] / c; or, `of_log`, the same mean of ln ψ, brought back to ψ's scale.

    The function that is averaged is g = exp(−c·(ψ − `middle`)). The methods are as in `Mean`.
    """

    c: float
    of_log: bool

    def log_size(self, values: np.ndarray, middle: np.ndarray) -> np.ndarray:
        if self.of_log:
            return -self.c * (np.log(values) - np.log(middle)[:, None])
        return -self.c * (values - middle[:, None])

    def terms(
        self, log_weights: np.ndarray, values: np.ndarray, middle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        logs = np.fmax(log_weights + self.log_size(values, middle), -np.inf)
        top = logs.max(axis=1)
        return exp_or_zero(logs - top[:, None]), top

    def value(self, total: np.ndarray, log_factor: np.ndarray, middle: np.ndarray) -> np.ndarray:
        shift = -(np.log(total) + log_factor) / self.c
        return middle * np.exp(shift) if self.of_log else middle + shift


@dataclasses.dataclass(frozen=True)
class Quantiles:
    """The values below which ψ lies with these chances."""

    chances: tuple[float, ...]


@dataclasses.dataclass(frozen=True)
class Shortest:
    """The shortest interval that holds ψ with the chance `level`."""

    level: float


Expectation: TypeAlias = Mean | ExponentialMean
Summary: TypeAlias = Expectation | Quantiles | Shortest


class Answer(NamedTuple):
    """A summary's `values`, shaped (samples, targets, numbers), and a `Verdict` for each target."""

    values: np.ndarray
    verdicts: np.ndarray

    @classmethod
    def pending(cls, summary: Summary, samples: int, targets: int) -> Self:
        is_pair = isinstance(summary, Shortest)
        numbers = len(summary.chances) if isinstance(summary, Quantiles) else 1 + is_pair
        verdicts = np.full((samples, targets), Verdict.PENDING, np.int8)
        return cls(np.full((samples, targets, numbers), np.nan), verdicts)

    def record(
        self,
        places: np.ndarray,
        target: int,
        verdict: Verdict,
        where: np.ndarray,
        values: np.ndarray | None = None,
    ) -> None:
        """Give a verdict on those of these samples that are chosen by `where`, and have none."""
        where = where & (self.verdicts[places, target] == Verdict.PENDING)
        self.verdicts[places[where], target] = verdict
        if values is not None:
            self.values[places[where], target] = values.reshape(len(places), -1)[where]


Answers: TypeAlias = dict[Summary, Answer]


def is_pending(answers: Answers, places: np.ndarray) -> np.ndarray:
    """Whether any summary lacks a verdict at these places, shaped (samples, targets)."""
    return np.any([own.verdicts[places] == Verdict.PENDING for own in answers.values()], axis=0)


def exp_or_zero(logs: np.ndarray) -> np.ndarray:
    """`exp`, without the subnormal results that would slow all later arithmetic."""
    return np.exp(np.maximum(logs, -600.0)) * (logs > -600.0)
