"""Probability plots: axes on which the fitted family is a straight line."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval
from lifelihood.models.interface import name_of, paper_of
from lifelihood.models.paper import Ruling
from lifelihood.plots._shared import axes, band_label, observed_steps, thinned, time_range

# In the order in which they claim room on the axis.
_PERCENTS = (10, 50, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 1e-3, 1e-4, 1e-5)
_PERCENTS_BETWEEN = (5, 30, 70, 20, 2, 95, 80, 0.5, 0.2, 40, 60)
_EDGE = 1e-12


def _through(x: np.ndarray, y: np.ndarray) -> Callable[[Any], Any]:
    """The broken line through these points, carried on straight past both ends."""

    def line(at: Any) -> Any:
        below = np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
        above = np.maximum(at - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        return np.interp(at, x, y) + below + above

    return line


def _rule_time_axis(ax: Axes, model: Any, scores: np.ndarray) -> None:
    """`scores` spans the plot, in normal quantiles."""
    time_axis = paper_of(model).time_axis
    if time_axis == "log":
        ax.set_xscale("log")
    elif time_axis == "fitted":
        # No standard paper exists, so normal paper gets a time axis that suits this fit.
        grid = np.linspace(scores[0], scores[1], 400)
        times, kept = np.unique(model.quantile(special.ndtr(grid)), return_index=True)
        ax.set_xscale(
            "function", functions=(_through(times, grid[kept]), _through(grid[kept], times))
        )
        marks = times[np.linspace(0.04 * len(times), 0.96 * len(times), 7).astype(int)]
        digits = -np.floor(np.log10(np.gradient(marks) / 2)).astype(int)
        ax.set_xticks([*map(np.round, marks, digits)])
        ax.xaxis.set_major_formatter("{x:.10g}")


def _label_log_axis(ax: Axes) -> None:
    decades = np.ptp(np.log10(ax.get_xlim()))
    if 0.7 < decades < 3:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif decades <= 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _rule_probability_axis(ax: Axes, ruling: Ruling, ends: np.ndarray) -> None:
    ax.set_yscale(
        "function",
        functions=(lambda p: ruling.height(np.clip(p, _EDGE, 1 - _EDGE)), ruling.fraction),
    )
    marks: list[float] = []
    room = np.ptp(ruling.height(ends)) / 18
    for p in np.array(_PERCENTS + _PERCENTS_BETWEEN) / 100:
        if ends[0] <= p <= ends[1] and np.all(
            np.abs(ruling.height(np.array(marks)) - ruling.height(p)) > room
        ):
            marks.append(p)
    ax.set_yticks(sorted(marks))
    ax.yaxis.set_major_formatter(lambda p, _: f"{100 * p:g}%")
    ax.set_ylim(*ends)


def probability(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The data and the fit on the family's own paper, with a band on the quantiles.

    A failure is drawn halfway up its step in the Kaplan-Meier or Turnbull estimate, and an
    interval at its upper end. `level=None` leaves the band out; `options` go to `lh.interval`.
    """
    (steps, name), model, ax = observed_steps(fit, "probability"), fit.model, axes(ax)
    failed = 1 - np.where(steps.lower == steps.upper, (steps.before + steps.after) / 2, steps.after)
    times, failed = steps.upper[failed < 1], failed[failed < 1]
    seen = np.append(failed, np.clip(model.cdf(time_range(fit.data)[1]), 0.2, 0.99))
    scores = special.ndtri([min(seen.min(), 0.07), seen.max()]) + np.array([-0.35, 0.35])
    ends = special.ndtr(scores)
    grid = special.ndtr(np.linspace(scores[0], scores[1], 25))
    line = model.quantile(grid)
    _rule_time_axis(ax, model, scores)
    _rule_probability_axis(ax, paper_of(model).ruling, ends)
    (drawn,) = ax.plot(line, grid, label=f"{name_of(model)} fit")
    shown = thinned(len(times))
    ax.plot(times[shown], failed[shown], "o", ms=4, color=drawn.get_color(), mec="0.15", label=name)
    scale = ax.xaxis.get_transform()
    reach = scale.transform(np.append(line, times))
    limits = scale.inverted().transform(
        np.array([reach.min(), reach.max()]) + np.array([-0.06, 0.06]) * np.ptp(reach)
    )
    ax.set_xlim(*limits)
    if level is not None and asked_model(fit).free:
        found = interval(fit, lambda m: m.quantile(grid), level, method, **options)
        far = scale.inverted().transform(reach.mean() + np.array([-3, 3]) * np.ptp(reach))
        band = (np.clip(end, *far) for end in (found.lower, found.upper))
        ax.fill_betweenx(
            grid, *band, color=drawn.get_color(), alpha=0.18, lw=0, label=band_label(level, method)
        )
    if ax.get_xscale() == "log":
        _label_log_axis(ax)
    ax.set(xlabel="time", ylabel="fraction failed", title=f"{name_of(model)} probability plot")
    ax.grid(alpha=0.3, which="both")
    ax.legend(loc="upper left")
    return ax
