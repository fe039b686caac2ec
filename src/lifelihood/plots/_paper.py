"""Probability paper: its axes, and where a sample's failures go on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.typing import ColorType
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.models import Distribution
from lifelihood.models.interface import paper_of
from lifelihood.models.paper import Ruling
from lifelihood.plots._observed import OFF_SCALE, observed_steps
from lifelihood.plots._shared import thinned

# In the order in which they claim room on the axis.
_PERCENTS = (10, 50, 90, 1, 99, 0.1, 99.9, 0.01, 99.99, 1e-3, 1e-4, 1e-5)
_PERCENTS_BETWEEN = (5, 30, 70, 20, 2, 95, 80, 0.5, 0.2, 40, 60)
_EDGE = 1e-12


def through(x: np.ndarray, y: np.ndarray) -> Callable[[Any], Any]:
    """The broken line through these points, carried on straight past both ends."""

    def line(at: Any) -> Any:
        below = np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
        above = np.maximum(at - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        return np.interp(at, x, y) + below + above

    return line


def rule_time_axis(ax: Axes, model: Any, scores: np.ndarray) -> None:
    """`scores` spans the plot, in normal quantiles."""
    ruling, time_axis = paper_of(model)
    if time_axis == "log":
        ax.set_xscale("log")
    elif time_axis == "fitted":
        # No standard paper exists, so the time axis is one that suits this fit.
        grid = np.linspace(scores[0], scores[1], 400)
        times, kept = np.unique(model.quantile(special.ndtr(grid)), return_index=True)
        heights = ruling.height(special.ndtr(grid[kept]))
        ax.set_xscale("function", functions=(through(times, heights), through(heights, times)))
        marks = np.interp(heights[0] + np.linspace(0.04, 0.96, 7) * np.ptp(heights), heights, times)
        digits = -np.floor(np.log10(np.gradient(marks) / 2)).astype(int)
        ax.set_xticks([*map(np.round, marks, digits)])
        ax.xaxis.set_major_formatter("{x:.10g}")


def label_log_axis(axis: Axis) -> None:
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if 0.7 < decades < 2.4:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    elif decades <= 0.7:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda x, _: f"{x:,.10g}" if 1 <= x < 1e7 else f"{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def rule_probability_axis(ax: Axes, ruling: Ruling, ends: np.ndarray) -> None:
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


class Points(NamedTuple):
    """A sample's plotting positions, the `name` of their estimate, and a `remark` on it."""

    times: np.ndarray
    failed: np.ndarray
    name: str
    remark: str

    @property
    def inner_fractions(self) -> np.ndarray:
        return self.failed[(self.failed > 0) & (self.failed < 1)]


def points_of(data: Lifetimes, law: Distribution | None) -> Points:
    """A failure is halfway up its step, and an interval at its upper end."""
    steps = observed_steps(data, law)
    failed = 1 - np.where(steps.lower == steps.upper, (steps.before + steps.after) / 2, steps.after)
    return Points(steps.upper, failed, steps.name, steps.remark)


def score_range(fractions: np.ndarray) -> np.ndarray:
    """The plot's ends in normal quantiles, with room around these fractions."""
    return special.ndtri([min(fractions.min(), 0.07), fractions.max()]) + np.array([-0.35, 0.35])


def limit_time_axis(ax: Axes, times: np.ndarray) -> np.ndarray:
    """Show all these times that the axis can. Returns two times far outside the plot."""
    scale, is_log = ax.xaxis.get_transform(), ax.get_xscale() == "log"
    reach = scale.transform(times[np.isfinite(times) & ((times > 0) | (not is_log))])
    ends, sides = np.array([reach.min(), reach.max()]), np.ptp(reach) * np.array([-1, 1])
    ax.set_xlim(*scale.inverted().transform(ends + 0.06 * sides))
    if is_log:
        label_log_axis(ax.xaxis)
    with np.errstate(over="ignore"):
        return scale.inverted().transform(ends + 2 * sides)


def draw_points(
    ax: Axes, points: Points, colour: ColorType, label: str | None, marker: str = "o"
) -> None:
    """Once the limits are set. Those that the paper has no place for go on its edge."""
    times, failed = np.clip(points.times, *ax.get_xlim()), np.clip(points.failed, *ax.get_ylim())
    off = (times != points.times) | (failed != points.failed)
    shown = np.flatnonzero(~off)[thinned(int(np.sum(~off)))]
    if len(shown) < np.sum(~off):
        label = f"{label or points.name}: {len(shown):,} of {np.sum(~off):,} points"
    ax.plot(times[shown], failed[shown], marker, ms=4, color=colour, mec="0.15", label=label)
    if off.any():
        ax.plot(times[off], failed[off], "X", ms=8, color=colour, clip_on=False, label=OFF_SCALE)
