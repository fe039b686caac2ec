"""Columns that were passed over, and may yet change the answer.

One that very likely does is refused, and one that only might gets a warning. Each option in a
message comes with the condition under which it is right.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.files import evidence, rivals, signs
from lifelihood.files.dates import holds_dates
from lifelihood.files.names import (
    NAMES,
    has_core,
    hints,
    is_unit,
    says_right_truncation,
    stem,
    unit_in,
    words_of,
)
from lifelihood.files.numbers import glimpsed, is_numeric
from lifelihood.files.partners import could_be_time
from lifelihood.files.roles import GIVEN, IN_DOUBT, Roles
from lifelihood.files.sheet import UNCALCULATED, Column, quoted
from lifelihood.files.statuses import (
    code_of,
    has_status_words,
    is_status_word,
    looks_like_status,
    marks_survivor,
    named_like_status,
    says_censored,
)

# Identifiers are compared in this many first rows.
_ROWS_COMPARED = 20_000
# A column of failure modes written as numbers has no more than this many.
_MOST_CODES = 12
_RUNOUT = re.compile(r"run[- ]?out|no failure|not (fail|br[oe])|unbroken|\bdnf\b|suspended", re.I)
_RIGHT = re.compile(r"r|rt|(right|upper).*|trunc.* right")
_LEFT_OR_NONE = re.compile(r"|-|left.*|no.*|un.*|yes|y|n|true|false")


def _ask(column: Column, why: str, *choices: tuple[str, str]) -> NoReturn:
    """Each choice is a condition, and the option that it calls for."""
    name = quoted(column.name)
    advice = "; ".join(f"if {when}, give {option}={name}" for when, option in choices)
    raise DataError(f"column {name} {why}. {advice[0].upper()}{advice[1:]}")


def _refuse_right_truncation(roles: Roles) -> None:
    """Where a table shows it, but not the times."""
    entry, read = roles.columns.get("entry"), roles.columns.get("truncation")
    problem = (
        "marks right truncation: units that are in the data only because they failed by some time. "
        "Name the column of those times with cutoff=COLUMN"
    )
    if "cutoff" in roles.columns and roles.reasons["cutoff"] != IN_DOUBT:
        return
    for column in roles.sheet.columns if entry else roles.spare:
        if hints(column.name, "truncation") and not is_numeric(column) and column is not read:
            for cell in column.distinct[0]:
                if _RIGHT.fullmatch(code_of(cell)):
                    column.refuse_distinct(cell, problem)
        in_play = column is entry or column in roles.spare
        says_none = set(map(code_of, column.glimpse)) <= {"", "0", "no", "false", "inf", "na", "*"}
        if in_play and says_right_truncation(column.name) and not says_none:
            raise DataError(f"column {quoted(column.name)} {problem}")


def _refuse_mixed_units(roles: Roles) -> None:
    ages: tuple[str, ...] = ("time", "lower", "upper", "last_inspected", "entry", "cutoff")
    ages = ("failures", "suspensions") if roles.layout == "lists" else ages
    used = {r: c for r, c in roles.columns.items() if r in ages and set(c.glimpse) - {"", "0"}}
    units = {role: unit for role, column in used.items() if (unit := unit_in(column.title))}
    if len(set(units.values())) > 1 and any(roles.reasons[role] != GIVEN for role in units):
        listed = " and ".join(f"{quoted(roles.columns[r].name)} in {u}" for r, u in units.items())
        raise DataError(f"the times are in different units: {listed}. Convert them to one")


def _refuse_status(roles: Roles, column: Column) -> None:
    """For a table in which no status was found."""
    by_name = named_like_status(column.name) and not holds_dates(column)
    flags = looks_like_status(column) and not hints(column.name, "identifier")
    other = ("it plays no part", "ignore")
    marked = any(map(says_censored, set(column.glimpse)))
    if by_name and not flags and hints(column.name, "tally") and is_numeric(column):
        if "count" in roles.open_to - set(roles.columns):
            _ask(column, "may count the units in each row", ("it does", "count"), other)
    elif "cause" in roles.open_to - set(roles.columns) and not flags:
        if marked and roles.layout == "times":
            _ask(column, "marks some units as censored", ("the rest are failure modes", "cause"))
        if by_name and hints(column.name, "cause"):
            when = "an empty cell is a unit still running" if column.empty.any() else "they are"
            _ask(column, "looks like a status, or failure modes", (when, "cause"))
    if by_name or (flags and roles.layout != "bounds"):
        lacking = [side for side, found in roles.statuses.items() if not found]
        choices = [
            (f"1 or yes means {side.replace('_', ' ')}{meaning}", side + role)
            for side in lacking
            for role, meaning in (("event", "failed"), ("censored", "censored"))
        ]
        if any(len(cell) > 1 and is_status_word(cell) for cell in set(column.glimpse)):
            _ask(column, "looks like a status", *(("it is", f"{side}event") for side in lacking))
        codes = set(map(code_of, column.glimpse)) - {""}
        if "0" in codes and 2 < len(codes) <= _MOST_CODES and "cause" in roles.open_to:
            choices = [("it holds failure modes", "censored_code=0 cause")]
        _ask(column, "looks like a status", *choices, ("it is no status", "ignore"))


def refuse_what_matters(roles: Roles) -> None:
    """Refuse to pass over a column that may well change the answer."""
    for column in (*roles.columns.values(), *roles.covariates.values()):
        if column.stored is not None:
            problem = "must be calculated: open the workbook in a spreadsheet, recalculate and save"
            column.refuse_any(column.text == UNCALCULATED, problem)
    if roles.layout == "nevada":
        return
    _refuse_right_truncation(roles)
    _refuse_mixed_units(roles)
    other, count = ("it plays no part", "ignore"), roles.columns.get("count")
    vague = count and roles.reasons["count"] != GIVEN and stem(count.name) in ("n", "units")
    if count and vague and evidence.numbers_the_rows(count):
        _ask(count, "may count units or number the rows", ("it counts", "count"), other)
    open_roles = roles.open_to - set(roles.columns)
    for column in roles.spare:
        if not _has_status(roles):
            _refuse_status(roles, column)
        if not is_numeric(column) or holds_dates(column):
            continue
        if "count" in open_roles and hints(column.name, "count"):
            _ask(column, "may count the units in each row", ("it does", "count"), other)
        entered = hints(column.name, "entry") or stem(column.name) in NAMES["start"]
        if "entry" in open_roles and entered and not hints(column.name, "cutoff"):
            _ask(column, "may be the age at which watching began", ("it is", "entry"), other)
        if roles.layout == "pairs" and stem(column.name) in NAMES["count"] | NAMES["entry"]:
            _ask(column, "cannot be used with pairs", other)


def _has_status(roles: Roles) -> bool:
    if all(roles.statuses.values()) or roles.options.runout is not None:
        return True
    cause = roles.columns.get("cause")
    return cause is not None and any(map(marks_survivor, cause.distinct[0]))


def _says_runout(cell: str) -> bool:
    return _RUNOUT.search(cell) is not None


def _as_status(roles: Roles, column: Column, failed: np.ndarray) -> str | None:
    """It may be a status in a language or a code that we do not know."""
    name = quoted(column.name)
    if hints(column.name, "truncation") and "entry" in roles.columns and not is_numeric(column):
        plain = all(_LEFT_OR_NONE.fullmatch(code_of(cell)) for cell in set(column.glimpse))
        return None if plain else "was not understood, so all truncation was taken as on the left"
    if _has_status(roles):
        also = named_like_status(column.name) and looks_like_status(column)
        also = also and not hints(column.name, "cause")
        return "also looks like a status, but was not used" if also else None
    codes = set(map(code_of, column.glimpse))
    coded = hints(column.name, "cause", "coding") and "0" in codes and 1 < len(codes) <= _MOST_CODES
    if coded and failed.all() and "cause" in roles.open_to - set(roles.columns):
        return (
            "was not used, and no status was found. If it holds failure modes, with 0 for a unit "
            f"still running, give cause={name} censored_code=0"
        )
    if roles.layout == "times" and (why := signs.doubt_on_unused(column, roles.columns["time"])):
        return why
    if hints(column.name, "cause") and any(map(marks_survivor, set(column.glimpse))):
        advice = f"was not used. If it holds failure modes, and marks survivors, give cause={name}"
        return advice if failed.all() and "cause" in roles.open_to - set(roles.columns) else None
    few = 1 < len(set(column.glimpse)) <= min(3, len(column.text) / 2)
    suspect = few or looks_like_status(column) or has_status_words(column)
    if not suspect and failed.all() and (mark := next(filter(_says_runout, column.glimpse), None)):
        return f"has {quoted(mark)}, but no status was found. If that unit did not fail, add one"
    if roles.layout == "bounds":
        suspect = suspect and bool(failed.all())
    if suspect and not hints(column.name, "side", "identifier"):
        return f"was not used, and no status was found. If it is one, give event={name}"
    return None


def _as_bound(roles: Roles, column: Column, failed: np.ndarray, mark: str) -> str | None:
    """It may be the other end of the interval in which each unit failed."""
    if "last_inspected" not in roles.open_to - set(roles.columns) or not failed.any():
        return None
    name = quoted(column.name)
    advice = (
        f"was not used, so each failure is taken as exact. If it is when the unit was last seen "
        f"working, give last_inspected={name}"
    )
    if roles.layout == "dates":
        return advice if has_core(column.name, "last_inspected") else None
    if not is_numeric(column) or hints(column.name, "condition") or looks_like_status(column):
        return None
    time = roles.columns["time"]
    values, times = glimpsed(column, mark), glimpsed(time, mark)
    named = hints(column.name, "last_inspected") or stem(column.name) in NAMES["lower"]
    named = named or ("lower" in words_of(column.name) and hints(column.name, "time"))
    if evidence.could_be_inspections(values, times, failed) or (
        named and not np.any(values > times)
    ):
        return advice
    other = hints(column.name, "label") or evidence.could_be_stop(column, time, mark)
    if evidence.could_be_inspections(times, values, failed) and not other:
        return (
            f"was not used. If each failure came between {quoted(time.name)} and it, give "
            f"lower={quoted(time.name)} upper={name}"
        )
    return None


def _beside_a_stop(roles: Roles, column: Column, failed: np.ndarray, mark: str) -> str | None:
    """A column that is the same in every row, and never passed, may be when the test stopped."""
    time = roles.columns.get("time")
    if roles.layout != "times" or time is None or not is_numeric(column) or holds_dates(column):
        return None
    rival = roles.reasons["time"] != GIVEN and could_be_time(column)
    if rival and evidence.could_be_stop(time, column, mark):
        return (
            f"was not used, but {quoted(time.name)} is the same in every row. If this one is the "
            f"life, or the age at censoring, give time={quoted(column.name)}"
        )
    unmarked = not _has_status(roles) and failed.all()
    reached = unmarked and np.any(glimpsed(column, mark) == glimpsed(time, mark))
    if reached and evidence.could_be_stop(column, time, mark):
        return (
            "may be when the test stopped, but the units that reach it were read as failures. If "
            "they were still running, give runout=AGE"
        )
    return None


def _letter_among_modes(roles: Roles) -> Iterator[str]:
    """Beside a word for survivors, C or S in a column of modes may be a mode's letter."""
    for column, _ in roles.statuses.get("", []):
        given = any(column is roles.columns.get(r) for r in roles.options.columns)
        if given or not hints(column.name, "cause") or roles.options.listed("censored_code"):
            continue
        cells = column.distinct[0]
        letters = [cell for cell in cells if code_of(cell) in ("c", "s")]
        if letters and any(map(marks_survivor, cells)):
            name = quoted(column.name)
            yield (
                f"{quoted(letters[0])} in column {name} was read as a unit still running. If it is "
                f"a failure mode, give cause={name}; if not, event={name} silences this"
            )


