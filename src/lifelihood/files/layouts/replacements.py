"""A test with replacement in each row."""

import numpy as np

from lifelihood.data import Replacements
from lifelihood.files.layouts.table import Built, Table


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
