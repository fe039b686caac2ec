"""The law that the data show with no family assumed: Kaplan-Meier's estimate, or Turnbull's.

Both put their mass on *cells*: single times, or intervals within which the data cannot say where it
lies. The estimate is held as each cell's hazard, which stays defined where survival has reached 0.
"""

from typing import NamedTuple

import numpy as np

from lifelihood.data import Lifetimes

_MOST_ROUNDS = 5000
# EM stops when no survival changes by more than the first in a round. Above the second, it failed.
_SETTLED, _NEARLY_SETTLED = 1e-10, 1e-7
# EM only nears a hazard of 1. One within this of it is 1.
_SURE = 1e-7
# A cell that holds less than this share of one failure is on its way to holding none.
_VANISHING = 1e-4
_TINY = 1e-300


class Rows(NamedTuple):
    """`units` that failed in (opens, closes], and were seen only if that was in (entry, cutoff]."""

    opens: np.ndarray
    closes: np.ndarray
    units: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes, since: float = -np.inf) -> "Rows":
        """With `since`, only what is known of the units from when they were running after it."""
        used = np.asarray(data.count) > 0
        lower, upper, count = (np.asarray(x)[used] for x in (data.lower, data.upper, data.count))
        entry, cutoff = (
            np.full(len(count), absent) if column is None else np.asarray(column)[used]
            for column, absent in ((data.entry, -np.inf), (data.cutoff, np.inf))
        )
        # Just below an exact time, so that every row is an interval that is open on the left.
        opens = np.where(lower == upper, np.nextafter(lower, -np.inf), np.maximum(lower, entry))
        rows = cls(opens, np.minimum(upper, cutoff), count, np.minimum(entry, opens), cutoff)
        rows = rows._replace(entry=np.maximum(rows.entry, since))
        return cls(*(column[opens >= since] for column in rows))

    @property
    def are_exact(self) -> bool:
        """Whether every failure's time is known."""
        failed = self.closes < np.inf
        return bool(np.all(np.nextafter(self.closes[failed], -np.inf) == self.opens[failed]))


class Steps(NamedTuple):
    """In each (lower, upper], or at a point, `failing` of the units `at_risk` fail.

    The estimate is conditional on failing in (since, until]. Under Turnbull's, the two counts are
    expectations. `settled` is false if the search for it gave up.
    """

    lower: np.ndarray
    upper: np.ndarray
    failing: np.ndarray
    at_risk: np.ndarray
    since: float
    until: float
    name: str
    settled: bool

    @property
    def hazard(self) -> np.ndarray:
        hazard = self.failing / self.at_risk
        return hazard if self.name == "Kaplan-Meier" else np.where(hazard > 1 - _SURE, 1.0, hazard)

    @property
    def after(self) -> np.ndarray:
        """The survival after each step."""
        return np.cumprod(1 - self.hazard)

    @property
    def before(self) -> np.ndarray:
        return np.append(1.0, self.after)[:-1]


def _cells(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Mass can lie only where an opening or a cutoff is followed at once by a closing or an entry.

    That is Turnbull's rule (1976), as Frydman (1994) corrected it for truncation.
    """
    starts = np.union1d(rows.opens, rows.cutoff)
    ends = np.union1d(rows.closes, np.append(rows.entry[rows.entry > -np.inf], np.inf))
    edges = np.union1d(starts, ends)
    holds = np.isin(edges[:-1], starts) & np.isin(edges[1:], ends)
    holds &= edges[1:] <= rows.cutoff.max()
    return edges[:-1][holds], edges[1:][holds]


def _covered(weights: np.ndarray, begin: np.ndarray, end: np.ndarray, cells: int) -> np.ndarray:
    """For each cell, the total weight of the ranges of cells [begin, end) that hold it."""
    change = np.bincount(begin, weights, cells + 1) - np.bincount(end, weights, cells + 1)
    return np.cumsum(change)[:-1]


def _counts(rows: Rows, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The units that fail in each cell, and that are at risk there, by EM; and whether it settled.

    A round shares each failure among its cells. A unit that was seen only because it failed by a
    cutoff stands for others that did not, which are added to those at risk (Turnbull's "ghosts").
    """
    cells, ended = len(low), rows.closes < np.inf
    entered, first = np.searchsorted(low, rows.entry), np.searchsorted(low, rows.opens)
    past, cut = (np.searchsorted(high, end, side="right") for end in (rows.closes, rows.cutoff))
    surely_at_risk = _covered(rows.units, entered, first, cells)
    count, entered, first, past, cut = (x[ended] for x in (rows.units, entered, first, past, cut))
    hidden = (rows.cutoff[ended] < np.inf) & (cut < cells)
    if np.all(past - first == 1) and not hidden.any():
        failing = np.bincount(first, count, cells)
        return failing, np.maximum(surely_at_risk, 0.0) + failing, True
    survival = np.linspace(1.0, 0.0, cells + 1)
    for _ in range(_MOST_ROUNDS):
        weights = count / np.maximum(survival[first] - survival[past], _TINY)
        covering = np.maximum(_covered(weights, first, past, cells), 0.0)
        failing = covering * -np.diff(survival)
        at_risk = covering * survival[:-1] - _covered(weights * survival[past], first, past, cells)
        at_risk += surely_at_risk
        if hidden.any():
            begin, end = entered[hidden], cut[hidden]
            ghosts = survival[end] / np.maximum(survival[begin] - survival[end], _TINY)
            at_risk += _covered(count[hidden] * ghosts, begin, end, cells)
        at_risk = np.maximum(at_risk, np.maximum(failing, _TINY))
        # Survival is kept above 0, for the units that enter later.
        kept = np.maximum(1 - failing / at_risk, _SURE**2)
        previous, survival = survival, np.cumprod(np.append(1.0, kept))
        if (change := np.abs(survival - previous).max()) < _SETTLED:
            break
    return failing, at_risk, bool(change < _NEARLY_SETTLED)


def steps_of(rows: Rows) -> Steps:
    """The nonparametric maximum-likelihood estimate."""
    low, high = _cells(rows)
    failing, at_risk, settled = _counts(rows, low, high)
    low = np.where(np.nextafter(high, -np.inf) == low, high, low)
    kept = (high < np.inf) & (failing > _VANISHING * rows.units.min(initial=1.0))
    name = "Kaplan-Meier" if rows.are_exact and np.all(rows.cutoff == np.inf) else "Turnbull"
    columns = (column[kept] for column in (low, high, failing, at_risk))
    return Steps(*columns, float(rows.entry.min()), float(rows.cutoff.max()), name, settled)  # type: ignore[call-arg]


def unwatched(rows: Rows) -> np.ndarray:
    """The stretches of time, as rows of (from, to), after all had left and before more entered."""
    order = np.argsort(rows.entry, kind="stable")
    left = np.maximum.accumulate(np.where(rows.closes < np.inf, rows.closes, rows.opens)[order])
    gaps = np.column_stack([left[:-1], rows.entry[order][1:]])
    return gaps[(gaps[:, 0] < gaps[:, 1]) & (gaps[:, 0] > -np.inf)]
