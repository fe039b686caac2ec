"""What general code may ask of a model whose law depends on a condition, such as a regression.

Each function serves any other model or distribution too, and leaves it as it is. So a method that
is written with them needs no case for regression.
"""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

from lifelihood.data.base import Data
from lifelihood.data.days import days_of
from lifelihood.data.terms import Condition, terms_of
from lifelihood.models.base import Model, Terms, brief
from lifelihood.runtime.pytree import replaced

_Model = TypeVar("_Model", bound=Model)


def has_conditions(model: object) -> bool:
    """Whether its law depends on a condition, which its method `at` takes."""
    return isinstance(model, Model) and model._has_conditions


def require_conditions(model: object, at: object) -> None:
    """Raise if a condition was given for a model that has none."""
    if at is not None and not has_conditions(model):
        raise ValueError(f"at= is for a regression, and {model!r} has no covariates")


def law_at(model: Any, condition: Any) -> Any:
    """The distribution at a condition, given as for `at`."""
    return model.at(condition) if has_conditions(model) else model


def family_of(model: Any) -> Any:
    """The family that the conditions choose from, with every parameter free."""
    return model._law_family() if isinstance(model, Model) else model


def pooled_family(model: Any) -> Any:
    """The family with no covariates, and with the parameters fixed that the model fixes."""
    family = family_of(model)
    return replaced(family, **{name: model.params.get(name) for name in family.params})


def matrix_parameters(model: Model) -> tuple[str, ...]:
    """The names that take a row of a design matrix as their condition, and not one value."""
    return model._matrix_parameters()


def term_keys(model: Model) -> list[str]:
    """The keys of the terms that its law depends on."""
    return model._term_keys()


def law_with(model: Any, terms: Terms) -> Any:
    """The law that these values of the model's terms give."""
    return model._law(terms) if isinstance(model, Model) else model


def law_of_rows(model: Any, data: Data) -> Any:
    """The law of each row of data that the model was `bound` to."""
    return law_with(model, terms_of(data))


def terms_at(model: _Model, conditions: Any) -> tuple[_Model, Terms]:
    """The model once it has met these conditions, and the values of its terms there."""
    return model._at_conditions(conditions)


def terms_for(models: Iterable[Any], data: Data) -> tuple[list[Any], Terms]:
    """Each model once it has met the data, and the values of all their terms."""
    pairs: list[tuple[Any, Terms]] = [
        model._bound(data) if has_conditions(model) else (model, {}) for model in models
    ]
    return [model for model, _ in pairs], {k: v for _, terms in pairs for k, v in terms.items()}


def described_condition(condition: Condition) -> str:
    """Such as "temp=40, lot=B"."""
    return ", ".join(f"{name}={_written(value)}" for name, value in condition)


def _written(value: Hashable) -> str:
    is_text = isinstance(value, str) or days_of(value) is not None
    return str(value).removesuffix(" 00:00:00") if is_text else brief(value)
