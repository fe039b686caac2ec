"""Comment lines in a text file, told from the names and rows that also start with such a mark."""

import itertools
import re
from typing import NamedTuple

from lifelihood.data.base import plural
from lifelihood.files.header import ROWS_SEARCHED, is_value
from lifelihood.files.names import is_known, measures_life
from lifelihood.files.options import Options

_MARKS = ("#", "%", "//", "!")
_MARK = re.compile(r" *(#+|%+|//+|!+) *")
_NUMBER = re.compile(r"[-+<>]?[.,]?\d[-+.,:/\deE]*")
_SPREADSHEET_ERROR = re.compile(r"#(n/?a|nv|[\w/]+[!?]|#{2,})(?=[\t;,|\r\n]|$)", re.I)
_AFTER_NUMBERS = re.compile(r"(?<![^\r\n])([-+.,;\deE \t]*\d) +# [^\r\n]*")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


class Uncommented(NamedTuple):
    """The text with an empty line for each comment, and those lines' numbers."""

    text: str
    skipped: list[int]
    notes: list[str]
    doubts: list[str]


def _split(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip(' "\t\r\n') for cell in line.split(delimiter)]


def _bare(line: str) -> str:
    return _MARK.sub("", line, count=1)


def _may_have_comments(text: str) -> bool:
    """A quick look, which spares a long file the work on each of its lines."""
    if not any(mark in text for mark in _MARKS):
        return False
    return bool(_MARK.match(text) or re.search(rf"[\r\n]{_MARK.pattern}", text) or " # " in text)


def _sorted_lines(lines: list[str]) -> tuple[list[int], list[int]]:
    """The places of the lines that start with a mark, outside quotes, and of the other rows."""
    marked, plain, in_quotes = [], [], False
    for place, line in enumerate(lines):
        if not in_quotes and _MARK.match(line) and not _SPREADSHEET_ERROR.match(line):
            marked.append(place)
            continue
        if line.strip(" \t;,|\r\n"):
            plain.append(place)
        in_quotes ^= line.count('"') % 2 == 1
    return marked, plain


def _holds_data(line: str, delimiter: str | None) -> bool:
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in _split(_bare(line), delimiter)]
    if delimiter is None:  # between spaces, a sentence has numbers too
        return 2 * sum(numeric) > len(numeric) or bool(re.match(r" *#\d", line))
    return any(numeric)


def _as_names(line: str, delimiter: str | None, width: int) -> str | None:
    """The comment above a table that has no other names, as a row of names if it is one."""
    if (delimiter or width == 1) and len(_split(line, delimiter)) >= width:
        return line
    for between in (",", ";", "\t", None):
        names = _split(_bare(line), between)
        telling = any(is_known(name) or measures_life(name) for name in names)
        if len(names) == width and telling and not any(map(is_value, names)):
            quoted = ('"' + name.replace('"', "") + '"' for name in names)
            return (delimiter or " ").join(quoted) + line[len(line.rstrip("\r\n")) :]
    return None


def without_comments(text: str, given: str | None, options: Options) -> Uncommented:
    """`given` is the delimiter, if it is known. A warranty table's names look like data."""
    if options.layout or not _may_have_comments(text):
        return Uncommented(text, [], [], [])
    lines = _LINE.findall(_AFTER_NUMBERS.sub(r"\1", text))
    marked, plain = _sorted_lines(lines)
    sample = [lines[place] for place in plain[:ROWS_SEARCHED] or marked[-1:]]
    common = (d for d in given or "\t;,|" if 2 * sum(d in line for line in sample) > len(sample))
    delimiter = next((d for d in common if d != " "), None)
    rows = [p for p in plain[:ROWS_SEARCHED] if any(map(is_value, _split(lines[p], delimiter)))]
    width = len(_split(sample[-1], delimiter)) if sample else 0
    full = (p for p in plain if len(_split(lines[p], delimiter)) >= width)
    top = next(full, len(lines))
    has_names = top < len(lines) and top not in rows
    with_data = [
        p for p in marked if _holds_data(lines[p], delimiter) and not (has_names and p < top)
    ]
    kept, doubts = {options.header - 1} if options.header else set(), []
    if len(with_data) >= len(plain) - has_names:  # the mark is a part of each unit's label
        kept |= {*with_data}
    elif below := [p for p in with_data if p > top]:
        first = lines[below[0]]
        numbered = rows and _NUMBER.fullmatch(_split(lines[rows[-1]], delimiter)[0])
        is_label = not numbered and re.match(r"#\w", first)
        kept |= {*with_data} if is_label else set()
        doubts.append(
            f"row {below[0] + 1} looks like data, but starts like a comment. It was "
            + (
                "read; if it is a comment, delete it"
                if is_label
                else "skipped; if it is data, remove the mark"
            )
        )
    start = min([top, *(p for p in with_data if p in kept)])
    if options.header is None and not has_names:
        above = itertools.takewhile(lambda place: place < start, marked)
        for place in reversed([p for p in above if p not in with_data]):
            if names := _as_names(lines[place], delimiter, width):
                lines[place] = names
                kept.add(place)
                break
    skipped = [place for place in marked if place not in kept]
    for place in skipped:
        lines[place] = "\r\n"
    notes = [f"skipped {plural(len(skipped), 'comment line')}"] if skipped else []
    return Uncommented("".join(lines), [place + 1 for place in skipped], notes, doubts)
