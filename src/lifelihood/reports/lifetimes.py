"""The page for `Lifetimes`: what was read, the groups compared, and each sample in turn."""

import contextlib
import functools
import warnings
from concurrent.futures import Executor

import numpy as np

from lifelihood import plots
from lifelihood.data import Lifetimes
from lifelihood.data.base import summary_of
from lifelihood.data.naming import time_name
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.estimation.status import Status
from lifelihood.likelihood.base import events_of
from lifelihood.likelihood.matching import first_fault
from lifelihood.models.conditions import has_conditions, terms_at
from lifelihood.models.formulas import FormulaWarning
from lifelihood.models.regression import relations_of
from lifelihood.reports.analysis import Analysis, analysis_of
from lifelihood.reports.blocks import (
    Block,
    Notes,
    Part,
    Section,
    Table,
    Text,
    as_sentences,
    number,
    sentence,
)
from lifelihood.reports.fitted import conditions_for, fitted_part
from lifelihood.reports.pictures import picture
from lifelihood.reports.ranking import Ranking, ranking_section, rankings_of
from lifelihood.reports.request import Request
from lifelihood.reports.unfitted import unfitted_part
from lifelihood.runtime.progress import progress
from lifelihood.runtime.workers import interruptibly, workers

# One plot has colours for so many groups.
_MOST_OVERLAID = 10


def _part(label: str, ranking: Ranking, request: Request, pool: Executor) -> Part:
    fit = ranking.fits[ranking.chosen]
    if fit.status == Status.INVALID_DATA:
        raise first_fault(asked_model(fit), fit.data) or ValueError(fit.message)
    if error_of(fit):
        part = unfitted_part(fit, request)
    else:
        part = fitted_part(ranking, request, request.spare.get(label, {}), pool)
    asked = conditions_for(fit, request.at) if request.at is not None else []
    section, doubts = ranking_section(ranking, request, asked[0] if len(asked) == 1 else None)
    sections = [section, *part.sections]
    return Part(label, part.findings, part.doubts + doubts, sections)


def _about_formulas(request: Request) -> tuple[list[str], list[str]]:
    """How the formulas took their columns, such as in what unit, and the doubts about that."""
    notes, doubts = list[str](), list[str]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FormulaWarning)
        for model in filter(None, [request.like, *(request.models or {}).values()]):
            for coding in (r.coding for r in relations_of(model) if r.coding):
                notes += coding.notes
                doubts += coding.doubts
            # A fault in the condition is raised later, with a better message.
            with contextlib.suppress(ValueError, TypeError):
                if has_conditions(model) and request.at is not None:
                    terms_at(model, request.at)
    return notes, doubts + [str(w.message) for w in caught if w.category is FormulaWarning]


def _about_data(request: Request, of_formulas: list[str]) -> Section:
    samples = request.samples
    if len(samples) == 1:
        blocks: list[Block] = [Text(sentence(summary_of(*samples.values())))]
    else:
        rows = [
            [label, *(f"{n:,.12g}" for n in (d.size, events_of(d), d.size - events_of(d)))]
            for label, d in samples.items()
        ]
        blocks = [Table(["Group", "Units", "Failed", "Still running"], rows)]
    notes = [*request.source.notes]
    if not notes and (name := time_name(*samples.values())) != "time":
        notes.append(f"The times are {name}.")
    return Section("What was read", [*blocks, Notes(as_sentences(notes + of_formulas))])


def _comparison(fits: dict[str, Fit], request: Request) -> list[Section]:
    """The groups side by side."""
    kinds = {repr(asked_model(fit)) for fit in fits.values()}
    free = asked_model(first := next(iter(fits.values()))).free
    if len(fits) == 1 or len(kinds) > 1 or all(map(error_of, fits.values())):
        return []
    rows = [
        [label, *(number(fit.params.get(k, np.nan)) for k in free)] for label, fit in fits.items()
    ]
    blocks: list[Block] = [Table(["Group", *free], rows)]
    if len(fits) <= _MOST_OVERLAID and not has_conditions(first.model):
        draw = functools.partial(plots.probability, fits, None)
        blocks.append(picture(draw, "Each group's failures and fit."))
        if len(free) == 2:
            caption = f"Joint {request.percent} regions. Groups whose regions do not meet differ."
            blocks.append(picture(functools.partial(plots.contours, fits, request.level), caption))
    return [Section("The groups compared", blocks)]


def _each_sample(request: Request) -> tuple[dict[str, Fit], list[Section], list[Part]]:
    """Each sample's fit, the groups compared, and what is said of each sample."""
    with progress("samples", len(request.samples)) as count, workers(2) as pool:
        rankings, parts = rankings_of(request), []
        fits = {label: own.fits[own.chosen] for label, own in rankings.items()}
        if request.at is not None and not all(has_conditions(fit.model) for fit in fits.values()):
            raise ValueError("at= is for a regression, and this model has no covariates")
        for label, ranking in rankings.items():
            parts.append(_part(label, ranking, request, pool))
            count(1)
        return fits, _comparison(fits, request), parts


@analysis_of.register
def _analysis(data: Lifetimes, request: Request) -> Analysis:
    notes, doubts = _about_formulas(request)
    with progress("samples", len(request.samples)), warnings.catch_warnings():
        # The page has the same words, among its notes and doubts.
        warnings.simplefilter("ignore", FormulaWarning)
        warnings.filterwarnings("ignore", "the Monte Carlo error is large")
        fits, comparison, parts = interruptibly(functools.partial(_each_sample, request))
    opening = [_about_data(request, notes), *comparison]
    return Analysis(opening, doubts, parts, not all(map(error_of, fits.values())))
