"""Cells as dates, with the order of day and month settled by the whole table or by the user."""

import datetime
import re
from collections.abc import Iterable

import numpy as np

from lifelihood.files.sheet import Column
from lifelihood.files.zones import Zone, split_zone
from lifelihood.runtime.checks import one_of

_DAY = 86_400.0
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": _DAY, "weeks": 7 * _DAY}
_SECONDS |= {"months": 365.25 * _DAY / 12, "years": 365.25 * _DAY}
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(\D.*)?|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)([ ,T].*)?")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(MONTHS)}).*\d", re.I)
_PLAIN_CLOCK = re.compile(r"[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_DOTTED_CLOCK = re.compile(r"(?<=[ Tt,])\d\d?\.\d\d(\.\d\d)?(?!\d)")
_NO_DATE = ("", "*")
_FIRST_YEAR = 1940
_SHORT_YEARS = f"two-digit year is taken to be from {_FIRST_YEAR} to {_FIRST_YEAR + 99}"
# Spreadsheets count days from here. The numbers that we take for dates span 1927 to 2119.
_DAY_ZERO, _DAY_NUMBERS = datetime.datetime(1899, 12, 30), range(10_000, 80_000)
_EPOCH = datetime.datetime(1970, 1, 1)


def seconds_in(unit: str | None) -> float:
    return _SECONDS[one_of(unit or "days", "time_unit", _SECONDS)]


def is_date(cell: str) -> bool:
    return bool(_YEAR_FIRST.fullmatch(cell) or _YEAR_LAST.fullmatch(cell) or _MONTH.search(cell))


def holds_dates(column: Column) -> bool:
    cells = [cell for cell in column.glimpse if cell]
    return 2 * sum(map(is_date, cells)) > len(cells)


def _order_of(columns: Iterable[Column]) -> str:
    """The first date that can be read only one way settles all the others."""
    found = [(c, m) for c in columns for v in c.distinct[0] if (m := _YEAR_LAST.fullmatch(v))]
    advice = "Give date_order='dmy' or date_order='mdy'"
    for column, match in found:
        if match[2] == "-" and len(match[4]) == 2:
            column.refuse_distinct(
                match[0], f"may have its year first. {advice}, or write it in full"
            )
        if max(int(match[1]), int(match[3])) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    for column, match in found:
        if int(match[1]) != int(match[3]):
            column.refuse_distinct(match[0], f"may have its day or its month first. {advice}")
    return "dmy"


def full_year(year: int) -> int:
    """A year of two digits is the same one however the rest of its date is spelled."""
    return year if year >= 100 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100


def _is_day_number(cell: str) -> bool:
    match = re.fullmatch(r"(\d{5})([.,]\d+)?", cell)
    return match is not None and int(match[1]) in _DAY_NUMBERS


def holds_day_numbers(column: Column) -> bool:
    """Whether most cells could be dates as a spreadsheet stores them."""
    cells = [cell for cell in column.glimpse if cell not in _NO_DATE]
    return 2 * sum(map(_is_day_number, cells)) > len(cells)


def _with_colons(clock: str) -> str:
    """08.30 as 08:30. dateutil would read it as a number of hours, and drop the fraction."""
    clock = _DOTTED_CLOCK.sub(lambda match: match[0].replace(".", ":", 2), clock)
    if re.search(r"[ T]\d\d?[.,]\d{1,3}(?![\d.:])", clock):
        raise ValueError(clock)
    return clock


class Dates:
    """Reads the given columns of one table as seconds since 1970."""

    def __init__(
        self, columns: Iterable[Column], order: str | None, from_1904: bool = False
    ) -> None:
        from dateutil import parser

        self.order = one_of(order, "date_order", ("dmy", "mdy")) if order else _order_of(columns)
        self.day_zero = datetime.datetime(1904, 1, 1) if from_1904 else _DAY_ZERO
        self.zones: set[Zone | None] = set()
        self.has_short_years = self.has_day_numbers = False
        words = parser.parserinfo()
        words.convertyear = self._year
        self.parser = parser.parser(words)

    @property
    def remark_on_years(self) -> str:
        return f". A {_SHORT_YEARS}; write others in full" * self.has_short_years

    @property
    def notes(self) -> list[str]:
        numbers = ["numbers among the dates are a spreadsheet's day numbers"]
        return [f"a {_SHORT_YEARS}"] * self.has_short_years + numbers * self.has_day_numbers

    def _year(self, year: int, century_specified: bool = False) -> int:
        self.has_short_years |= year < 100
        return full_year(year)

    def _parsed(self, cell: str) -> tuple[datetime.datetime, Zone | None]:
        if _is_day_number(cell):
            self.has_day_numbers = True
            seconds = round(float(cell.replace(",", ".")) * _DAY, 3)
            return self.day_zero + datetime.timedelta(seconds=seconds), None
        if match := _YEAR_LAST.fullmatch(cell):
            day, month = (match[1], match[3]) if self.order == "dmy" else (match[3], match[1])
            date, clock = f"{self._year(int(match[4]))}-{month:0>2}-{day:0>2}", match[5]
        elif match := _YEAR_FIRST.fullmatch(cell):
            year, month, day = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
            date, clock = f"{year}-{month:0>2}-{day:0>2}", match[4]
        elif _MONTH.search(cell):
            date, clock = "", cell
        else:
            raise ValueError(cell)
        zone = None
        if clock and not _PLAIN_CLOCK.fullmatch(clock):
            clock, zone = split_zone(_with_colons(clock))
        return self._moment(date, clock or ""), zone

    def _moment(self, date: str, rest: str) -> datetime.datetime:
        try:
            found = {datetime.datetime.fromisoformat(date + rest)}
        except ValueError:
            if date:
                datetime.date.fromisoformat(date)  # dateutil would swap an impossible month
            # dateutil fills in what is missing from a default, so two defaults expose a gap.
            defaults = (datetime.datetime(y, y % 10, y % 10) for y in (2001, 2003))
            found = {self.parser.parse(date + rest, d, tzinfos=_no_zone) for d in defaults}
        moment = found.pop()
        if found or moment.tzinfo is not None or (date and rest.startswith("+")):
            raise ValueError(rest)
        return moment

    def _seconds(self, moment: datetime.datetime, zone: Zone | None) -> float:
        """Raises TypeError if its zone cannot be compared with those already seen."""
        if zone not in self.zones:
            for other in self.zones:
                if zone is None or other is None:
                    raise TypeError("has a time zone" if zone else "has no time zone")
                if zone.base != other.base:
                    name = other.base if zone.base == "UTC" else zone.base
                    raise TypeError(
                        f"has a zone that cannot be compared, as {name} may stand for several "
                        "(write offsets, such as -06:00)"
                    )
            self.zones.add(zone)
        return (moment - _EPOCH).total_seconds() - (3600 * zone.hours if zone else 0)

    def read(self, column: Column) -> np.ndarray:
        """NaN for an empty cell."""
        values, codes = column.distinct
        seconds = np.full(len(values), np.nan)
        for place, cell in enumerate(values):
            try:
                seconds[place] = np.nan if cell in _NO_DATE else self._seconds(*self._parsed(cell))
            except (ValueError, OverflowError):
                order = f" in the order {self.order}" if _YEAR_LAST.fullmatch(cell) else ""
                column.refuse_distinct(cell, f"is not a date{order}")
            except TypeError as error:
                column.refuse_distinct(cell, f"{error}, unlike the dates before it")
        return seconds[codes]

    def given(self, as_of: object) -> float:
        """With no zone of its own, it is in the table's, if that has only one."""
        text = str(as_of).strip()
        try:
            if _YEAR_LAST.fullmatch(text):
                raise ValueError(text)
            moment, zone = self._parsed(text)
            if zone is None and len(self.zones) == 1:
                (zone,) = self.zones
            return self._seconds(moment, zone)
        except (ValueError, OverflowError):
            raise ValueError(
                f"write the year first, as in as_of='2024-06-30', not {text!r}"
            ) from None
        except TypeError as error:
            raise ValueError(f"as_of={text!r} {error}, unlike the table's dates") from None


def _no_zone(name: str | None, offset: int | None) -> None:
    """dateutil would take a zone's meaning from the machine, so it must find none left."""
    if name is not None or offset is not None:
        raise ValueError(name)
