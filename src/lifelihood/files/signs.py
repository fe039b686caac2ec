"""Values written as limits, such as <0.5 or >1000, and other signs of censoring on the left."""

import re

import numpy as np

from lifelihood.files.names import hints
from lifelihood.files.sheet import TEXT, Column, quoted
from lifelihood.files.statuses import LEFT, RIGHT, UNSTATED

_SIGN = re.compile(r"(<=?|≤|>=?|≥)\s*")
_LIMIT = re.compile(rf"{_SIGN.pattern}[-+−]?[.,]?\d[-+.,\deE ]*")
_BELOW = re.compile(r"bdl|bql|blq|(<|below )\s*(lod|loq|m?dl|rl|(detection )?limit)", re.I)
# These may also say that no crack or defect was found, which is censoring on the right.
_MAYBE_BELOW = re.compile(r"n\.?d\.?|no[nt][- ]?detect(s|ed)?|less than.*|below.*|[<≤].*", re.I)
_FEWEST_FAILURES = 3


def has_limits(column: Column) -> bool:
    """Whether any cell is a number with a sign before it."""
    signed = np.logical_or.reduce([np.strings.startswith(column.text, sign) for sign in "<≤>≥"])
    return any(map(_LIMIT.fullmatch, column.text[signed].tolist()))


def without_signs(column: Column) -> np.ndarray:
    """The column's text, with each limit as a plain number."""
    cells = column.text.tolist()
    return np.array([_SIGN.sub("", c) if _LIMIT.fullmatch(c) else c for c in cells], TEXT)


def _kind(cell: str) -> int:
    if _BELOW.fullmatch(cell):
        return LEFT
    if _SIGN.fullmatch(cell) or _LIMIT.fullmatch(cell):
        return LEFT if cell[0] in "<≤" else RIGHT
    return UNSTATED


def read_signs(column: Column) -> np.ndarray:
    """LEFT or RIGHT for each row that is marked as a limit, and UNSTATED for the others."""
    cells, rows = column.distinct
    return np.array([*map(_kind, cells)], np.int8)[rows]


def _value(cell: str) -> float:
    try:
        return float(_SIGN.sub("", cell).replace(",", "."))
    except ValueError:
        return np.nan


def qualifies(column: Column, time: Column, is_beside: bool) -> bool:
    """Whether it repeats the times with their signs, or holds signs alone and is beside them."""
    if has_limits(column):
        pairs = zip(column.cells(), time.cells(), strict=True)
        return all(_value(a) == _value(b) for a, b in pairs if _LIMIT.fullmatch(a))
    if not is_beside or any(cell[:1].isdecimal() for cell in column.glimpse):
        return False
    return any(map(_kind, column.distinct[0]))


def _below_by_words(time: Column, others: list[Column], censored: np.ndarray) -> str | None:
    for column in (time, *others):
        if hints(column.title, "below") or (column is time and hints(time.title, "concentration")):
            return f"the name of column {quoted(column.name)} suggests a limit of detection"
    for column in others:
        below = np.array([bool(_MAYBE_BELOW.fullmatch(cell)) for cell in column.glimpse])
        if below.any() and np.all(censored[column.glimpsed_rows][below]):
            cell = column.glimpse[np.argmax(below)]
            return f"column {quoted(column.name)} has {quoted(cell)} beside them"
    return None


def doubt_on_side(
    time: Column, others: list[Column], times: np.ndarray, censored: np.ndarray
) -> list[str]:
    """For rows that are called censored, with no side, and may be below a limit of detection."""
    if not censored.any():
        return []
    why = _below_by_words(time, others, censored)
    limits, seen = times[censored], times[~censored]
    shared = 2 * len(np.unique(limits)) <= len(limits)
    if not why and shared and len(seen) >= _FEWEST_FAILURES and limits.max() <= seen.min():
        why = "they are tied below every other value"
    if not why:
        return []
    return [
        f"the censored values were read as right-censored, but {why}. If the true values are "
        "lower, give censored_side='left'; if they are higher, censored_side='right' silences this"
    ]


def doubt_on_unused(column: Column, time: Column) -> str | None:
    """For an unused column, in a table in which every value was read as exact."""
    cells = (c for c in column.glimpse if _MAYBE_BELOW.fullmatch(c) or _kind(c))
    about_time = not hints(column.name, "condition", "attribute")
    if not about_time or (cell := next(cells, None)) is None:
        return None
    return (
        f"has {quoted(cell)}, but every value of {quoted(time.name)} was read as exact. If some "
        "are limits, write < or > before them"
    )
