"""Lifetimes of two components that may fail together."""

from typing import Self, final

import numpy as np

from lifelihood.data.base import Data, Fault, columns, not_a_flag, plural, refuse, row_count
from lifelihood.runtime.precision import Array, array_module


@final
class Pairs(Data):
    """The lives of two components that may fail together.

    Parameters
    ----------
    x, y : array_like
        The recorded times of the two components. Any axes before the last are a batch.
    x_event, y_event : array_like, optional
        1 for a failure, which is the default, and 0 for a censored time.

    Examples
    --------
    >>> lh.Pairs([3.0, 5.0], [3.0, 8.0], y_event=[1, 0])
    Pairs(2 pairs: 2 failures of x, 1 of y, 1 tied, 1 time censored)
    """

    _leaf_fields = ("x", "y", "x_event", "y_event")
    _can_be_padded = True

    x: Array
    y: Array
    x_event: Array
    y_event: Array

    def __init__(self, x: Array, y: Array, x_event: Array = None, y_event: Array = None) -> None:
        given = columns(
            x=x,
            y=np.nan if y is None else y,
            x_event=1.0 if x_event is None else x_event,
            y_event=1.0 if y_event is None else y_event,
        )
        for name in ("x_event", "y_event"):
            refuse(
                not_a_flag(given[name]), f"{name} is not 1 (failed) or 0 (censored)", given[name]
            )
        self.__dict__.update(given)
        self._checked()

    @property
    def size(self) -> Array:
        return watched(self).sum(axis=-1)

    def _faults(self) -> list[Fault]:
        x, y = self.x, self.y
        return [
            Fault((x != x) | (y != y), "a time is NaN"),
            Fault((x < 0) | (y < 0), "a time is negative"),
            Fault((x == np.inf) | (y == np.inf), "a time is infinite"),
            Fault(not_a_flag(self.x_event) | not_a_flag(self.y_event), "an event is not 0 or 1"),
        ]

    def _padded(self, width: int) -> Self:
        xp = array_module(self)
        spare = xp.zeros(width - row_count(self))
        return self._with(
            **{f: xp.concatenate([getattr(self, f), spare]) for f in self._leaf_fields}
        )

    def _summary(self) -> str:
        ties = np.sum((self.x == self.y) * self.x_event * self.y_event)
        x_failures, y_failures = self.x_event.sum(), self.y_event.sum()
        return (
            f"{plural(self.size, 'pair')}: {plural(x_failures, 'failure')} of x, "
            f"{y_failures:,.0f} of y, {ties:,.0f} tied, "
            f"{plural(2 * self.size - x_failures - y_failures, 'time')} censored"
        )


def watched(data: Pairs) -> Array:
    """Which rows are real pairs. Padding is a pair censored at time 0."""
    return data.x + data.y + data.x_event + data.y_event != 0
