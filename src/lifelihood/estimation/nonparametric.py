"""The law that the data show with no family assumed: Kaplan-Meier's estimate, or Turnbull's.

Both put their mass on *cells*: single times, or intervals within which the data cannot say where it
lies. The estimate is held as each cell's hazard, which stays defined where survival has reached 0.
"""

from typing import NamedTuple

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.estimation.turnbull import CERTAIN, Likelihood, Spans, maximise

# Under cutoffs the search can only near a hazard of 1. One within this of it is 1.
SURE = 1e-7


def mirror(times: np.ndarray) -> np.ndarray:
    """The times in reverse, such that a life exceeds t just when minus that life is ≤ mirror(t)."""
    return -np.where(np.isinf(times), times, np.nextafter(times, np.inf))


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
        return cls.numbered(data, since)[0]

    @classmethod
    def numbered(cls, data: Lifetimes, since: float) -> tuple["Rows", np.ndarray]:
        """The same, and the place of each of these rows in the data."""
        used = np.flatnonzero(np.asarray(data.count) > 0)
        lower, upper, count = (np.asarray(x)[used] for x in (data.lower, data.upper, data.count))
        entry, cutoff = (
            np.full(len(count), absent) if column is None else np.asarray(column)[used]
            for column, absent in ((data.entry, -np.inf), (data.cutoff, np.inf))
        )
        # Just below an exact time, so that every row is an interval that is open on the left.
        opens = np.where(lower == upper, np.nextafter(lower, -np.inf), np.maximum(lower, entry))
        rows = cls(opens, np.minimum(upper, cutoff), count, np.minimum(entry, opens), cutoff)
        rows = rows._replace(entry=np.maximum(rows.entry, since))
        return cls(*(column[opens >= since] for column in rows)), used[opens >= since]

    @property
    def exact(self) -> np.ndarray:
        """Which rows are failures at a known time."""
        return np.nextafter(self.closes, -np.inf) == self.opens

    @property
    def are_life_table(self) -> bool:
        """Whether there is no cutoff, and nothing else happens within any failure's interval.

        The units at risk are then known at each failure, and the estimate is a plain product.
        """
        edges, failed = np.unique([self.opens, self.closes, self.entry]), self.closes < np.inf
        following = edges[np.searchsorted(edges, self.opens[failed]) + 1]
        return bool(np.all(following == self.closes[failed]) and np.all(self.cutoff == np.inf))

    def mirrored(self) -> "Rows | None":
        """The rows in reversed time, where that leaves no cutoff: they become late entries."""
        if np.all(self.cutoff == np.inf) or self.entry.max() > self.opens.min():
            return None
        opens, closes, entry = map(mirror, (self.closes, self.opens, self.cutoff))
        return Rows(opens, closes, self.units, entry, np.full(len(opens), np.inf))

    @property
    def edges(self) -> np.ndarray:
        """The times at which anything happens, in order."""
        edges = np.unique([self.opens, self.closes, self.entry, self.cutoff])
        return edges[np.isfinite(edges)]

    @property
    def exits(self) -> np.ndarray:
        """The last time at which each row was seen."""
        return np.where(self.closes < np.inf, self.closes, self.opens)


class Steps(NamedTuple):
    """In each (lower, upper], or at a point, the share `hazard` of the units still running fail.

    `failing` units may have failed there, of `at_risk` that did or are known to have lived through.
    The estimate is conditional on failing in (since, until]. `settled` is false if the search for
    it ended without meeting the conditions for a maximum.
    """

    lower: np.ndarray
    upper: np.ndarray
    hazard: np.ndarray
    failing: np.ndarray
    at_risk: np.ndarray
    since: float
    until: float
    name: str
    settled: bool

    @property
    def after(self) -> np.ndarray:
        """The survival after each step."""
        return np.cumprod(1 - self.hazard)

    @property
    def before(self) -> np.ndarray:
        return np.append(1.0, self.after)[:-1]


