"""One time for each row, perhaps with a status and the time of the inspection before it."""

import numpy as np

from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.sheet import quoted
from lifelihood.files.statuses import CENSORED, EXACT, INTERVAL, LEFT


def bounds_at(
    table: Table, times: np.ndarray, kinds: np.ndarray | None, inspected: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each life's bounds. `inspected` is when it was last seen working, or −inf if never."""
    lower = upper = times
    if kinds is not None:
        upper = np.where(kinds >= CENSORED, np.inf, times)
    if inspected is not None:
        column, unseen = table.columns["last_inspected"], upper < np.inf
        column.refuse_any(unseen & (inspected > times), "is after the unit was found failed")
        if kinds is not None:
            unseen &= kinds != EXACT
        lower = np.where(unseen, inspected, times)
        unsure = (lower == -np.inf) & (True if kinds is None else kinds != LEFT)
        if unsure.any():
            table.doubts.append(
                f"row {column.rows[np.argmax(unsure)]} has no {quoted(column.name)}, so its unit "
                "failed at some time up to its own. If that time is exact, write it in both columns"
            )
    elif kinds is not None:
        table.refuse_statuses(
            kinds == INTERVAL,
            "needs two times. Name the earlier one with last_inspected=COLUMN",
        )
    if kinds is not None and (left := kinds == LEFT).any():
        known = False if inspected is None else inspected > 0
        lower = np.where(left & ~(known & (lower < times)), -np.inf, lower)
    return lower, upper


def build(table: Table) -> Built:
    times = table.number("time")
    has_inspections = "last_inspected" in table.columns
    inspected = table.number("last_inspected", -np.inf) if has_inspections else None
    return table.lifetimes(*bounds_at(table, times, table.kinds(), inspected))
