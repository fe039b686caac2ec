"""What the plots have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patheffects import withStroke
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.naming import time_name
from lifelihood.estimation.result import Fit, asked_model, require_fit
from lifelihood.models.conditions import pooled_family
from lifelihood.runtime.checks import one_of, probability

_MOST_POINTS = 2000
# A vector file takes about 150 bytes for each mark.
_MOST_VECTOR_MARKS = 1000
# Above a band, and below the lines.
_CROWD_LAYER = 1.9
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
    return require_kind(fit.data, Lifetimes, f"plots.{use}")


def groups_of(given: Fit | Mapping[Any, Fit], use: str) -> dict[str, Fit]:
    """Single fits by label, which need have no estimate. One that was given alone has no label."""
    groups = {str(k): x for k, x in given.items()} if isinstance(given, Mapping) else {"": given}
    if not groups or len(groups) < len(given if isinstance(given, Mapping) else groups):
        raise ValueError(f"plots.{use} takes one or more groups, each with its own label")
    for fit in groups.values():
        if not isinstance(fit, Fit):
            raise TypeError(
                f"plots.{use} takes the result of lh.fit(model, data), or a dict of them by "
                f"group, not a {type(fit).__name__}"
            )
        if fit.batch_shape:
            raise ValueError(f"plots.{use} takes one fit; from a batch, choose fit[i]")
    return groups


def time_label(*fits: Fit) -> str:
    return literal(time_name(*(fit.data for fit in fits)))


def time_range(data: Any) -> tuple[float, float]:
    times = np.append(data.lower[data.count > 0], data.upper[data.count > 0])
    return times[np.isfinite(times)].min(), times[np.isfinite(times)].max()


def thinned(size: int) -> np.ndarray:
    """Indices of at most a few thousand points, which keep both tails whole."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(int) - 1
    return np.union1d(half, size - 1 - half)


def rasterise_crowds(ax: Axes) -> None:
    """Have SVG and PDF hold thousands of marks as one image, whose size is bounded."""
    marks: dict[Artist, int] = {
        line: np.size(line.get_xdata()) for line in ax.lines if line.get_linestyle() == "None"
    }
    for drawn in ax.collections:
        is_mark = isinstance(drawn, (LineCollection, PathCollection))
        marks[drawn] = is_mark * max(len(drawn.get_paths()), len(np.asarray(drawn.get_offsets())))
    if sum(marks.values()) > _MOST_VECTOR_MARKS:
        # Only marks that are drawn one after another share an image.
        for artist in filter(marks.get, marks):
            artist.set(rasterized=True, zorder=_CROWD_LAYER)
        # A line would vanish in a crowd of its own colour.
        for line in (line for line in ax.lines if line not in marks):
            line.set_path_effects([withStroke(linewidth=3.5, foreground="white")])


def band_label(level: float, method: str, band: str = "pointwise") -> str:
    return f"{100 * level:g}% {band}, {method}"


def pointwise_level(fit: Fit, level: float, band: str, options: Mapping[str, Any]) -> float:
    """The level of the bounds at each point, such that the `band` has this one.

    A simultaneous band holds every curve in the joint region of the parameters (Cheng and Iles,
    1983). At one condition, a regression's curve has only its family's parameters.
    """
    if one_of(band, "band", ("pointwise", "simultaneous")) == "pointwise":
        return level
    asked = asked_model(fit)
    freedom = min(len(asked.free), len(pooled_family(asked).free))
    root = np.sqrt(special.chdtri(freedom, 1 - probability(level, "level")))
    tails = 2 if options.get("side", "two-sided") == "two-sided" else 1
    return float(1 - tails * special.ndtr(-root))


def literal(text: object) -> str:
    """A user's text, in which `$` starts no mathematics and a leading `_` hides no legend entry."""
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in str(text)).replace(
        "$", r"\$"
    )
    return " " * shown.startswith("_") + shown


def legend_beside(ax: Axes) -> None:
    """Outside the axes, where it hides no failure, and with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    once = [handles[labels.index(label)] for label in dict.fromkeys(labels)]
    ax.legend(handles=once, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
