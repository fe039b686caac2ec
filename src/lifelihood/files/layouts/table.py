"""What the layouts share: each role's cells as values, with a bad one named by row and column."""

import dataclasses
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.descriptions import narrowed
from lifelihood.files import signs, statuses
from lifelihood.files.dates import holds_dates, seconds_in
from lifelihood.files.names import SUMMARY, is_scaled, unit_in
from lifelihood.files.numbers import Numbers, is_numeric
from lifelihood.files.roles import GIVEN, IN_DOUBT, Roles
from lifelihood.files.sheet import Column, quoted
from lifelihood.files.statuses import CENSORED, FAILED, INTERVAL, LEFT, RIGHT, UNSTATED

_Data = TypeVar("_Data", bound=Data, covariant=True)
# The roles that hold ages, and those that hold any numbers.
_AGES = "time lower upper last_inspected entry cutoff start end x y duration failures suspensions"
_NUMBERS = f"{_AGES} count units limit"
_TRUNCATIONS = {
    mark: role
    for role, marks in {"entry": "left l", "cutoff": "right r", "none": "exact e none"}.items()
    for mark in marks.split()
} | {"": "entry"}
_CLOCK_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")


class Built(NamedTuple, Generic[_Data]):
    """`places` is the sheet's row, from 0, behind each row of data; None if it is the same."""

    data: _Data
    places: np.ndarray | None = None


def _refuse_summary_rows(columns: list[Column]) -> None:
    for column in columns:
        last = max(len(column.text) - 5, 0)
        for index, cell in enumerate(column.text[last:].tolist(), last):
            if SUMMARY.fullmatch(cell) and cell not in column.text[:index]:
                column.refuse(index, "marks a summary row, which is not data; remove that row")


