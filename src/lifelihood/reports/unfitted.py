"""What a report says of a sample that has no estimate: why, and what can still be bounded."""

import numpy as np

from lifelihood import plots
from lifelihood.data import Lifetimes
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import bounds_without_failure, interval
from lifelihood.intervals.nonparametric import nonparametric
from lifelihood.intervals.runaway import at_supremum
from lifelihood.likelihood.base import events_of
from lifelihood.models import Weibull
from lifelihood.models.conditions import described_condition, has_conditions
from lifelihood.models.interface import name_of
from lifelihood.reports.blocks import (
    Block,
    Notes,
    Part,
    Section,
    Table,
    Text,
    bound,
    number,
    sentence,
)
from lifelihood.reports.extensions import units_of
from lifelihood.reports.fitted import MOST_FINDINGS, life_targets
from lifelihood.reports.request import Request

# With no failure, lives are bounded under each of these Weibull shapes in turn.
_SHAPES = (1.0, 2.0, 3.0)
_MOST_AGES = 12


def _reliability(data: Lifetimes, request: Request) -> tuple[list[Block], str]:
    """Bounds that assume no family, at the ages in the data; and the finding at the middle one."""
    side = "two-sided" if events_of(data) else "lower"
    ages = np.append(data.lower[data.count > 0], data.upper[data.count > 0])
    if not len(ages := np.unique(ages[np.isfinite(ages)])):
        return [Text("No unit was watched for any time.")], "Nothing can be bounded."
    some = ages[np.unique(np.linspace(0, len(ages) - 1, _MOST_AGES).round().astype(int))]
    curve = nonparametric(data, request.level, side).at(some)
    rows = [
        [number(age), number(estimate), bound(lower), bound(upper)]
        for age, estimate, lower, upper in zip(
            some, curve.estimate, curve.lower, curve.upper, strict=True
        )
    ]
    notes = [*map(sentence, curve.notes)]
    notes += [f"These are {len(some)} of the {len(ages):,} ages."] * (len(some) < len(ages))
    kind = "one-sided " * (side == "lower")
    text = f"The reliability at the ages tested, with {kind}{request.percent} bounds."
    age, _, lower, upper = rows[(len(rows) - 1) // 2]
    within = f"at least {lower}" if side == "lower" else f"between {lower} and {upper}"
    finding = f"With {request.percent} confidence, the reliability at {age} is {within}."
    finding += "".join(f" {sentence(note)}" for note in curve.notes if note.startswith("it is of"))
    table = Table(["Age", "Reliability", "Lower", "Upper"], rows)
    return [Text(text), table, Notes(notes)], finding


def _lives_with_no_failure(one: Fit, request: Request) -> list[Section]:
    """Exact lower bounds: under the model if it has one free parameter, and else by Weibayes."""
    fits = [one]
    if not bounds_without_failure(one):
        fits = [fit(Weibull(shape=shape), one.data, throw=False) for shape in _SHAPES]
    rows = []
    for own in filter(bounds_without_failure, fits):
        bounds = interval(own, list(request.b_lives), request.level, "exact", "lower")
        rows.append([repr(asked_model(own)), *map(bound, bounds.lower, bounds.lower_open)])
    text = (
        f"Exact one-sided {request.percent} lower bounds on the age by which x% fail. Each holds "
        "only if its model does, which these data cannot show."
    )
    table = Table(["If the model is", *(f"{life} is at least" for life in request.b_lives)], rows)
    return [Section("B-lives, with a shape assumed", [Text(text), table])] if rows else []


def _lives_at_supremum(one: Fit, request: Request) -> tuple[list[Section], list[str]]:
    """Lower bounds on a regression's lives, where only a level with no failure bars a maximum.

    The findings give the main life at each condition that was asked for.
    """
    if at_supremum(one) is None or not (lives := life_targets(one, request)):
        return [], []
    bounds = interval(one, lives, request.level, "profile", "lower")
    cells = {k: bound(bounds[k].lower, bounds[k].lower_open) for k in lives}
    text = (
        f"One-sided {request.percent} lower bounds on the age by which x% fail, by the profile "
        f"likelihood. They hold only if the {name_of(one.model)} model and its relation do."
    )
    table = Table(["Life", "At least"], [*map(list, cells.items())])
    notes = [*map(sentence, bounds.notes)]
    findings = [
        f"With {request.percent} confidence, {label} is at least {cell}, if the model holds."
        for label, cell in cells.items()
        if request.at is not None and getattr(label, "target", None) == request.main_life
        if not bounds[label].lower_open and not np.isnan(bounds[label].lower)
    ][:MOST_FINDINGS]
    # A bound is not to be quoted without the notes on how often it misses.
    section = Section("B-lives, from below", [Text(text), table, Notes(notes)])
    return [section], findings + notes * bool(findings)


def unfitted_part(one: Fit, request: Request) -> Part:
    data = units_of(one)
    findings = [sentence(f"There is no {name_of(one.model)} estimate: {one.message}")]
    doubts = ["There is no forecast, since there is no estimate."] * bool(request.forecast)
    title, (sections, of_lives) = "Bounds that assume no family", _lives_at_supremum(one, request)
    findings += of_lives
    if not has_conditions(one.model):
        blocks, finding = _reliability(data, request)
        sections.append(Section(title, blocks))
        findings.append(finding)
        sections += [] if events_of(data) else _lives_with_no_failure(one, request)
    elif levels := plots.levels_of(one):
        for condition, data in levels.items():
            where = f", at {described_condition(condition)}" * bool(condition)
            sections.append(Section(title + where, _reliability(data, request)[0]))
    elif not sections:
        findings.append("The units share no conditions, so nothing can be bounded without one.")
    return Part("", findings, doubts, sections)
