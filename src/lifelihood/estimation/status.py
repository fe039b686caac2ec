"""How a fit ended, why, and what to try."""

import enum
from typing import Any

import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.precision import Array


class Status(enum.IntEnum):
    """How a fit ended. Compare with `==`, which also works on a batch's array of statuses.

    Attributes
    ----------
    OK
        The estimate is a maximum inside the parameter space.
    BOUNDARY
        It is a valid estimate on the edge of the parameter space.
    NO_MAXIMUM
        The data admit no estimate.
    NOT_CONVERGED
        There may be one, but the search failed.
    INVALID_DATA
        The sample breaks a rule of its kind of data, or of the model.

    Examples
    --------
    >>> survivors = lh.Lifetimes.right_censored([50, 50], [False, False])
    >>> lh.fit(lh.Exponential(), survivors, throw=False).status == lh.Status.NO_MAXIMUM
    True
    """

    OK = 0
    BOUNDARY = 1
    NO_MAXIMUM = 2
    NOT_CONVERGED = 3
    INVALID_DATA = 4

    def __str__(self) -> str:
        return self.name

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)


class Reason:
    """The finer cause behind a status, as codes that compiled code can return."""

    (
        OK,
        BOUNDARY,
        NO_FAILURES,
        NO_SURVIVORS,
        NO_SPREAD,
        NO_TREND,
        RUNAWAY,
        UNIDENTIFIED,
        NO_LOCAL_MAXIMUM,
        TOO_FEW_REPLACED,
        LIMIT_REACHED,
        NOT_CONVERGED,
        OUT_OF_RANGE,
        INVALID_DATA,
        UNSUITED,
        NOT_POSITIVE,
    ) = range(16)


_NONE = Status.NO_MAXIMUM
_EXPLAINED: dict[int, tuple[Status, str]] = {
    Reason.OK: (Status.OK, ""),
    Reason.BOUNDARY: (
        Status.BOUNDARY,
        "a rate is 0 at the maximum; it has no standard error, and the others' hold it at 0",
    ),
    Reason.NO_FAILURES: (
        _NONE,
        "no unit failed, so a longer life always fits better. Test for longer, or use "
        "lh.posterior with a prior that you can defend",
    ),
    Reason.NO_SURVIVORS: (
        _NONE,
        "no unit was seen to survive for any time, so a shorter life always fits better. "
        "Inspect earlier, or use lh.posterior with a prior that you can defend",
    ),
    Reason.NO_SPREAD: (
        _NONE,
        "every unit could have failed at one and the same time, or just where a formula puts it, "
        "so less spread always fits better. Fix the parameter that sets the spread, or collect "
        "more distinct failures",
    ),
    Reason.NO_TREND: (
        _NONE,
        "the inspections do not show more failures at later times, so more spread always fits "
        "better. Fix the parameter that sets the spread",
    ),
    Reason.RUNAWAY: (
        _NONE,
        "the likelihood keeps rising towards the edge of the parameter space. Fix a parameter, "
        "or try a simpler family",
    ),
    Reason.UNIDENTIFIED: (
        _NONE,
        "the likelihood is flat along a ridge, so the data identify only a combination of the "
        "parameters. Fix one of them",
    ),
    Reason.NO_LOCAL_MAXIMUM: (
        _NONE,
        "the likelihood is unbounded, and has no local maximum to serve as the estimate. Fix a "
        "parameter, or try a simpler model",
    ),
    Reason.TOO_FEW_REPLACED: (
        _NONE,
        "with a limit, the model allows no fewer than one failure, so with one or none a longer "
        "life always fits better. Test for longer, or drop the limit",
    ),
    Reason.LIMIT_REACHED: (
        _NONE,
        "the failures reached the limit, so a shorter life always fits better. Stock more spares",
    ),
    Reason.NOT_CONVERGED: (
        Status.NOT_CONVERGED,
        "the search stopped short of a maximum. Check any fixed values, and that a family of your "
        "own has a finite log-likelihood and derivatives; or fix a parameter",
    ),
    Reason.OUT_OF_RANGE: (
        Status.NOT_CONVERGED,
        "the maximum lies beyond the range of floating-point numbers. Fix a parameter",
    ),
    Reason.INVALID_DATA: (Status.INVALID_DATA, "the data are invalid"),
    Reason.NOT_POSITIVE: (_NONE, "the formula gives a scale of 0 or less. Use lh.fit"),
    Reason.UNSUITED: (Status.INVALID_DATA, "the estimator was not derived for such data"),
}
STATUS_OF_REASON = np.array([_EXPLAINED[code][0] for code in sorted(_EXPLAINED)], dtype=np.int8)


def explain(reason: int) -> str:
    return _EXPLAINED[reason][1]


class FitError(ValueError):
    """There is no estimate. The message says why, and what to try.

    Attributes
    ----------
    status : Status
        Whether the data admit none, the search failed, or the data are invalid.

    Examples
    --------
    >>> try:
    ...     lh.fit(lh.Exponential(), lh.Lifetimes.right_censored([50, 50], [False, False]))
    ... except lh.FitError as error:
    ...     print(error.status)
    NO_MAXIMUM
    """

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.status, str(self))


def no_estimate(name: str, reason: int, cause: str | None = None) -> FitError:
    """The error for a model or estimator of this name."""
    status = _EXPLAINED[reason][0]
    lead = "has no maximum on these data" if status == _NONE else "could not be fitted"
    return FitError(status, f"{name} {lead} ({status.name}): {cause or explain(reason)}.")


def has_estimate(reason: Array) -> Array:
    return reason <= Reason.BOUNDARY


def first_reason(*cases: tuple[Array, Array]) -> Array:
    """The reason of the first case that holds, or OK."""
    reason = jnp.array(Reason.OK)
    for holds, code in reversed(cases):
        reason = jnp.where(holds, code, reason)
    return reason
