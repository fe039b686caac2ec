"""What the plots have in common."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifelihood.data import Lifetimes
from lifelihood.estimation.nonparametric import Steps, nonparametric
from lifelihood.estimation.resampling import require_fit
from lifelihood.estimation.result import Fit

_MOST_POINTS = 2000


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def require_single(fit: Fit, use: str, needs_free: bool = True) -> None:
    require_fit(fit, f"plots.{use}", needs_free)
    if fit.batch_shape:
        raise ValueError(f"plots.{use} takes one fit; from a batch, choose fit[i]")


def observed_steps(fit: Fit, use: str) -> tuple[Steps, str]:
    """The nonparametric estimate and its name. The model supplies any time before all entries."""
    require_single(fit, use, needs_free=False)
    if not isinstance(fit.data, Lifetimes):
        raise TypeError(f"plots.{use} needs Lifetimes, not {type(fit.data).__name__}")
    steps = nonparametric(fit.data)
    reached = fit.model.sf(steps.since)
    name = "Kaplan-Meier" if np.all(steps.lower == steps.upper) else "Turnbull"
    return steps._replace(before=reached * steps.before, after=reached * steps.after), name


def time_range(data: Any) -> tuple[float, float]:
    times = np.append(data.lower[data.count > 0], data.upper[data.count > 0])
    return times[np.isfinite(times)].min(), times[np.isfinite(times)].max()


def thinned(size: int) -> np.ndarray:
    """Indices of at most a few thousand points, which keep both tails whole."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(int) - 1
    return np.union1d(half, size - 1 - half)


def band_label(level: float, method: str) -> str:
    return f"{100 * level:g}% pointwise, {method}"
