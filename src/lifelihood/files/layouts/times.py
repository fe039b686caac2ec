"""One time for each row, perhaps with a status and the time of the inspection before it."""

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.base import plural
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.runouts import apparent_stop
from lifelihood.files.sheet import quoted
from lifelihood.files.signs import doubt_on_side
from lifelihood.files.statuses import CENSORED, EXACT, FAILED, INTERVAL, LEFT, RIGHT, UNSTATED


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


def _with_signs(table: Table, kinds: np.ndarray | None, signs: np.ndarray) -> np.ndarray:
    """A value below a limit may be called failed or censored, but not still running."""
    if kinds is not None:
        differ = np.where(signs == LEFT, kinds == RIGHT, (signs == RIGHT) & (kinds < CENSORED))
        table.refuse_statuses(differ, "contradicts the < or > of its row")
    table.notes.append("a value marked < is left-censored, and one marked > right-censored")
    return np.where(signs != UNSTATED, signs, FAILED if kinds is None else kinds)


def _by_runout(table: Table, times: np.ndarray) -> np.ndarray | None:
    """For a table with no status, in which only the stop of the test can show the survivors."""
    if (runout := table.options.runout) is not None:
        if runout < np.inf and not np.any(times >= runout):
            table.doubts.append(
                f"no time reaches the runout of {runout:.12g}, so every unit failed"
            )
        return np.where(times >= runout, RIGHT, FAILED)
    count = table.at_least("count", 0) if "count" in table.columns else np.ones(len(times))
    if "last_inspected" not in table.columns and (found := apparent_stop(times, count)):
        stop, units = found
        table.doubts.append(
            f"there is no status, so the {plural(units, 'unit')} at the longest time, {stop:.12g}, "
            f"counted as failed. If the test was stopped there, give runout={stop:.12g}; if every "
            "unit failed, runout=inf silences this"
        )
    return None


def _kinds(table: Table, times: np.ndarray) -> np.ndarray | None:
    kinds = table.kinds()
    if table.signs is not None:
        kinds = _with_signs(table, kinds, table.signs)
    only_modes = kinds is not None and not table.roles.statuses[""] and np.all(kinds == FAILED)
    if kinds is None or only_modes:
        return _by_runout(table, times)
    if table.options.runout not in (None, np.inf):
        raise DataError("runout=AGE is for a table with no status, and this one has one")
    if table.options.censored_side is None and not np.any(kinds == LEFT):
        others = [*(status.column for status in table.roles.statuses[""]), *table.roles.spare]
        table.doubts += doubt_on_side(table.columns["time"], others, times, kinds == CENSORED)
    return kinds


def build(table: Table) -> Built:
    times = table.number("time")
    has_inspections = "last_inspected" in table.columns
    inspected = table.number("last_inspected", -np.inf) if has_inspections else None
    return table.lifetimes(*bounds_at(table, times, _kinds(table, times), inspected))
