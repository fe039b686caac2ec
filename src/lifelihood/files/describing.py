"""Columns as a row's cause of failure and its covariates."""

import re
import unicodedata

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import described
from lifelihood.data.variables import NO_CAUSE, Variable
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.names import plain
from lifelihood.files.sheet import Column, quoted
from lifelihood.files.statuses import code_of, marks_survivor, says_censored

_NO_LABEL = ("", "*", "-", "na", "n/a")


def _labels(table: Table, column: Column, name: str, levels: list[str], missing: float) -> Variable:
    spellings: dict[str, str] = {}
    for level in levels:
        first = spellings.setdefault(plain(unicodedata.normalize("NFKC", level)), level)
        if first != level and re.findall("[-+<>]", first) == re.findall("[-+<>]", level):
            table.doubts.append(
                f"column {quoted(column.name)} has both {quoted(first)} and {quoted(level)}, which "
                "were kept apart. If they are the same, spell them alike"
            )
            break
    cells, rows = column.distinct
    place = {level: float(i) for i, level in enumerate(levels)}
    return Variable(np.array([place.get(cell, missing) for cell in cells])[rows], name, (*levels,))


def _covariate(table: Table, name: str, column: Column) -> Variable:
    """It is called what the user called it, in whatever letter case the file has."""
    name = column.name if name.isdecimal() else name
    if column.empty.all():
        return Variable(np.full(len(column.text), np.nan), name, None)
    if column in table.numbers.shapes:
        index = table.numbers.first_text(column)
        if index is None:
            return Variable(table.numbers.read_or_missing(column), name, None)
        table.doubts.append(
            f"column {quoted(column.name)} was read as text, since row {column.rows[index]} holds "
            f"{quoted(str(column.text[index]))} among its numbers"
        )
    return _labels(
        table, column, name, column.levels or sorted(filter(None, column.distinct[0])), np.nan
    )


def _cause(table: Table, places: np.ndarray, running: np.ndarray) -> Variable:
    """The status decides who failed. A survivor's cell is a cause of nothing."""
    column = table.columns["cause"]
    cells, rows = column.distinct[0], column.distinct[1][places]
    of_failures = [cells[i] for i in np.unique(rows[~running])]
    modes = {c for c in of_failures if code_of(c) not in _NO_LABEL and not marks_survivor(c)}
    is_mode = np.array([cell in modes for cell in cells])[rows]
    is_censored = np.array([says_censored(c) for c in cells])[rows]
    differ = np.where(running, is_mode, is_censored)
    if differ.any() and table.roles.layout != "lists":
        index = places[np.argmax(differ)]
        table.doubts.append(
            f"row {column.rows[index]}, column {quoted(column.name)}: "
            f"{quoted(cells[column.distinct[1][index]])} disagrees with whether the unit failed, "
            "so the row has no cause"
        )
    levels = [level for level in column.levels or sorted(modes) if level in modes]
    codes = _labels(table, column, "cause", levels, NO_CAUSE).values[places]
    return Variable(np.where(running, NO_CAUSE, codes), "cause", (*levels,))


def with_description(table: Table, built: Built[Lifetimes]) -> Built[Lifetimes]:
    """The same data with the cause and the covariates that the table has."""
    data, given = built.data, table.roles.covariates
    if not given and "cause" not in table.columns:
        return built
    places = np.arange(len(data.lower)) if built.places is None else built.places
    cause = _cause(table, places, data.upper == np.inf) if "cause" in table.columns else None
    whole = [_covariate(table, name, column) for name, column in given.items()]
    covariates = [Variable(v.values[places], v.name, v.levels) for v in whole]
    return built._replace(data=described(data, cause, covariates))
