"""From the targets that a user names to the one object that methods work with."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.data.terms import Condition
from lifelihood.models import Model
from lifelihood.models.base import Terms
from lifelihood.models.conditions import family_of, matrix_parameters, term_keys, terms_at
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced
from lifelihood.targets.conditions import Label, conditions_of
from lifelihood.targets.forms import Evaluator, Form, TargetCode
from lifelihood.targets.target import labelled, values_of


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


def _terms(model: Model, conditions: list[Condition]) -> Terms:
    """The values of the model's terms at these conditions, or at a dummy one if there are none."""
    keys = term_keys(model)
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
    targets = labelled(target, at, model)
    conditions = list(
        dict.fromkeys(t.condition for t in targets.values() if t.condition is not None)
    )
    known = {label: own.code(model, conditions) for label, own in targets.items()}
    codes = {label: code for label, code in known.items() if code is not None}
    others = {label: targets[label] for label in targets if label not in codes}

    def custom(at: Model) -> Array:
        values, start = values_of(others, at), 0
        for label, value in zip(others, values, strict=True):
            places = np.arange(start, start + value.size, dtype=float)
            codes[label], start = (
                TargetCode(Form.CUSTOM, places.reshape(value.shape)),
                start + value.size,
            )
        return jnp.concatenate([value.ravel() for value in values])

    example = replaced(model, **dict.fromkeys(model.params, np.float64(1.0)))
    lifted = Lifted(custom, example) if others else None
    shapes = [np.shape(codes[label].argument) for label in targets]
    labels = flat_labels(list(targets), shapes)
    if not labels:
        raise ValueError("the target returns no values")
    several = isinstance(target, (list, tuple, Mapping))
    evaluate = Evaluator(
        model, [codes[label] for label in targets], lifted, _terms(model, conditions)
    )
    rows, is_table = ([()], False) if at is None else conditions_of(at, matrix_parameters(model))
    shape = (len(labels) // len(rows),) if several else shapes[0]
    return Targets(evaluate, labels, (len(rows),) * is_table + shape)
