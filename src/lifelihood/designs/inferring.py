"""The design that a sample most plainly shows."""

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import is_type2, units_of_kind, watched
from lifelihood.data.lifetimes import EXACT, LEFT, RIGHT
from lifelihood.designs.base import Design, require_room
from lifelihood.designs.imputing import Seen, common_looks, own_times, stops_of
from lifelihood.designs.matching import removals, require_match
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.univariate import Complete, Inspections, Progressive, TypeI, TypeII
from lifelihood.runtime.pytree import unchecked


def _shared(stops: np.ndarray) -> np.ndarray:
    """Each unit's stop, or one for all if they agree."""
    return stops[0] if np.all(stops == stops[0]) else stops


def _of_pairs(data: Pairs) -> Design:
    x, y, x_failed, y_failed = (
        column[watched(data)] for column in (data.x, data.y, data.x_event == 1, data.y_event == 1)
    )
    last = np.maximum(x, y)
    if np.all((x_failed | (x == last)) & (y_failed | (y == last))):
        stops = [stops_of(last, x_failed & y_failed)] * 2
    else:
        stops = [stops_of(x, x_failed), stops_of(y, y_failed)]
    return unchecked(PairedTypeI, n=len(x), stop_x=_shared(stops[0]), stop_y=_shared(stops[1]))


def _of_lifetimes(data: Lifetimes) -> Design:
    n, left, right = int(data.size), int(units_of_kind(data, LEFT)), int(units_of_kind(data, RIGHT))
    if is_type2(data):
        return TypeII(n, left, right) if left + right else Complete(n)
    seen = Seen.of(data)
    plain = seen.entry is None and units_of_kind(data, EXACT) + right == n
    if plain and right < n and (removed := removals(data)) is not None:
        return Progressive(removed)
    looks = common_looks(data)
    if looks is not None and seen.entry is None and np.all(seen.lower[~seen.failed] == looks[-1]):
        return Inspections(n, looks)
    own = own_times(seen, looks)
    stops = _shared(own.stop)
    if plain and (own.count is None or not np.ndim(stops)):
        return unchecked(TypeI, n=n, time=stops)
    return own


def _require_whole_and_few(data: Lifetimes) -> None:
    if np.any(data.count != np.floor(data.count)):
        raise ValueError(
            f"no design gives fractional counts, so the test behind {data!r} cannot be simulated. "
            "Use a method that needs no simulation, such as a profile interval"
        )
    require_room(int(units_of_kind(data, EXACT)))


def design_for(data: Data, design: Design | None) -> Design:
    """The given design, checked against one concrete sample, or else one inferred from it.

    It compiles nothing, so call it first: it raises if the test cannot be simulated.
    """
    data = jax.tree.map(np.asarray, data)
    if isinstance(data, Lifetimes):
        _require_whole_and_few(data)
    if design is not None:
        require_match(design, data)
        return design
    if isinstance(data, Replacements):
        limit = None if data.limit is None or data.limit == np.inf else int(data.limit)
        return ReplacementTest(int(data.units), float(data.duration), limit)
    if isinstance(data, Pairs):
        return _of_pairs(data)
    assert isinstance(data, Lifetimes)
    return _of_lifetimes(data)


def describe(design: Design, inferred: bool) -> str:
    """The design in a sentence, for a result's notes."""
    if not inferred:
        return repr(design)
    assumed = "; ".join(design._notes())
    return f"{design!r}, inferred from the data" + (f" ({assumed})" if assumed else "")
