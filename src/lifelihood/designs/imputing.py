"""Imputation of what the data do not show of how each unit was watched.

To run a test again, we need each unit's stop (its censoring time) and its inspections. But a
failure hides the stop, survival hides the first inspection, and a row shows two inspections at
most. Each missing time is taken from the distribution that the other units show, as in the
conditional bootstrap for censored data. A low-discrepancy sequence stands in for random numbers, so
that no seed is needed.
"""

import numpy as np

from lifelihood.designs.base import imputed_stops
from lifelihood.designs.cohorts import Cohorts
from lifelihood.designs.own_times import OwnTimes
from lifelihood.designs.sample_rows import SampleRows

# The steps of the three sequences. No two have a rational ratio, so the sequences are unrelated.
_STOP_STEP, _FIRST_INSPECTION_STEP, _SPACING_STEP = (5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1
# Stands for a survival of 0, so that its logarithm is finite.
_NONE_LEFT = 1e-20
# A time this near an inspection, as a share of the spacing, is at it.
_ROUNDING = 1e-9


def _even_fractions(times: np.ndarray, step: float) -> np.ndarray:
    """A Weyl sequence in order of time, so that any run of neighbours covers (0, 1) evenly."""
    ranks = np.argsort(np.argsort(times, kind="stable"))
    return (0.5 + step * ranks) % 1


def _units_after(at: np.ndarray, times: np.ndarray, units: np.ndarray, or_at: bool) -> np.ndarray:
    """For each of `at`, the number of units whose time is later."""
    order = np.argsort(times)
    passed = np.searchsorted(times[order], at, side="left" if or_at else "right")
    return units.sum() - np.append(0.0, np.cumsum(units[order]))[passed]


def impute_stops(
    times: np.ndarray,
    failed: np.ndarray,
    units: np.ndarray | None = None,
    entry: np.ndarray | None = None,
    step: float = _STOP_STEP,
) -> np.ndarray:
    """Each row's stop: its own time if it was censored, and a later one if it failed.

    That comes from the reverse Kaplan-Meier estimate, in which a stop is the event and a failure
    censors it, given that the stop is not before the failure. It is inf beyond the last stop.
    """
    units = np.ones(len(times)) if units is None else units
    stops, which = np.unique(times[~failed], return_inverse=True)
    leaving = np.bincount(which, units[~failed], len(stops))
    staying = _units_after(stops, times, units, or_at=False)
    if entry is not None:
        staying = np.maximum(staying - _units_after(stops, entry, units, or_at=True), 0)
    jumps = -np.log(np.maximum(staying / (staying + leaving), _NONE_LEFT))
    hazard = np.cumsum(np.append(0.0, jumps))
    # Inversion: the stop comes when the cumulative hazard has grown by an exponential variate.
    reached = hazard[np.searchsorted(stops, times)] - np.log(_even_fractions(times, step))
    return np.where(failed, np.append(stops, np.inf)[np.searchsorted(hazard[1:], reached)], times)


def _impute_first_inspections(rows: SampleRows, times: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Only the `left`-censored rows show theirs. With time reversed, it is a stop."""
    shown = rows.upper[left]
    if np.all(shown == shown[0]) and shown[0] <= np.min(rows.lower[rows.failed & ~left]):
        return np.full(len(left), shown[0])
    imputed = -impute_stops(-times, ~left, rows.units, step=_FIRST_INSPECTION_STEP)
    return np.where(left, rows.upper, np.minimum(imputed, rows.lower))


def _impute_spacings(rows: SampleRows, times: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """The time between each row's inspections: the width of its interval, or else a donor's.

    An exact failure has a spacing of 0, which is a continuous watch. So the simulated intervals
    are about as wide as the data's, and as large a share of the failures is exact.
    """
    spacing = np.where(shown, rows.upper - rows.last_running, 0.0)
    order = np.argsort(spacing[shown])
    shares = np.cumsum(rows.units[shown][order]) / rows.units[shown].sum()
    donors = np.searchsorted(shares[:-1], _even_fractions(times[~shown], _SPACING_STEP))
    spacing[~shown] = spacing[shown][order][donors]
    return spacing


def _inspected_every(spacing: np.ndarray, cohorts: Cohorts, rows: SampleRows) -> Cohorts:
    """Give each row evenly spaced inspections, through the time at which it was last seen.

    They begin after its start, or well below the data, and end by the last time in the data.
    """
    inspected = spacing > 0
    anchor = np.where(inspected & np.isfinite(rows.last_seen), rows.last_seen, 0.0)
    times = np.append(rows.last_seen, rows.lower)
    times = times[np.isfinite(times)]
    start = np.where(rows.start > -np.inf, rows.start, times.min() - np.ptp(times))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps_back = np.maximum(np.ceil((anchor - start) / spacing - _ROUNDING) - 1, 0)
        on_grid = anchor - spacing * steps_back
    stop = np.where(inspected, np.minimum(cohorts.stop, times.max()), cohorts.stop)
    first = -np.inf if cohorts.first_inspection is None else cohorts.first_inspection
    first = np.minimum(np.where(inspected & (first <= start), on_grid, first), stop)
    return cohorts._replace(stop=stop, first_inspection=first, anchor=anchor, spacing=spacing)


def _imputed(
    cohorts: Cohorts, rows: SampleRows, inspections: np.ndarray | None, latest: float
) -> tuple[Cohorts, list[str]]:
    """The cohorts with their stops and inspections filled in, and the assumptions in words."""
    # A failure by the first inspection after a late entry is an interval like any other.
    from_birth = (rows.lower == -np.inf) | (rows.start <= 0)
    left = _failed_by_first_inspection(rows) & from_birth
    bounded, since, until = rows.failed & ~left, rows.last_running, rows.last_seen
    # One time for each row: the middle of its interval, or else its only bound.
    times = np.where(bounded & (since < until), (since + until) / 2, until)
    stop = np.clip(impute_stops(times, rows.failed, rows.units, rows.entry), until, latest)
    stop = stop if inspections is None else np.minimum(stop, inspections[-1])
    cohorts, notes = cohorts._replace(stop=stop), [] if rows.failed.all() else imputed_stops(stop)
    if inspections is not None:
        return cohorts, [f"all units share {len(inspections):,} inspections", *notes]
    if left.any():
        first = _impute_first_inspections(rows, times, left)
        cohorts = cohorts._replace(first_inspection=first)
        if first.min() < first.max():
            notes.append("a first inspection that is not shown is imputed from the others")
    if np.any(bounded & (rows.lower < rows.upper)):
        cohorts = _inspected_every(_impute_spacings(rows, times, bounded), cohorts, rows)
        notes.insert(
            0,
            "each unit is inspected at the spacing of its own interval, or watched throughout "
            "if its failure is exact, and a unit that shows neither follows a failed one",
        )
    return cohorts, notes


def _failed_by_first_inspection(rows: SampleRows) -> np.ndarray:
    return rows.failed & (rows.lower < rows.upper) & (rows.lower <= rows.start)


def own_times(rows: SampleRows, inspections: np.ndarray | None, latest: float = np.inf) -> OwnTimes:
    """The design in which each row keeps the times that it shows, and the rest are imputed.

    `inspections` are any that all units share, and no unit is watched beyond `latest`.
    """
    rows = rows.split()
    failed = rows.failed
    cohorts = Cohorts(
        rows.units, rows.last_seen, rows.entry, source=rows.source, cutoff=rows.cutoff
    )
    is_current_status = rows.cutoff is None and np.all(_failed_by_first_inspection(rows)[failed])
    if is_current_status or not failed.any():
        inspections = None
    if is_current_status and failed.any():
        cohorts = cohorts._replace(first_inspection=rows.last_seen)
        notes = ["each unit is inspected once, at its own time"]
    else:
        cohorts, notes = _imputed(cohorts, rows, inspections, latest)
    limits = {"entry time": rows.entry, "cutoff": rows.cutoff}
    if kept := [name for name, column in limits.items() if column is not None]:
        notes.insert(0, f"each unit keeps its {' and '.join(kept)}")
    if rows.cutoff is not None:
        cohorts = cohorts._replace(stop=np.where(rows.cutoff < np.inf, rows.cutoff, cohorts.stop))
    cohorts = cohorts if np.all(rows.units == 1) else cohorts.merged()
    return OwnTimes(cohorts, inspections, rows.units[failed].sum(), notes)


def shared_stop(stops: np.ndarray) -> np.ndarray:
    """Each unit's stop, or one for all if they agree."""
    return stops[0] if np.all(stops == stops[0]) else stops
