"""Each paper's published tables, and the recipes that recompute them."""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifelihood.runtime.checks import one_of, whole_number

if TYPE_CHECKING:
    import pandas as pd

PAPERS = ("laplace", "replacement", "inverse_rayleigh", "marshall_olkin", "lognormal3")


def reproduce(
    paper: str | None = None,
    replicates: int | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: Any = 0,
) -> "pd.DataFrame":
    """Recompute the tables that the papers published.

    Parameters
    ----------
    paper : str, optional
        "laplace", "replacement", "inverse_rayleigh", "marshall_olkin" or "lognormal3". By default,
        all five.
    replicates : int, optional
        How many samples each simulated cell takes, at least 100. By default each paper's recipe
        chooses.
    out : str or path, optional
        A folder that receives one CSV file for each paper.
    seed : int or JAX key, default 0
        The source of the random numbers.

    Returns
    -------
    pandas.DataFrame
        A row for each cell, with the `published` value, `ours`, the Monte Carlo error of each, and
        a `verdict`.

    Examples
    --------
    >>> cells = lh.reproduce("replacement", replicates=100)
    >>> {"published", "ours", "verdict"} <= set(cells.columns)
    True
    """
    import pandas as pd

    from lifelihood.files.writing import write_csv

    names = PAPERS if paper is None else [one_of(str(paper).replace("-", "_"), "paper", PAPERS)]
    runs = None if replicates is None else whole_number(replicates, "replicates", 100)
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    tables = []
    for name in names:
        recipe = importlib.import_module(f"{__name__}._{name}")
        tables.append(pd.DataFrame({"paper": name} | cell for cell in recipe.cells(runs, seed)))
        tables[-1] = tables[-1].sort_values("table", kind="stable")
        if out is not None:
            write_csv(tables[-1], Path(out) / f"{name}.csv")
    return pd.concat(tables, ignore_index=True)
