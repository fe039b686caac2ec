"""A table from any source: columns of cells that remember their place."""

import dataclasses
import functools
from typing import Any, NoReturn

import numpy as np

from lifelihood.data import DataError
from lifelihood.files.names import plain

TEXT = np.dtypes.StringDType()
MOST_ROWS, MOST_CELLS = 25_000_000, 250_000_000
UNCALCULATED = "#formula with no saved result"


def require_size(rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise DataError(
            f"the table is too large: the limits are {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. "
            "Merge equal rows with a count column, or pass arrays to lh.Lifetimes"
        )


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _letters(name: str) -> str:
    return plain(name).replace(" ", "")


@dataclasses.dataclass(eq=False)
class Column:
    """`text` is stripped. A cell stored as a number is in `stored`, and has no text.

    `rows` holds each cell's row as the user sees it: its number in the file, or its index label.
    `durations` marks the cells that were stored as lengths of time. `unit` comes from a row of
    units, and `levels` from a categorical column.
    """

    name: str
    text: np.ndarray
    stored: np.ndarray | None
    rows: Any
    durations: np.ndarray | None = None
    unit: str = ""
    levels: list[str] | None = None

    @property
    def title(self) -> str:
        """The name, with any unit that was written under it."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def part(self, rows: slice) -> "Column":
        stored, durations = (None if a is None else a[rows] for a in (self.stored, self.durations))
        return dataclasses.replace(
            self, text=self.text[rows], stored=stored, rows=self.rows[rows], durations=durations
        )

    @property
    def empty(self) -> np.ndarray:
        blank = self.text == ""
        return blank if self.stored is None else blank & np.isnan(self.stored)

    def cells(self, part: slice = slice(None)) -> list[str]:
        """Every cell as text, numbers included."""
        text = self.text[part].tolist()
        if self.stored is None:
            return text
        values, codes = np.unique(self.stored[part], return_inverse=True)
        shown = ["" if v != v else repr(v).removesuffix(".0") for v in values.tolist()]
        return [own or shown[code] for own, code in zip(text, codes.tolist(), strict=True)]

    @functools.cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The different cells in order of appearance, and which of them each row holds."""
        cells = self.cells()
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))

    @property
    def glimpsed_rows(self) -> slice:
        return slice(None, None, max(1, len(self.text) // 2000))

    @functools.cached_property
    def glimpse(self) -> list[str]:
        """Cells from all along the column: enough to tell what kind it is."""
        return self.cells(self.glimpsed_rows)

    def refuse(self, index: int, problem: str) -> NoReturn:
        (cell,) = self.cells(slice(index, index + 1))
        subject = quoted(cell) if cell else "the empty cell"
        raise DataError(f"row {self.rows[index]}, column {quoted(self.name)}: {subject} {problem}")

    def refuse_any(self, bad: np.ndarray, problem: str) -> None:
        if np.any(bad):
            self.refuse(int(np.argmax(bad)), problem)

    def refuse_distinct(self, cell: str, problem: str) -> NoReturn:
        values, codes = self.distinct
        self.refuse(int(np.argmax(codes == values.index(cell))), problem)


@dataclasses.dataclass
class Sheet:
    """`delimiter` is "" for text of one column, and None for what is not text.

    `header` is the file's row of names, 0 if it has none, and None for a DataFrame.
    `comments` holds the numbers of the rows that were skipped as such.
    """

    columns: list[Column]
    delimiter: str | None = None
    header: int | None = None
    notes: list[str] = dataclasses.field(default_factory=list)
    doubts: list[str] = dataclasses.field(default_factory=list)
    counts_from_1904: bool = False
    comments: list[int] = dataclasses.field(default_factory=list)

    @property
    def named(self) -> bool:
        return self.header != 0

    @property
    def has_rows(self) -> bool:
        return bool(self.columns) and len(self.columns[0].text) > 0

    @property
    def names(self) -> str:
        shown = ", ".join(quoted(column.name) for column in self.columns[:12])
        return shown + (", ..." if len(self.columns) > 12 else "")

    def find(self, wanted: Any, option: str) -> Column:
        """The column with this name or, failing that, this number."""
        text = str(wanted).strip()
        for form in (str, str.casefold, plain, _letters):
            found = [column for column in self.columns if form(column.name) == form(text)]
            if len(found) > 1:
                raise DataError(
                    f"{len(found)} columns are called {quoted(text)}; give {option}=NUMBER, "
                    "counting from 1"
                )
            if found:
                return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(self.columns):
            return self.columns[int(text) - 1]
        raise DataError(f"there is no column {quoted(text)}; the columns are {self.names}")
