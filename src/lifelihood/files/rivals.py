"""Unused columns that may be the life itself, or the age at which watching began."""

import re
from collections.abc import Iterator

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.files import evidence, signs
from lifelihood.files.dates import holds_dates
from lifelihood.files.names import NAMES, hints, is_age, measures_life, stem
from lifelihood.files.numbers import glimpsed, is_numeric
from lifelihood.files.partners import could_be_time, dated_span, glimpsed_dates
from lifelihood.files.roles import BY_CELLS, GIVEN, Roles
from lifelihood.files.sheet import Column, quoted
from lifelihood.files.statuses import looks_like_status, named_like_status

# A column of any name may be an entry age if, with the rows paired at random, it would be this
# seldom that it never passed the exit. Less is asked of a name that is a mere symbol.
_UNLIKELY, _DOUBTFUL = 0.01, 0.4
# With a name that suggests an entry, it need only reach this share of the earliest exit.
_COMPARABLE = 0.25
# How far one quantity may differ between two columns: in another unit, and as whole years of dates.
_ROUNDING, _COARSE_ROUNDING = 0.02, 0.1


def _is_other_time(column: Column) -> bool:
    """Whether its word of time is about something else, as in Warranty months or Speed (km/h)."""
    is_rate = re.search(
        r"(/ ?|\bper )(s|min|h|hr|hour|day|week|month|year)\b", column.title.lower()
    )
    return hints(column.name, "other_time") or is_rate is not None


def _is_rival(column: Column, chosen: Column, failed: np.ndarray, mark: str) -> bool:
    """Whether the name that was chosen says too little to rule this column out."""
    if not could_be_time(column) or hints(column.name, "attribute"):
        return False
    has_time_word = hints(chosen.title, "time", "follow_up") or stem(chosen.name) in NAMES["time"]
    if not has_time_word or _is_other_time(chosen):
        return True
    # An age may be a covariate, and T a temperature.
    if not is_age(chosen.name) and stem(chosen.name) != "t":
        return False
    is_setting = evidence.holds_settings(chosen) and not evidence.holds_settings(column)
    stops = [evidence.ends_with_survivors(glimpsed(c, mark), failed) for c in (column, chosen)]
    return hints(column.name, "lasting") or is_setting or stops == [True, False]


def as_time(roles: Roles, column: Column, failed: np.ndarray, mark: str) -> str | None:
    role = next((r for r in ("time", "lower", "start") if r in roles.columns), None)
    if role is None or roles.reasons[role] == GIVEN or holds_dates(column):
        return None
    chosen, name = roles.columns[role], quoted(column.name)
    named = measures_life(column.title) or stem(column.name) in NAMES["time"]
    named = named or (hints(column.name, "follow_up") and not looks_like_status(column))
    if not is_numeric(column):
        # It was passed over for cells such as "120 h" or "<5", or for being empty.
        unread = any(cell[:1].isdecimal() for cell in column.glimpse) or column.empty.all()
        if roles.reasons[role] != BY_CELLS or not ((named and unread) or signs.has_limits(column)):
            return None
    elif role == "time":
        named = named or _is_rival(column, chosen, failed, mark)
    setting = evidence.holds_settings(column) and not evidence.holds_settings(chosen)
    if (is_numeric(column) and not named) or setting or column.glimpse == chosen.glimpse:
        return None
    return (
        f"could also be the time, but {quoted(chosen.name)} was used. If it is the life, or the "
        f"age at censoring, give time={name}"
    )


def unlikely_time(roles: Roles, mark: str) -> Iterator[str]:
    """The time was taken for want of another, though dates or its own name speak against it."""
    time = roles.columns.get("time")
    if roles.layout != "times" or time is None or roles.reasons["time"] == GIVEN:
        return
    name, by_cells = quoted(time.name), roles.reasons["time"] == BY_CELLS
    if not (by_cells or is_age(time.name) or _is_other_time(time)):
        return
    span = dated_span(roles.spare, roles.options.date_order)
    ended = any(holds_dates(c) and hints(c.name, "ending") for c in roles.spare)
    describes = hints(time.title, "attribute") or stem(time.name) == "year"
    has_more = any(roles.statuses.values()) or any(map(holds_dates, roles.spare))
    if span and not evidence.are_proportional(glimpsed(time, mark), span.lengths, _COARSE_ROUNDING):
        yield (
            f"column {name} was taken as the time, and the dates were not used. If the life lies "
            f"between them, give start={quoted(span.start.name)} end={quoted(span.end.name)}; if "
            f"not, time={name} silences this"
        )
    elif by_cells and not span and (ended or (describes and has_more)):
        yield (
            f"column {name} was taken as the time only because no other holds numbers. If the "
            f"life is elsewhere, give time=COLUMN, or start=COLUMN and end=COLUMN for dates; if "
            f"not, time={name} silences this"
        )


def _is_dated_entry(roles: Roles, column: Column) -> bool:
    """Whether its dates fall within the lives, under a name that speaks of a beginning."""
    ends = [roles.columns["start"], roles.columns["end"]]
    if not hints(column.name, "watching") or not all(map(holds_dates, [column, *ends])):
        return False
    dates = glimpsed_dates([column, *ends], roles.options.date_order)
    return bool(dates and np.any(dates[0] > dates[1]) and not np.any(dates[0] > dates[2]))


def could_be_entry(roles: Roles, column: Column, data: Lifetimes, mark: str) -> bool:
    """Whether it is never above the row's own time, and that is more than a matter of scale."""
    if "entry" not in roles.open_to - set(roles.columns):
        return False
    if roles.layout == "dates" and holds_dates(column):
        return _is_dated_entry(roles, column)
    other = hints(column.name, "label", "condition", "attribute", "tally", "cause")
    other = other or named_like_status(column.name) or evidence.numbers_the_rows(column)
    if other or not is_numeric(column) or looks_like_status(column):
        return False
    lower, upper = (np.asarray(bound)[column.glimpsed_rows] for bound in (data.lower, data.upper))
    exits = np.where(upper < np.inf, upper, lower)
    entries = np.nan_to_num(glimpsed(column, mark))
    if np.any((entries < 0) | (entries > exits)) or not entries.any():
        return False
    if evidence.are_proportional(entries, exits, _ROUNDING):
        return False
    begins, symbol = hints(column.name, "beginning"), stem(column.name)
    if hints(column.name, "entry_symbol") or (begins and measures_life(column.title)):
        return True
    if begins or symbol in ("w", "tau"):
        return bool(entries.max() >= _COMPARABLE * exits.min())
    return evidence.chance_of_order(entries, exits) < (_DOUBTFUL if len(symbol) <= 2 else _UNLIKELY)
