"""Tell whether a function of the model is one of the usual forms of target."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from lifelihood.models import Distribution, Model
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.targets.forms import Entry, Form, attribute_names, named_forms

_METHODS = {"quantile": Form.QUANTILE, "sf": Form.SURVIVAL, "cdf": Form.FAILURE, "mean": Form.MEAN}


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

    def __init__(self, model: Model, names: tuple[str, ...]) -> None:
        object.__setattr__(self, "subject", (model, names))

    def __getattribute__(self, name: str) -> Any:
        model, names = object.__getattribute__(self, "subject")
        if name in attribute_names(model):
            return _Call(Entry(Form.ATTRIBUTE, np.float64(names.index(name))))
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


def recognised(
    function: Callable[[Any], Any], model: Model, names: tuple[str, ...]
) -> Entry | None:
    """A function such as `lambda m: m.sf(200)`, as data for the program that such targets share.

    A parameter is coded by its place among `names`.
    """
    try:
        found = function(_StandIn(model, names))
    except (_Opaque, Exception):
        # It will be traced on the real model, where any fault of its own shows again.
        return None
    return found.entry if isinstance(found, _Call) else None
