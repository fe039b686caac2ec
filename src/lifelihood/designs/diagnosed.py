"""The inferred design in which the cause of some failures is never found."""

from typing import Any, final

import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.descriptions import cause_of
from lifelihood.designs.base import Design
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import modes_of
from lifelihood.runtime.precision import Array


@final
class PartlyDiagnosed(Design):
    """A `test` in which each failure's cause is `unknown` with one chance, whatever it was."""

    _arguments = _leaf_fields = ("test", "unknown")
    test: Design
    unknown: Array

    def __init__(self, test: Design, unknown: Array) -> None:
        self.__dict__.update(test=test, unknown=unknown)

    @property
    def _width(self) -> int:
        return self.test._width

    @property
    def _unknown_causes(self) -> Array:
        return self.unknown

    def _with_known_causes(self) -> Design:
        return self.test

    def _draw(self, truth: Any, key: Array) -> Data:
        return self.test._draw(truth, key)

    def _for_repeats(self, truths: Model) -> Design:
        return self._with(test=self.test._for_repeats(truths))

    def _widened(self, drawn: Lifetimes) -> Design | None:
        wider = self.test._widened(drawn)
        return wider and self._with(test=wider)

    def _notes(self) -> list[str]:
        return self.test._notes()

    def __repr__(self) -> str:
        return f"{self.test!r} with {100 * self.unknown:.3g}% of the causes unknown"


def diagnosed_like(design: Design, data: Lifetimes, model: Model | None) -> Design:
    """The design, with as large a share of unknown causes as one concrete sample has."""
    if not modes_of(family_of(model)):
        return design
    cause, failures = cause_of(data), data.count * (data.upper < np.inf)
    unknown = failures.sum() if cause is None else failures[cause.values < 0].sum()
    return PartlyDiagnosed(design, unknown / failures.sum()) if unknown else design
