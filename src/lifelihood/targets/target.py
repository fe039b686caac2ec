"""One target: a quantity of the model, at a condition, with its label."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, cast

import jax.numpy as jnp
import numpy as np

from lifelihood.data.terms import Condition
from lifelihood.models.base import Model, UnknownParameter
from lifelihood.models.conditions import (
    family_of,
    has_conditions,
    law_at,
    matrix_parameters,
    require_conditions,
)
from lifelihood.models.distribution import Distribution
from lifelihood.runtime.lifting import tracing
from lifelihood.runtime.precision import Array
from lifelihood.targets.conditions import Label, conditions_of
from lifelihood.targets.forms import Form, TargetCode, attribute_names
from lifelihood.targets.recognition import recognised

# What users may pass as one target, and as several.
Quantity: TypeAlias = str | Callable[[Any], Array]
TargetLike: TypeAlias = Quantity | Sequence[Quantity] | Mapping[str, Quantity]


def _fraction_failed(name: str) -> float | None:
    """That of a B-life or the median; None for any other name."""
    percent = re.fullmatch(r"[Bb](\d{1,2}(?:\.\d+)?)", "B50" if name == "median" else name)
    return (float(percent[1]) / 100 or None) if percent else None


def _life(name: str, law: Any) -> Any:
    """The mean or the B-life of this name, or None if it is neither."""
    if name == "mean":
        return law.mean()
    return law.quantile(fraction) if (fraction := _fraction_failed(name)) else None


def _properties(model: object) -> list[str]:
    """The names of the properties that the model's class adds to those of every model."""
    own = inspect.getmembers(type(model), lambda member: isinstance(member, property))
    return [name for name, _ in own if not (name.startswith("_") or hasattr(Model, name))]


def _named(name: str, model: Any) -> Array:
    """A parameter, a property, the mean, the median or a B-life."""
    params = getattr(model, "params", {})
    if name in params or name in _properties(model):
        return getattr(model, name)
    if isinstance(model, Distribution) and (life := _life(name, model)) is not None:
        return life
    known = ", ".join(params)
    if has_conditions(model):
        raise UnknownParameter(
            f"{name!r} is not among this regression's parameters, which are {known}. For a "
            "target that depends on the covariates, give the condition with at="
        )
    known += ", mean, median, or a B-life such as B10" * isinstance(model, Distribution)
    raise UnknownParameter(
        f"{type(model).__name__} has no parameter {name!r}. A target is a function of the "
        f"model or one of the names {known}"
    )


@dataclasses.dataclass(frozen=True)
class Target:
    """A `quantity` of the model, or of the distribution that it gives at a `condition`.

    Calling it on a model gives its value. `resolve` joins targets into `Targets`, which adds their
    ranks and ranges.
    """

    label: str
    quantity: Quantity
    condition: Condition | None = None

    def __call__(self, model: Any) -> Array:
        law = model if self.condition is None else law_at(model, dict(self.condition))
        return _named(self.quantity, law) if isinstance(self.quantity, str) else self.quantity(law)

    def at(self, condition: Condition, in_label: bool) -> "Target":
        """The same at a condition, on which a coefficient or a ratio of lives does not depend."""
        quantity = self.quantity
        is_whole = (
            ":" in quantity if isinstance(quantity, str) else hasattr(quantity, "spans_conditions")
        )
        label = Label.of(self.label, condition, in_label)
        return Target(label, quantity, None if is_whole else condition)

    def code(self, model: Model, conditions: list[Condition]) -> TargetCode | None:
        """The target as data for the shared program, if it has one of the usual forms."""
        quantity, names = self.quantity, attribute_names(model)
        conditional = has_conditions(model) and self.condition is not None
        subject = family_of(model) if conditional else model
        own_names = subject.params if has_conditions(subject) else attribute_names(subject)
        if isinstance(quantity, str) and quantity in own_names:
            code: TargetCode | None = TargetCode(Form.ATTRIBUTE, np.float64(names.index(quantity)))
        elif has_conditions(subject):
            code = None
        else:
            function = functools.partial(_life, quantity) if isinstance(quantity, str) else quantity
            code = recognised(function, subject, names)
        if code is None or not conditional:
            return code
        return code._replace(condition=conditions.index(cast(Condition, self.condition)))


def _target(given: object, label: str | None, unnamed: str) -> Target:
    if isinstance(given, Target):
        return given if label is None else dataclasses.replace(given, label=label)
    if not (isinstance(given, str) or callable(given)):
        raise TypeError(
            "a target is a parameter's name or a function of the model, such as "
            f"lambda m: m.quantile(0.1), not {given!r}"
        )
    name = given if isinstance(given, str) else getattr(given, "__name__", "<lambda>")
    return Target(label or (unnamed if name == "<lambda>" else name), given)


def labelled(given: object, at: Any = None, model: Any = None) -> dict[str, Target]:
    """One target, a list of them or a dict of them, by label; with `at`, at each condition."""
    if isinstance(given, Mapping):
        targets = [_target(each, str(label), "") for label, each in given.items()]
    elif isinstance(given, (list, tuple)):
        targets = [_target(each, None, f"target {i}") for i, each in enumerate(given)]
    else:
        targets = [_target(given, None, "target")]
    if not targets or len({target.label for target in targets}) < len(targets):
        raise ValueError("give one or more targets, each with its own name; a dict names them")
    if at is not None:
        require_conditions(model, at)
        conditions, is_table = conditions_of(at, matrix_parameters(model))
        if len(set(conditions)) < len(conditions):
            raise ValueError("at= gives the same condition twice")
        targets = [target.at(condition, is_table) for condition in conditions for target in targets]
    return {target.label: target for target in targets}


def values_of(targets: Mapping[str, Target], model: Any) -> list[Array]:
    """Each target's value, as an array."""
    values = []
    for label, target in targets.items():
        with tracing(label):
            value = target(model)
        try:
            values.append(jnp.asarray(value, float))
        except (TypeError, ValueError):
            raise TypeError(f"{label} must return numbers, not {value!r}") from None
    return values
