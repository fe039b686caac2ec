"""Pieces of the answer to whether data could have come from a design."""

from typing import Any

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


def same_times(a: Any, b: Any) -> np.ndarray:
    return np.isclose(a, b, rtol=1e-9, atol=0.0)


def obeys_stops(times: np.ndarray, failed: np.ndarray, stops: np.ndarray) -> bool:
    """Whether each censored unit can be given a stop at its time, and each failure a later one."""
    left = np.sort(np.broadcast_to(stops, times.shape))
    censored = np.sort(times[~failed])
    repeat = np.arange(len(censored)) - np.searchsorted(censored, censored)
    taken = np.searchsorted(left, censored - 1e-9 * np.abs(censored)) + repeat
    if np.any(taken >= len(left)) or not same_times(left[taken], censored).all():
        return False
    return bool(np.all(np.sort(times[failed]) <= np.delete(left, taken)))


def removals(data: Lifetimes) -> np.ndarray | None:
    """How many units left at each failure, or None if any left at another time."""
    used = data.count > 0
    exact, right = (rows_of_kind(data, kind) & used for kind in (EXACT, RIGHT))
    if np.any(used & ~exact & ~right) or not np.isin(data.lower[right], data.lower[exact]).all():
        return None
    failures = np.sort(np.repeat(data.lower[exact], data.count[exact].astype(int)))
    last_at = np.searchsorted(failures, data.lower[right], side="right") - 1
    return np.bincount(last_at, data.count[right], len(failures))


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
