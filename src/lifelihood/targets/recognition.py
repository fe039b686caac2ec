"""Tell whether a function of the model is one of the usual forms of target.

The function is called on a stand-in for the model, which records one attribute or one call of a
method. If the function does anything more, it is not recognised, and is traced like any other.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from lifelihood.models import Distribution, Model
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.targets.forms import Form, TargetCode, attribute_names, named_forms

_METHODS = {"quantile": Form.QUANTILE, "sf": Form.SURVIVAL, "cdf": Form.FAILURE, "mean": Form.MEAN}


class _Opaque(BaseException):
    """A function did more than `_StandIn` can follow. It passes any `except Exception`."""


class _Call:
    """What `_StandIn` returns. Any use of it but returning it is refused."""

    def __init__(self, code: TargetCode) -> None:
        self.code = code

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise _Opaque

    __bool__ = __eq__ = __ne__ = __array__ = __getattr__ = _refuse


class _StandIn:
    """Takes the model's place in a function, to see whether that is one plain call of a method."""

    def __init__(self, model: Model, names: tuple[str, ...]) -> None:
        object.__setattr__(self, "subject", (model, names))

    def __getattribute__(self, name: str) -> _Call | Callable[..., _Call]:
        model, names = object.__getattribute__(self, "subject")
        if name in attribute_names(model):
            return _Call(TargetCode(Form.ATTRIBUTE, np.float64(names.index(name))))
        form = _METHODS.get(name)
        inherited = getattr(type(model), name, None) is getattr(Distribution, name, None)
        if form not in named_forms(model) or not inherited:
            raise _Opaque
        if form == Form.MEAN:
            return lambda: _Call(TargetCode(form, np.float64(0.0)))

        def call(argument: Array) -> _Call:
            at = None if is_traced(argument) else as_float64(argument, name)
            low = 0.0 if form == Form.QUANTILE or model.positive_support else -np.inf
            if at is None or not np.all((at > low) & (at < (1 if name == "quantile" else np.inf))):
                raise _Opaque
            return _Call(TargetCode(form, at))

        return call


def recognised(
    function: Callable[[Any], object], model: Model, names: tuple[str, ...]
) -> TargetCode | None:
    """The code of a function such as `lambda m: m.sf(200)`, or None if it has no usual form.

    A parameter is coded by its place among `names`.
    """
    try:
        result = function(_StandIn(model, names))
    except (_Opaque, Exception):
        # It will be traced on the real model, where any fault of its own shows again.
        return None
    return result.code if isinstance(result, _Call) else None
