"""Probability plots: axes on which the fitted family is a straight line."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.terms import Condition
from lifelihood.estimation.conditions import described
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval
from lifelihood.models import Distribution
from lifelihood.models.interface import name_of, paper_of
from lifelihood.models.regression import relations_of
from lifelihood.plots import _levels, _paper
from lifelihood.plots._shared import (
    axes,
    band_label,
    legend_beside,
    lifetimes_of,
    literal,
    time_range,
)

# Triangles would suggest censoring.
_MARKERS = "osDpd"


class _Line(NamedTuple):
    """A law with the data drawn along it. `source` labels their points, unless it is None."""

    law: Distribution
    label: str
    data: Lifetimes | None
    source: str | None


def _tally(data: Lifetimes) -> str:
    return f"{data.count[data.upper < np.inf].sum():,.10g} of {data.size:,.10g} failed"


def _regression_lines(fit: Fit, asked: list[Condition]) -> dict[Condition, _Line]:
    levels, lines = _levels.levels_of(fit), {}
    if levels is None and not asked:
        raise ValueError(
            f"these units do not share a few conditions (at most {_levels.MOST_LEVELS}), so there "
            "are no levels to draw. Give at= to see them all moved to one condition, or use "
            "plots.residuals or plots.life_stress"
        )
    for condition in dict.fromkeys([*asked, *(levels or ())]):
        law, label = fit.model.at(dict(condition)), described(condition) or "all units"
        if levels is None and condition == asked[0]:
            lines[condition] = _Line(law, label, _levels.moved_to(law, fit), _levels.MOVED)
        elif levels and condition in levels:
            own = levels[condition]
            lines[condition] = _Line(law, f"{label}: {_tally(own)}", own, None)
        else:
            lines[condition] = _Line(law, label, None, None)
    return lines


def probability(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    at: Any = None,
    **options: Any,
) -> Axes:
    """The data and the fit on the family's own paper, with a band on the quantiles.

    A failure is drawn halfway up its step in the Kaplan-Meier or Turnbull estimate, and an
    interval at its upper end. `level=None` leaves the band out; `options` go to `lh.interval`.

    A regression has a line for each condition that was tested, and one with a band for each in
    `at`. If there are no such levels, the units are all moved to the first in `at`: each to
    the time that has the same fitted probability there.
    """
    data, asked = lifetimes_of(fit, "probability"), _levels.conditions_asked(fit, at)
    name, related = name_of(fit.model), bool(relations_of(fit.model))
    if related:
        lines = _regression_lines(fit, asked)
    else:
        lines, asked = {(): _Line(fit.model, f"{name} fit", data, "")}, [()]
    tested = {c: (line.data, line.law) for c, line in lines.items() if line.data is not None}
    points = {c: _paper.points_of(*pair) for c, pair in tested.items()}
    reached = np.clip([law.cdf(time_range(own)[1]) for own, law in tested.values()], 0.2, 0.99)
    scores = _paper.score_range(
        np.concatenate([reached, *(own.inner_fractions for own in points.values())])
    )
    grid = special.ndtr(np.linspace(scores[0], scores[1], 25))
    quantiles = {c: line.law.quantile(grid) for c, line in lines.items()}

    ax, first = axes(ax, wide=related), next(iter(lines.values())).law
    _paper.rule_time_axis(ax, first, scores)
    _paper.rule_probability_axis(ax, paper_of(first).ruling, special.ndtr(scores))
    far = _paper.limit_time_axis(
        ax, np.concatenate([*quantiles.values(), *(own.times for own in points.values())])
    )
    colours = {}
    for number, (condition, line) in enumerate(lines.items()):
        # Colours repeat after ten.
        style = "-" if number < 10 else "-."
        (drawn,) = ax.plot(quantiles[condition], grid, style, label=literal(line.label))
        colours[condition] = drawn.get_color()
        if own := points.get(condition):
            label = None if line.source is None else own.name + line.source
            _paper.draw_points(ax, own, drawn.get_color(), label, _MARKERS[number % len(_MARKERS)])
    if level is not None and asked_model(fit).free:
        for condition in asked:
            where = dict(condition) or None
            found = interval(fit, lambda m: m.quantile(grid), level, method, at=where, **options)
            band = (np.clip(end, *far) for end in (found.lower, found.upper))
            label = band_label(level, method)
            ax.fill_betweenx(grid, *band, color=colours[condition], alpha=0.18, lw=0, label=label)
    ax.set(xlabel="time", ylabel="fraction failed", title=f"{name} probability plot")
    ax.grid(alpha=0.3, which="both")
    if related:
        legend_beside(ax)
    else:
        ax.legend(loc="upper left")
    return ax
