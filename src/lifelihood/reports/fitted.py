"""What a report says of a sample that has an estimate."""

import functools
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from lifelihood import plots
from lifelihood.data.naming import time_name
from lifelihood.data.variables import Variable
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.choosing import best_interval
from lifelihood.intervals.result import Interval
from lifelihood.models.conditions import described_condition, has_conditions
from lifelihood.models.interface import name_of
from lifelihood.models.regression import relations_of
from lifelihood.prediction.forecast import NothingRunning, forecast
from lifelihood.prediction.uncertainty import DOUBT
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
from lifelihood.reports.checks import checks_section, extension_checks, family_check, follow_ups
from lifelihood.reports.pictures import picture
from lifelihood.reports.ranking import Ranking
from lifelihood.reports.request import Request
from lifelihood.runtime.workers import submit_in_context
from lifelihood.targets.conditions import Label
from lifelihood.targets.target import Target, labelled

_METHODS = {
    "exact": "exact",
    "rstar": "by r*, the likelihood ratio corrected for a small sample",
    "bootstrap": "by the likelihood ratio, calibrated by a bootstrap of the test",
    "profile": "by the profile likelihood, since no more accurate method applies",
}
# A long table of conditions is cut to so many in the table, the findings and the plots.
_MOST_CONDITIONS, MOST_FINDINGS, _MOST_DRAWN = 200, 12, 6


def conditions_for(fit: Fit, at: Any) -> list[dict[str, Any]]:
    """Where a regression's lives are given: where they were asked for, or else at each level."""
    if not has_conditions(fit.model):
        return []
    conditions = plots.conditions_asked(fit, at) if at is not None else plots.levels_of(fit) or ()
    return [dict(condition) for condition in conditions]


def _table_of(conditions: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [own[name] for own in conditions] for name in conditions[0]}


def life_targets(fit: Fit, request: Request) -> dict[str, Any]:
    if not has_conditions(fit.model):
        return labelled(list(request.b_lives))
    if not (conditions := conditions_for(fit, request.at)):
        return {}
    table = _table_of(conditions[:_MOST_CONDITIONS])
    return labelled(list(request.b_lives), table, fit.model) if table else {}


def _ends(bounds: Interval | None, label: str) -> list[str]:
    if bounds is None or label not in bounds.labels:
        return ["", ""]
    one = bounds[label]
    return [bound(one.lower, one.lower_open), bound(one.upper, one.upper_open)]


def _fit_section(fit: Fit, bounds: Interval | None, request: Request) -> Section:
    rows = [
        [
            name,
            number(value),
            number(fit.se[name]) if name in fit.se else "fixed",
            *_ends(bounds, name),
        ]
        for name, value in fit.model.params.items()
    ]
    formulas = "; ".join(
        f"{r.parameter} ~ {r.formula or 'a matrix'}" for r in relations_of(fit.model)
    )
    blocks: list[Block] = [Text(f"The relation is {formulas}.")] if formulas else []
    blocks.append(Table(["Parameter", "Estimate", "Std. error", "Lower", "Upper"], rows))
    notes = [f"The {request.percent} bounds are {_METHODS[bounds.method]}."] if bounds else []
    blocks.append(Notes(notes))
    # A bootstrap of the whole band would take far longer than all the rest.
    method = "profile" if bounds is None or bounds.method == "bootstrap" else bounds.method
    asked = [] if request.at is None else conditions_for(fit, request.at)
    at = _table_of(asked[:_MOST_DRAWN]) if asked else None
    shared: dict[str, Any] = {"level": request.level, "method": method, "at": at}
    if not formulas or request.at is not None or plots.has_levels(fit):
        caption = "The failures on probability paper. They follow the line if the model holds."
        blocks.append(picture(functools.partial(plots.probability, fit, **shared), caption))
    if formulas:
        try:
            # With a condition, the probability plot has the band, and a second compiles afresh.
            band: dict[str, Any] = {} if request.at is None else {"level": None}
            draw = functools.partial(plots.life_stress, fit, **shared | band)
            blocks.append(picture(draw, "Life against stress."))
        except ValueError:
            # There is no single stress to draw along.
            caption = "The residuals. They follow the line if the model holds."
            blocks.append(picture(functools.partial(plots.residuals, fit), caption))
    if len(asked) > _MOST_DRAWN:
        blocks.append(
            Notes([f"The plots show the first {_MOST_DRAWN} of the conditions asked for."])
        )
    return Section(f"The {name_of(fit.model)} fit", blocks)


