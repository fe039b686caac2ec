"""Whether data could have come from a design."""

from typing import Any

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import (
    earliest_error,
    failure_range,
    is_type2,
    own_faults,
    plain,
    row_count,
    rows_of_kind,
    units_of_kind,
    watched,
)
from lifelihood.data.lifetimes import EXACT, LEFT, RIGHT
from lifelihood.data.terms import groups_of
from lifelihood.designs.base import Design, require_design
from lifelihood.designs.diagnosed import PartlyDiagnosed
from lifelihood.designs.own_times import OwnTimes
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.stratified import OwnConditions, Stratified
from lifelihood.designs.univariate import (
    Complete,
    Hybrid,
    Inspections,
    Progressive,
    TypeI,
    TypeII,
)
from lifelihood.runtime.precision import is_traced


def _same(a: Any, b: Any) -> np.ndarray:
    return np.isclose(a, b, rtol=1e-9, atol=0.0)


def _obeys_stops(times: np.ndarray, failed: np.ndarray, stops: np.ndarray) -> bool:
    """Whether each censored unit can be given a stop at its time, and each failure a later one."""
    left = np.sort(np.broadcast_to(stops, times.shape))
    censored = np.sort(times[~failed])
    repeat = np.arange(len(censored)) - np.searchsorted(censored, censored)
    taken = np.searchsorted(left, censored - 1e-9 * np.abs(censored)) + repeat
    if np.any(taken >= len(left)) or not _same(left[taken], censored).all():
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


def _lifetimes_match(design: Any, data: Lifetimes) -> bool:
    used = data.count > 0
    if isinstance(design, Inspections):
        edges = np.concatenate([[-np.inf], design.times, [np.inf]])
        cell = np.searchsorted(edges, data.upper * (1 - 1e-9 * np.sign(data.upper)))
        from_birth = (cell == 1) & (data.lower == 0)
        inside = _same(edges[cell], data.upper) & (_same(edges[cell - 1], data.lower) | from_birth)
        return bool(np.all(inside | ~used))
    if isinstance(design, (Complete, TypeII)):
        ends = (getattr(design, "left", 0), getattr(design, "right", 0))
        return (
            bool(is_type2(data)) and (units_of_kind(data, LEFT), units_of_kind(data, RIGHT)) == ends
        )
    failures = units_of_kind(data, EXACT)
    if failures + units_of_kind(data, RIGHT) != data.size:
        return False
    if isinstance(design, Progressive):
        found = removals(data)
        if found is None or len(found) != len(design.removed):
            return False
        # Among tied failures, the order of the removals is unknown.
        times = np.sort(np.repeat(data.lower, (data.count * rows_of_kind(data, EXACT)).astype(int)))
        distinct = np.append(np.diff(times) > 0, True)
        return bool(np.all((np.cumsum(found) == np.cumsum(design.removed))[distinct]))
    if isinstance(design, Hybrid) and failures >= design.failures:
        in_time = np.all(failure_range(data)[1] <= design.time)
        return bool(failures == design.failures and is_type2(data) and in_time)
    if isinstance(design, (TypeI, Hybrid)):
        # With one stop for all, a unit of each row speaks for the rest.
        copies = data.count if np.size(design.time) > 1 else used
        rows = np.repeat(np.arange(row_count(data)), copies.astype(int))
        return _obeys_stops(data.lower[rows], rows_of_kind(data, EXACT)[rows], design.time)
    return True


def rows_where(data: Lifetimes, rows: np.ndarray) -> Lifetimes:
    """Some rows of one concrete sample, without their covariates."""
    return jax.tree.map(lambda leaf: leaf[rows], plain(data))


def groups_in(design: Stratified, data: Lifetimes) -> np.ndarray | None:
    """Each row's group, or −1 if it is in none; None if the design was inferred from such rows."""
    if not design.conditions:
        return None
    if (known := groups_of(data)) is not None and known.levels == design._conditions:
        return known.values.astype(int)
    groups, columns = np.full(row_count(data), -1), data.covariates
    for name in set(design.conditions) - set(columns):
        raise ValueError(f"the design has a condition {name!r}, which the data do not")
    for group, condition in enumerate(design._conditions):
        groups[np.all([columns[name] == value for name, value in condition], axis=0)] = group
    return groups


def _matches(design: Any, data: Data) -> bool:
    if isinstance(data, Replacements):
        assert isinstance(design, ReplacementTest)
        limits = (np.inf if limit is None else limit for limit in (design.limit, data.limit))
        same = _same(design.duration, data.duration) & _same(*limits)
        return bool(same and design.units == data.units)
    if design.n != data.size:
        return False
    if isinstance(data, Pairs):
        assert isinstance(design, PairedTypeI)
        sides = ((data.x, data.x_event, design.stop_x), (data.y, data.y_event, design.stop_y))
        real = watched(data)
        return all(_obeys_stops(t[real], event[real] == 1, stop) for t, event, stop in sides)
    assert isinstance(data, Lifetimes)
    if isinstance(design, (OwnTimes, OwnConditions)):
        return True
    if isinstance(design, Stratified):
        groups = groups_in(design, data)
        return groups is None or all(
            _matches(own, rows_where(data, groups == g)) for g, own in enumerate(design.designs)
        )
    from_birth = data.entry is None or np.all(data.entry <= 0)
    uncut = data.cutoff is None or np.all(data.cutoff == np.inf)
    return bool(from_birth and uncut) and _lifetimes_match(design, data)


def require_match(design: Design, data: Data) -> None:
    """Raise unless the design could have given these data; of a batch, its first sample."""
    require_design(design)
    design = design.test if isinstance(design, PartlyDiagnosed) else design
    if not isinstance(data, design._data_type):
        raise ValueError(
            f"{design!r} gives {design._data_type.__name__}, and the data are {data!r}"
        )
    if is_traced((design, data)):
        return
    sample = data[(0,) * len(data.batch_shape)] if data.batch_shape else data
    sample = jax.tree.map(np.asarray, sample)
    if not earliest_error(sample, own_faults(sample)) and not _matches(design, sample):
        raise ValueError(
            f"the design does not match the data: {design!r} cannot give {sample!r}. Correct its "
            "size, stops or censored counts, or leave design out"
        )
