"""Warranty tables: a row for each shipment, and a column for each period's returns.

A return in the first period after shipment failed between the ages of 0 and 1, one in the next
between 1 and 2, and so on. What was not returned is still running at the age that the last
column gives its row, unless the warranty ended sooner: see `files.warranty`.
"""

import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.data.descriptions import narrowed
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.names import SUMMARY, hints
from lifelihood.files.numbers import is_numeric
from lifelihood.files.periods import Period, is_period, period_of, periods_of
from lifelihood.files.sheet import Column, Sheet, quoted
from lifelihood.files.warranty import apparent_warranty

_MOST_SHIPMENTS = 5000
_ANY_YEAR = "months of any year"


def looks_like_one(sheet: Sheet) -> bool:
    """Whether periods head its columns, or its numbers form a staircase beside shipments."""
    if len(sheet.columns) < 4 or len(sheet.columns[0].text) > _MOST_SHIPMENTS:
        return False
    names = [column.name for column in sheet.columns]
    shipped = any(hints(name, "shipped") for name in names[:2])
    periods = [name for name in names[2:] if is_period(name)]
    on_calendar = [n for n in periods if (p := period_of(n)) is None or "months" in p.unit]
    heights = [int(np.sum(~c.empty)) for c in sheet.columns[2:] if is_numeric(c)]
    staircase = len(heights) > 2 - shipped and set(np.diff(heights)) in ({1}, {-1})
    headed = not names[1][:1].isdecimal() and 2 * len(periods) > len(names[2:])
    return staircase or (headed and len(periods if shipped else on_calendar) > 1)


def without_totals(sheet: Sheet) -> Sheet:
    """Such tables often end in a row and a column of totals."""
    if any(SUMMARY.fullmatch(column.cells(slice(-1, None))[0]) for column in sheet.columns):
        sheet.notes.append(f"skipped the totals in row {sheet.columns[0].rows[-1]}")
        sheet.columns = [column.part(slice(-1)) for column in sheet.columns]
    if len(sheet.columns) > 3 and any(map(SUMMARY.fullmatch, sheet.columns[-1].name.split())):
        sheet.notes.append(f"skipped the totals in column {quoted(sheet.columns.pop().name)}")
    return sheet


def _unwrapped(months: list[Period], start: int) -> np.ndarray:
    """Months with no year, each taken to be the first such month from the one before."""
    return start + np.cumsum(np.diff([start, *(month.number for month in months)]) % 12)


def _periods_elapsed(table: Table, columns: list[Column]) -> np.ndarray | None:
    """From each shipment to each column, by their labels. None if those do not tell."""
    if "start" not in table.columns:
        return None
    start = table.columns["start"]
    labels = [*start.cells(), *(column.name for column in columns)]
    periods = periods_of(labels, table.options.date_order)
    units = {period.unit for period in periods or ()}
    if periods is None or (len(units) > 1 and units != {"months", _ANY_YEAR}):
        return None
    shipped, returned = periods[: -len(columns)], periods[-len(columns) :]
    rows, heads = (np.array([period.number for period in part]) for part in (shipped, returned))
    if _ANY_YEAR in units:
        rows = _unwrapped(shipped, rows[0]) if shipped[0].unit == _ANY_YEAR else rows
        heads = _unwrapped(returned, rows.min())
    step = int(heads[1] - heads[0]) if len(heads) > 1 else int(np.gcd.reduce(heads[0] - rows)) or 1
    if step <= 0 or np.any(np.diff(heads) != step):
        raise DataError(
            "the columns of returns must be periods of equal length, in order, with none left out"
        )
    start.refuse_any((heads[0] - rows) % step != 0, "is not one of the periods of the returns")
    start.refuse_any(rows > heads[-1], "is after the last period of returns")
    return (heads - rows[:, None]) // step


def _is_by_age(returns: np.ndarray, columns: list[Column]) -> bool:
    """Whether the columns are ages 1, 2, 3, so that it is the later ones that are left empty."""
    filled = ~np.isnan(returns)
    numbers = [period.number for column in columns if (period := period_of(column.name))]
    from_one = numbers == list(range(1, len(columns) + 1))
    watched = filled[filled.any(axis=1)]
    return from_one and bool(watched[:, 0].all() and not watched[:, -1].all())


def _own_periods_filled(returns: np.ndarray, ages: np.ndarray) -> bool:
    """Whether each row's cells begin in its own period, and are not zeros that pad the table."""
    own, before = ~np.isnan(returns[ages == 0]), ~np.isnan(returns[ages < 0])
    return bool(np.all(ages[:, 0] < 1) and own.all() and not before.any())


