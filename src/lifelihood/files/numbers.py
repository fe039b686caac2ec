"""Cells as numbers, with the decimal mark settled by the whole table or by the user."""

import functools
import re
from collections.abc import Collection, Iterable

import numpy as np

from lifelihood.files.dates import is_date
from lifelihood.files.sheet import UNCALCULATED, Column, Sheet, quoted

_SPACES = " \u00a0\u202f\u2009'’"
_TO_NINES = str.maketrans("012345678", "9" * 9)
# Ways to write an open end, besides an empty cell. NA is R's, and * is Minitab's.
_OPEN = {"na", "*", "inf", "+inf", "-inf", "−inf", "infinity", "-infinity", "∞", "-∞"}
_MISSING = {"", "na", "*", "n/a", "#n/a", "nan", "null", "-", "–", "?", "."}
_CELLS_AT_ONCE = 2**18


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"9{{1,3}}(?P<by>[{other}{_SPACES}])(99(?P=by))*999((?P=by)999)*"
    return re.compile(rf"[-+−]?(({grouped}|z9*|9+)([{mark}]9*)?|[{mark}]9+)([eE][-+−]?9+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _shapes(cells: list[str]) -> list[str]:
    """Each cell with its digits as 9, or z for a leading 0. A long column has only a few."""
    joined = "\0" + "\0".join(cells).replace("z", "?")
    for lead in ("\0", "\0-", "\0+", "\0−"):
        joined = joined.replace(lead + "0", lead + "z")
    return joined.translate(_TO_NINES).split("\0")[1:]


def _first_of_each_shape(column: Column) -> dict[str, int]:
    first: dict[str, int] = {}
    for start in range(0, len(column.text), _CELLS_AT_ONCE):
        shapes = _shapes(column.text[start : start + _CELLS_AT_ONCE].tolist())
        backwards = zip(reversed(shapes), range(start + len(shapes) - 1, -1, -1), strict=False)
        first = dict(backwards) | first
    return dict(sorted(first.items(), key=lambda item: item[1]))


@functools.lru_cache(maxsize=4096)
def _marks(shape: str) -> str:
    """The decimal marks under which this is a number."""
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(shape))


def is_numeric(column: Column) -> bool:
    """Whether most of the filled cells are numbers."""
    cells = [cell for cell in column.glimpse if cell and cell.casefold() not in _OPEN]
    return bool(cells) and 2 * sum(bool(_marks(shape)) for shape in _shapes(cells)) >= len(cells)


def _to_python(mark: str) -> dict[str, str]:
    """The replacements that turn a number written with this decimal mark into Python's form."""
    changes = dict.fromkeys(_SPACES + ".,".replace(mark, ""), "") | {"−": "-"}
    return changes | ({",": "."} if mark == "," else {})


def glimpsed(column: Column, mark: str) -> np.ndarray:
    """The column's glimpse as numbers, with NaN for any other cell."""
    cells, changes = column.text[column.glimpsed_rows].tolist(), str.maketrans(_to_python(mark))
    written = zip(cells, _shapes(cells), strict=True)
    values = np.array(
        [float(c.translate(changes)) if mark in _marks(s) else np.nan for c, s in written]
    )
    stored = np.nan if column.stored is None else column.stored[column.glimpsed_rows]
    return np.where(np.isnan(values), stored, values)


