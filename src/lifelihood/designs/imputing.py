"""What the data do not show of how each unit was watched, filled in from the other units.

A failure hides the unit's stop, survival hides its first inspection, and a row shows at most two
inspections. Choices among the possibilities follow evenly spread sequences, and need no seed.
"""

from typing import NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.designs.base import FEW_UNITS, imputed_stops
from lifelihood.designs.cohorts import Cohorts
from lifelihood.designs.grouped import UNITS_PER_COHORT
from lifelihood.designs.own_times import OwnTimes

# Irrational steps of the sequences that choose stops, first inspections and spacings.
_STOP_STEP, _FLOOR_STEP, _GAP_STEP = (5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1
# In a large sample, a row is split into at most so many parts, each with its own imputed times.
_FAILED_PARTS, _RUNNING_PARTS = 256, 16
# A stretch with no row, this many times as long as its neighbours, is taken to hide inspections.
_HIDES_LOOKS, _MOST_HIDDEN = 2.5, 32


class Seen(NamedTuple):
    """The rows that hold units, or parts of them, each with the row that is its `source`."""

    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray
    entry: np.ndarray | None
    source: np.ndarray
    cutoff: np.ndarray | None = None

    @classmethod
    def of(cls, data: Lifetimes) -> Self:
        source = np.arange(len(data.lower))
        every = cls(data.lower, data.upper, data.count, data.entry, source, data.cutoff)
        seen = jax.tree.map(lambda column: column[data.count > 0], every)
        from_birth = seen.entry is None or np.all(seen.entry == -np.inf)
        uncut = seen.cutoff is None or np.all(seen.cutoff == np.inf)
        return seen._replace(
            entry=None if from_birth else seen.entry, cutoff=None if uncut else seen.cutoff
        )

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def failed(self) -> np.ndarray:
        return self.upper < np.inf

    @property
    def start(self) -> np.ndarray:
        """When each unit came under watch: its entry, or 0 if no time is negative, or −inf."""
        signed = np.any((self.upper <= 0) & (self.lower < self.upper)) or np.any(
            (self.lower < 0) & (self.lower > -np.inf)
        )
        birth = np.full(len(self.lower), -np.inf if signed else 0.0)
        return birth if self.entry is None else np.maximum(self.entry, birth)

    @property
    def at_first_look(self) -> np.ndarray:
        """Which rows had failed when they were first looked at."""
        return self.failed & (self.lower < self.upper) & (self.lower <= self.start)

    def split(self) -> Self:
        """Single units if that is cheap, and else each row in a few nearly equal parts."""
        parts = self.units
        if self.units.sum() > max(FEW_UNITS, UNITS_PER_COHORT * len(parts)):
            parts = np.minimum(parts, np.where(self.failed, _FAILED_PARTS, _RUNNING_PARTS))
        row = np.repeat(np.arange(len(parts)), parts.astype(int))
        number = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
        each, extra = np.divmod(self.units[row], parts[row])
        repeated = jax.tree.map(lambda column: column[row], self)
        return repeated._replace(units=each + (number < extra))


def _spread(times: np.ndarray, step: float) -> np.ndarray:
    """Fractions that cover (0, 1) evenly among any rows that are neighbours in time."""
    return (0.5 + step * np.argsort(np.argsort(times, kind="stable"))) % 1


def _units_beyond(at: np.ndarray, times: np.ndarray, units: np.ndarray, tied: bool) -> np.ndarray:
    order = np.argsort(times)
    passed = np.searchsorted(times[order], at, side="left" if tied else "right")
    return units.sum() - np.append(0.0, np.cumsum(units[order]))[passed]


def stops_of(
    times: np.ndarray,
    hidden: np.ndarray,
    units: np.ndarray | None = None,
    entry: np.ndarray | None = None,
    step: float = _STOP_STEP,
) -> np.ndarray:
    """Each row's stop: its time, or if `hidden` a later one from the stops' Kaplan-Meier law."""
    units = np.ones(len(times)) if units is None else units
    at, which = np.unique(times[~hidden], return_inverse=True)
    leaving = np.bincount(which, units[~hidden], len(at))
    later = _units_beyond(at, times, units, tied=False)
    if entry is not None:
        later = np.maximum(later - _units_beyond(at, entry, units, tied=True), 0)
    hazard = np.cumsum(np.append(0.0, -np.log(np.maximum(later / (later + leaving), 1e-20))))
    reached = hazard[np.searchsorted(at, times)] - np.log(_spread(times, step))
    return np.where(hidden, np.append(at, np.inf)[np.searchsorted(hazard[1:], reached)], times)


def common_looks(data: Lifetimes) -> np.ndarray | None:
    """The inspections that all units share, or None if some row spans one, or is exact."""
    seen = Seen.of(data)
    # Rows with a count of 0 tell of inspections too.
    listed = Seen(data.lower, data.upper, data.count, data.entry, seen.source)
    since = np.maximum(listed.lower, listed.start)
    looks = np.union1d(listed.upper[listed.failed], listed.lower[listed.lower > listed.start])
    if not len(looks) or np.any(seen.lower == seen.upper):
        return None
    cell = np.searchsorted(looks, listed.upper)
    earlier = np.append(-np.inf, looks)[cell]
    if np.any((earlier > since) & listed.failed & (data.count > 0)):
        return None
    begins = np.append(min(listed.start.min(), looks[0]), looks[:-1])
    shown = np.isin(np.arange(len(looks)), cell)
    return _with_hidden_looks(begins, looks, shown)


def _with_hidden_looks(begins: np.ndarray, ends: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Divide a long stretch in which nothing failed as finely as the nearest ones with a row."""
    widths = ends - begins
    closed = np.flatnonzero(shown[1:]) + 1
    if not len(closed):
        return ends
    after = np.searchsorted(closed, np.arange(len(ends)))
    nearest = np.maximum(*(widths[closed.take(i, mode="clip")] for i in (after - 1, after)))
    ratio = widths / nearest
    hidden = [
        np.linspace(begins[i], ends[i], min(round(ratio[i]), _MOST_HIDDEN), endpoint=False)[1:]
        for i in np.flatnonzero(~shown & (ratio > _HIDES_LOOKS) & (ratio < np.inf))
    ]
    return np.unique(np.concatenate([ends, *hidden]))


def _floors(seen: Seen, middle: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Each row's first inspection: as a stop is imputed, but with time reversed."""
    floors = seen.upper[left]
    if np.all(floors == floors[0]) and floors[0] <= np.min(seen.lower[seen.failed & ~left]):
        return np.full(len(left), floors[0])
    found = -stops_of(-middle, ~left, seen.units, step=_FLOOR_STEP)
    return np.where(left, seen.upper, np.minimum(found, seen.lower))


def _on_grids(cohorts: Cohorts, seen: Seen, middle: np.ndarray, left: np.ndarray) -> Cohorts:
    """Inspect each row at the spacing of its own two bounds, or else at that of a failed row.

    An exact failure has a spacing of 0, which is a continuous watch. So the simulated intervals
    are about as wide as the data's, and as large a share of the failures is exact.
    """
    shows = seen.failed & ~left
    gap = np.where(shows, seen.upper - np.maximum(seen.lower, seen.start), 0.0)
    order = np.argsort(gap[shows])
    shares = np.cumsum(seen.units[shows][order]) / seen.units[shows].sum()
    gap[~shows] = gap[shows][order][
        np.searchsorted(shares[:-1], _spread(middle[~shows], _GAP_STEP))
    ]
    known = np.where(seen.failed, seen.upper, seen.lower)
    anchor = np.where((gap > 0) & np.isfinite(known), known, 0.0)
    finite = np.append(known, seen.lower)[np.isfinite(np.append(known, seen.lower))]
    # The grid runs from the unit's start, or well below the data, to the last time in the data.
    start = np.where(seen.start > -np.inf, seen.start, finite.min() - np.ptp(finite))
    with np.errstate(divide="ignore", invalid="ignore"):
        first = anchor - gap * np.maximum(np.ceil((anchor - start) / gap - 1e-9) - 1, 0)
    stop = np.where(gap > 0, np.minimum(cohorts.stop, finite.max()), cohorts.stop)
    floor = np.full(len(gap), -np.inf) if cohorts.floor is None else cohorts.floor
    floor = np.minimum(np.where((gap > 0) & (floor <= start), first, floor), stop)
    return cohorts._replace(stop=stop, floor=floor, anchor=anchor, gap=gap)


def _until_cutoffs(cohorts: Cohorts) -> Cohorts:
    if cohorts.cutoff is None:
        return cohorts
    return cohorts._replace(stop=np.where(cohorts.cutoff < np.inf, cohorts.cutoff, cohorts.stop))


def own_times(rows: Seen, looks: np.ndarray | None, latest: float = np.inf) -> OwnTimes:
    """The design in which each row keeps what it shows.

    `looks` are any common inspections, and no unit is watched beyond `latest`.
    """
    seen = rows.split()
    failed, first = seen.failed, seen.at_first_look
    known = np.where(failed, seen.upper, seen.lower)
    cohorts = Cohorts(seen.units, known, seen.entry, source=seen.source, cutoff=seen.cutoff)
    if failed.any() and np.all(first[failed]) and seen.cutoff is None:
        cohorts, looks = cohorts._replace(floor=known), None
        assumed = ["each unit is inspected once, at its own time"]
    else:
        # After a late entry, a first inspection shows a spacing like any other.
        left = first & ((seen.lower == -np.inf) | (seen.start <= 0))
        since = np.maximum(seen.lower, seen.start)
        middle = np.where(failed & ~left & (since < known), (since + known) / 2, known)
        stop = np.clip(stops_of(middle, failed, seen.units, seen.entry), known, latest)
        looks = looks if failed.any() else None
        cohorts = cohorts._replace(stop=stop if looks is None else np.minimum(stop, looks[-1]))
        assumed = imputed_stops(cohorts.stop) if not failed.all() else []
        if looks is not None:
            assumed.insert(0, f"all units share {len(looks):,} inspections")
        elif left.any():
            cohorts = cohorts._replace(floor=(floor := _floors(seen, middle, left)))
            if floor.min() < floor.max():
                assumed.append("a first inspection that is not shown is imputed from the others")
        if looks is None and np.any(failed & ~left & (seen.lower < seen.upper)):
            cohorts = _on_grids(cohorts, seen, middle, left)
            assumed.insert(
                0,
                "each unit is inspected at the spacing of its own interval, or watched throughout "
                "if its failure is exact, and a unit that shows neither follows a failed one",
            )
    limits = {"entry time": seen.entry, "cutoff": seen.cutoff}
    if kept := [name for name, column in limits.items() if column is not None]:
        assumed.insert(0, f"each unit keeps its {' and '.join(kept)}")
    cohorts = _until_cutoffs(cohorts)
    cohorts = cohorts if np.all(seen.units == 1) else cohorts.merged()
    return OwnTimes(cohorts, looks, seen.units[failed].sum(), assumed)


def shared_stop(stops: np.ndarray) -> np.ndarray:
    """Each unit's stop, or one for all if they agree."""
    return stops[0] if np.all(stops == stops[0]) else stops
