"""Checks of scalar arguments, with errors that name them."""

import numbers
from collections.abc import Collection
from typing import Any


def whole_number(value: Any, name: str, least: int = 0) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and float(value).is_integer() and value >= least):
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def probability(value: Any, name: str) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise ValueError(
            f"{name} must lie strictly between 0 and 1 (write 95% as 0.95), not {value!r}"
        )
    return float(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