def _as_count(roles: Roles, column: Column, mark: str) -> str | None:
    if "count" not in roles.open_to - set(roles.columns) or not is_numeric(column):
        return None
    if hints(column.name, "tally") or column.name.startswith("#"):
        suspect = evidence.holds_whole_numbers(column, mark) and set(column.glimpse) != {"1"}
        suspect = suspect and not evidence.numbers_the_rows(column)
    else:
        other = hints(column.name, "identifier", "condition", "time", "usage", "period", "cause")
        other = other or hints(column.name.casefold().replace("size", ""), "attribute")
        other = other or bool(column.unit) or column.name.endswith((")", "]", "%"))
        other = other or (column.name.startswith("unnamed ") and roles.sheet.named)
        suspect = not other and evidence.could_be_counts(column, mark)
    if not suspect:
        return None
    return (
        "was not used, so each row is one unit. If it counts the units in each row, give "
        f"count={quoted(column.name)}"
    )


def _repeated_units(roles: Roles, data: Lifetimes) -> Iterator[str]:
    """An identifier that recurs, among units of the same group and conditions."""
    unused = [*roles.spare, *roles.covariates.values()]
    names = [column for column in unused if hints(column.name, "identifier")]
    if not names or "count" in roles.columns:
        return
    rows = slice(_ROWS_COMPARED)
    # A life that is watched in several spells, each with its entry, has one failure at most.
    counted = (data.upper[rows] < np.inf) | (data.entry is None)
    cells = {c: c.cells(rows) for c in names}
    names = [c for c in names if len(set(cells[c])) < len(cells[c])]
    names = [c for c in names if len(set(cells[c])) > 1 or not is_unit(cells[c][0])]
    if not names:
        return
    groups = [c for c in unused if hints(c.name, "condition") and not is_numeric(c)]
    groups += [c for c in unused if hints(c.name, "condition") and evidence.holds_settings(c)]
    groups += [roles.columns["by"]] if "by" in roles.columns else []
    keys = zip(*(column.cells(rows) for column in (*names, *groups)), strict=True)
    tally = Counter(key for key, wanted in zip(keys, counted, strict=True) if wanted and key[0])
    for key, times in tally.most_common(1):
        if times > 1:
            name = quoted(names[0].name)
            yield (
                f"column {name} has {quoted(key[0])} in {times:,} rows. Repeated measurements or "
                "repairs of one unit are not life data, and each row was read as a unit of its "
                f"own. If the rows are different units, ignore={name} silences this"
            )