class Numbers:
    """Reads the given columns of one table, which share a decimal mark. `counts` are whole."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Iterable[Column],
        decimal: str | None,
        counts: Collection[Column] = (),
    ) -> None:
        self.counts, self.notes = counts, list[str]()
        self.shapes = {column: _first_of_each_shape(column) for column in columns}
        self.mark = decimal or self._settled(sheet)

    def _settled(self, sheet: Sheet) -> str:
        cells = [(c, s, i) for c, shapes in self.shapes.items() for s, i in shapes.items()]
        marks = [_marks(shape) for _, shape, _ in cells]
        telling = sorted((i, m) for (_, _, i), m in zip(cells, marks, strict=True) if len(m) == 1)
        if sheet.delimiter == "" and all(
            re.fullmatch(r".*,[01]", c) for c in sheet.columns[0].glimpse
        ):
            sheet.columns[0].refuse(
                0, "may be a time and a status. Name both columns, or give decimal=','"
            )
        if telling:
            return telling[0][1]
        either = [cell for cell, m in zip(cells, marks, strict=True) if len(m) == 2]
        for column, shape, index in sorted(either, key=lambda cell: cell[0] not in self.counts):
            # A point is a decimal point, unless the file hints at a language where it is not.
            whole = any(c is column and s == "999" for c, s, _ in either)
            foreign = sheet.delimiter == ";" or (whole and sheet.delimiter != ",")
            if "," in shape or ("." in shape[-4:-3] and foreign):
                # Some programs give every number three decimals, the counts included.
                plain = any(c in self.counts and s.isalnum() for c, s, _ in either)
                if column in self.counts and (plain or sheet.delimiter != ";"):
                    cell = quoted(str(column.text[index]))
                    self.notes.append(f"{cell} counts units, so its mark separates thousands")
                    return "." if "," in shape else ","
                column.refuse(
                    index,
                    "is ambiguous: its mark may be decimal, or separate thousands. Give the "
                    "decimal mark, as decimal='.' or decimal=','",
                )
        return "."

    def _problem(self, cell: str, shape: str) -> str:
        if not cell:
            return "needs a number"
        if _marks(shape):
            return f"is not a number if the decimal mark is {self.mark!r}; see decimal=MARK"
        if cell == UNCALCULATED:
            return "must be calculated first"
        if is_date(cell):
            return "is a date, not a number. For dates, give start=COLUMN and end=COLUMN"
        if cell[0] in "<>" or cell[-1] in "+*":
            return "is not a number. Mark censoring in a status column, or as lower and upper"
        if re.fullmatch(r"[-+.,\deE]+[ \t;|:]+\S.*", cell) and cell[-1].isdecimal():
            return "is not a number. If it is several cells, give delimiter=CHARACTER"
        return "is not a number"

    def read(self, column: Column, open_end: float | None = None) -> np.ndarray:
        """`open_end` is what an empty cell stands for, where one is allowed."""
        text, blank = column.text, np.zeros(len(column.text), bool)
        for shape, index in self.shapes[column].items():
            cell = str(text[index])
            if self.mark in _marks(shape):
                continue
            if cell and (open_end is None or cell.casefold() not in _OPEN):
                column.refuse(index, self._problem(cell, shape))
            if cell and open_end is not None and open_end > 0 and cell[0] in "-−":
                column.refuse(index, "cannot be an upper bound")
            if cell and open_end is not None and open_end < 0 and cell[0] in "+iI∞":
                column.refuse(index, "cannot be a lower bound")
            blank |= text == cell
        if open_end is None:
            unstored = np.True_ if column.stored is None else np.isnan(column.stored)
            column.refuse_any(blank & unstored, "needs a number")
        return self._converted(column, blank, np.nan if open_end is None else open_end)

    def first_text(self, column: Column) -> int | None:
        """The first row, from 0, that is neither a number nor a way to leave one out."""
        odd = (i for shape, i in self.shapes[column].items() if not _marks(shape))
        return next((i for i in odd if column.text[i].casefold() not in _MISSING), None)

    def read_or_missing(self, column: Column) -> np.ndarray:
        """With NaN for a cell that is empty, or says that it is."""
        blank = np.zeros(len(column.text), bool)
        for shape, index in self.shapes[column].items():
            cell = str(column.text[index])
            if cell.casefold() in _MISSING:
                blank |= column.text == cell
            elif self.mark not in _marks(shape):
                column.refuse(index, self._problem(cell, shape))
        return self._converted(column, blank, np.nan)

    def _converted(self, column: Column, blank: np.ndarray, filler: float) -> np.ndarray:
        # Choosing among strings is slow, and most columns have no blank.
        written = column.text[~blank] if blank.any() else column.text
        seen = set("".join(self.shapes[column]))
        for old, new in _to_python(self.mark).items():
            if old in seen:
                written = np.strings.replace(written, old, new)
        values = np.full(len(blank), filler)
        with np.errstate(over="ignore"):
            values[~blank] = written.astype(float)
        column.refuse_any(np.isinf(values) & ~blank, "is too large")
        stored = column.stored
        return values if stored is None else np.where(np.isnan(stored), values, stored)