def _lives_section(
    fit: Fit, lives: dict[str, Any], bounds: Interval | None, request: Request
) -> tuple[Section, list[str]]:
    """With the main finding at each condition asked for."""
    if not lives:
        text = "The lives depend on the condition, and none was given. Ask again with one."
        return Section("B-lives", [Text(text)]), []
    name = time_name(fit.data)
    unit = "" if name == "time" else f" ({name})"
    estimates = {
        k: bounds[k].estimate if bounds else Target(k, f)(fit.model) for k, f in lives.items()
    }
    rows = [[label, number(value), *_ends(bounds, label)] for label, value in estimates.items()]
    how = f"The {request.percent} bounds are {_METHODS[bounds.method]}." if bounds else ""
    text = f"Bx is the age{unit} by which x% of the units have failed. {how}"
    notes = [*map(sentence, bounds.notes if bounds else ())]
    if any("(open)" in cell for row in rows for cell in row):
        notes.append("An open bound is one that the data do not set.")
    blocks = [Text(text), Table(["Life", "Estimate", "Lower", "Upper"], rows), Notes(notes)]
    main, findings = request.main_life, []
    was_asked = request.at is not None or not has_conditions(fit.model)
    for label, value, lower, upper in rows if was_asked else ():
        if getattr(label, "target", label) == main:
            where = (
                f" at {described_condition(label.condition)}" if isinstance(label, Label) else ""
            )
            within = f", with {request.percent} bounds of {lower} and {upper}" * bool(bounds)
            finding = f"{main[1:]}% fail{where} by an age of {value}{unit}{within}."
            if value == "∞":
                finding = f"Under the fitted model, fewer than {main[1:]}% ever fail{where}."
            findings.append(finding)
    if len(findings) > MOST_FINDINGS:
        findings[MOST_FINDINGS:] = ["The other conditions are in the table of B-lives."]
    if (count := len(conditions_for(fit, request.at))) > _MOST_CONDITIONS:
        findings.append(
            f"Only the first {_MOST_CONDITIONS} of the {count:,} conditions are on this page. "
            "lh.interval gives the lives at any number."
        )
    return Section("B-lives", blocks), findings  # type: ignore[arg-type]


def _forecast(fit: Fit, request: Request) -> Any:
    """The forecast, or for a group with no unit running the reason that there is none."""
    assert request.forecast is not None
    at = request.at if request.forecast.get("shipments") is not None else None
    try:
        return forecast(fit, level=request.level, at=at, seed=request.seed, **request.forecast)
    except NothingRunning:
        if len(request.samples) == 1:
            raise
        return None


def _forecast_section(result: Any, request: Request) -> tuple[Section, list[str]]:
    """With its main finding."""
    if result is None:
        return Section("Forecast", [Text("No unit of this group is still running.")]), []
    table = result.to_frame().sort_values("horizon")
    rows = [
        [number(x) if i % 3 == 1 or not i else bound(x) for i, x in enumerate(row)]
        for row in table.itertuples(index=False)
    ]
    header = ["Horizon", "Expected", "Lower", "Upper", "In period", "Lower", "Upper"]
    width = len(header) if len(rows) > 1 else 4
    warranty = request.forecast and request.forecast.get("warranty")
    covered = f" before an age of {number(warranty)}" if warranty else ""
    text = (
        f"Failures{covered} among {result.units:,.0f} units, from now until each horizon. The "
        f"{request.percent} prediction bounds allow for chance and for the error of the fit."
    )
    blocks: list[Block] = [Text(text), Table(header[:width], [row[:width] for row in rows])]
    if len(rows) > 1 and np.isfinite(table.horizon).all():
        draw = functools.partial(plots.forecast, result)
        blocks.append(picture(draw, "The failures from now on, in all."))
    blocks.append(Notes([*map(sentence, result.notes)]))
    horizon, expected, lower, upper = rows[-1][:4]
    name = result.time_name.removesuffix(" since shipment")
    when = f" within a further {horizon}" + f" ({name})" * (name != "time")
    finding = (
        f"Of {result.units:,.0f} units, {expected} are expected to fail{covered}"
        f"{when * (horizon != '∞')}, with {request.percent} bounds of {lower} and {upper}."
    )
    return Section("Forecast", blocks), [finding]


def fitted_part(
    ranking: Ranking, request: Request, spare: Mapping[str, Variable], pool: Executor
) -> Part:
    """Most of the wait is for the compiler, so the checks and the forecast go to other threads."""
    fit = ranking.fits[ranking.chosen]
    lives, free = life_targets(fit, request), asked_model(fit).free
    coming = submit_in_context(pool, _forecast, fit, request) if request.forecast else None
    family = submit_in_context(pool, family_check, fit, request.seed)
    extensions = submit_in_context(pool, extension_checks, fit, spare)
    targets = {name: name for name in free} | lives
    bounds = best_interval(fit, targets, request.level, request.seed) if free else None
    of_lives, findings = _lives_section(fit, lives, bounds, request)
    of_fit = _fit_section(fit, bounds, request)
    more_checks = follow_ups(ranking, family.result(), extensions.result())
    of_checks, doubts = checks_section([*extensions.result(), family.result(), *more_checks], fit)
    # A fit that has an estimate has a message only if something about it is in doubt.
    doubts += [sentence(f"In the fit, {fit.message}")] * bool(fit.message)
    sections = [of_fit, of_checks, of_lives]
    if coming is not None:
        section, more = _forecast_section(counts := coming.result(), request)
        notes = counts.notes if counts else ()
        doubts += [f"In the forecast, {DOUBT}. See its notes." for x in notes if DOUBT in x]
        sections.append(section)
        findings += more
    return Part("", findings, doubts, sections)
