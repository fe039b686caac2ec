"""What other packages may ask of a model.

These are functions, and not methods, so that they cannot clash with a user's parameter names.
"""

from collections.abc import Iterable
from typing import TypeVar

from lifelihood.models.base import Model, Parameter
from lifelihood.models.distribution import Distribution
from lifelihood.runtime.precision import Array

_Model = TypeVar("_Model", bound=Model)


def name_of(model: Model) -> str:
    """The family's name, for messages."""
    return model._name


def declared_parameters(model: Model) -> dict[str, Parameter]:
    """Each parameter's declaration, in order."""
    return model._declared


def derived_names(model: Model) -> tuple[str, ...]:
    """The properties that may be named as targets, beside the parameters."""
    return model._derived


def pivot_side(model: Model) -> str | None:
    """The side on which Type-II censoring leaves it an exact interval, if there is one."""
    return model._pivot_side


def has_closed_mean(law: Distribution) -> bool:
    """Whether its mean has a formula, and needs no quadrature."""
    return law._writes("_mean")


def allows_zero(model: Model) -> bool:
    """Whether its positive parameters may also be 0."""
    return model._zero_allowed


def filled(model: _Model, values: Iterable[Array]) -> _Model:
    """A copy whose free parameters have these values, unchecked."""
    return model._filled(values)


def require_known(model: Model, names: Iterable[str]) -> None:
    """Raise unless each name is one of the parameters."""
    model._require_known(names)


def require_values(model: Model | Distribution, use: str) -> None:
    """Raise if a parameter is still free. `use` names what needs them."""
    model._require_values(use)


def has_positive_support(law: Distribution) -> bool:
    """Whether lives are positive, and not anywhere on the line."""
    return law._is_positive()


def parameter_shape(law: Distribution) -> tuple[int, ...]:
    """The shape to which its parameters broadcast: () for one law."""
    return law._leaf_shape()


def time_at(law: Distribution, logcdf: Array, logsf: Array) -> Array:
    """The time with these two log-probabilities, inside a trace. Each serves in its own tail."""
    return law._invert(logcdf, logsf)


def log_survival(law: Distribution, t: Array) -> Array:
    """log P(T > t) for any t, inside a trace."""
    return law._on_line("_logsf", t, 0.0, -float("inf"))


def log_probabilities(law: Distribution, t: Array) -> tuple[Array, Array]:
    """log P(T ≤ t) and log P(T > t) for any t, inside a trace."""
    return law._on_line("_logcdf", t, -float("inf"), 0.0), log_survival(law, t)
