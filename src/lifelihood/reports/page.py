"""`report`: an analysis as one page of HTML, which needs no script and no network."""

import contextlib
import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from lifelihood import __version__, plots
from lifelihood.data import Lifetimes
from lifelihood.data.base import summary_of
from lifelihood.data.naming import time_name
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.estimation.status import Status
from lifelihood.likelihood.base import events_of
from lifelihood.likelihood.pairing import first_fault
from lifelihood.models.conditions import terms_at
from lifelihood.models.formulas import FormulaWarning
from lifelihood.models.regression import relations_of
from lifelihood.reports.blocks import Block, Notes, Part, Section, Table, Text, number, sentence
from lifelihood.reports.call import call_of
from lifelihood.reports.fitted import conditions_for, fitted_part
from lifelihood.reports.pictures import picture
from lifelihood.reports.ranking import Ranking, ranking_section, rankings_of
from lifelihood.reports.request import Request, Source
from lifelihood.reports.unfitted import unfitted_part
from lifelihood.runtime.atomic import replacing, require_writable
from lifelihood.runtime.checks import probability
from lifelihood.runtime.precision import is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.workers import interruptibly, no_interrupt_lost, workers

# Each group has its own plots and tests. One plot has colours for the second number of groups.
_MOST_GROUPS, _MOST_OVERLAID = 50, 10


def _require_samples(samples: Mapping[str, Any]) -> None:
    if not 0 < len(samples) <= _MOST_GROUPS:
        raise ValueError(
            f"a report takes 1 to {_MOST_GROUPS} groups, not {len(samples):,}. For a table of "
            "many, use lh.fit_groups, or the command fit"
        )
    for data in samples.values():
        if not isinstance(data, Lifetimes):
            raise TypeError(
                "a report is of single lifetimes: a fit to them, the Lifetimes, or a dict of "
                f"either by group. It does not take {type(data).__name__}"
            )
        if is_traced(data) or data.batch_shape:
            raise ValueError("a report takes single samples; from a batch, choose fit[i]")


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
                if relations_of(model) and request.at is not None:
                    terms_at(model, request.at)
    return notes, doubts + [str(w.message) for w in caught if w.category is FormulaWarning]


def _as_sentences(lines: Sequence[str]) -> list[str]:
    return [*dict.fromkeys(map(sentence, lines))]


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
    return Section("What was read", [*blocks, Notes(_as_sentences(notes + of_formulas))])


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
    if len(fits) <= _MOST_OVERLAID and not relations_of(first.model):
        draw = functools.partial(plots.probability, fits, None)
        blocks.append(picture(draw, "Each group's failures and fit."))
        if len(free) == 2:
            caption = f"Joint {request.percent} regions. Groups whose regions do not meet differ."
            blocks.append(picture(functools.partial(plots.contours, fits, request.level), caption))
    return [Section("The groups compared", blocks)]


@functools.cache
def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    options: Any = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(autoescape=True, **options).from_string(text)


def _analysis(request: Request) -> tuple[dict[str, Fit], list[Section], list[Part]]:
    """Each sample's fit, the groups compared, and what is said of each sample."""
    with progress("samples", len(request.samples)) as count, workers(2) as pool:
        rankings, parts = rankings_of(request), []
        fits = {label: own.fits[own.chosen] for label, own in rankings.items()}
        if request.at is not None and not all(relations_of(fit.model) for fit in fits.values()):
            raise ValueError("at= is for a regression, and this model has no covariates")
        for label, ranking in rankings.items():
            parts.append(_part(label, ranking, request, pool))
            count(1)
        return fits, _comparison(fits, request), parts


@no_interrupt_lost()
def write_report(request: Request, path: str | os.PathLike[str]) -> tuple[list[Part], bool]:
    """Returns what was said of each sample, and whether any has an estimate."""
    require_writable(path)
    _require_samples(request.samples)
    probability(request.level, "level")
    notes, doubts = _about_formulas(request)
    with progress("samples", len(request.samples)), warnings.catch_warnings():
        # The page has the same words, among its notes and doubts.
        warnings.simplefilter("ignore", FormulaWarning)
        warnings.filterwarnings("ignore", "the Monte Carlo error is large")
        fits, comparison, parts = interruptibly(functools.partial(_analysis, request))
    html = _template().render(
        source=request.source,
        reading_doubts=_as_sentences([*request.source.doubts, *doubts]),
        opening=[_about_data(request, notes), *comparison],
        parts=parts,
        version=__version__,
        jax_version=metadata.version("jax"),
    )
    with replacing(path) as stream:
        stream.write(html.encode("utf-8", "replace"))
    return parts, not all(map(error_of, fits.values()))


def _b_lives(percents: Any) -> list[str]:
    listed = np.ravel(percents).tolist()
    if not listed or not all(isinstance(x, (int, float)) and 0 < x < 100 for x in listed):
        raise ValueError(f"b_lives takes percentages between 0 and 100, not {percents!r}")
    return [f"B{np.format_float_positional(x, trim='-')}" for x in dict.fromkeys(listed)]


def report(
    fit: Fit | Lifetimes | Mapping[Any, Fit | Lifetimes],
    path: str | os.PathLike[str],
    *,
    level: float = 0.95,
    b_lives: Sequence[float] = (1, 10, 50),
    at: Any = None,
    horizon: Any = None,
    shipments: Any = None,
    warranty: float | None = None,
    title: str = "Life data analysis",
    seed: Any = 0,
) -> Path:
    """Write one self-contained page of HTML.

    It has the families ranked, the fit with its probability plot, checks of the model, and the
    B-lives with the most accurate bounds that apply. With no estimate, it says why and gives what
    can be bounded. An interrupt leaves the file as it was.

    Parameters
    ----------
    fit : Fit, Lifetimes, or a dict of either by group
        Given data, it chooses the family. Any covariate that the model does not use is tried as
        an explanation of the lives.
    path : str or path
        The file to write.
    level : float
        The confidence level of every bound.
    b_lives : sequence of float
        The percentages failed whose ages are given.
    at : dict or DataFrame, optional
        For a regression, the condition of the lives, or a table of them.
    horizon, shipments, warranty : optional
        A horizon adds a forecast, which takes these as `lh.forecast` does.
    title : str
        The page's heading.
    seed : int
        For the simulations.

    Returns
    -------
    pathlib.Path
        The page's path.
    """
    given = {str(k): x for k, x in fit.items()} if isinstance(fit, Mapping) else {"": fit}
    fits = {label: own for label, own in given.items() if isinstance(own, Fit)}
    if 0 < len(fits) < len(given) or (isinstance(fit, Mapping) and len(given) < len(fit)):
        raise ValueError("the groups must be all fits or all data, each with its own label")
    if any(own.batch_shape for own in fits.values()):
        raise ValueError("a report takes single samples; from a batch, choose fit[i]")
    if horizon is None and (shipments is not None or warranty is not None):
        raise ValueError("shipments and warranty are for a forecast, so give a horizon too")
    coming = {"horizon": horizon, "shipments": shipments, "warranty": warranty}
    options = {"level": level, "b_lives": b_lives, "at": at, **coming, "title": title, "seed": seed}
    request = Request(
        samples={label: getattr(own, "data", own) for label, own in given.items()},
        source=Source(title=title, command=call_of(fits, path, options)),
        models={label: asked_model(own) for label, own in fits.items()} or None,
        level=level,
        b_lives=_b_lives(b_lives),
        at=at,
        forecast=None if horizon is None else coming,
        seed=seed,
    )
    write_report(request, path)
    return Path(path)
