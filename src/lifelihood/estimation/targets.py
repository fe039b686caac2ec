"""Targets: the quantities that an interval, a posterior or a study is about."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.forms import Entry, Evaluator, Form, attribute_names, named_forms
from lifelihood.models import Distribution, Model
from lifelihood.models.base import UnknownParameter
from lifelihood.runtime.lifting import UNTRACEABLE, Lifted
from lifelihood.runtime.precision import Array, as_float64, is_traced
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

    def __call__(self, model: Any) -> Array:
        name, params = self.name, getattr(model, "params", {})
        if name in params or (name in _DERIVED and hasattr(type(model), name)):
            return getattr(model, name)
        known = ", ".join(params)
        if isinstance(model, Distribution):
            if self.fraction:
                return model.quantile(self.fraction)
            if name == "mean":
                return model.mean()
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


def labelled(targets: Any) -> dict[str, Target]:
    """One target, a list of them or a dict of them, by label."""
    if isinstance(targets, Mapping):
        pairs = [(str(label), target) for label, target in targets.items()]
    elif isinstance(targets, (list, tuple)):
        pairs = [(_label(target, f"target {i}"), target) for i, target in enumerate(targets)]
    else:
        pairs = [(_label(targets, "target"), targets)]
    found = {label: function_of(target) for label, target in pairs}
    if not pairs or len(found) < len(pairs):
        raise ValueError("give one or more targets, each with its own name; a dict names them")
    return found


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


def flat_labels(labels: list[str], shapes: list[tuple[int, ...]]) -> tuple[str, ...]:
    return tuple(
        label + (str(list(index)) if shape else "")
        for label, shape in zip(labels, shapes, strict=True)
        for index in np.ndindex(shape)
    )


class _Opaque(BaseException):
    """A function did more than `_StandIn` can follow. It passes any `except Exception`."""


class _Call:
    """What `_StandIn` returns. Any use of it but returning it is refused."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise _Opaque

    __bool__ = __eq__ = __ne__ = __array__ = __getattr__ = _refuse


class _StandIn:
    """Takes the model's place in a function, to see whether that is one plain call of a method."""

    def __init__(self, model: Model) -> None:
        object.__setattr__(self, "model", model)

    def __getattribute__(self, name: str) -> Any:
        model = object.__getattribute__(self, "model")
        if name in attribute_names(model):
            return _Call(Entry(Form.ATTRIBUTE, np.float64(attribute_names(model).index(name))))
        form = _METHODS.get(name)
        inherited = getattr(type(model), name, None) is getattr(Distribution, name, None)
        if form not in named_forms(model) or not inherited:
            raise _Opaque
        if form == Form.MEAN:
            return lambda: _Call(Entry(form, np.float64(0.0)))

        def call(argument: Array) -> _Call:
            at = None if is_traced(argument) else as_float64(argument, name)
            low = 0.0 if form == Form.QUANTILE or model.positive_support else -np.inf
            if at is None or not np.all((at > low) & (at < (1 if name == "quantile" else np.inf))):
                raise _Opaque
            return _Call(Entry(form, at))

        return call


_METHODS = {"quantile": Form.QUANTILE, "sf": Form.SURVIVAL, "cdf": Form.FAILURE, "mean": Form.MEAN}


def _recognised(target: Target, model: Model) -> Entry | None:
    """A name, or a function such as `lambda m: m.sf(200)`, as data for one shared program."""
    stand_in = _StandIn(model)
    try:
        if not isinstance(target, _Named):
            found = target(stand_in)
        elif target.name in attribute_names(model):
            found = getattr(stand_in, target.name)
        elif target.name == "mean":
            found = stand_in.mean()
        else:
            found = stand_in.quantile(target.fraction) if target.fraction else None
    except (_Opaque, Exception):
        # It will be traced on the real model, where any fault of its own shows again.
        return None
    return found.entry if isinstance(found, _Call) else None


class Targets(NamedTuple):
    """`evaluate(model)` is a vector with one label for each entry; users see it as `shape`."""

    evaluate: Evaluator
    labels: tuple[str, ...]
    shape: tuple[int, ...]


def resolve(target: Any, model: Model) -> Targets:
    """What the user asked for; None stands for every free parameter."""
    target = list(model.free) if target is None else target
    functions = labelled(target)
    known = {label: _recognised(function, model) for label, function in functions.items()}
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
    evaluate = Evaluator(model, [entries[label] for label in functions], lifted)
    return Targets(evaluate, labels, (len(labels),) if several else shapes[0])
