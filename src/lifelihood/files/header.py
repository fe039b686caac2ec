"""Which row of a file holds the names, below any title and above any row of units."""

import re
from collections.abc import Sequence

from lifelihood.data import DataError
from lifelihood.files.dates import is_date
from lifelihood.files.names import is_known, is_unit, measures_life, plain
from lifelihood.files.options import Options
from lifelihood.files.sheet import Sheet, quoted
from lifelihood.files.statuses import is_status_word, named_like_status

# A row's number in the file, and its cells as stripped text.
Row = tuple[int, list[str]]
ROWS_SEARCHED = 200
_MISSING = r"#?n/?a|nan|null|none|missing|[-?*]+|#\w.*[!?]"
# Loose on purpose: a mistyped first value must be reported, and not taken for a name.
_VALUE = re.compile(rf"[-+−<>~≥≤ ]*([.,]?\d.*|inf)|{_MISSING}|[a-z]\d+([.,]\d+)", re.IGNORECASE)
_GAP = re.compile(_MISSING, re.IGNORECASE)
_SURE_VALUE = re.compile(rf"[-+−.,\d\s:/e]*|{_MISSING}", re.IGNORECASE)


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell) is not None or is_date(cell)


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _is_all_numbers(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[-+.,\d\s:/eE]+", cell) for cell in _filled(cells))


class _Body:
    """What the rows below some row are like, so that it can be compared with them."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        columns: dict[int, list[str]] = {}
        for cells in (cells for cells in rows if any(map(_VALUE.fullmatch, cells))):
            for place, cell in enumerate(cells):
                columns.setdefault(place, []).extend([cell.casefold()] if cell else [])
        self.cells = {place: set(cells) for place, cells in columns.items()}
        # A mark for a missing cell may stand in a column of any kind.
        told = {p: [c for c in cells if not _GAP.fullmatch(c)] for p, cells in columns.items()}
        self.valued = [p for p, c in told.items() if 2 * sum(map(is_value, c)) > len(c)]

    def echoed(self, cells: Sequence[str]) -> list[str]:
        """The words that come again in their own column, as a status does and a name does not."""
        again = (c for p, c in enumerate(cells) if c.casefold() in self.cells.get(p, ()))
        return [cell for cell in again if not is_value(cell)]

    def over_values(self, cells: Sequence[str]) -> list[str]:
        """The filled cells that stand above columns of numbers or dates."""
        return _filled([cells[place] for place in self.valued if place < len(cells)])

    def could_hold(self, cells: Sequence[str]) -> bool:
        """Whether a row could be one more of these."""
        over = self.over_values(cells)
        if self.echoed(cells):
            return all(map(is_value, over))
        return bool(over) and all(_SURE_VALUE.fullmatch(cell) or is_date(cell) for cell in over)

    def has_units_in(self, cells: Sequence[str]) -> bool:
        over = self.over_values(cells)
        values = [cell for cell in over if is_value(cell) and cell.strip("-")]
        dashes = len(cells) > 1 and set(_filled(cells)) == {"-"}
        has_status = any(map(is_status_word, self.echoed(cells)))
        return (dashes or any(map(is_unit, over))) and not values and not has_status


def _body_below(rows: list[Row], place: int, most: int = 30) -> _Body:
    """The last row has none below it, so it is compared with those above and itself."""
    near = rows[place + 1 : place + 1 + most] or rows[max(place - most, 0) :]
    return _Body([cells for _, cells in near])


def _reach(cells: Sequence[str]) -> int:
    return max(place for place, cell in enumerate(cells) if cell)


def header_row(rows: list[Row], options: Options) -> int:
    """The number of the row of names among these first, non-empty rows; 0 if there is none."""
    if options.header is not None:
        return options.header
    if options.layout == "nevada":  # its names are dates, and no row is longer
        return max(rows, key=lambda row: _reach(row[1]))[0]
    named = (*options.columns.values(), *options.listed("ignore"), *options.listed("covariates"))
    asked = {plain(str(name)) for name in named if not str(name).isdecimal()}
    best: tuple[bool, bool, int, int] = (False, False, 0, 0)
    header, width = 0, max(len(_filled(cells)) for _, cells in rows[-20:])
    for place, (number, cells) in enumerate(rows):
        if _is_all_numbers(cells):
            break
        filled = _filled(cells)
        names = [cell for cell in filled if is_known(cell) or plain(cell) in asked]
        values = sum(_VALUE.fullmatch(cell) is not None for cell in filled)
        if best[1] and not names and not values and len(filled) <= best[3]:
            continue
        body = None if values and len(names) <= values else _body_below(rows, place)
        if body is None or body.could_hold(cells):
            if len(filled) >= width and header and best[1]:
                break
            continue
        follows_names = 0 < header == number - 1 and best[3] >= len(filled)
        is_asked = any(plain(cell) in asked for cell in filled)
        if follows_names and not is_asked and _is_units_row(cells, dict(rows)[header], body):
            continue
        if header and len(filled) == best[3] and _is_mistyped(cells, dict(rows)[header], body):
            continue
        known = len(names)
        rank = (len(filled) > 1 or width == 1, known > 0, known, len(filled))
        # Among equals, a title comes before a single name, but a bad row after several.
        if rank > best or (rank == best and (len(filled) == 1 or not known)):
            best, header = rank, number
    return header


def _is_mistyped(cells: Sequence[str], names: Sequence[str], body: _Body) -> bool:
    """Whether a row is data with a word where its number should be: "abc, Failed, Left"."""

    def names_a_life(row: Sequence[str]) -> bool:
        return any(is_known(c) or is_unit(c) or measures_life(c) for c in body.over_values(row))

    echoes = len(body.echoed(cells))
    return not names_a_life(cells) and (echoes > 1 or (echoes == 1 and names_a_life(names)))


def _is_units_row(cells: Sequence[str], names: Sequence[str], body: _Body) -> bool:
    """Stricter than `has_units_in`, since "hours, status" under a title is a row of names."""
    if not any(map(is_known, names)):
        titled = any(map(measures_life, cells)) and not any(map(measures_life, names))
        if titled or any(map(is_known, cells)) or len(_filled(names)) == 1:
            return False
    return body.has_units_in(cells) and all(is_unit(c) or not is_known(c) for c in cells)


def about_title(rows: list[Row], header: int, options: Options) -> tuple[list[str], list[str]]:
    """A note on what lies above the names, and any doubt about it. Refuse if it is data."""
    above = [(number, cells) for number, cells in rows if number < header]
    if not above:
        return [], []
    notes = [f"skipped the title above row {header}: {quoted(_filled(above[0][1])[0])}"]
    if options.header is not None:
        return notes, []
    names, doubts = _filled(dict(rows).get(header, [])), []
    body = _body_below(rows, len(above), ROWS_SEARCHED)
    for number, cells in above:
        wide = len(_filled(cells)) >= len(names) and any(map(_VALUE.fullmatch, cells))
        fits = body.could_hold(cells) and bool(body.over_values(cells))
        problem = f"row {header} looks like the names, but row {number} above it looks like data"
        if fits and body.echoed(cells):
            raise DataError(f"{problem}. Move the names above all the data")
        if wide and not any(map(is_known, names)):
            raise DataError(
                f"{problem}. If it is a title, give header={header}; if there are no names, "
                "header=0"
            )
        if wide and fits:
            doubts = [f"{problem}, and was skipped. If it is a title, give header={header}"]
    return notes, doubts


def without_units_row(sheet: Sheet) -> Sheet:
    """The sheet, with a first row such as "h, °C" moved from its data to its columns' units."""
    first, *rest = zip(*(c.cells(slice(30)) for c in sheet.columns), strict=True)
    pairs = zip(first, sheet.columns, strict=True)
    renamed = any(named_like_status(c) and not is_unit(c) and c != k.name for c, k in pairs)
    below_names = sheet.header is None or 0 < sheet.header == sheet.columns[0].rows[0] - 1
    if not below_names or renamed or not _Body(rest).has_units_in(first):
        return sheet
    sheet.notes.append(f"row {sheet.columns[0].rows[0]} holds units")
    sheet.columns = [column.part(slice(1, None)) for column in sheet.columns]
    for column, unit in zip(sheet.columns, first, strict=True):
        column.unit = unit.strip("()[]")
    return sheet


def column_names(cells: Sequence[str], width: int) -> list[str]:
    padded = [*cells, *[""] * (width - len(cells))]
    return [name or f"unnamed {place}" for place, name in enumerate(padded, 1)]
