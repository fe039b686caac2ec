"""Probability plots: axes on which the fitted family is a straight line."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.terms import Condition
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.intervals.interval import interval
from lifelihood.models import Distribution
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import described_condition, has_conditions
from lifelihood.models.interface import may_never_fail, name_of, paper_of
from lifelihood.plots import _levels, _paper
from lifelihood.plots._observed import mark_censored
from lifelihood.plots._shared import (
    axes,
    band_label,
    groups_of,
    legend_beside,
    lifetimes_of,
    literal,
    pointwise_level,
    time_label,
    time_range,
)

# Triangles would suggest censoring.
_MARKERS = "osDpd"


class _Line(NamedTuple):
    """A law with the data drawn along it. `source` labels their points, unless it is None.

    A group with no estimate has no law. A line with a `fit` has a band, taken `at` a condition.
    """

    law: Distribution | None
    label: str
    data: Lifetimes | None
    source: str | None
    fit: Fit | None = None
    at: Condition = ()


def _tally(data: Lifetimes) -> str:
    return f"{data.count[data.upper < np.inf].sum():,.10g} of {data.size:,.10g} failed"


def _regression_lines(fit: Fit, asked: list[Condition]) -> list[_Line]:
    levels, lines = _levels.levels_of(fit), []
    if levels is None and not asked:
        raise ValueError(
            f"these units do not share a few conditions (at most {_levels.MOST_LEVELS}), so there "
            "are no levels to draw. Give at= to see them all moved to one condition, or use "
            "plots.residuals or plots.life_stress"
        )
    for condition in dict.fromkeys([*asked, *(levels or ())]):
        law, label = fit.model.at(dict(condition)), described_condition(condition) or "all units"
        line = _Line(law, label, None, None, fit if condition in asked else None, condition)
        if levels is None and condition == asked[0]:
            line = line._replace(data=_levels.moved_to(law, fit), source=_levels.MOVED)
        elif levels and condition in levels:
            own = levels[condition]
            line = line._replace(data=own, label=f"{label}: {_tally(own)}")
        lines.append(line)
    return lines


def _group_lines(groups: dict[str, Fit], at: Any) -> list[_Line]:
    if at is not None or any(has_conditions(fit.model) for fit in groups.values()):
        raise ValueError("plots.probability draws a regression alone, and not among groups")
    lines = []
    for label, fit in groups.items():
        data = require_kind(fit.data, Lifetimes, "plots.probability")
        label = f"{label}: {_tally(data)}"
        if error_of(fit):
            lines.append(_Line(None, f"{label}, no estimate", data, None))
        else:
            lines.append(_Line(fit.model, label, data, None, fit))
    if all(line.law is None for line in lines):
        raise ValueError("no group has an estimate, so there is no line to draw")
    return lines


def _lines(fit: Fit | Mapping[Any, Fit], at: Any) -> list[_Line]:
    if isinstance(fit, Mapping):
        return _group_lines(groups_of(fit, "probability"), at)
    data, asked = lifetimes_of(fit, "probability"), _levels.conditions_asked(fit, at)
    if has_conditions(fit.model):
        return _regression_lines(fit, asked)
    return [_Line(fit.model, f"{name_of(fit.model)} fit", data, f": {_tally(data)}", fit)]


def _reach(law: Distribution, last: float) -> float:
    """The fraction failed that the plot should reach: a fifth at least, if so many ever fail."""
    ever = law.cdf(np.inf) if may_never_fail(law) else 1.0
    return float(np.clip(law.cdf(last), min(0.2, ever), 0.99))


def _curve(ax: Axes, law: Distribution, times: np.ndarray, failed: np.ndarray) -> tuple[Any, Any]:
    """These points of the law, and more across the axes if it may bend or level off."""
    if not parts_in(law):
        return times, failed
    scale = ax.xaxis.get_transform()
    first, last = scale.transform(ax.get_xlim())
    across = scale.inverted().transform(np.linspace(first, last, 200))
    return across, law.cdf(across)


def probability(
    fit: Fit | Mapping[Any, Fit],
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    at: Any = None,
    band: str = "pointwise",
    **options: Any,
) -> Axes:
    """The data and the fit on the family's own paper, with a band on the quantiles.

    A failure is drawn halfway up its step in the Kaplan-Meier or Turnbull estimate, and an interval
    at its upper end. Ticks along the foot mark where units were censored.

    A regression has a line for each condition that was tested. If there are no such levels, the
    units are all moved to the first condition in `at`: each to the time that has the same fitted
    probability there.

    Parameters
    ----------
    fit : Fit, or a dict of them by group
        Groups get a line each, on the paper of the first.
    level : float or None, default 0.95
        The confidence level of the band. None leaves the band out.
    method : str, default "profile"
        How the band is found, as for `lh.interval`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict or DataFrame, optional
        For a regression, the conditions that get a line with a band.
    band : {"pointwise", "simultaneous"}, default "pointwise"
        Whether the level holds at each point, or for the whole curve at once.
    **options
        Further arguments of `lh.interval`.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> lh.plots.probability(fit).get_title()
    'Weibull probability plot'
    """
    lines, fits = _lines(fit, at), list(groups_of(fit, "probability").values())
    several = isinstance(fit, Mapping) or has_conditions(fit.model)
    laws = {i: line.law for i, line in enumerate(lines) if line.law is not None}
    samples = {i: line.data for i, line in enumerate(lines) if line.data is not None}
    points = {i: _paper.points_of(data, laws.get(i)) for i, data in samples.items()}
    lasts = {i: time_range(data)[1] for i, data in samples.items()}
    reached = np.array([_reach(laws[i], last) for i, last in lasts.items() if i in laws])
    scores = _paper.score_range(
        np.concatenate([reached, *(own.inner_fractions for own in points.values())])
    )
    grid = special.ndtr(np.linspace(scores[0], scores[1], 25))
    quantiles = {i: law.quantile(grid) for i, law in laws.items()}

    ax, first = axes(ax, wide=several), next(iter(laws.values()))
    _paper.rule_time_axis(ax, first, scores)
    _paper.rule_probability_axis(ax, paper_of(first).ruling, special.ndtr(scores))
    times = [*quantiles.values(), *(own.times for own in points.values()), [*lasts.values()]]
    far = _paper.limit_time_axis(ax, np.concatenate(times))
    colours = []
    for number, line in enumerate(lines):
        # Colours repeat after ten.
        style, marker = "-" if number < 10 else "-.", _MARKERS[number % len(_MARKERS)]
        curve: tuple[Any, ...] = ([], [], marker)
        if line.law is not None:
            curve = (*_curve(ax, line.law, quantiles[number], grid), style)
        own = points.get(number)
        remark = own.remark if own and line.source is None else ""
        (drawn,) = ax.plot(*curve, label=literal(line.label + remark))
        colours.append(drawn.get_color())
        if own:
            label = None if line.source is None else own.name + line.source + own.remark
            _paper.draw_points(ax, own, drawn.get_color(), label, marker)
    for line, colour in zip(lines, colours, strict=True):
        if level is not None and line.fit is not None and asked_model(line.fit).free:
            each, where = pointwise_level(line.fit, level, band, options), dict(line.at) or None
            bounds = interval(
                line.fit, lambda m: m.quantile(grid), each, method, at=where, **options
            )
            ends = (np.clip(end, *far) for end in (bounds.lower, bounds.upper))
            label = band_label(level, method, band)
            ax.fill_betweenx(grid, *ends, color=colour, alpha=0.18, lw=0, label=label)
    for row, (number, data) in enumerate(samples.items()):
        mark_censored(ax, data, colours[number], row)
    names = " and ".join(dict.fromkeys(name_of(own.model) for own in fits))
    title = literal(f"{names} probability plot")
    ax.set(xlabel=time_label(*fits), ylabel="fraction failed", title=title)
    ax.grid(alpha=0.3, which="both")
    if several:
        legend_beside(ax)
    else:
        ax.legend(loc="best", fontsize="small")
    return ax
