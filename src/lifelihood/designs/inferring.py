"""The design that a sample most plainly shows."""

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import is_type2, plain, units_of_kind, watched
from lifelihood.data.lifetimes import EXACT, LEFT, RIGHT
from lifelihood.data.terms import terms_of
from lifelihood.designs.base import Design, require_room
from lifelihood.designs.cohorts import distinct_rows
from lifelihood.designs.diagnosed import PartlyDiagnosed, diagnosed_like
from lifelihood.designs.imputing import Seen, common_looks, own_times, stops_of
from lifelihood.designs.matching import groups_in, removals, require_match, rows_where
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.stratified import OwnConditions, Stratified
from lifelihood.designs.univariate import Complete, Inspections, Progressive, TypeI, TypeII
from lifelihood.models import Model
from lifelihood.models.interface import may_never_fail, modes_of
from lifelihood.models.regression import family_of
from lifelihood.runtime.pytree import replaced, unchecked

# Conditions get a design each if they are at most so many, with so many units each on average.
_MOST_GROUPS, _FEWEST_IN_GROUP = 16, 4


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


def _of_lifetimes(data: Lifetimes, latest: float) -> Design:
    """With a finite `latest`, the test ended then, and did not wait for failures."""
    n, left, right = int(data.size), int(units_of_kind(data, LEFT)), int(units_of_kind(data, RIGHT))
    waits = latest == np.inf
    if is_type2(data) and waits:
        return TypeII(n, left, right) if left + right else Complete(n)
    seen = Seen.of(data)
    plain = not seen.truncated and units_of_kind(data, EXACT) + right == n
    if plain and waits and right < n and (removed := removals(data)) is not None:
        return Progressive(removed)
    looks = common_looks(data)
    if looks is not None and not seen.truncated and np.all(seen.lower[~seen.failed] == looks[-1]):
        return Inspections(n, looks)
    own = own_times(seen, looks, latest)
    stops = _shared(own.stop)
    if plain and (own.count is None or not np.ndim(stops)):
        return unchecked(TypeI, n=n, time=stops)
    return own


def _of_group(data: Lifetimes, looks: np.ndarray | None, latest: float) -> Design:
    """`looks` are inspections that all the groups share, of which each shows only a few."""
    seen = Seen.of(data)
    if looks is not None:
        last = np.max(np.where(seen.failed, seen.upper, seen.lower))
        if not seen.truncated and np.all(seen.lower[~seen.failed] == last):
            return Inspections(int(data.size), looks[looks <= last])
    elif not seen.failed.any() and np.ptp(seen.lower) == 0 and not seen.truncated:
        return TypeI(int(data.size), seen.lower[0])
    # With no failure to show otherwise, a group was watched throughout.
    return _of_lifetimes(data, latest) if seen.failed.any() else own_times(seen, None)


def _by_condition(data: Lifetimes, latest: float) -> Design:
    """A design for each of a few conditions, since their stops often differ; else one for all."""
    terms, used, looks = terms_of(data), np.flatnonzero(data.count > 0), common_looks(data)
    first, which = distinct_rows(*(column[used] for column in terms.values()))
    if len(first) > _MOST_GROUPS or data.size < _FEWEST_IN_GROUP * len(first):
        return OwnConditions(own_times(Seen.of(plain(data)), looks, latest), terms)
    groups = (rows_where(data, used[which == g]) for g in range(len(first)))
    return Stratified._inferred(
        [_of_group(group, looks, latest) for group in groups],
        {key: column[used[first]] for key, column in terms.items()},
    )


def _with_terms(design: Design, data: Lifetimes, latest: float) -> Design:
    """A given design that matches a regression's data, with their terms."""
    if not isinstance(design, (Stratified, OwnConditions)):
        raise ValueError(f"a regression needs a Stratified design, or none, and not {design!r}")
    if isinstance(design, OwnConditions) or (groups := groups_in(design, data)) is None:
        return _by_condition(data, latest)
    used, terms = data.count > 0, terms_of(data)
    first = np.argmax(used & (groups == np.arange(len(design.designs))[:, None]), axis=1)
    if not all(np.array_equal(x[first][groups[used]], x[used]) for x in terms.values()):
        raise ValueError(f"the formulas read a column that is not a condition of {design!r}")
    return replaced(design, _terms={key: column[first] for key, column in terms.items()})


def _require_whole_and_few(data: Lifetimes) -> None:
    if np.any(data.count != np.floor(data.count)):
        raise ValueError(
            f"no design gives fractional counts, so the test behind {data!r} cannot be simulated. "
            "Use a method that needs no simulation, such as a profile interval"
        )
    require_room(int(units_of_kind(data, EXACT)))


def _for_lifetimes(data: Lifetimes, design: Design | None, family: Model | None) -> Design:
    latest = np.inf
    if may_never_fail(family):
        # A test that waited for such units would have no end.
        seen = Seen.of(data)
        latest = np.max(np.where(seen.failed, seen.upper, seen.lower))
    design = design.test if isinstance(design, PartlyDiagnosed) else design
    if terms_of(data):
        design = (
            _by_condition(data, latest) if design is None else _with_terms(design, data, latest)
        )
    elif design is None:
        design = _of_lifetimes(plain(data), latest)
    return diagnosed_like(design, data) if modes_of(family) else design


def design_for(data: Data, design: Design | None, model: Model | None = None) -> Design:
    """The given design, checked against one concrete sample, or else one inferred from it.

    `model` is the one to be simulated. This compiles nothing, so call it first: it raises if the
    test cannot be simulated.
    """
    data = jax.tree.map(np.asarray, data)
    if isinstance(data, Lifetimes):
        _require_whole_and_few(data)
    if design is not None:
        require_match(design, data)
    if isinstance(data, Lifetimes):
        return _for_lifetimes(data, design, family_of(model))
    if design is not None:
        return design
    if isinstance(data, Replacements):
        limit = None if data.limit is None or data.limit == np.inf else int(data.limit)
        return ReplacementTest(int(data.units), float(data.duration), limit)
    assert isinstance(data, Pairs)
    return _of_pairs(data)


def describe(design: Design, inferred: bool) -> str:
    """The design in a sentence, for a result's notes."""
    if not inferred:
        return repr(design)
    assumed = "; ".join(design._notes())
    return f"{design!r}, inferred from the data" + (f" ({assumed})" if assumed else "")
