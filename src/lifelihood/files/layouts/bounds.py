"""A lower and an upper bound for each row, perhaps with a status that says which of them count."""

import numpy as np

from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.sheet import quoted
from lifelihood.files.statuses import CENSORED, EXACT, FAILED, INTERVAL, LEFT, RIGHT


def _with_status(
    table: Table, lower: np.ndarray, upper: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row that is not an interval has one time: in either column, in both, or beside a 0."""
    names = f"{quoted(table.columns['lower'].name)} and {quoted(table.columns['upper'].name)}"
    no_upper = (upper == np.inf) | ((upper == 0) & (lower > 0))
    no_lower = (lower == -np.inf) | ((lower == 0) & (upper > 0))
    time = np.where(no_upper, lower, upper)
    single, spans = no_lower | no_upper | (lower == upper), ~no_upper & (lower != upper)
    failed, vague = kinds == FAILED, kinds == CENSORED

    # Where only exact failures are called failed, "censored" may be on any side.
    if not np.any(failed & spans):
        if not np.any(vague & no_upper):
            table.refuse_statuses(
                vague & spans, "may be on either side; write Left, Right or Interval"
            )
        kinds = np.where(vague & spans, INTERVAL, kinds)
    # Some tables fill the second column only for intervals.
    if not np.any((failed | (kinds >= CENSORED)) & ~no_upper):
        kinds = np.where(failed, EXACT, kinds)

    left, right, exact = kinds == LEFT, (kinds == RIGHT) | (kinds == CENSORED), kinds == EXACT
    contradicted = (left | right | exact) & ~single
    contradicted |= (kinds == FAILED) & no_upper
    contradicted |= (kinds == INTERVAL) & (lower == upper)
    table.refuse_statuses(contradicted, f"contradicts the bounds in {names}")
    return (
        np.select([left, right | exact], [-np.inf, time], lower),
        np.select([right, left | exact], [np.inf, time], upper),
    )


def build(table: Table) -> Built:
    lower, upper = table.number("lower", -np.inf), table.number("upper", np.inf)
    column, other = table.columns["lower"], quoted(table.columns["upper"].name)
    column.refuse_any(np.isinf(lower) & np.isinf(upper), f"leaves no bound, as {other} has none")
    if (kinds := table.kinds()) is not None:
        lower, upper = _with_status(table, lower, upper, kinds)
    column.refuse_any(lower > upper, f"is above the upper bound in {other}")
    return table.lifetimes(lower, upper)
