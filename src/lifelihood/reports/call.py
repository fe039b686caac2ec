"""The Python that makes a page again."""

import ast
import math
import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lifelihood import models
from lifelihood.data.variables import by_name
from lifelihood.estimation.result import Fit, asked_model

# An argument that would take more characters than this is given by its name, as the data are.
_LONGEST = 5000


def _literal(value: object) -> str:
    """Python with no name but the built-in ones, or a ValueError. A table becomes a dict."""
    if isinstance(value, (np.ndarray, np.generic)):
        if value.dtype.kind in "mM":
            raise ValueError("a date has no literal")
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(x)}" for k, x in value.items()) + "}"
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(map(_literal, value))})"
    if isinstance(value, (list, tuple, range)):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if value is None or type(value) in (str, bool, int, float):
        return repr(value)
    if isinstance(value, numbers.Number):
        return _literal(float(value))  # type: ignore[arg-type]
    if hasattr(value, "__array__"):
        return _literal(np.asarray(value))
    raise ValueError(f"{value!r} has no literal")


def _argument(name: str, value: object) -> str:
    if name == "at":
        value = by_name(value)
    elif name == "shipments" and hasattr(value, "items"):
        value = dict(value.items())
    try:
        text = _literal(value)
    except (ValueError, TypeError):
        text = name
    is_key = name == "seed" and not isinstance(value, numbers.Integral)
    return f"{name}={name if is_key or len(text) > _LONGEST else text}"


def _model(fit: Fit) -> str:
    text = re.sub(rf"\b({'|'.join(models.__all__)})\(", r"lh.\1(", repr(asked_model(fit)))
    text = re.sub(r"(\w+)=<matrix>", r"\1=\1_matrix", text)
    try:
        ast.parse(text)
    except SyntaxError:
        return "model"
    return text


def call_of(
    fits: Mapping[str, Fit], path: str | os.PathLike[str], options: Mapping[str, object]
) -> str:
    """The call of `lh.report`, given the user's `data`. With no `fits`, it was given the data."""

    def refit(label: str) -> str:
        return f"lh.fit({_model(fits[label])}, data{f'[{label!r}]' * bool(label)})"

    groups = "{" + ", ".join(f"{label!r}: {refit(label)}" for label in fits) + "}"
    arguments = [refit("") if "" in fits else groups if fits else "data", repr(Path(path).name)]
    arguments += [_argument(name, value) for name, value in options.items() if value is not None]
    return f"lh.report({', '.join(arguments)})"
