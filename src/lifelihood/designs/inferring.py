"""The design that a sample most plainly shows."""

from typing import Any

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import failure_range, is_type2, row_count, units_of_kind, watched
from lifelihood.data.lifetimes import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.designs.base import Design
from lifelihood.designs.matching import removals, require_match
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.univariate import (
    Complete,
    Inspections,
    OwnTimes,
    Progressive,
    TypeI,
    TypeII,
)
from lifelihood.runtime.pytree import unchecked

_GOLDEN = (5**0.5 - 1) / 2


def _stops(times: np.ndarray, failed: np.ndarray, entry: Any = None) -> Any:
    """Each unit's stop, or one for all if they agree.

    A failed unit's is unknown. It gets a later one from the Kaplan-Meier estimate of the
    censoring, at a quantile from an evenly spread sequence, so that no seed is needed.
    """
    at, leaving = np.unique(times[~failed], return_counts=True)
    later = len(times) - np.searchsorted(np.sort(times), at, side="right")
    if entry is not None:
        later = np.maximum(later - (len(times) - np.searchsorted(np.sort(entry), at)), 0)
    hazard = np.cumsum(np.append(0.0, -np.log(np.maximum(later / (later + leaving), 1e-20))))
    rank = np.argsort(np.argsort(times, kind="stable"))
    reached = hazard[np.searchsorted(at, times)] - np.log((0.5 + _GOLDEN * rank) % 1)
    stops = np.where(failed, np.append(at, np.inf)[np.searchsorted(hazard[1:], reached)], times)
    return stops[0] if np.all(stops == stops[0]) else stops


def _of_pairs(data: Pairs) -> Design:
    x, y, x_failed, y_failed = (
        column[watched(data)] for column in (data.x, data.y, data.x_event == 1, data.y_event == 1)
    )
    last = np.maximum(x, y)
    if np.all((x_failed | (x == last)) & (y_failed | (y == last))):
        stops = [_stops(last, x_failed & y_failed)] * 2
    else:
        stops = [_stops(x, x_failed), _stops(y, y_failed)]
    return unchecked(PairedTypeI, n=len(x), stop_x=stops[0], stop_y=stops[1])


def _of_lifetimes(data: Lifetimes) -> Design | None:
    if np.any(data.count != np.floor(data.count)):
        return None
    n, left, right = int(data.size), int(units_of_kind(data, LEFT)), int(units_of_kind(data, RIGHT))
    if is_type2(data):
        return TypeII(n, left, right) if left + right else Complete(n)
    rows = np.repeat(np.arange(row_count(data)), data.count.astype(int))
    lower, upper = data.lower[rows], data.upper[rows]
    entry = None if data.entry is None else data.entry[rows]
    if entry is not None and np.all(entry == -np.inf):
        entry = None
    if not units_of_kind(data, EXACT):
        looks = np.unique(np.append(data.upper[data.upper < np.inf], lower[upper == np.inf]))
        looks = np.union1d(looks, data.lower[(data.lower > -np.inf) & (data.lower != 0)])
        return Inspections(n, looks)
    floors = np.unique(upper[lower == -np.inf])
    floors = floors[floors < np.inf]
    if units_of_kind(data, INTERVAL) or len(floors) > 1 or np.any(floors > failure_range(data)[0]):
        return None
    plain = entry is None and not left
    if plain and (removed := removals(data)) is not None:
        return Progressive(removed)
    stops = _stops(np.where(upper < np.inf, upper, lower), upper < np.inf, entry)
    if plain:
        return unchecked(TypeI, n=n, time=stops)
    return OwnTimes(entry, floors[0] if left else None, np.broadcast_to(stops, n))


def design_for(data: Data, design: Design | None) -> Design:
    """The given design, checked against one concrete sample, or else one inferred from it."""
    data = jax.tree.map(np.asarray, data)
    if design is not None:
        require_match(design, data)
        return design
    if isinstance(data, Replacements):
        limit = None if data.limit is None or data.limit == np.inf else int(data.limit)
        return ReplacementTest(int(data.units), float(data.duration), limit)
    if isinstance(data, Pairs):
        return _of_pairs(data)
    assert isinstance(data, Lifetimes)
    found = _of_lifetimes(data)
    try:
        return design_for(data, found) if found is not None else _cannot_infer(data)
    except ValueError:
        return _cannot_infer(data)


def _cannot_infer(data: Data) -> Design:
    raise ValueError(
        f"no design could be inferred from {data!r}, so the test cannot be simulated. Pass "
        "design=, or use a method that needs none, such as a profile interval"
    ) from None


def describe(design: Design, inferred: bool) -> str:
    """The design in a sentence, for a result's notes."""
    text = f"{design!r}{', inferred from the data' if inferred else ''}"
    stops = [getattr(design, name, 0.0) for name in ("time", "stop", "stop_x", "stop_y")]
    if inferred and any(np.ndim(stop) and np.ptp(np.minimum(stop, 1e300)) for stop in stops):
        text += " (a failed unit's stop is imputed from the Kaplan-Meier estimate of the censoring)"
    return text
