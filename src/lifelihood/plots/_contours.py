"""Contours of the likelihood: joint confidence regions for two parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifelihood.data.naming import time_name
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.surface import Surface
from lifelihood.models.interface import declared_parameters, name_of
from lifelihood.plots._paper import label_log_axis
from lifelihood.plots._shared import axes, groups_of, legend_beside, literal, require_single
from lifelihood.runtime.checks import probability
from lifelihood.targets.resolving import resolve

# A polar grid about the estimate, in standard errors: fine at first, and reaching about 200.
_RADII, _ANGLES = np.sinh(np.linspace(0.0, 6.0, 97)), np.linspace(0.0, 2 * np.pi, 181)
# The signed root that stands for a point with no likelihood.
_IMPOSSIBLE = 1e3
# A positive parameter gets a logarithmic axis if its contours span such a ratio.
_WIDE_RATIO = 20.0


def _outlines(fit: Fit, levels: list[float]) -> list[tuple[list[np.ndarray], bool]]:
    """For each level, the pieces of its contour as rows of parameters, and whether it is open."""
    fitted = Fitted.of(fit)
    surface = Surface(np, fitted.asked, fitted.data, resolve(None, fitted.asked).evaluate.decoder)
    top, roundings = surface.from_problem(fitted.outcome.point[:, None]), surface.roundings
    hessian = surface.loglik(np.zeros(1, int), top, roundings[0]).hessian[..., 0]
    curvatures, directions = np.linalg.eigh(-hessian)
    stretch = directions / np.sqrt(np.maximum(curvatures, 1e-12 * curvatures.max()))
    grid = np.stack([np.outer(_RADII, np.cos(_ANGLES)), np.outer(_RADII, np.sin(_ANGLES))])
    points = top + stretch @ grid.reshape(2, -1)
    heights = surface.loglik(np.zeros(points.shape[1], int), points, roundings[-1]).value
    # The signed root is nearly linear along a ray, so it is what is interpolated.
    roots = np.sqrt(2 * np.maximum(heights[0] - heights, 0.0)).reshape(grid.shape[1:])
    roots = np.fmin(roots, _IMPOSSIBLE)

    def parameters(piece: np.ndarray) -> np.ndarray:
        return surface.estimates(np.zeros(len(piece), int), top + stretch @ piece.T)

    outlines = []
    for level in levels:
        cut = np.sqrt(-2 * np.log1p(-level))
        (pieces,) = Figure().subplots().contour(*grid, roots, [cut]).allsegs
        outlines.append(([parameters(x) for x in pieces if len(x)], bool(roots[-1].min() < cut)))
    return outlines


def contours(
    fit: Fit | Mapping[Any, Fit], level: float | Sequence[float] = 0.95, ax: Axes | None = None
) -> Axes:
    """The joint likelihood-ratio region of a fit's two free parameters.

    Groups whose regions do not meet differ, but regions that meet do not show that groups are
    alike.

    Parameters
    ----------
    fit : Fit, or a dict of them by group
        Of any model with two free parameters. The regions of groups are overlaid.
    level : float or sequence of float, default 0.95
        The confidence level of each contour.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> lh.plots.contours(fit, [0.5, 0.95]).get_title()
    'Weibull likelihood contours'
    """
    groups, levels = groups_of(fit, "contours"), sorted(np.ravel(level).tolist(), reverse=True)
    levels = [probability(each, "level") for each in levels]
    if isinstance(fit, Fit):
        require_single(fit, "contours")
    models = [asked_model(own) for own in groups.values()]
    if len({(name_of(model), model.free) for model in models}) > 1:
        raise ValueError("plots.contours overlays fits of one model, and these differ")
    if len(free := models[0].free) != 2:
        raise ValueError(
            f"plots.contours needs two free parameters, and {models[0]!r} has {len(free)}. Fix "
            "the others, or use plots.profile"
        )
    ax, drawn = axes(ax, wide=True), []
    for number, (label, own) in enumerate(groups.items()):
        colour = f"C{number}"
        if error_of(own):
            ax.plot([], [], " ", label=literal(f"{label}: no estimate"))
            continue
        with np.errstate(all="ignore"):
            outlines = _outlines(own, levels)
        ax.plot(*own.params.values(), "o", color=colour, label=literal(label or "estimate"))
        for place, (each, (pieces, is_open)) in enumerate(zip(levels, outlines, strict=True)):
            text = f"{label}: " * bool(label) + f"{100 * each:g}%" + ", with no end" * is_open
            style = ("-", "--", ":", "-.")[place % 4]
            for piece in pieces or [np.zeros((2, 0))]:
                ax.plot(*piece, style, color=colour, label=literal(text))
            drawn += pieces
    unit = time_name(*(own.data for own in groups.values()))
    spans = np.concatenate([np.zeros((2, 0)), *drawn], axis=1)
    for name, values, axis in zip(free, spans, "xy", strict=True):
        declared, values = declared_parameters(models[0])[name], values[np.isfinite(values)]
        is_time = declared.time_power == 1 and unit != "time"
        ax.set(**{f"{axis}label": literal(f"{name}, in {unit}" if is_time else name)})
        if declared.positive and len(values) and values.max() > _WIDE_RATIO * values.min():
            ax.set(**{f"{axis}scale": "log"})
            label_log_axis(getattr(ax, f"{axis}axis"))
    ax.set_title(f"{name_of(models[0])} likelihood contours")
    ax.grid(alpha=0.3)
    legend_beside(ax)
    return ax
