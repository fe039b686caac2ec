"""Pieces of the answer to whether data could have come from a design."""

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import row_count
from lifelihood.data.censoring import (
    EXACT,
    LEFT,
    RIGHT,
    is_type2,
    rows_of_kind,
    units_of_kind,
)
from lifelihood.data.descriptions import plain
from lifelihood.runtime.precision import Array

# Times that differ by less than this share of their size are the same.
_ROUNDING = 1e-9


def same_times(a: Array, b: Array) -> Array:
    return np.isclose(a, b, rtol=_ROUNDING, atol=0.0)


def obeys_stops(times: np.ndarray, failed: np.ndarray, stops: np.ndarray) -> bool:
    """Whether each censored unit can be given a stop at its time, and each failure a later one."""
    stops = np.sort(np.broadcast_to(stops, times.shape))
    censored = np.sort(times[~failed])
    # Units that were censored at one time take successive stops.
    repeat = np.arange(len(censored)) - np.searchsorted(censored, censored)
    taken = np.searchsorted(stops, censored - _ROUNDING * np.abs(censored)) + repeat
    if np.any(taken >= len(stops)) or not same_times(stops[taken], censored).all():
        return False
    return bool(np.all(np.sort(times[failed]) <= np.delete(stops, taken)))


def removals(data: Lifetimes) -> np.ndarray | None:
    """How many units left at each failure, or None if any left at another time."""
    used = data.count > 0
    exact, right = (rows_of_kind(data, kind) & used for kind in (EXACT, RIGHT))
    if np.any(used & ~exact & ~right) or not np.isin(data.lower[right], data.lower[exact]).all():
        return None
    failures = failure_times(data)
    last_at = np.searchsorted(failures, data.lower[right], side="right") - 1
    return np.bincount(last_at, data.count[right], len(failures))


def failure_times(data: Lifetimes) -> np.ndarray:
    """The time of each exact failure of one concrete sample, in order."""
    exact = rows_of_kind(data, EXACT)
    return np.sort(np.repeat(data.lower[exact], data.count[exact].astype(int)))


def is_by(times: np.ndarray, end: Array) -> bool:
    """Whether none of the times is after `end`."""
    return bool(np.all((times <= end) | same_times(times, end)))


def is_withdrawn_at(data: Lifetimes, times: Array, counts: Array) -> bool:
    """Whether the units of one concrete sample that did not fail left so many at these times."""
    right = rows_of_kind(data, RIGHT)
    times = np.append(data.lower[right], times)
    order = np.argsort(times)
    surplus = np.cumsum(np.append(data.count[right], np.negative(counts))[order])
    # Only the total at each distinct time can be compared.
    is_last_at_its_time = ~same_times(times[order], np.append(times[order][1:], np.nan))
    return is_right_censored(data) and not surplus[is_last_at_its_time].any()


def rows_where(data: Lifetimes, rows: np.ndarray) -> Lifetimes:
    """Some rows of one concrete sample, without their covariates."""
    return jax.tree.map(lambda leaf: leaf[rows], plain(data))


def is_untruncated(data: Lifetimes) -> bool:
    """Whether every unit of one concrete sample was watched from birth, with no cutoff."""
    from_birth = data.entry is None or np.all(data.entry <= 0)
    return bool(from_birth and (data.cutoff is None or np.all(data.cutoff == np.inf)))


def is_right_censored(data: Lifetimes) -> bool:
    """Whether every unit of one concrete sample either failed at a known time or outlived one."""
    return bool(units_of_kind(data, EXACT) + units_of_kind(data, RIGHT) == data.size)


def is_stopped_at(data: Lifetimes, stops: Array) -> bool:
    """Whether one concrete sample could come from one stop for all units, or from one for each."""
    # With one stop for all, a unit of each row speaks for the rest.
    copies = data.count if np.size(stops) > 1 else data.count > 0
    rows = np.repeat(np.arange(row_count(data)), copies.astype(int))
    failed = rows_of_kind(data, EXACT)[rows]
    return is_right_censored(data) and obeys_stops(data.lower[rows], failed, stops)


def is_trimmed_by(data: Lifetimes, left: int, right: int) -> bool:
    """Whether one concrete sample is of Type II, with so many units censored at each end."""
    censored = units_of_kind(data, LEFT), units_of_kind(data, RIGHT)
    return bool(is_type2(data)) and censored == (left, right)
