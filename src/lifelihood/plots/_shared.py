"""What the plots have in common."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifelihood.data import Lifetimes
from lifelihood.estimation.nonparametric import Steps, nonparametric
from lifelihood.estimation.resampling import require_fit
from lifelihood.estimation.result import Fit
from lifelihood.models import Distribution

_MOST_POINTS = 2000
# In inches, for a plot with its legend beside it.
WIDE = (8.6, 4.8)


def axes(ax: Axes | None, wide: bool = False) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained", figsize=WIDE if wide else None)[1]


def require_single(fit: Fit, use: str, needs_free: bool = True) -> None:
    require_fit(fit, f"plots.{use}", needs_free)
    if fit.batch_shape:
        raise ValueError(f"plots.{use} takes one fit; from a batch, choose fit[i]")


def lifetimes_of(fit: Fit, use: str) -> Lifetimes:
    """The data of one fit to single lives."""
    require_single(fit, use, needs_free=False)
    if not isinstance(fit.data, Lifetimes):
        raise TypeError(f"plots.{use} needs Lifetimes, not {type(fit.data).__name__}")
    return fit.data


def observed_steps(data: Lifetimes, law: Distribution) -> tuple[Steps, str]:
    """The nonparametric estimate and its name. The law supplies any time before all entries."""
    steps = nonparametric(data)
    reached = law.sf(steps.since)
    inexact = (data.count > 0) & (data.lower < data.upper) & (data.upper < np.inf)
    name = "Turnbull" if inexact.any() else "Kaplan-Meier"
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


def literal(text: object) -> str:
    """A user's text, in which `$` starts no mathematics and a leading `_` hides no legend entry."""
    shown = str(text).replace("$", r"\$")
    return " " * shown.startswith("_") + shown


def legend_beside(ax: Axes) -> None:
    """Outside the axes, where it hides no failure, and with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    once = [handles[labels.index(label)] for label in dict.fromkeys(labels)]
    ax.legend(handles=once, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