class Table:
    """A sheet whose roles are known. It gathers the `notes` and `doubts` of reading it."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.options, self.columns = roles, roles.options, roles.columns
        self.notes: list[str] = []
        self.doubts: list[str] = []
        # A layout that works out the times itself says what they are.
        self.time_name: str | None = None
        self.duration_unit = "days"
        # From each row's end to the table's last date, if it has dates.
        self.unseen_for: np.ndarray | None = None
        self.signs = self._take_signs() if roles.layout == "times" else None
        numeric = self._columns_of(_NUMBERS)
        if roles.layout == "nevada":
            numeric = [self.columns["count"], *roles.spare]
        else:
            _refuse_summary_rows(roles.spare)
        if roles.layout == "dates" and holds_dates(self.columns["start"]):
            numeric = [c for c in numeric if c is not self.columns["end"] and not holds_dates(c)]
        numeric += [c for c in roles.covariates.values() if is_numeric(c) and c.levels is None]
        self.numbers = Numbers(roles.sheet, numeric, self.options.decimal, self._counts())
        self.notes += self.numbers.notes
        self.duration_scale = self._duration_scale()

    def _columns_of(self, roles: str) -> list[Column]:
        return [column for role, column in self.columns.items() if role in roles.split()]

    def _take_signs(self) -> np.ndarray | None:
        """Which times are only limits, and on which side. Their own signs are then taken off."""
        time = self.columns["time"]
        if signs.has_limits(time):
            self.columns["time"] = dataclasses.replace(time, text=signs.without_signs(time))
            return signs.read_signs(time)
        return signs.read_signs(self.columns["signs"]) if "signs" in self.columns else None

    def _counts(self) -> list[Column]:
        """The columns that hold numbers of units."""
        layout = self.roles.layout
        if layout == "nevada":
            return [self.columns["count"], *self.roles.spare]
        tallied = layout == "replacements" or (layout == "lists" and "time" in self.columns)
        columns = self._columns_of("count" + " units limit failures suspensions" * tallied)
        return [column for column in columns if "weight" not in column.name.casefold()]

    def _duration_scale(self) -> float:
        """What puts cells such as 36:30:00 in the unit of the plain numbers beside them."""
        ages, unit = self._columns_of(_AGES), self.options.time_unit
        if all(column.durations is None for column in ages):
            return 1.0
        for column in (column for column in ages if column in self.numbers.shapes):
            zero = (column.text == "0") | (column.stored == 0)
            plain = ~column.empty & ~zero & ~np.isin(column.text, ["*", "NA", "inf"])
            plain &= True if column.durations is None else ~column.durations
            named = None if is_scaled(column.title) else unit_in(column.title)
            if plain.any() and named in _CLOCK_UNITS:
                if unit not in (None, named):
                    problem = f"is in {named} by its column's name, but the durations in {unit}"
                    column.refuse_any(plain, f"{problem}; give time_unit={named!r}")
                unit = named
            if unit is None:
                column.refuse_any(
                    plain,
                    "is a plain number among durations. Give its unit: if hours, time_unit='hours'",
                )
        self.duration_unit = unit or "days"
        self.notes.append(f"durations are in {self.duration_unit}")
        return seconds_in(self.options.time_unit) / seconds_in(unit)

    def number(self, role: str, open_end: float | None = None) -> np.ndarray:
        column = self.columns[role]
        values = self.numbers.read(column, open_end)
        column.refuse_any(np.isinf(values) & (values != open_end), "is not a finite number")
        return self._in_one_unit(column, values)

    def number_or_missing(self, role: str) -> np.ndarray:
        column = self.columns[role]
        values = self.numbers.read_or_missing(column)
        column.refuse_any(np.isinf(values), "is not a finite number")
        return self._in_one_unit(column, values)

    def _in_one_unit(self, column: Column, values: np.ndarray) -> np.ndarray:
        if column.durations is None:
            return values
        return np.where(column.durations, values * self.duration_scale, values)

    def at_least(
        self, role: str, least: int, whole: bool = False, open_end: float | None = None
    ) -> np.ndarray:
        values = self.number(role, open_end)
        bad = (values < least) | (whole & (values != np.floor(values)))
        self.columns[role].refuse_any(bad, f"must be {'a whole number, ' * whole}{least} or more")
        return values

    def refuse_statuses(self, bad: np.ndarray, problem: str, side: str = "") -> None:
        """Name the first bad row by the cell that gave its kind."""
        if bad.any():
            found = self.roles.statuses[side]
            (found[-1].column if found else self.columns["cause"]).refuse_any(bad, problem)

    def kinds(self, side: str = "") -> np.ndarray | None:
        """What the statuses, or else the failure modes, say of each row. None if there are none."""
        columns, bounded = self.roles.statuses[side], self.roles.layout == "bounds"
        found = [statuses.read_kinds(status, self.options, bounded) for status in columns]
        if not found:
            return self._kinds_by_cause() if "cause" in self.columns else None
        for (column, _), kinds in zip(columns[1:], found[1:], strict=True):
            # A flag may count these as failures, or as censored.
            either_way = (kinds == LEFT) | (kinds == INTERVAL)
            differ = ((found[0] >= CENSORED) != (kinds >= CENSORED)) & ~either_way
            column.refuse_any(differ, f"contradicts column {quoted(columns[0].column.name)}")
        if self.options.censored_side == "left":
            return np.where(found[-1] >= CENSORED, LEFT, found[-1])
        return found[-1]

    def _kinds_by_cause(self) -> np.ndarray | None:
        column = self.columns["cause"]
        (cells, rows), name = column.distinct, quoted(column.name)
        marks = statuses.survivor_marks(cells, self.options)
        if self.roles.layout != "times" and not marks:
            return None
        if self.options.listed("censored_code") and not marks:
            column.refuse(0, "is not the censored_code=CODE given, nor is any cell below it")
        if "" in cells and "" not in marks and marks:
            if self.roles.layout != "bounds":
                column.refuse_distinct("", f"needs a failure mode, or {quoted(marks[0])}")
        elif "" in cells and not marks:
            marks = [""]
            self.doubts.append(
                f"an empty cell in column {name} was taken as a unit still running. If it may be a "
                "failure of unknown cause, add a status column"
            )
        modes = [cell for cell in cells if cell and cell not in marks]
        listed = ", ".join(map(quoted, modes[:8])) + ", ..." * (len(modes) > 8)
        lettered = any(statuses.code_of(c) in ("s", "c", "r", "right", "0", "-") for c in modes)
        unnamed = self.roles.reasons["cause"] != GIVEN
        generic = any(statuses.code_of(c) in ("failed", "failure", "fail") for c in modes)
        if (not marks and (lettered or unnamed)) or (generic and len(modes) > 1):
            self.doubts.append(
                f"in column {name}, each of {listed} was taken as a failure. If one marks units "
                "still running, give censored_code=CODE"
            )
        self.notes.append(f"failure modes: {listed or 'none'}")
        meanings = [RIGHT if c in marks else FAILED if c else UNSTATED for c in cells]
        return np.array(meanings, np.int8)[rows]

    def _truncation(self, dated: dict[str, np.ndarray]) -> dict[str, np.ndarray | None]:
        """Entries and cutoffs. They may share one column, if another says which each row has."""
        limits: dict[str, np.ndarray | None] = {}
        for role, open_end in (("entry", -np.inf), ("cutoff", np.inf)):
            is_age = role in self.columns and role not in dated
            limits[role] = self.number(role, open_end) if is_age else dated.get(role)
        if (marks := self.columns.get("truncation")) and (times := limits["entry"]) is not None:
            cells, rows = marks.distinct
            sides = [_TRUNCATIONS.get(statuses.code_of(cell)) for cell in cells]
            for cell, side in zip(cells, sides, strict=True):
                if side is None or (side == "cutoff" and "cutoff" in self.columns):
                    marks.refuse_distinct(
                        cell, "is no kind of truncation; write Left, Right or None"
                    )
            own = np.array(sides)[rows]
            limits["entry"] = np.where(own == "entry", times, -np.inf)
            if "cutoff" in sides:
                self.columns["entry"].refuse_any(
                    (own == "cutoff") & np.isinf(times), "needs a time"
                )
                limits["cutoff"] = np.where(own == "cutoff", times, np.inf)
                limits["entry"] = limits["entry"] if "entry" in sides else None
                self.notes.append(f"rows marked Right in {quoted(marks.name)} are right-truncated")
        return limits

    def _checked_cutoff(
        self, lower: np.ndarray, upper: np.ndarray, cutoff: np.ndarray
    ) -> np.ndarray | None:
        column = self.columns.get("cutoff") or self.columns["entry"]
        name = quoted(column.name)
        if self.roles.reasons.get("cutoff") == IN_DOUBT:
            if np.any(upper > cutoff):
                self.notes.append(f"{name} is no right truncation, since units outlived it")
                return None
            if np.all(cutoff == cutoff[0]):
                self.doubts.append(
                    f"column {name} was taken as right truncation: units that had not failed by "
                    f"then are missing from the data. If so, give cutoff={name}; if not, give "
                    f"ignore={name}"
                )
        outlived = (lower > cutoff) | ((lower == cutoff) & (lower < upper))
        column.refuse_any(outlived, "is a right truncation, but the unit had not failed by then")
        return cutoff

    def lifetimes(
        self, lower: np.ndarray, upper: np.ndarray, **dated: np.ndarray
    ) -> Built[Lifetimes]:
        """A row of data for each row of the sheet. An entry or a cutoff may have been `dated`."""
        count = self.at_least("count", 0) if "count" in self.columns else None
        entry, cutoff = self._truncation(dated).values()
        if entry is not None:
            late = entry > np.where(upper < np.inf, upper, lower)
            late |= (entry == upper) & (lower < upper)
            self.columns["entry"].refuse_any(late, "is after the unit's exit")
        if cutoff is not None:
            cutoff = self._checked_cutoff(lower, upper, cutoff)
        return Built(narrowed(Lifetimes.interval(lower, upper, count, entry, cutoff)))
