"""The refusal of a method that each kind of data registers for, by `functools.singledispatch`."""

from collections.abc import Iterable

from lifelihood.data.base import Data, WrongKind


def unserved(use: str, registered: Iterable[type], data: object) -> WrongKind:
    """The error for a kind that has not registered. `registered` is the function's `registry`."""
    kinds = " or ".join(f"lh.{kind.__name__}" for kind in registered if issubclass(kind, Data))
    return WrongKind(f"{use} takes {kinds}, not {type(data).__name__}")
