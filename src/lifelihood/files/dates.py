"""Cells as dates, with the order of day and month settled by the whole table or by the user."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from lifelihood.files.sheet import Column
from lifelihood.runtime.checks import one_of

_DAY = 86_400.0
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": _DAY, "weeks": 7 * _DAY}
_SECONDS |= {"months": 365.25 * _DAY / 12, "years": 365.25 * _DAY}
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(\D.*)?|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)([ ,T].*)?")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\d", re.I)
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


def _parsed(cell: str, order: str) -> datetime.datetime:
    from dateutil import parser

    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else ("20" if match[4] < "69" else "19") + match[4]
        cell = f"{year}-{month:0>2}-{day:0>2}{match[5] or ''}"
    elif match := _YEAR_FIRST.fullmatch(cell):
        year, month, day = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
        cell = f"{year}-{month:0>2}-{day:0>2}{match[4] or ''}"
    elif not _MONTH.search(cell):
        raise ValueError(cell)
    try:
        return datetime.datetime.fromisoformat(cell)
    except ValueError:
        if match:
            datetime.date.fromisoformat(cell[:10])  # dateutil would swap an impossible month
    # dateutil fills in what is missing from a default, so two defaults expose a gap.
    first, second = (
        parser.parse(cell, default=datetime.datetime(y, y % 10, y % 10)) for y in (2001, 2003)
    )
    if first != second:
        raise ValueError(cell)
    return first


class Dates:
    """Reads the given columns of one table as seconds since 1970."""

    def __init__(self, columns: Iterable[Column], order: str | None) -> None:
        self.order = one_of(order, "date_order", ("dmy", "mdy")) if order else _order_of(columns)
        self.zoned: bool | None = None

    def _seconds(self, cell: str) -> float:
        moment = _parsed(cell, self.order)
        zoned = moment.tzinfo is not None
        self.zoned = zoned if self.zoned is None else self.zoned
        if zoned != self.zoned:
            raise TypeError("has a time zone" if zoned else "has no time zone")
        return moment.timestamp() if zoned else (moment - _EPOCH).total_seconds()

    def read(self, column: Column) -> np.ndarray:
        """NaN for an empty cell."""
        values, codes = column.distinct
        seconds = np.full(len(values), np.nan)
        for place, cell in enumerate(values):
            try:
                seconds[place] = self._seconds(cell) if cell else np.nan
            except (ValueError, OverflowError):
                order = f" in the order {self.order}" if _YEAR_LAST.fullmatch(cell) else ""
                column.refuse_distinct(cell, f"is not a date{order}")
            except TypeError as error:
                column.refuse_distinct(cell, f"{error}, unlike the dates before it")
        return seconds[codes]

    def given(self, as_of: Any) -> float:
        text = str(as_of).strip()
        try:
            if _YEAR_LAST.fullmatch(text):
                raise ValueError(text)
            return self._seconds(text)
        except (ValueError, OverflowError):
            raise ValueError(
                f"write the year first, as in as_of='2024-06-30', not {text!r}"
            ) from None
        except TypeError as error:
            raise ValueError(f"as_of={text!r} {error}, unlike the table's dates") from None
