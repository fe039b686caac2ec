"""What it costs to be wrong: the losses that Bayes rules minimise, and that studies average."""

import abc
import dataclasses
import math
import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Loss(abc.ABC):
    """The cost of an estimate. It is 0 at the truth, and NaN where it is not defined."""

    @abc.abstractmethod
    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
        """The loss of each estimate."""


@dataclasses.dataclass(frozen=True)
class Squared(Loss):
    """The squared error, whose Bayes rule is the posterior mean."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.subtract(estimate, truth, dtype=float) ** 2

    def __repr__(self) -> str:
        return "'squared'"


@dataclasses.dataclass(frozen=True)
class Absolute(Loss):
    """The absolute error, whose Bayes rule is the posterior median."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return np.abs(np.subtract(estimate, truth, dtype=float))

    def __repr__(self) -> str:
        return "'absolute'"


@dataclasses.dataclass(frozen=True)
class _Asymmetric(Loss):
    c: float

    def __post_init__(self) -> None:
        name = type(self).__name__
        if isinstance(self.c, bool) or not isinstance(self.c, numbers.Real):
            raise TypeError(f"c of {name} must be one number, not {self.c!r}")
        if self.c == 0 or not math.isfinite(self.c):
            raise ValueError(f"c of {name} must be finite and not 0, but is {self.c:g}")
        object.__setattr__(self, "c", float(self.c))

    def _of_error(self, error: NDArray[np.float64]) -> NDArray[np.float64]:
        scaled = self.c * error
        return np.where(scaled == np.inf, np.inf, np.expm1(scaled) - scaled)[()]


class Linex(_Asymmetric):
    """Varian's linear-exponential loss, exp(c·d) − c·d − 1, where d is the estimate less the truth.

    Its Bayes rule for a target ψ is −ln E[exp(−c·ψ)] / c. Calling it on an estimate and the truth
    gives the loss.

    Parameters
    ----------
    c : float
        Positive if an estimate that is too high costs more, and negative if one that is too low
        does. Its unit is the reciprocal of the target's.

    Examples
    --------
    >>> lh.estimators.Linex(1.0)([1.0, 2.0, 3.0], 2.0).round(3)
    array([0.368, 0.   , 0.718])
    """

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._of_error(np.subtract(estimate, truth, dtype=float))


class Entropy(_Asymmetric):
    """The general entropy loss, r^c − c·ln r − 1, where r is the estimate over the truth.

    It is for a positive target ψ, whose Bayes rule is E[ψ^(−c)]^(−1/c). Calling it on an estimate
    and the truth gives the loss.

    Parameters
    ----------
    c : float
        Positive if an estimate that is too high costs more, and negative if one that is too low
        does. At −1 the rule is the posterior mean.

    Examples
    --------
    >>> lh.estimators.Entropy(1.0)([1.0, 2.0, 4.0], 2.0).round(3)
    array([0.193, 0.   , 0.307])
    """

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            return self._of_error(np.log(estimate, dtype=float) - np.log(truth, dtype=float))


LossLike: TypeAlias = str | Loss

_BY_NAME = {"squared": Squared(), "absolute": Absolute()}


def as_loss(loss: LossLike) -> Loss:
    """The loss itself, or the one of this name."""
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str) and loss in _BY_NAME:
        return _BY_NAME[loss]
    error = ValueError if isinstance(loss, str) else TypeError
    raise error(
        'a loss is "squared", "absolute", lh.estimators.Linex(c) or lh.estimators.Entropy(c), '
        f"not {loss!r}"
    )
