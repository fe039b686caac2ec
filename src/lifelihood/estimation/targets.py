"""Targets: the quantities that an interval, a posterior or a study is about."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.data.terms import Condition
from lifelihood.estimation.conditions import AtCondition, Label, conditions_of
from lifelihood.estimation.forms import Entry, Evaluator, Form, attribute_names
from lifelihood.estimation.recognition import recognised
from lifelihood.models import Distribution, Model
from lifelihood.models.base import UnknownParameter
from lifelihood.models.regression import Terms, family_of, relations_of, terms_at
from lifelihood.runtime.lifting import UNTRACEABLE, Lifted
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

Target = Callable[[Any], Array]
# Names of properties that serve as targets, in a user's family too.
_DERIVED = ("threshold", "tau", "correlation")


@dataclasses.dataclass(frozen=True)
class _Named:
    """A parameter, something derived from them, the mean, the median or a B-life."""

    name: str

    @property
    def fraction(self) -> float | None:
        """The fraction failed, if it is a B-life."""
        name = "B50" if self.name == "median" else self.name
        percent = re.fullmatch(r"[Bb](\d{1,2}(?:\.\d+)?)", name)
        return (float(percent[1]) / 100 or None) if percent else None

    def as_call(self, model: Any) -> Any:
        """The method that it stands for, if any."""
        if self.name == "mean":
            return model.mean()
        return model.quantile(self.fraction) if self.fraction else None

    def __call__(self, model: Any) -> Array:
        name, params = self.name, getattr(model, "params", {})
        if name in params or (name in _DERIVED and hasattr(type(model), name)):
            return getattr(model, name)
        known = ", ".join(params)
        if relations_of(model):
            raise UnknownParameter(
                f"{name!r} is not among this regression's parameters, which are {known}. For a "
                "target that depends on the covariates, give the condition with at="
            )
        if isinstance(model, Distribution):
            if (found := self.as_call(model)) is not None:
                return found
            known += ", mean, median, or a B-life such as B10"
        raise UnknownParameter(
            f"{type(model).__name__} has no parameter {name!r}. A target is a function of the "
            f"model or one of the names {known}"
        )


def function_of(target: Any) -> Target:
    if isinstance(target, str):
        return _Named(target)
    if not callable(target):
        raise TypeError(
            "a target is a parameter's name or a function of the model, such as "
            f"lambda m: m.quantile(0.1), not {target!r}"
        )
    return target


def _label(target: Any, unnamed: str) -> str:
    name = target if isinstance(target, str) else getattr(target, "__name__", "<lambda>")
    return unnamed if name == "<lambda>" else name


def labelled(targets: Any, at: Any = None, model: Any = None) -> dict[str, Target]:
    """One target, a list of them or a dict of them, by label; with `at`, at each condition."""
    if isinstance(targets, Mapping):
        pairs = [(str(label), target) for label, target in targets.items()]
    elif isinstance(targets, (list, tuple)):
        pairs = [(_label(target, f"target {i}"), target) for i, target in enumerate(targets)]
    else:
        pairs = [(_label(targets, "target"), targets)]
    found = {label: function_of(target) for label, target in pairs}
    if not pairs or len(found) < len(pairs):
        raise ValueError("give one or more targets, each with its own name; a dict names them")
    if at is None:
        return found
    if not relations_of(model):
        raise ValueError(f"at= is for a regression, and {model!r} has no covariates")
    conditions, is_table = _conditions(at, model)
    if len(set(conditions)) < len(conditions):
        raise ValueError("at= gives the same condition twice")
    return {
        Label.of(label, condition, is_table): target
        if _is_whole(target)
        else AtCondition(target, condition)
        for condition in conditions
        for label, target in found.items()
    }


def _conditions(at: Any, model: Model) -> tuple[list[Condition], bool]:
    return conditions_of(at, tuple(r.parameter for r in relations_of(model) if r.formula is None))


def _is_whole(target: Target) -> bool:
    """Whether it is about a regression as a whole, and not about one condition."""
    if isinstance(target, _Named):
        return ":" in target.name
    return hasattr(target, "spans_conditions")


def values_of(targets: Mapping[str, Target], model: Any) -> list[Array]:
    found = []
    for label, target in targets.items():
        try:
            value = target(model)
        except UNTRACEABLE as error:
            raise TypeError(
                f"{label} must be written with jax.numpy and the model's methods, with no NumPy "
                "function, float() or `if` on the parameters"
            ) from error
        try:
            found.append(jnp.asarray(value, float))
        except (TypeError, ValueError):
            raise TypeError(f"{label} must return numbers, not {value!r}") from None
    return found


def _indexed(label: str, index: tuple[int, ...]) -> str:
    if not index:
        return label
    if isinstance(label, Label):
        return Label.of(label.target + str(list(index)), label.condition, label != label.target)
    return label + str(list(index))


def flat_labels(labels: list[str], shapes: list[tuple[int, ...]]) -> tuple[str, ...]:
    return tuple(
        _indexed(label, index)
        for label, shape in zip(labels, shapes, strict=True)
        for index in np.ndindex(shape)
    )


def _entry(target: Target, model: Model, conditions: list[Condition]) -> Entry | None:
    """The target as data, if it has one of the usual forms."""
    if isinstance(target, AtCondition) and relations_of(model):
        family = family_of(model)
        if (entry := _entry(target.target, family, [])) is None:
            return None
        if entry.form == Form.ATTRIBUTE:
            name = attribute_names(family)[int(entry.argument)]
            entry = entry._replace(argument=np.float64(attribute_names(model).index(name)))
        return entry._replace(condition=conditions.index(target.condition))
    if isinstance(target, _Named):
        if target.name in (model.params if relations_of(model) else attribute_names(model)):
            return Entry(Form.ATTRIBUTE, np.float64(attribute_names(model).index(target.name)))
        target = target.as_call
    return None if relations_of(model) else recognised(target, model)


def _terms(model: Any, conditions: list[Condition]) -> Terms:
    """A regression's terms at these conditions, or at a dummy one if there are none."""
    keys = [key for relation in relations_of(model) for key in relation.keys]
    if not (conditions and keys):
        return {key: np.zeros(1) for key in keys}
    table = {name: [dict(condition)[name] for condition in conditions] for name, _ in conditions[0]}
    return terms_at(model, table)[1]


