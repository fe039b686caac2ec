"""The design that a sample of `Lifetimes` most plainly shows."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, LEFT, RIGHT, is_type2, units_of_kind
from lifelihood.data.descriptions import plain
from lifelihood.data.terms import terms_of
from lifelihood.designs.base import Design, require_room
from lifelihood.designs.cohorts import distinct_rows
from lifelihood.designs.diagnosed import diagnosed_like
from lifelihood.designs.imputing import own_times, shared_stop
from lifelihood.designs.matching import removals, rows_where
from lifelihood.designs.progressive import Progressive
from lifelihood.designs.repeating import adapted_design, inferred_design
from lifelihood.designs.sample_rows import SampleRows
from lifelihood.designs.schedules import common_inspections
from lifelihood.designs.stratified import OwnConditions, Stratified
from lifelihood.designs.univariate import Complete, Inspections, TypeI, TypeII
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import may_never_fail
from lifelihood.runtime.pytree import unchecked

# Conditions get a design each if they are at most so many, with so many units each on average.
_MOST_GROUPS, _FEWEST_IN_GROUP = 16, 4


def _of_lifetimes(data: Lifetimes, latest: float) -> Design:
    """With a finite `latest`, the test ended then, and did not wait for failures."""
    n, left, right = int(data.size), int(units_of_kind(data, LEFT)), int(units_of_kind(data, RIGHT))
    waits = latest == np.inf
    if is_type2(data) and waits:
        return TypeII(n, left, right) if left + right else Complete(n)
    rows = SampleRows.of(data)
    right_censored = not rows.truncated and units_of_kind(data, EXACT) + right == n
    if right_censored and waits and right < n and (removed := removals(data)) is not None:
        return Progressive(removed)
    inspections = common_inspections(data)
    if (
        inspections is not None
        and not rows.truncated
        and np.all(rows.lower[~rows.failed] == inspections[-1])
    ):
        return Inspections(n, inspections)
    own = own_times(rows, inspections, latest)
    stops = shared_stop(own.cohorts.stop)
    if right_censored and (own.cohorts.count is None or not np.ndim(stops)):
        return unchecked(TypeI, n=n, time=stops)
    return own


def _of_group(data: Lifetimes, inspections: np.ndarray | None, latest: float) -> Design:
    """`inspections` are those that all the groups share, of which each group shows only a few."""
    rows = SampleRows.of(data)
    if inspections is not None:
        last = rows.last_seen.max()
        if not rows.truncated and np.all(rows.lower[~rows.failed] == last):
            return Inspections(int(data.size), inspections[inspections <= last])
    elif not rows.failed.any() and np.ptp(rows.lower) == 0 and not rows.truncated:
        return TypeI(int(data.size), rows.lower[0])
    # With no failure to show otherwise, a group was watched throughout.
    return _of_lifetimes(data, latest) if rows.failed.any() else own_times(rows, None)


def _by_condition(data: Lifetimes, latest: float) -> Design:
    """A design for each of a few conditions, since their stops often differ; else one for all."""
    terms, used, inspections = (
        terms_of(data),
        np.flatnonzero(data.count > 0),
        common_inspections(data),
    )
    first, which = distinct_rows(*(column[used] for column in terms.values()))
    if len(first) > _MOST_GROUPS or data.size < _FEWEST_IN_GROUP * len(first):
        return OwnConditions(own_times(SampleRows.of(plain(data)), inspections, latest), terms)
    groups = (rows_where(data, used[which == g]) for g in range(len(first)))
    return Stratified._inferred(
        [_of_group(group, inspections, latest) for group in groups],
        {key: column[used[first]] for key, column in terms.items()},
    )


def _require_whole_and_few(data: Lifetimes) -> None:
    if np.any(data.count != np.floor(data.count)):
        raise ValueError(
            f"no design gives fractional counts, so the test behind {data!r} cannot be simulated. "
            "Use a method that needs no simulation, such as a profile interval"
        )
    require_room(int(units_of_kind(data, EXACT)))


@inferred_design.register
def _inferred(data: Lifetimes, model: Model | None) -> Design:
    _require_whole_and_few(data)
    latest = np.inf
    if may_never_fail(family_of(model)):
        # A test that waited for such units would have no end.
        latest = SampleRows.of(data).last_seen.max()
    design = _by_condition(data, latest) if terms_of(data) else _of_lifetimes(plain(data), latest)
    return diagnosed_like(design, data, model)


@adapted_design.register
def _adapted(data: Lifetimes, design: Design, model: Model | None) -> Design:
    _require_whole_and_few(data)
    test = design._with_known_causes()
    adapted = test._with_terms_of(data) if terms_of(data) else test
    return _inferred(data, model) if adapted is None else diagnosed_like(adapted, data, model)