def cells_of(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Mass can lie only where an opening or a cutoff is followed at once by a closing or an entry.

    That is Turnbull's rule (1976), as Frydman (1994) corrected it for truncation.
    """
    starts = np.union1d(rows.opens, rows.cutoff)
    ends = np.union1d(rows.closes, np.append(rows.entry[rows.entry > -np.inf], np.inf))
    edges = np.union1d(starts, ends)
    holds = np.isin(edges[:-1], starts) & np.isin(edges[1:], ends)
    holds &= edges[1:] <= rows.cutoff.max()
    return edges[:-1][holds], edges[1:][holds]


def _spans(low: np.ndarray, high: np.ndarray, start: np.ndarray, end: np.ndarray) -> Spans:
    """The cells within each (start, end]."""
    return Spans(np.searchsorted(low, start), np.searchsorted(high, end, side="right"), len(low))


def _survivors(rows: Rows, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    lived = Spans(np.searchsorted(low, rows.entry), np.searchsorted(low, rows.opens), len(low))
    # Fractional counts may not cancel exactly where no unit is left.
    return np.where(lived.held(), np.maximum(lived.covering(rows.units), rows.units.min()), 0.0)


def _failing(rows: Rows, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The units that may have failed in each cell."""
    spans, units = _spans(low, high, rows.opens, rows.closes), rows.units * (rows.closes < np.inf)
    # A running total would round the counts of those that have one cell only.
    single, shared = spans.past - spans.first == 1, (spans.past - spans.first > 1) & (units > 0)
    own, spans = np.bincount(spans.first, units * single, len(low)), spans.only(shared)
    return own + spans.held() * spans.covering(units[shared])


def likelihood_of(rows: Rows, low: np.ndarray, high: np.ndarray) -> Likelihood:
    """The log-likelihood of the hazards in the cells (low, high]."""
    ends = np.append(rows.opens, rows.entry), np.append(rows.closes, rows.cutoff)
    spans, cells = _spans(low, high, *ends), len(low)
    # A span that holds the last cell has a chance of 1. Equal spans make one term.
    used = spans.past < cells
    codes, term = np.unique((spans.first * cells + spans.past)[used], return_inverse=True)
    units = np.bincount(term, np.append(rows.units, -rows.units)[used], len(codes)).astype(float)
    codes, units = codes[units != 0], units[units != 0]
    spans = Spans(codes // cells, codes % cells, cells)
    return Likelihood(spans, units, _survivors(rows, low, high))


def jumps_of(steps: Steps, high: np.ndarray) -> np.ndarray:
    """The steps as jumps of the cumulative hazard, in the cells that end at `high`."""
    with np.errstate(divide="ignore"):
        jumps = np.minimum(-np.log1p(-steps.hazard), CERTAIN)
    place = np.minimum(np.searchsorted(high, steps.upper), len(high) - 1)
    return np.bincount(place, jumps, len(high)).astype(float)


def _hazards(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The cells (low, high], the hazard in each, and whether that is known to be a maximum."""
    if (mirrored := rows.mirrored()) is not None:
        low, high, hazard, settled = _hazards(mirrored)
        mass = np.append(hazard[:-1], 1.0) * np.cumprod(np.append(1.0, 1 - hazard[:-1]))
        hazard = mass / np.where(mass > 0, mass.cumsum(), 1.0)
        return mirror(high)[::-1], mirror(low)[::-1], hazard[::-1], settled
    low, high = cells_of(rows)
    if rows.are_life_table:
        failing = _failing(rows, low, high)
        at_risk = failing + _survivors(rows, low, high)
        return low, high, failing / np.where(failing > 0, at_risk, 1.0), True
    jumps, settled = maximise(likelihood_of(rows, low, high))
    sure = np.any(rows.cutoff < np.inf) & (np.exp(-jumps) < SURE)
    return low, high, np.where(sure, 1.0, -np.expm1(-jumps)), settled


def steps_of(rows: Rows) -> Steps:
    """The nonparametric maximum-likelihood estimate."""
    low, high, hazard, settled = _hazards(rows)
    failing, survivors = _failing(rows, low, high), _survivors(rows, low, high)
    low = np.where(np.nextafter(high, -np.inf) == low, high, low)
    kept = (high < np.inf) & (hazard > 0) & (failing > 0)
    timed = rows.exact | (rows.closes == np.inf)
    return Steps(
        low[kept],
        high[kept],
        hazard[kept],
        failing[kept],
        (failing + survivors)[kept],
        since=float(rows.entry.min()),
        until=float(rows.cutoff.max()),
        name="Kaplan-Meier" if np.all(timed & (rows.cutoff == np.inf)) else "Turnbull",
        settled=settled,
    )


def unwatched(rows: Rows) -> np.ndarray:
    """The stretches of time, as rows of (from, to), after all had left and before more entered."""
    order = np.argsort(rows.entry, kind="stable")
    left = np.maximum.accumulate(rows.exits[order])
    gaps = np.column_stack([left[:-1], rows.entry[order][1:]])
    return gaps[(gaps[:, 0] < gaps[:, 1]) & (gaps[:, 0] > -np.inf)]
