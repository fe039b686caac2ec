"""From columns with known roles to data."""

import re

import numpy as np

from lifelihood.data import Data, DataError, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import narrowed
from lifelihood.files.dates import Dates, holds_dates, seconds_in
from lifelihood.files.numbers import Numbers
from lifelihood.files.options import Options
from lifelihood.files.roles import Roles
from lifelihood.files.sheet import Column, Sheet, quoted
from lifelihood.files.statuses import read_failed

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median|summe|gesamt)\W*", re.I)


def _refuse_summary_rows(columns: list[Column]) -> None:
    for column in columns:
        last = max(len(column.text) - 5, 0)
        for index, cell in enumerate(column.text[last:].tolist(), last):
            if _SUMMARY.fullmatch(cell) and cell not in column.text[:index]:
                column.refuse(index, "marks a summary row, which is not data; remove that row")


class Builder:
    """Each layout's method reads its columns, and reports a bad cell by its row and column."""

    def __init__(self, sheet: Sheet, roles: Roles, options: Options) -> None:
        self.roles, self.options, self.columns = roles, options, roles.columns
        self.notes: list[str] = []
        _refuse_summary_rows(roles.spare)
        self.dated = {}
        if roles.layout == "dates" and holds_dates(self.columns["start"]):
            self.dated = {r: c for r, c in self.columns.items() if r in ("start", "end")}
            if "entry" in self.columns and holds_dates(self.columns["entry"]):
                self.dated["entry"] = self.columns["entry"]
        statuses = {status.column for found in roles.statuses.values() for status in found}
        others = {*statuses, *self.dated.values(), self.columns.get("by")}
        numeric = [column for column in self.columns.values() if column not in others]
        self.numbers = Numbers(sheet, numeric, options.decimal)

    def build(self) -> Data:
        return getattr(self, f"_{self.roles.layout}")()

    def _number(self, role: str, open_end: float | None = None) -> np.ndarray:
        column = self.columns[role]
        values = self.numbers.read(column, open_end)
        column.refuse_any(np.isinf(values) & (values != open_end), "is not a finite number")
        return values

    def _at_least(
        self, role: str, least: int, whole: bool = False, **open_end: float
    ) -> np.ndarray:
        values = self._number(role, **open_end)
        bad = (values < least) | (whole & (values != np.floor(values)))
        self.columns[role].refuse_any(bad, f"must be {'a whole number, ' * whole}{least} or more")
        return values

    def _failed(self, side: str = "") -> np.ndarray | None:
        statuses = self.roles.statuses[side]
        found = [read_failed(*status, self.options) for status in statuses]
        if len(found) > 1:
            problem = f"contradicts column {quoted(statuses[0].column.name)}"
            statuses[1].column.refuse_any(found[0] != found[1], problem)
        return found[0] if found else None

    def _lifetimes(
        self, lower: np.ndarray, upper: np.ndarray, entry: np.ndarray | None = None
    ) -> Lifetimes:
        count = self._at_least("count", 0) if "count" in self.columns else None
        if entry is None and "entry" in self.columns:
            entry = self._number("entry", -np.inf)
        if entry is not None:
            late = entry > np.where(upper < np.inf, upper, lower)
            late |= (entry == upper) & (lower < upper)
            self.columns["entry"].refuse_any(late, "is after the unit's exit")
        return narrowed(Lifetimes.interval(lower, upper, count, entry))

    def _times(self) -> Lifetimes:
        times, failed = self._number("time"), self._failed()
        return self._lifetimes(times, times if failed is None else np.where(failed, times, np.inf))

    def _bounds(self) -> Lifetimes:
        lower, upper = self._number("lower", -np.inf), self._number("upper", np.inf)
        column, other = self.columns["lower"], quoted(self.columns["upper"].name)
        column.refuse_any(
            np.isinf(lower) & np.isinf(upper), f"leaves no bound, as {other} has none"
        )
        column.refuse_any(lower > upper, f"is above the upper bound in {other}")
        return self._lifetimes(lower, upper)

    def _clock(self) -> tuple[dict[str, np.ndarray], float | None, float]:
        """Start, end and perhaps entry, NaN where empty; `as_of`; and the size of one time unit."""
        as_of = self.options.as_of
        if self.dated:
            dates, unit = (
                Dates(self.dated.values(), self.options.date_order),
                self.options.time_unit,
            )
            moments = {role: dates.read(column) for role, column in self.dated.items()}
            self.notes.append(
                f"times are in {unit or 'days'} since {quoted(self.columns['start'].name)}"
            )
            return moments, None if as_of is None else dates.given(as_of), seconds_in(unit)
        if self.options.time_unit is not None:
            raise DataError("start and end are numbers, not dates, so time_unit=UNIT cannot apply")
        end = self._number("end", np.inf)
        moments = {"start": self._number("start"), "end": np.where(end < np.inf, end, np.nan)}
        try:
            return moments, None if as_of is None else float(as_of), 1.0
        except (TypeError, ValueError):
            raise DataError(f"start and end are numbers, so as_of={as_of!r} must be too") from None

    def _dates(self) -> Lifetimes:
        (moments, as_of, unit), failed = self._clock(), self._failed()
        start, end, ending = moments["start"], moments["end"], self.columns["end"]
        self.columns["start"].refuse_any(np.isnan(start), "needs a date")
        running = np.isnan(end)
        failed = ~running if failed is None else failed
        ending.refuse_any(running & failed, "needs a date, since the unit failed")
        ending.refuse_any(end < start, "is before the start")
        if as_of is None:
            ending.refuse_any(running, "means still running, but until when? Give as_of=DATE")
        else:
            self.columns["start"].refuse_any(running & (start > as_of), "is later than as_of")
            end = np.where(running, as_of, end)
        times, entry = (end - start) / unit, None
        if "entry" in moments:
            entry = np.where(moments["entry"] > start, (moments["entry"] - start) / unit, -np.inf)
        return self._lifetimes(times, np.where(failed, times, np.inf), entry)

    def _pairs(self) -> Pairs:
        x, y = self._at_least("x", 0), self._at_least("y", 0)
        return Pairs(x, y, self._failed("x_"), self._failed("y_"))

    def _replacements(self) -> Replacements:
        failures, units = self._at_least("failures", 0, True), self._at_least("units", 1, True)
        duration, limit = self._number("duration"), None
        self.columns["duration"].refuse_any(duration <= 0, "must be positive")
        if "limit" in self.columns:
            limit = self._at_least("limit", 1, True, open_end=np.inf)
            self.columns["failures"].refuse_any(failures > limit, "is more than the limit")
        return Replacements(failures, units, duration, None if np.all(limit == np.inf) else limit)
