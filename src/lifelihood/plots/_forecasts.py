"""A forecast's counts against time."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from lifelihood.data.base import plural
from lifelihood.plots._shared import axes, literal
from lifelihood.prediction.forecast import Counts, Forecast


def forecast(result: Forecast, by_period: bool = False, ax: Axes | None = None) -> Axes:
    """The failures from now until each horizon, or `by_period`, with their prediction bounds.

    Parameters
    ----------
    result : Forecast
        What `lh.forecast` returned for one fit.
    by_period : bool, default False
        Whether to draw the failures in each period, and not the total so far.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> result = lh.forecast(fit, [1000, 2000], method="plug-in")
    >>> lh.plots.forecast(result).get_title()
    'Forecast for 58 units'
    """
    if not isinstance(result, Forecast):
        raise TypeError(
            f"plots.forecast takes the result of lh.forecast, not a {type(result).__name__}"
        )
    if np.ndim(result.units):
        raise ValueError("plots.forecast takes the forecast of one fit, not of a batch")
    horizons, order = np.unique(result.horizon, return_index=True)
    if horizons[-1] == np.inf:
        raise ValueError("plots.forecast has no place for an infinite horizon")
    counts = result.by_period if by_period else Counts(result.estimate, result.lower, result.upper)
    estimate, lower, upper = (np.ravel(each)[order] for each in counts)
    # A side that was not asked for ends at the estimate, or at 0 if no failure left none.
    lower = np.nan_to_num(estimate) if result.side == "upper" else lower
    upper = estimate if result.side == "lower" else upper
    kind = "prediction interval" if result.side == "two-sided" else f"{result.side} bound"
    ax, label = axes(ax), f"{100 * result.level:g}% {kind}, {result.method}"
    if by_period:
        widths = np.diff(horizons, prepend=0.0)
        middles = horizons - widths / 2
        ax.bar(middles, estimate, 0.9 * widths, alpha=0.5, label="expected")
        ax.vlines(middles, lower, upper, color="0.15", label=label)
    else:
        times, mean, low, high = (np.append(0.0, x) for x in (horizons, estimate, lower, upper))
        (drawn,) = ax.plot(times, mean, "o-", ms=4, markevery=slice(1, None), label="expected")
        ax.fill_between(times, low, high, color=drawn.get_color(), alpha=0.18, lw=0, label=label)
    ax.set(
        xlabel=literal(f"{result.time_name.removesuffix(' since shipment')} from now"),
        ylabel="failures in each period" if by_period else "failures in all",
        title=f"Forecast for {plural(result.units, 'unit')}",
        xlim=(0, None),
        ylim=(0, 1.3 * max(np.nanmax([estimate, upper]), 1.0)),
    )
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left")
    return ax
