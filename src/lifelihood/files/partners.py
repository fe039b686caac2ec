"""Two columns that belong together: bounds, failures and suspensions, or first and last dates."""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

from lifelihood.data import DataError
from lifelihood.files import statuses
from lifelihood.files.dates import Dates, holds_dates
from lifelihood.files.evidence import holds_whole_numbers
from lifelihood.files.names import (
    BOUND_WORDS,
    NAMES,
    has_core,
    hints,
    measures_life,
    stem,
    words_of,
)
from lifelihood.files.numbers import is_numeric
from lifelihood.files.sheet import Column, quoted

# So many columns of dates are searched for a pair.
_MOST_DATES = 6


def could_be_time(column: Column) -> bool:
    other = hints(column.name, "label", "condition", "entry") or stem(column.name) in NAMES["count"]
    return is_numeric(column) and not other and not statuses.looks_like_status(column)


def shows_intervals(columns: list[Column], *ends: Column) -> bool:
    """Whether the ends have Minitab's stars, or a status speaks of intervals."""
    worded = filter(statuses.is_worded_status, columns)
    starred = any("*" in end.glimpse for end in ends)
    return starred or any(statuses.has_kind(column, statuses.INTERVAL) for column in worded)


def qualified_bounds(columns: list[Column], has_time: bool) -> tuple[Column, Column] | None:
    """Names such as "Hours Lower" and "Hours Upper", unless they are limits of something else."""
    numeric = [c for c in columns if is_numeric(c) or set(c.glimpse) <= {"", "*"}]
    numeric = [c for c in numeric if not hints(c.name, "truncation") and not holds_dates(c)]
    by_words = {tuple(words_of(column.name)): column for column in numeric}
    for low, high in BOUND_WORDS:
        for words, lower in by_words.items():
            upper = by_words.get(tuple(high if word == low else word for word in words))
            if low not in words or upper is None or hints(lower.name, "condition"):
                continue
            others = [c for c in numeric if c not in (lower, upper) and could_be_time(c)]
            of_time = hints(" ".join(words), "time", "usage") and high != "end"
            of_interval = not {"interval", "endpoint", "bound"}.isdisjoint(words)
            hinted, plain = of_time or of_interval, low == "lower"
            sure = (hinted and plain) or ((hinted or plain) and not others)
            if (sure and not has_time) or shows_intervals(
                columns, *[lower, upper] * (not has_time)
            ):
                return lower, upper
    return None


def failures_and_suspensions(columns: list[Column]) -> tuple[Column, Column] | None:
    """Two columns that list times. If they may count units instead, the user must say."""
    numeric = [column for column in columns if is_numeric(column) or not any(column.glimpse)]
    failures, suspensions = (
        [c for c in numeric if has_core(c.name, role)] for role in ("failures", "suspensions")
    )
    if len(failures) != 1 or len(suspensions) != 1:
        return None
    pair = failures[0], suspensions[0]
    rest = [column for column in columns if column not in pair]
    flags = [set(map(statuses.code_of, c.glimpse)) <= {"", "0", "1"} for c in pair]
    named = (c for c in rest if statuses.named_like_status(c.name))
    has_status = any(map(statuses.looks_like_status, named)) or any(map(statuses.is_worded, rest))
    if all(flags) or has_status:
        return None
    a, b = (quoted(column.name) for column in pair)
    both = f"failures={a} suspensions={b}"
    times = [column for column in rest if could_be_time(column)]
    letters = [len(stem(column.name)) == 1 for column in pair]
    if any(letters) and (times or not all(letters)):  # F and S may stand for much else
        return None
    timed = any(hints(column.name, "time") for column in pair)
    if times and not timed and all(map(holds_whole_numbers, pair)):
        raise DataError(
            f"if {a} and {b} count the units at each time, give {both} "
            f"time={quoted(times[0].name)}; if they are times themselves, give the first two only"
        )
    if flags[1] and any(pair[1].glimpse):
        return None
    plural = not {"failures", "times"}.isdisjoint(words_of(pair[0].name))
    if not plural and not any(column.empty.any() for column in pair):
        raise DataError(
            f"every row has both {a} and {b}. If they are lists of different units, give {both}; "
            "if a row is one unit, write one time and a status for it"
        )
    return pair


class Span(NamedTuple):
    """Two columns of dates, and the seconds between them in the rows that were glimpsed."""

    start: Column
    end: Column
    lengths: np.ndarray


def glimpsed_dates(columns: list[Column], order: str | None) -> list[np.ndarray]:
    """The glimpse of each as seconds, in any order of day and month that reads them all."""
    parts = [column.part(column.glimpsed_rows) for column in columns]
    for tried in [order] if order else ["dmy", "mdy"]:
        with contextlib.suppress(DataError):
            return [*map(Dates(parts, tried).read, parts)]
    return []


def dated_span(columns: list[Column], order: str | None) -> Span | None:
    """The first two columns of dates of which one is mostly later than the other."""
    dated = [column for column in columns if holds_dates(column)][:_MOST_DATES]
    for a, b in itertools.combinations(dated, 2):
        if dates := glimpsed_dates([a, b], order):
            lengths = dates[1] - dates[0]
            later, earlier = np.sum(lengths > 0), np.sum(lengths < 0)
            if later != earlier:
                return Span(a, b, lengths) if later > earlier else Span(b, a, -lengths)
    return None


def first_and_last_dates(columns: list[Column]) -> tuple[Column, Column] | None:
    """Dates named as a beginning and an end, if no column of numbers could be the life."""
    dated = [column for column in columns if holds_dates(column)]
    starts, ends = ([c for c in dated if hints(c.name, end)] for end in ("beginning", "ending"))
    if len(dated) != 2 or len(starts) != 1 or len(ends) != 1 or starts == ends:
        return None
    numeric = [c for c in columns if is_numeric(c) and not statuses.looks_like_status(c)]
    for column in (c for c in numeric if c not in dated):
        other = hints(column.title, "attribute", "label") or stem(column.name) in NAMES["count"]
        if measures_life(column.title) or not other:
            return None
    return starts[0], ends[0]