def _ages(
    table: Table, returns: np.ndarray, columns: list[Column]
) -> tuple[np.ndarray, np.ndarray]:
    """The age of each cell's returns, and of each row's survivors."""
    steps = np.arange(1, len(columns) + 1)
    if _is_by_age(returns, columns):
        table.notes.append("the columns are ages, and each row was watched to its last filled cell")
        return np.broadcast_to(steps, returns.shape), (steps * ~np.isnan(returns)).max(axis=1)
    ages = _periods_elapsed(table, columns)
    if ages is None:
        table.notes.append("the rows and the columns are taken to be consecutive periods")
        ages = steps - np.arange(len(returns))[:, None]
        # With no labels to go by, a row that starts late may follow a period with no shipment.
        unsure = ((ages == 1) & np.isnan(returns)).any(axis=1) | (ages[:, -1] < 0)
        problem = "has no returns in its first period. Write 0 there, or label the periods by date"
        table.columns["count"].refuse_any(unsure, f"is a shipment that {problem}")
        return ages, ages[:, -1]
    early = ages[:, 0] > 1
    table.columns["start"].refuse_any(early, "is too early: the table lacks its first returns")
    if np.any(returns[ages == 0] > 0) or _own_periods_filled(returns, ages):
        table.notes.append("returns begin in the period of shipment, so that period is age 1")
        ages = ages + 1
    return ages, ages[:, -1]


def _is_remark(column: Column) -> bool:
    return any(column.glimpse) and not any(cell[:1].isdecimal() for cell in column.glimpse)


def _doubt_long_silence(
    table: Table, returns: np.ndarray, ages: np.ndarray, shipped: np.ndarray, watched: np.ndarray
) -> None:
    given = table.options.warranty
    oldest = np.minimum(watched, np.ceil(given or np.inf))
    age = apparent_warranty(returns, np.where(ages <= oldest[:, None], ages, 0), shipped)
    if age is None or given == np.inf:
        return
    seen = "every cell is empty" if np.isnan(returns[ages > age]).all() else "returns all but stop"
    table.doubts.append(
        f"{seen} after age {age}, and older units were taken as not having failed. If the "
        f"warranty ends there, give warranty={age}; if failures are reported at any age, "
        "warranty=inf silences this"
    )


def build(table: Table) -> Built:
    sizes = table.columns["count"]
    columns = [c for c in table.roles.spare if is_period(c.name) or not _is_remark(c)]
    if not columns or sizes.name.replace(",", "").isdecimal():
        raise DataError(
            "a warranty table needs a row of names, and columns for the period of each shipment, "
            "its size and each period's returns"
        )
    others = [column for column in columns if not is_period(column.name)]
    if 0 < len(others) < len(columns):
        name = quoted(others[0].name)
        raise DataError(
            f"column {name} is not a period. If it holds no returns, give ignore={name}"
        )
    labelled = periods_of([column.name for column in columns], table.options.date_order) or []
    if len(labelled) > 2 and np.all(np.diff([period.number for period in labelled]) < 0):
        columns.reverse()
    shipped = table.at_least("count", 0)
    returns = np.stack([table.numbers.read_or_missing(column) for column in columns], axis=1)
    ages, watched = _ages(table, returns, columns)
    for column, own, age in zip(columns, returns.T, ages.T, strict=True):
        column.refuse_any((own < 0) | (own > np.floor(own)), "must be a whole number, 0 or more")
        column.refuse_any((own > 0) & (age < 1), "counts returns from before the shipment")
    _doubt_long_silence(table, returns, ages, shipped, watched)
    if columns[-1].empty.all():
        name = quoted(columns[-1].name)
        table.doubts.append(
            f"column {name} is empty, and was taken as a period with no returns. If it is yet to "
            f"come, give ignore={name}"
        )
    running = shipped - np.nansum(returns, axis=1)
    sizes.refuse_any(
        running < 0, "is fewer than the returns in its row, which must not be cumulative"
    )
    if (unseen := shipped[watched < 1].sum()) > 0:
        table.notes.append(f"left out {unseen:,.0f} units shipped too late to have any age")
    table.time_name = "periods since shipment"
    table.notes.append(f"times are in {table.time_name}")
    failed, kept = np.nonzero(returns > 0), np.flatnonzero(watched > 0)
    data = Lifetimes.interval(
        np.concatenate([ages[failed] - 1, watched[kept]]),
        np.concatenate([ages[failed], np.full(len(kept), np.inf)]),
        np.concatenate([returns[failed], running[kept]]),
    )
    return Built(narrowed(data), np.concatenate([failed[0], kept]))
