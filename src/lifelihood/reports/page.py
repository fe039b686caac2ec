"""`report`: an analysis as one page of HTML, which needs no script and no network."""

import functools
import os
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from lifelihood import __version__
from lifelihood.data.base import Data, WrongKind
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.reports.analysis import analysis_of
from lifelihood.reports.blocks import (
    Part,
    as_sentences,
)
from lifelihood.reports.call import call_of
from lifelihood.reports.request import Request, Source
from lifelihood.runtime.atomic import replacing, require_writable
from lifelihood.runtime.checks import probability
from lifelihood.runtime.precision import is_traced
from lifelihood.runtime.workers import no_interrupt_lost

# Each group has its own plots and tests.
_MOST_GROUPS = 50


def _require_samples(samples: Mapping[str, Data]) -> None:
    if not 0 < len(samples) <= _MOST_GROUPS:
        raise ValueError(
            f"a report takes 1 to {_MOST_GROUPS} groups, not {len(samples):,}. For a table of "
            "many, use lh.fit_groups, or the command fit"
        )
    if len(kinds := {type(data).__name__ for data in samples.values()}) > 1:
        raise WrongKind(f"a report's groups must be of one kind, not {' and '.join(sorted(kinds))}")
    if any(isinstance(x, Data) and (is_traced(x) or x.batch_shape) for x in samples.values()):
        raise ValueError("a report takes single samples; from a batch, choose fit[i]")


@functools.cache
def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    options: Any = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(autoescape=True, **options).from_string(text)


@no_interrupt_lost()
def write_report(request: Request, path: str | os.PathLike[str]) -> tuple[list[Part], bool]:
    """Returns what was said of each sample, and whether any has an estimate."""
    require_writable(path)
    _require_samples(request.samples)
    probability(request.level, "level")
    analysis = analysis_of(next(iter(request.samples.values())), request)
    html = _template().render(
        source=request.source,
        reading_doubts=as_sentences([*request.source.doubts, *analysis.doubts]),
        opening=analysis.opening,
        parts=analysis.parts,
        version=__version__,
        jax_version=metadata.version("jax"),
    )
    with replacing(path) as stream:
        stream.write(html.encode("utf-8", "replace"))
    return analysis.parts, analysis.has_estimate


def _b_lives(percents: Any) -> list[str]:
    listed = np.ravel(percents).tolist()
    if not listed or not all(isinstance(x, (int, float)) and 0 < x < 100 for x in listed):
        raise ValueError(f"b_lives takes percentages between 0 and 100, not {percents!r}")
    return [f"B{np.format_float_positional(x, trim='-')}" for x in dict.fromkeys(listed)]


def report(
    fit: Fit | Data | Mapping[Any, Fit | Data],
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

    Examples
    --------
    >>> survivors = lh.Lifetimes.right_censored([1000] * 20, [0] * 20)
    >>> print(lh.report(lh.fit(lh.Weibull(), survivors, throw=False), "survivors.html"))
    survivors.html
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
