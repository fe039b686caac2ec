"""A test with replacement in each row."""

import numpy as np

from lifelihood.data import Data, Replacements
from lifelihood.files.layouts import kinds
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.sheet import Column


def build(table: Table) -> Built:
    failures, units = table.at_least("failures", 0, True), table.at_least("units", 1, True)
    duration, limit = table.number("duration"), None
    table.columns["duration"].refuse_any(duration <= 0, "must be positive")
    if "limit" in table.columns:
        limit = table.at_least("limit", 1, True, open_end=np.inf)
        table.columns["failures"].refuse_any(failures > limit, "is more than the limit")
    return Built(
        Replacements(failures, units, duration, None if np.all(limit == np.inf) else limit)
    )


@kinds.grouped.register
def _grouped(data: Replacements, codes: np.ndarray, column: Column) -> dict[str, Data]:
    repeated = np.bincount(codes)[codes] > 1
    column.refuse_any(repeated, "labels several rows, but a replacement test has one")
    return {label: data[i] for i, label in enumerate(column.distinct[0])}


kinds.doubts_about.register(Replacements, lambda data, table: [])
