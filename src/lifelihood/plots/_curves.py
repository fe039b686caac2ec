"""The fitted survival and hazard, over what the data show with no family assumed."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from lifelihood.data import Lifetimes
from lifelihood.data.terms import Condition
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval
from lifelihood.models import Distribution
from lifelihood.models.conditions import described_condition, has_conditions
from lifelihood.models.interface import has_positive_support, name_of
from lifelihood.plots._levels import MOVED, conditions_asked, levels_of, moved_to
from lifelihood.plots._observed import OFF_SCALE, censoring_times, mark_censored, observed_steps
from lifelihood.plots._shared import (
    axes,
    band_label,
    lifetimes_of,
    literal,
    pointwise_level,
    thinned,
    time_label,
    time_range,
)


class _View(NamedTuple):
    """One law and the data to set beside it. `source` says where a regression's came from."""

    law: Distribution
    data: Lifetimes
    condition: Condition = ()
    source: str = ""


def _view(fit: Fit, at: Any, use: str) -> _View:
    data, asked = lifetimes_of(fit, use), conditions_asked(fit, at)
    if not has_conditions(fit.model):
        return _View(fit.model, data)
    if len(asked) != 1:
        raise ValueError(f"plots.{use} of a regression is for one condition; give it with at=")
    law, own = fit.model.at(dict(asked[0])), (levels_of(fit) or {}).get(asked[0])
    if own is not None and np.isfinite(own.upper).any():
        return _View(law, own, asked[0], " of the units tested there")
    return _View(law, moved_to(law, fit), asked[0], MOVED)


def _span(view: _View) -> tuple[float, float]:
    first, last = time_range(view.data)
    margin = 0.05 * ((last - first) or abs(last) or 1.0)
    near_zero = has_positive_support(view.law) and first < 0.6 * last
    return 0.0 if near_zero else first - margin, last + margin


def _draw_curve(
    ax: Axes,
    fit: Fit,
    view: _View,
    curve: str,
    level: float | None,
    method: str,
    band: str,
    options: dict[str, Any],
) -> np.ndarray:
    start, stop = _span(view)
    fine = np.linspace(start, stop, 301)[1:]
    values, at = getattr(view.law, curve)(fine), dict(view.condition) or None
    where = f" at {described_condition(view.condition)}" if at else ""
    (drawn,) = ax.plot(fine, values, label=literal(f"{name_of(fit.model)} fit{where}"))
    if level is not None and asked_model(fit).free:
        grid = fine[np.unique(np.round(299 * np.linspace(0, 1, 40) ** 1.3).astype(int))]
        each = pointwise_level(fit, level, band, options)
        bounds = interval(fit, lambda m: getattr(m, curve)(grid), each, method, at=at, **options)
        upper = np.minimum(bounds.upper, 100 * np.nanmax(values[np.isfinite(values)]))
        style: dict[str, Any] = {"color": drawn.get_color(), "alpha": 0.18, "lw": 0}
        ax.fill_between(grid, bounds.lower, upper, label=band_label(level, method, band), **style)
    ax.set(xlabel=time_label(fit), xlim=(start, stop))
    ax.grid(alpha=0.3)
    return values


def survival(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    at: Any = None,
    band: str = "pointwise",
    **options: Any,
) -> Axes:
    """The fitted reliability over the Kaplan-Meier or Turnbull estimate.

    Where the data say only that a drop lies within an interval, the estimate is drawn sloping.

    Parameters
    ----------
    fit : Fit
        One fit to `Lifetimes`.
    level : float or None, default 0.95
        The confidence level of the band. None leaves the band out.
    method : str, default "profile"
        How the band is found, as for `lh.interval`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict, optional
        For a regression, the one condition. If no unit failed there, the estimate is of all the
        units, each moved to the time with the same fitted probability at that condition.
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
    >>> lh.plots.survival(fit).get_ylabel()
    'fraction surviving'
    """
    view, ax = _view(fit, at, "survival"), axes(ax)
    steps = observed_steps(view.data, view.law)
    _draw_curve(ax, fit, view, "sf", level, method, band, options)
    start, shown = max(_span(view)[0], steps.since), thinned(len(steps.upper))
    times = np.maximum(np.column_stack([steps.lower, steps.upper])[shown].ravel(), start)
    heights = np.column_stack([steps.before, steps.after])[shown].ravel()
    if len(times):
        label = steps.name + view.source + steps.remark
        times = np.concatenate([[start], times, [time_range(view.data)[1]]])
        heights = np.pad(heights, 1, "edge")
        # The line is broken where the estimate starts again.
        rises = 1 + np.flatnonzero((heights[:-1] == 0) & (heights[1:] > 0))
        times, heights = (np.insert(x, rises, np.nan) for x in (times, heights))
        ax.plot(times, heights, color="0.15", lw=1, label=label)
    ends, label = censoring_times(view.data)
    if len(ends):
        levels = np.append(steps.before[:1] if len(times) else 1.0, steps.after)
        reached = levels[np.searchsorted(steps.upper, ends, side="right")]
        ax.scatter(ends, reached, color="0.15", marker="|", lw=1, label=label)
    ax.set(ylabel="fraction surviving", ylim=(-0.02, 1.02))
    ax.legend()
    return ax


def hazard(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    at: Any = None,
    band: str = "pointwise",
    **options: Any,
) -> Axes:
    """The fitted hazard over the average hazard of the Kaplan-Meier or Turnbull estimate.

    The averages are over a few stretches of time with equally many steps.

    Parameters
    ----------
    fit : Fit
        One fit to `Lifetimes`.
    level : float or None, default 0.95
        The confidence level of the band. None leaves the band out.
    method : str, default "profile"
        How the band is found, as for `lh.interval`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict, optional
        For a regression, the one condition. If no unit failed there, the estimate is of all the
        units, each moved to the time with the same fitted probability at that condition.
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
    >>> lh.plots.hazard(fit, level=None).get_ylabel()
    'hazard'
    """
    view, ax = _view(fit, at, "hazard"), axes(ax)
    steps = observed_steps(view.data, view.law)
    values = _draw_curve(ax, fit, view, "hazard", level, method, band, options)
    top, finite = np.quantile(values[np.isfinite(values)], 0.97), steps.after > 0
    if drops := int(np.sum(finite)):
        stretches = min(int(np.sqrt(drops)), 20) if steps.name == "Kaplan-Meier" else min(drops, 8)
        last = np.unique(np.linspace(0, drops, stretches + 1)[1:].astype(int) - 1)
        edges = np.append(max(_span(view)[0], steps.since), steps.upper[finite][last])
        total = np.cumsum(np.log(steps.before[finite] / steps.after[finite]))[last]
        rates = np.diff(total, prepend=0.0) / np.where(np.diff(edges) > 0, np.diff(edges), np.nan)
        label = f"{steps.name}{view.source}, averaged"
        ax.stairs(rates, edges, baseline=None, color="0.15", label=label)
        top = np.fmax.reduce(np.append(rates, top))
    ax.set(ylabel="hazard", ylim=(0, 1.8 * top))
    # Where every unit at risk failed, the estimate's hazard is infinite.
    if len(off := steps.upper[~finite]):
        ax.plot(off, np.full(len(off), 1.8 * top), "X", c="0.15", clip_on=False, label=OFF_SCALE)
    mark_censored(ax, view.data, "0.15")
    ax.legend()
    return ax