def about_lives(roles: Roles, data: Lifetimes, mark: str) -> list[str]:
    """The warnings for a table with a row for each life."""
    failed = data.upper[roles.sheet.columns[0].glimpsed_rows] < np.inf
    entries = [c for c in roles.spare if rivals.could_be_entry(roles, c, data, mark)]
    return [
        *_repeated_units(roles, data),
        *_letter_among_modes(roles),
        *rivals.unlikely_time(roles, mark),
        *about_spare_columns(roles, mark, failed, entries),
    ]


def about_spare_columns(
    roles: Roles, mark: str, failed: np.ndarray, entries: list[Column]
) -> list[str]:
    """A warning for each unused column that might have a role, judged by its name and its cells.

    `failed` says which of the glimpsed rows are failures, and `entries` may be ages at entry.
    """
    doubts = []
    for column in roles.spare:
        readings = (
            "holds formulas that were never calculated" if UNCALCULATED in column.glimpse else None,
            _beside_a_stop(roles, column, failed, mark),
            _as_bound(roles, column, failed, mark) or rivals.as_time(roles, column, failed, mark),
            _as_count(roles, column, mark),
            _as_status(roles, column, failed),
        )
        name = quoted(column.name)
        why = next(filter(None, readings), None)
        if column in entries:
            lead = f"{why}; if" if why else "was not used, but never comes after the row's exit. If"
            why = f"{lead} it is when watching began, give entry={name}"
        if why:
            doubts.append(f"column {name} {why}; if it plays no part, ignore={name} silences this")
    return doubts
