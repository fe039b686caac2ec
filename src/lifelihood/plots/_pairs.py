"""Paired lifetimes, with their ties and their censoring."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifelihood.data import Pairs
from lifelihood.data.base import require_kind
from lifelihood.data.pairs import watched
from lifelihood.plots._shared import axes


def pairs(data: Pairs, ax: Axes | None = None) -> Axes:
    """Each pair's recorded times. A triangle points to where a censored life lies.

    Parameters
    ----------
    data : Pairs
        One sample.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> lh.plots.pairs(lh.datasets.diabetic_pairs()).get_xlabel()
    'x'
    """
    if require_kind(data, Pairs, "plots.pairs").batch_shape:
        raise TypeError(f"plots.pairs takes one sample of Pairs, not {data!r}")
    ax, x, y = axes(ax), np.asarray(data.x), np.asarray(data.y)
    x_failed, y_failed = data.x_event == 1, data.y_event == 1
    kinds: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "both failed": (x_failed & y_failed & (x != y), {"marker": "o", "color": "C0"}),
        "failed together": (
            x_failed & y_failed & (x == y),
            {"marker": "D", "color": "C3", "zorder": 3},
        ),
        "x censored": (~x_failed & y_failed, {"marker": ">", "color": "C1", "mfc": "none"}),
        "y censored": (x_failed & ~y_failed, {"marker": "^", "color": "C2", "mfc": "none"}),
        "both censored": (~x_failed & ~y_failed & watched(data), {"marker": "+", "color": "0.4"}),
    }
    ax.axline((0, 0), slope=1, color="0.8", lw=1, zorder=0)
    for label, (rows, style) in kinds.items():
        if rows.any():
            ax.plot(x[rows], y[rows], ls="none", ms=5, label=f"{label} ({rows.sum():,})", **style)
    ax.set(xlabel="x", ylabel="y")
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax
