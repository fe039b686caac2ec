"""One concrete sample's rows, in the form from which its design is inferred."""

from typing import NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.designs.cohorts import is_too_many

# In a large sample, a row is split into at most so many parts, each with its own imputed times.
_FAILED_PARTS, _RUNNING_PARTS = 256, 16


class SampleRows(NamedTuple):
    """Columns with an item for each row."""

    lower: np.ndarray  # the bounds on the row's lives, as in `Lifetimes`
    upper: np.ndarray
    units: np.ndarray  # how many units it holds
    source: np.ndarray  # its number in the data
    entry: np.ndarray | None  # None if every unit was watched from birth
    cutoff: np.ndarray | None  # None if no unit had to fail by some time to be in the data

    @classmethod
    def all_of(cls, data: Lifetimes) -> Self:
        """Every row, even those with a count of 0."""
        source = np.arange(len(data.lower))
        return cls(data.lower, data.upper, data.count, source, data.entry, data.cutoff)

    @classmethod
    def of(cls, data: Lifetimes) -> Self:
        """The rows that hold units."""
        rows = cls.all_of(data).take(data.count > 0)
        return rows._replace(
            entry=None if np.all(rows.entry == -np.inf) else rows.entry,
            cutoff=None if np.all(rows.cutoff == np.inf) else rows.cutoff,
        )

    def take(self, index: np.ndarray) -> Self:
        return jax.tree.map(lambda column: column[index], self)

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def failed(self) -> np.ndarray:
        return self.upper < np.inf

    @property
    def last_seen(self) -> np.ndarray:
        """When each row was seen to have failed, or was last seen running."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def start(self) -> np.ndarray:
        """When each row came under watch: its entry, or else birth.

        Birth is at time 0, unless the data show that lives can be negative.
        """
        failed_before_zero = (self.upper <= 0) & (self.lower < self.upper)
        negative = failed_before_zero | ((self.lower < 0) & (self.lower > -np.inf))
        birth = np.full(len(self.lower), -np.inf if negative.any() else 0.0)
        return birth if self.entry is None else np.maximum(self.entry, birth)

    @property
    def last_running(self) -> np.ndarray:
        """The last time at which each row is known to have been running."""
        return np.maximum(self.lower, self.start)

    def split(self) -> Self:
        """A row for each unit if that is cheap, and else each row in a few nearly equal parts."""
        parts = self.units
        if is_too_many(self.units):
            parts = np.minimum(parts, np.where(self.failed, _FAILED_PARTS, _RUNNING_PARTS))
        row = np.repeat(np.arange(len(parts)), parts.astype(int))
        place_in_row = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
        each, left_over = np.divmod(self.units[row], parts[row])
        return self.take(row)._replace(units=each + (place_in_row < left_over))
