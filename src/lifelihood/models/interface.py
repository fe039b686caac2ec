"""What other packages may ask of a model.

These are functions, and not methods, so that they cannot clash with a user's parameter names.
"""

from collections.abc import Iterable
from typing import TypeVar

import jax

from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import Fault
from lifelihood.models.base import Model, Parameter
from lifelihood.models.distribution import Distribution
from lifelihood.models.paper import Paper
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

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


def is_log_time(model: Model, name: str) -> bool:
    """Whether this parameter is the logarithm of a time."""
    return name in model._log_times


def prior_spread(model: Model, name: str) -> float | None:
    """The standard deviation of this pure number's default prior, if the family sets one."""
    return model._prior_spreads.get(name)


def has_closed_mean(law: Distribution) -> bool:
    """Whether its mean has a formula, and needs no quadrature."""
    return law._has_closed_mean()


def allows_zero(model: Model) -> bool:
    """Whether its positive parameters may also be 0."""
    return model._zero_allowed


def suits(model: Model, data_type: type[Data]) -> bool:
    """Whether it has a likelihood for this kind of data."""
    return data_type in model._data_types


def is_kinked(model: Model) -> bool:
    """Whether its density has a corner at `loc`."""
    return model._kinked


def has_corners(model: Model) -> bool:
    """Whether it, or any part of it, `is_kinked`."""
    return model._has_corners()


def modes_of(law: object) -> tuple[str, ...]:
    """The labels of its causes of failure; none unless it is a law that tells them apart."""
    return law._modes() if isinstance(law, Distribution) else ()


def log_shares(law: Distribution, start: Array, end: Array | None = None) -> list[Array]:
    """Each mode's log-probability, given a failure at `start` or from then to `end`, in a trace."""
    return law._log_shares(start, end)


def may_never_fail(law: object) -> bool:
    """Whether it is a law under which, at some values of the parameters, some units never fail."""
    return isinstance(law, Distribution) and law._may_never_fail()


def faults_under(model: Model, data: Lifetimes) -> list[Fault]:
    """The rules of its own that one sample must keep."""
    return model._faults(data)


def freed(model: _Model) -> _Model:
    """The same family with every parameter free."""
    return replaced(model, **dict.fromkeys(model.params))


def is_same_family(one: object, other: object) -> bool:
    """Whether two models differ in nothing but their parameters' values."""
    if not (isinstance(one, Model) and isinstance(other, Model)):
        return False
    return bool(jax.tree.structure(freed(one)) == jax.tree.structure(freed(other)))  # type: ignore[operator]


def default_targets(model: Model) -> tuple[str, ...]:
    """What a summary of its fit gives bounds for, unasked."""
    return model._default_targets()


def paper_of(law: Distribution) -> Paper:
    """The axes of its probability plot."""
    return law._paper()


def in_comparison_order(candidates: Iterable[object]) -> list[type[Model]]:
    """Those that are families which `compare` fits by default, in order."""
    families = [item for item in candidates if isinstance(item, type) and issubclass(item, Model)]
    placed = [family for family in families if family._comparison_place]
    return sorted(placed, key=lambda family: family._comparison_place or 0)


def embedded(null: Model, alternative: Model) -> Model:
    """`null` as a member of the alternative's family if it is a special case, or else as it is."""
    return alternative._embedded(null)


def contains(alternative: Model, null: Model) -> bool:
    """Whether `null` lies within the alternative, though not by fixing parameters."""
    return alternative._contains(null)


def is_unidentified_under(alternative: Model, null: Model) -> bool:
    """Whether some of the alternative's parameters mean nothing if `null` holds."""
    return alternative._is_unidentified_under(null)


def notes_on_test(alternative: Model, null: Model) -> tuple[str, ...]:
    """Any doubt about χ² for this null."""
    return alternative._test_notes(null)


def require_testable(null: Model, alternative: Model) -> None:
    """Raise if this concrete null, of the alternative's family, needs a test of its own."""
    alternative._require_testable(null)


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
    return law._log_above(t)


def log_probabilities(law: Distribution, t: Array) -> tuple[Array, Array]:
    """log P(T ≤ t) and log P(T > t) for any t, inside a trace."""
    return law._log_below(t), law._log_above(t)


def corners_of(law: Distribution) -> list[Array]:
    """The times at which one law's density is not smooth, inside a trace. Some may be inf."""
    return law._corners()


def label_of(model: Model) -> str:
    """Its name in a table of models."""
    return model._label()


def notes_on(model: Model) -> list[str]:
    """What a printed result should say of how the model took the data, such as in what unit."""
    return model._notes()


def with_reason(model: _Model, reason: Array) -> _Model:
    """The result of a closed-form estimator, marked with how that ended."""
    return replaced(model, _reason=reason)


def reason_of(law: object) -> Array:
    """That mark, or None."""
    return law._reason if isinstance(law, Model) else None
