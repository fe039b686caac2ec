"""xlsx workbooks: the choice of sheet, formulas and merged cells."""

import bisect
import contextlib
import io
import itertools
import posixpath
import re
import warnings
import zipfile
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from lifelihood.data import DataError
from lifelihood.files.header import ROWS_SEARCHED, about_title, column_names, header_row
from lifelihood.files.options import Options
from lifelihood.files.sheet import UNCALCULATED, Sheet, quoted, require_size
from lifelihood.files.typed import typed_column

MOST_UNPACKED = 500_000_000
# Each non-empty row's cells, by its number from 1.
_Rows = dict[int, list[object]]


class _Range(NamedTuple):
    """Merged cells. Columns count from 1, and both ends are included."""

    left: int
    top: int
    right: int
    bottom: int


class _Markup(NamedTuple):
    """What openpyxl does not tell when it streams a workbook."""

    merged: list[_Range]
    never_calculated: bool
    counts_from_1904: bool


def _open(raw: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a file declares is often too small
    return contextlib.closing(book)


def _has_content(sheet: Any) -> bool:
    return any(value is not None for row in sheet.values for value in row)


def _choose(book: Any, wanted: Any) -> Any:
    sheets = book.worksheets
    if wanted is None:
        sheets = [s for s in sheets if s.sheet_state == "visible" and _has_content(s)]
        if not sheets:
            raise DataError("the workbook is empty")
        found = sheets
    else:
        text = str(wanted).strip().casefold()
        found = [s for s in sheets if s.title.strip().casefold() == text]
        found = found or [s for place, s in enumerate(sheets, 1) if str(place) == text]
    if len(found) != 1:
        titles = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise DataError(f"the workbook has the sheets {titles}; choose one with sheet=NAME")
    return found[0]


def _markup(archive: zipfile.ZipFile, title: str) -> _Markup:
    from openpyxl.utils import range_boundaries

    def links(part: str) -> list[dict[str, str]]:
        folder, name = posixpath.split(part)
        found = ElementTree.fromstring(
            archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        )
        return [
            link.attrib | {"part": posixpath.join(folder, link.attrib["Target"]).lstrip("/")}
            for link in found
        ]

    part = next(link["part"] for link in links("") if link["Type"].endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(part))

    def is_set(tag: str, flag: str) -> bool:
        return any(node.get(flag) in ("1", "true") for node in book.iterfind(f"{{*}}{tag}"))

    entry = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == title)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    cells = archive.read(posixpath.normpath(next(k["part"] for k in links(part) if k["Id"] == key)))
    ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", cells)
    return _Markup(
        [_Range(*range_boundaries(text.decode())) for text in ranges],
        is_set("calcPr", "fullCalcOnLoad"),
        is_set("workbookPr", "date1904"),
    )


def _cells(raw: bytes, wanted: object) -> tuple[str, _Rows, set[tuple[int, int]]]:
    """The sheet's name, its rows with each formula's saved result, and where the formulas are."""
    formulas: set[tuple[int, int]] = set()
    rows, width = {}, 0
    with _open(raw, values=False) as book:
        sheet = _choose(book, wanted)
        for number, row in enumerate(sheet.rows, 1):
            filled = [i for i, cell in enumerate(row) if cell.value is not None]
            if filled:
                rows[number] = [cell.value for cell in row[: filled[-1] + 1]]
                formulas.update((number, i) for i in filled if row[i].data_type == "f")
                width = max(width, filled[-1] + 1)
            # A workbook's cells are Python objects, and take ten times the room.
            require_size(number, 10 * width * len(rows))
    if formulas:
        with _open(raw, values=True) as book:
            for number, row in enumerate(book[sheet.title].rows, 1):
                for i in (i for i in range(len(row)) if (number, i) in formulas):
                    unsaved = row[i].value is None and row[i].data_type == "n"
                    rows[number][i] = UNCALCULATED if unsaved else row[i].value
    return sheet.title, rows, formulas


def _mark_placeholders(rows: _Rows, formulas: set[tuple[int, int]]) -> list[str]:
    """A program that cannot calculate stores 0 for each formula, or what its user gave it.

    So zeros throughout are no results. Zeros throughout one column are only a doubt.
    """
    from openpyxl.utils import get_column_letter

    # As a date, 0 is a time of day or the day before the calendar starts.
    zeros = ("0", "0.0", "False", "0:00:00", "00:00:00", "1904-01-01 00:00:00", UNCALCULATED)
    calculated = {i for number, i in formulas if _shown(rows[number][i]) not in zeros}
    if not calculated:
        for number, i in formulas:
            rows[number][i] = UNCALCULATED
        return []
    return [
        f"every formula in column {get_column_letter(i + 1)} gives 0, and may never have been "
        "calculated. Open the workbook in a spreadsheet, recalculate it and save it"
        for i in sorted({i for _, i in formulas} - calculated)
    ]


def _spread(rows: _Rows, merged: list[_Range], names: list[str]) -> None:
    """Give a merged cell's value to each row that it covers, and to each column with a name."""
    numbers = list(rows)
    for left, top, right, bottom in merged:
        if len(rows.get(top, [])) < left:
            continue
        places = [left - 1, *(i for i in range(left, min(right, len(names))) if names[i])]
        for number in numbers[bisect.bisect_left(numbers, top) : bisect.bisect(numbers, bottom)]:
            row = rows[number]
            row.extend([None] * (places[-1] + 1 - len(row)))
            for place in places:
                row[place] = rows[top][left - 1]


def _shown(value: object) -> str:
    return "" if value is None else str(value).strip()


def read_workbook(raw: bytes, options: Options) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MOST_UNPACKED:
                raise DataError(
                    f"the workbook unpacks to {unpacked // 10**6:,} MB, and the limit is "
                    f"{MOST_UNPACKED // 10**6} MB; save the sheet as CSV"
                )
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            title, rows, formulas = _cells(raw, options.sheet)
            markup = _markup(archive, title)
    except DataError:
        raise
    except Exception as error:  # openpyxl raises whatever its parts do
        raise DataError(f"this is not a readable xlsx workbook ({error})") from error
    doubts = _mark_placeholders(rows, formulas) if markup.never_calculated else []
    rows = {number: row for number, row in rows.items() if any(map(_shown, row))}
    if not rows:
        raise DataError(f"the sheet {quoted(title)} is empty")
    _spread(rows, markup.merged, [])
    first = [(n, [*map(_shown, row)]) for n, row in itertools.islice(rows.items(), ROWS_SEARCHED)]
    header = header_row(first, options)
    notes, title_doubts = about_title(first, header, options)
    places = np.array([number for number in rows if number > header])
    names = [*map(_shown, rows.get(header, []))]
    _spread(rows, [cells for cells in markup.merged if cells.top > header], names)
    cells = list(itertools.zip_longest(names, *(rows[number] for number in places.tolist())))
    columns = [
        typed_column(name, column[1:], places, options)
        for name, column in zip(column_names(names, len(cells)), cells, strict=True)
    ]
    notes = [f"sheet {quoted(title)}", *notes]
    return Sheet(columns, None, header, notes, doubts + title_doubts, markup.counts_from_1904)
