"""The dates, or the readings of a clock, at which each life began and ended."""

from typing import NamedTuple

import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.data.base import plural
from lifelihood.files.dates import Dates, holds_dates, holds_day_numbers, is_date, seconds_in
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.layouts.times import bounds_at
from lifelihood.files.names import unit_in
from lifelihood.files.sheet import quoted
from lifelihood.files.statuses import CENSORED, FAILED, RIGHT


class _Clock(NamedTuple):
    """Each role's moments, NaN where empty; the size of one unit of time; and a remark on years."""

    moments: dict[str, np.ndarray]
    as_of: float | None
    unit: float = 1.0
    remark: str = ""


def _are_dates(table: Table) -> bool:
    """Numbers are a spreadsheet's day numbers if they are used with an option meant for dates."""
    start, options = table.columns["start"], table.options
    if holds_dates(start):
        return True
    said = options.time_unit or options.date_order or is_date(str(options.as_of))
    said = said or holds_dates(table.columns["end"])
    return bool(said) and holds_day_numbers(start) and unit_in(start.title) in (None, "days")


def _calendar(table: Table) -> _Clock:
    options, columns = table.options, table.columns
    dated = {r: column for r, column in columns.items() if r in ("start", "end", "last_inspected")}
    for role in ("entry", "cutoff"):
        if limit := columns.get(role):
            like_start = holds_day_numbers(limit) and holds_day_numbers(columns["start"])
            dated |= {role: limit} if holds_dates(limit) or like_start else {}
    dates = Dates(dated.values(), options.date_order, table.roles.sheet.counts_from_1904)
    moments = {role: dates.read(column) for role, column in dated.items()}
    as_of = None if options.as_of is None else dates.given(options.as_of)
    since = quoted(columns["start"].name)
    table.time_name = f"{options.time_unit or 'days'} since {columns['start'].name}"
    table.notes += [f"times are in {options.time_unit or 'days'} since {since}", *dates.notes]
    return _Clock(moments, as_of, seconds_in(options.time_unit), dates.remark_on_years)


def _readings(table: Table) -> _Clock:
    as_of = table.options.as_of
    if table.options.time_unit is not None:
        raise DataError("start and end are numbers, not dates, so time_unit=UNIT cannot apply")
    moments = {"start": table.number("start")}
    for role in {"end", "last_inspected"} & set(table.columns):
        values = table.number(role, np.inf)
        moments[role] = np.where(values < np.inf, values, np.nan)
    try:
        return _Clock(moments, None if as_of is None else float(as_of))
    except (TypeError, ValueError):
        raise DataError(f"start and end are numbers, so as_of={as_of!r} must be too") from None


def _note_departures(table: Table, data: Lifetimes, unseen_for: np.ndarray) -> None:
    table.unseen_for, censored = unseen_for, data.upper == np.inf
    if gone := data.count[censored & (unseen_for > 0)].sum():
        table.notes.append(
            f"{gone:,.12g} of {plural(data.count[censored].sum(), 'censored unit')} left service, "
            "or went unseen, before the table's last date"
        )


def build(table: Table) -> Built:
    are_dates = _are_dates(table)
    moments, as_of, unit, remark = _calendar(table) if are_dates else _readings(table)
    start, end = moments["start"], moments["end"]
    starting, ending = table.columns["start"], table.columns["end"]
    starting.refuse_any(np.isnan(start), "needs a date")
    running, kinds = np.isnan(end), table.kinds()
    kinds = np.where(running, RIGHT, FAILED) if kinds is None else kinds
    ending.refuse_any(running & (kinds < CENSORED), "needs a date, since the unit failed")
    ending.refuse_any(end < start, f"is before the start{remark}")
    if as_of is None:
        ending.refuse_any(running, "means still running, but until when? Give as_of=DATE")
    else:
        starting.refuse_any(
            running & (start > as_of), f"is later than the as_of=DATE given{remark}"
        )
        end = np.where(running, as_of, end)

    def age_at(role: str) -> np.ndarray:
        ages = (moments[role] - start) / unit
        if role == "cutoff":
            return np.where(np.isnan(ages), np.inf, ages)
        return np.where(ages > 0 if role == "entry" else ages >= 0, ages, -np.inf)

    ages = {role: age_at(role) for role in moments.keys() - {"start", "end"}}
    bounds = bounds_at(table, (end - start) / unit, kinds, ages.pop("last_inspected", None))
    built = table.lifetimes(*bounds, **ages)
    if are_dates:
        _note_departures(
            table, built.data, ((end.max() if as_of is None else as_of) - end).clip(0) / unit
        )
    return built
