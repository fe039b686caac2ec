"""Units against a covariate, each marked by what is known of its life."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from lifelihood.data import Lifetimes
from lifelihood.plots._observed import OFF_SCALE
from lifelihood.plots._shared import rasterise_crowds

# More counts than this would hide the marks.
_MOST_COUNTS = 30


def draw_units(
    ax: Axes, x: np.ndarray, data: Lifetimes, rows: np.ndarray, colour: ColorType
) -> None:
    """A triangle points to where a censored life lies, and a number counts the units at a mark.

    The vertical scale must be set already. A failure at 0 goes at the foot of a logarithmic one.
    """
    table = np.column_stack([x, data.lower, data.upper])[rows]
    marks, places = np.unique(table, axis=0, return_inverse=True)
    (x, lower, upper), counts = marks.T, np.bincount(places.ravel(), data.count[rows])
    floor = 0.0 if ax.get_yscale() == "log" else -np.inf
    began, ended = lower > floor, upper < np.inf
    between = began & ended & (lower < upper)
    kinds = {
        "failed": (began & (lower == upper), upper, "o", colour),
        "right-censored": (began & ~ended, lower, "^", "none"),
        "left-censored": (~began & ended & (upper > floor), upper, "v", "none"),
        "failed in an interval": (between, upper, "_", "none"),
    }
    for label, (own, y, marker, face) in kinds.items():
        if own.any():
            ax.plot(x[own], y[own], marker, ms=5, color=colour, mfc=face, label=label)
    if between.any():
        ax.plot(x[between], lower[between], "_", ms=5, color=colour)
        ax.vlines(x[between], lower[between], upper[between], color=colour, lw=1, alpha=0.6)
    if (off := upper <= floor).any():
        label, foot = OFF_SCALE, ax.get_xaxis_transform()
        ax.plot(x[off], 0 * x[off], "X", color=colour, transform=foot, clip_on=False, label=label)
    heights = np.select([ended], [upper], lower)
    several = np.flatnonzero((counts != 1) & (heights > floor))
    for i in several if len(several) <= _MOST_COUNTS else ():
        place, count = (x[i], heights[i]), f"{counts[i]:,.10g}"
        ax.annotate(count, place, (5, 0), textcoords="offset points", size="x-small", va="center")
    rasterise_crowds(ax)