class Targets(NamedTuple):
    """`evaluate(model)` is a vector with one label for each entry; users see it as `shape`."""

    evaluate: Evaluator
    labels: tuple[str, ...]
    shape: tuple[int, ...]


def resolve(target: Any, model: Model, at: Any = None) -> Targets:
    """What the user asked for; None stands for every free parameter, or with `at` the family's."""
    if target is None:
        target = list(model.free if at is None else family_of(model).params)
    functions = labelled(target, at, model)
    conditions = list(
        dict.fromkeys(f.condition for f in functions.values() if isinstance(f, AtCondition))
    )
    known = {label: _entry(function, model, conditions) for label, function in functions.items()}
    entries = {label: entry for label, entry in known.items() if entry is not None}
    others = {label: functions[label] for label in functions if label not in entries}

    def custom(at: Model) -> Array:
        values, start = values_of(others, at), 0
        for label, value in zip(others, values, strict=True):
            places = np.arange(start, start + value.size, dtype=float)
            entries[label], start = (
                Entry(Form.CUSTOM, places.reshape(value.shape)),
                start + value.size,
            )
        return jnp.concatenate([value.ravel() for value in values])

    example = replaced(model, **dict.fromkeys(model.params, np.float64(1.0)))
    lifted = Lifted(custom, example) if others else None
    shapes = [np.shape(entries[label].argument) for label in functions]
    labels = flat_labels(list(functions), shapes)
    if not labels:
        raise ValueError("the target returns no values")
    several = isinstance(target, (list, tuple, Mapping))
    evaluate = Evaluator(
        model, [entries[label] for label in functions], lifted, _terms(model, conditions)
    )
    rows, is_table = ([()], False) if at is None else _conditions(at, model)
    shape = (len(labels) // len(rows),) if several else shapes[0]
    return Targets(evaluate, labels, (len(rows),) * is_table + shape)
