"""CSV and TSV files: their encoding, their delimiter and their cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from lifelihood.data import DataError
from lifelihood.files.comments import without_comments
from lifelihood.files.header import ROWS_SEARCHED, Row, about_title, column_names, header_row
from lifelihood.files.names import is_known
from lifelihood.files.options import Options
from lifelihood.files.sheet import TEXT, Column, Sheet, require_size
from lifelihood.files.statuses import named_like_status

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# A character that `_decoded` rules out, so that a line stays in one piece.
_NO_DELIMITER = "\x01"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]|\x1a(?=\\s*$)")
_ROWS_AT_ONCE, _CHARACTERS_SEARCHED = 512, 130_000
_GROUPED = re.compile(r"[-+−]?\d{1,3}( \d{3})+([.,]\d*)?")
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " "}


def _encoding_of(raw: bytes) -> str | None:
    marked = next((name for mark, name in _MARKED.items() if raw.startswith(mark)), None)
    even, odd = raw[0:4000:2].count(0), raw[1:4000:2].count(0)
    if marked or max(even, odd) <= len(raw[:4000]) / 4:
        return marked
    return "utf-16-le" if odd > even else "utf-16-be"


def _decoded(raw: bytes, given: str | None) -> tuple[str, list[str]]:
    encoding, notes = given or _encoding_of(raw), []
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={given!r} is not one that Python knows") from None
    except UnicodeError:
        if encoding:
            raise DataError(f"the file is not valid {encoding}; give encoding=NAME") from None
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = raw.decode("cp1252", "backslashreplace")
        notes = ["read as Windows-1252; if names look wrong, give encoding=NAME"]
    if not text.isascii() or "\x1a" in text:
        text = _INVISIBLE.sub("", text)
    if "\0" in text or _NO_DELIMITER in text:
        raise DataError("this is not a text file or an xlsx workbook; save it as one of those")
    return text, notes


def _reader(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    between = delimiter or _NO_DELIMITER
    return csv.reader(lines, delimiter=between, skipinitialspace=True, strict=strict)


def _first_rows(text: str, delimiter: str) -> list[Row]:
    records = enumerate(_reader(text[:_CHARACTERS_SEARCHED], delimiter, strict=False), 1)
    rows = ((number, [cell.strip() for cell in cells]) for number, cells in records)
    return list(itertools.islice((row for row in rows if any(row[1])), ROWS_SEARCHED))


def _is_spaced(names: list[str] | None, body: list[list[str]], options: Options) -> bool:
    """Whether spaces part the cells, and not just the words of a name or the thousands."""
    grouped = all(_GROUPED.fullmatch(" ".join(cells).strip()) for cells in body if len(cells) > 1)
    if names and all(map(is_known, filter(None, names))):
        return not (grouped and any(map(named_like_status, names)))  # as "Failure time" is
    rows = [[*filter(None, cells)] for cells in ([names] if names else []) + body]
    by_number = any(
        str(column).isdecimal() and int(column) > 1 for column in options.columns.values()
    )
    return len(set(map(len, rows))) == 1 and (by_number or not grouped)


def _aligned(text: str, options: Options) -> str | None:
    """With tabs between its columns, if runs of spaces line them up, as in a printout."""
    if "  " not in text[:_CHARACTERS_SEARCHED]:
        return None
    tabbed = re.sub(r"(?<=\S)(  +|[ \t]*\t[ \t]*)(?=\S)", "\t", text)
    rows = _first_rows(tabbed, "\t")
    header = header_row(rows, options)
    widths = {len(cells) for number, cells in rows if number >= header}
    return tabbed if len(widths) == 1 and widths != {1} else None


def _doubts_on_spaces(columns: list[Column], delimiter: str, options: Options) -> list[str]:
    last = columns[-1]
    if delimiter == " " and any(last.glimpse) and last.empty.any():
        return [
            f"row {last.rows[np.argmax(last.empty)]} is short. Spaces cannot show which cell is "
            "empty, so it was taken to be the last; write NA in an empty cell"
        ]
    paired = len(last.text) > 1 and all(re.fullmatch(r"\d{3}( \d{3})+", c) for c in last.glimpse)
    if delimiter == "" and paired and options.decimal is None:
        return [
            f"{last.glimpse[0]!r} was read as one number. If it is several cells, give "
            "delimiter='space'; if not, decimal='.' silences this"
        ]
    return []


def _delimiter_of(text: str, options: Options) -> str:
    """The first that splits both the names and most rows, or "" for a single column."""
    for delimiter in "\t;,| ":
        if not (rows := _first_rows(text, delimiter)):
            return delimiter
        header = header_row(rows, options)
        names = dict(rows).get(header)
        body = [cells for number, cells in rows if number > header]
        if delimiter == " " and not _is_spaced(names, body, options):
            continue
        if names is None and delimiter == options.decimal:
            continue
        split = sum(len(cells) > 1 for cells in body)
        known = sum(map(is_known, names or []))
        if (names is None or len(names) > 1) and (2 * split > len(body) or (split and known > 1)):
            return delimiter
    return ""


def _require_whole_rows(cells: list[str], number: int, delimiter: str, width: int) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    for cell in cells:
        later = cell.splitlines()[1:]
        if any(line.count(delimiter or _NO_DELIMITER) >= width - 1 for line in later):
            raise DataError(f'row {number}: a stray " joins it to the rows below; remove that')


def _cells(text: str, delimiter: str, header: int, width: int) -> list[np.ndarray]:
    """Each column below the header, with a cell for every row, the empty ones included."""
    records, quotes = _reader(text, delimiter, strict=True), '"' in text
    parts: list[list[np.ndarray]] = [[np.array([], TEXT)] for _ in range(width)]
    rows: list[list[str]] = []
    done = 0
    try:
        done = sum(1 for _ in itertools.islice(records, header))
        while True:
            rows, line = [], records.line_num  # type: ignore[attr-defined]
            rows.extend(itertools.islice(records, _ROWS_AT_ONCE))
            if not rows:
                return [np.strings.strip(np.concatenate(part)) for part in parts]
            joined = quotes and records.line_num - line > len(rows)  # type: ignore[attr-defined]
            if joined or set(map(len, rows)) != {width}:
                for number, cells in enumerate(rows, done + 1):
                    _require_whole_rows(cells, number, delimiter, width)
                    if any(cell.strip() for cell in cells[width:]):
                        raise DataError(
                            f"row {number} has {len(cells)} cells, but there are {width} columns. "
                            f"Quote any cell that holds {delimiter!r}, or give delimiter=CHARACTER"
                        )
                    cells[:] = (cells + [""] * width)[:width]
            for part, column in zip(parts, zip(*rows, strict=True), strict=True):
                part.append(np.array(column, TEXT))
            done += len(rows)
    except csv.Error as error:
        problem = f'row {done + len(rows) + 1} has a stray ", or is not CSV ({error})'
        raise DataError(problem) from None


def read_text(raw: bytes, options: Options) -> Sheet:
    text, notes = _decoded(raw, options.encoding)
    lines = max(text.count("\n"), text.count("\r"))
    require_size(lines - 1, lines)
    delimiter = _SPELLED.get(options.delimiter or "", options.delimiter)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    text, comments, on_comments, comment_doubts = without_comments(text, delimiter, options)
    tabbed = None
    if delimiter is None:
        delimiter = _delimiter_of(text, options)
        if not delimiter and (tabbed := _aligned(text, options)):
            text, delimiter = tabbed, "\t"
    if delimiter == " ":
        text = text.replace("\t", " ")
    if '" ' in text and delimiter != " ":
        text = re.sub(rf'(?<=[^"])" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    if not (rows := _first_rows(text, delimiter)):
        raise DataError("the file is empty")
    header = header_row(rows, options)
    names = dict(rows).get(header)
    if header and names is None:
        raise DataError(f"row {header} is empty, so it cannot be the header")
    width = len(names or rows[0][1])
    require_size(lines - 1, lines * width)
    title, doubts = about_title(rows, header, options)
    cells = _cells(text, delimiter, header, width)
    filled = np.logical_or.reduce([column != "" for column in cells])
    numbers = header + 1 + np.flatnonzero(filled)
    columns = [
        Column(name, column if filled.all() else column[filled], None, numbers)
        for name, column in zip(column_names(names or [], width), cells, strict=True)
    ]
    doubts += comment_doubts + _doubts_on_spaces(columns, " " if tabbed else delimiter, options)
    return Sheet(columns, delimiter, header, notes + on_comments + title, doubts, comments=comments)
