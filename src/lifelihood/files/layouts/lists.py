"""Failures in one column and suspensions in another: their times, or their number at each time."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import narrowed
from lifelihood.files.layouts.table import Built, Table


def build(table: Table) -> Built:
    cells = np.stack([table.number_or_missing(role) for role in ("failures", "suspensions")])
    suspended, places = np.nonzero(~np.isnan(cells))
    values, count = cells[suspended, places], None
    filled = np.bincount(places, minlength=cells.shape[1])
    if "time" in table.columns:
        for role, counts in zip(("failures", "suspensions"), cells, strict=True):
            table.columns[role].refuse_any(counts < 0, "must be 0 or more")
        values, count = table.number("time")[places], values
    if column := table.columns.get("count"):
        column.refuse_any((filled > 1) | (count is not None), "may count either column's units")
        count = table.at_least("count", 0)[places]
    if "time" not in table.columns and (unlisted := filled == 0).any():
        row = table.columns["failures"].rows[np.argmax(unlisted)]
        table.doubts.append(f"row {row} has neither a failure nor a suspension, and was skipped")
    data = Lifetimes.interval(values, np.where(suspended, np.inf, values), count)
    return Built(narrowed(data), places)
