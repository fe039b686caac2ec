"""Plots as images within a page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from lifelihood.plots import rasterise_crowds
from lifelihood.reports.blocks import Picture

# In inches. It is narrow enough for a phone, so a long legend goes below the axes.
_WIDTH, _HEIGHT, _LEGEND_LINE = 6.2, 4.1, 0.19
# For marks that are too many to be drawn one by one.
_DPI = 130
# Text is left to the browser, which has fonts for any script. The salt makes pages repeatable.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "lifelihood", "font.size": 11}


def picture(draw: Callable[..., Any], caption: str) -> Picture:
    """`draw(ax=...)`, in matplotlib's own style whatever the user's settings."""
    stream = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
        ax = draw(ax=figure.subplots())
        rasterise_crowds(ax)
        if (legend := ax.get_legend()) is not None:
            labels = [text.get_text() for text in legend.get_texts()]
            columns = 2 if max(map(len, labels)) < 36 else 1
            legend.remove()
            style = {"ncols": columns, "frameon": False, "fontsize": "small"}
            figure.legend(legend.legend_handles, labels, loc="outside lower center", **style)
            figure.set_figheight(_HEIGHT + _LEGEND_LINE * -(-len(labels) // columns))
        figure.savefig(stream, format="svg", dpi=_DPI, metadata={"Date": None, "Creator": None})
    return Picture(base64.b64encode(stream.getvalue()).decode("ascii"), caption)
