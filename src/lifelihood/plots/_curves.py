"""The fitted survival and hazard, over what the data show with no family assumed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval
from lifelihood.models.interface import name_of
from lifelihood.plots._shared import axes, band_label, observed_steps, thinned, time_range


def _span(fit: Fit) -> tuple[float, float]:
    first, last = time_range(fit.data)
    margin = 0.05 * ((last - first) or abs(last) or 1.0)
    near_zero = fit.model.positive_support and first < 0.6 * last
    return 0.0 if near_zero else first - margin, last + margin


def _draw_curve(
    ax: Axes, fit: Fit, curve: str, level: float | None, method: str, options: dict[str, Any]
) -> np.ndarray:
    start, stop = _span(fit)
    fine = np.linspace(start, stop, 301)[1:]
    values = getattr(fit.model, curve)(fine)
    (drawn,) = ax.plot(fine, values, label=f"{name_of(fit.model)} fit")
    if level is not None and asked_model(fit).free:
        grid = fine[np.unique(np.round(299 * np.linspace(0, 1, 40) ** 1.3).astype(int))]
        found = interval(fit, lambda m: getattr(m, curve)(grid), level, method, **options)
        upper = np.minimum(found.upper, 100 * np.nanmax(values[np.isfinite(values)]))
        style: dict[str, Any] = {"color": drawn.get_color(), "alpha": 0.18, "lw": 0}
        ax.fill_between(grid, found.lower, upper, label=band_label(level, method), **style)
    ax.set(xlabel="time", xlim=(start, stop))
    ax.grid(alpha=0.3)
    return values


def survival(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The fitted reliability over the Kaplan-Meier or Turnbull estimate.

    Where the data say only that a drop lies within an interval, the estimate is drawn sloping.
    `level=None` leaves the band out; `options` go to `lh.interval`.
    """
    (steps, name), ax = observed_steps(fit, "survival"), axes(ax)
    _draw_curve(ax, fit, "sf", level, method, options)
    start, shown = max(_span(fit)[0], steps.since), thinned(len(steps.upper))
    times = np.maximum(np.column_stack([steps.lower, steps.upper])[shown].ravel(), start)
    heights = np.column_stack([steps.before, steps.after])[shown].ravel()
    if len(times):
        times = np.concatenate([[start], times, [time_range(fit.data)[1]]])
        ax.plot(times, np.pad(heights, 1, "edge"), color="0.15", lw=1, label=name)
    ax.set(ylabel="fraction surviving", ylim=(-0.02, 1.02))
    ax.legend()
    return ax


def hazard(
    fit: Fit,
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The fitted hazard over the average hazard of the Kaplan-Meier or Turnbull estimate.

    The averages are over a few stretches of time with equally many steps. The arguments are as
    for `survival`.
    """
    (steps, name), ax = observed_steps(fit, "hazard"), axes(ax)
    values = _draw_curve(ax, fit, "hazard", level, method, options)
    top = np.quantile(values[np.isfinite(values)], 0.97)
    if drops := int(np.sum(steps.after > 0)):
        stretches = min(int(np.sqrt(drops)), 20) if name == "Kaplan-Meier" else min(drops, 8)
        last = np.unique(np.linspace(0, drops, stretches + 1)[1:].astype(int) - 1)
        edges = np.append(max(_span(fit)[0], steps.since), steps.upper[last])
        drop = -np.diff(np.log(np.append(steps.before[0], steps.after[last])))
        rates = drop / np.where(np.diff(edges) > 0, np.diff(edges), np.nan)
        ax.stairs(rates, edges, baseline=None, color="0.15", label=f"{name}, averaged")
        top = np.fmax.reduce(np.append(rates, top))
    ax.set(ylabel="hazard", ylim=(0, 1.8 * top))
    ax.legend()
    return ax
