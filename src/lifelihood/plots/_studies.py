"""A study's results, with their Monte Carlo error."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from lifelihood.plots._shared import axes, literal
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.frames import as_pandas

if TYPE_CHECKING:
    import pandas as pd


def study(
    table: "pd.DataFrame", metric: str | None = None, x: str | None = None, ax: Axes | None = None
) -> Axes:
    """One column of `lh.study`'s table, with bars of 1.96 Monte Carlo errors.

    Parameters
    ----------
    table : DataFrame
        What `lh.study` returned.
    metric : str, optional
        The column to draw: by default the MSE, or else the rejection rate.
    x : str, optional
        The column along the axis: by default the first number that varies over the grid. Whatever
        else varies gets a line of its own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> table = lh.study(lh.Exponential(1.0), lh.Complete(10), lh.Exponential(), replicates=100)
    >>> lh.plots.study(table).get_ylabel()
    'MSE'
    """
    table = as_pandas(table)
    metrics = [name for name in getattr(table, "columns", ()) if f"{name}_mcse" in table]
    if not metrics:
        raise TypeError("plots.study takes the table that lh.study returns")
    metric = one_of(metric or ("mse" if "mse" in metrics else "rejection_rate"), "metric", metrics)
    rows, ax = table[table[metric].notna()], axes(ax)
    grid = [c for c in rows if c == "n" or c.startswith(("truth_", "design_"))]
    if not metric.startswith(("coverage", "lower_", "upper_", "width", "unbounded", "interval")):
        rows = rows.drop(columns="interval", errors="ignore")
    names = [c for c in ("estimator", "interval", "test", "target") if c in rows]
    varying = [c for c in (*grid, *names) if rows[c].nunique(dropna=False) > 1]
    rows = rows.drop_duplicates([*names, "truth", "design"])
    # Settings can also differ in kind, which no number shows.
    for kind in ("truth", "design"):
        if (
            rows.groupby([rows[c] for c in varying] or np.zeros(len(rows)), dropna=False)[
                kind
            ].nunique()
            > 1
        ).any():
            varying.append(kind)
    x = one_of(x or next(iter(varying), names[0]), "x", list(rows))
    others = [c for c in varying if c != x]
    # A column that only follows x, as the number censored may follow n, makes no line of its own.
    others = [c for c in others if rows.groupby(x)[c].nunique(dropna=False).max() > 1]
    numeric = rows[x].dtype.kind in "iuf"
    places = {value: place for place, value in enumerate(rows[x].unique())}
    lines = list(rows.groupby(others, sort=False, dropna=False)) if others else [((), rows)]
    for number, (key, own) in enumerate(lines):
        own = own.sort_values(x) if numeric else own
        at = own[x] if numeric else own[x].map(places) + 0.4 * ((number + 0.5) / len(lines) - 0.5)
        parts = (
            f"{c} = {v:g}" if c in grid else v for c, v in zip(others, key, strict=True) if v == v
        )
        errors = 1.96 * own[f"{metric}_mcse"]
        ax.errorbar(
            at,
            own[metric],
            errors,
            fmt="o-" if numeric else "o",
            ms=4,
            capsize=3,
            label=literal(", ".join(parts)),
        )
    if not numeric:
        ax.set_xticks(list(places.values()), [*map(literal, places)])
        ax.set_xlim(-0.5, len(places) - 0.5)
    ax.set(xlabel=x.replace("_", " "), ylabel=metric.replace("_", " ").replace("mse", "MSE"))
    ax.grid(alpha=0.3)
    if len(lines) > 4:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    elif others:
        ax.legend()
    return ax
