"""The columns that a formula reads: as numbers, as levels, or dates as numbers of days."""

import ast
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.days import days_of, is_duration, looks_like_date
from lifelihood.data.variables import Categories, Levels, Variable
from lifelihood.models.factors import Columns, functions
from lifelihood.models.parsing import Factor, as_python_reads, parsed


class Use(NamedTuple):
    """How a formula reads the `column` that it calls `name`, as the first data settled it.

    `levels` are given if any factor takes it by them, and it is `labelled` unless another needs
    its numbers. `days` is "date" or "duration" if any factor takes it as a number of days.
    """

    name: str
    column: str
    levels: Levels | None
    labelled: bool
    days: str | None


def _find(formula: str, column: str, columns: Mapping[str, Variable]) -> Variable:
    variable = columns.get(column) or _look_alike(column, columns)
    if variable is None:
        given = ", ".join(map(repr, list(columns)[:20])) or "none; pass covariates="
        raise DataError(
            f"the formula {formula!r} needs a column {column!r}, and the columns given are {given}"
        )
    if (missing := np.isnan(variable.values)).any():
        raise DataError(f"column {variable.name!r} has no value", int(np.argwhere(missing)[0, -1]))
    return variable


def _look_alike(column: str, columns: Mapping[str, Variable]) -> Variable | None:
    alike = [v for name, v in columns.items() if as_python_reads(name) == as_python_reads(column)]
    return alike[0] if len(alike) == 1 else None


def _labels(variable: Variable) -> tuple[np.ndarray, list[Hashable]]:
    """Codes for the levels that occur. Whole numbers are written with no decimal point."""
    seen, codes = np.unique(variable.values, return_inverse=True)
    if variable.levels is None:
        return codes.ravel(), [int(x) if x.is_integer() else x for x in seen.tolist()]
    return codes.ravel(), [variable.levels[int(code)] for code in seen]


def _takes_labels(factor: Factor) -> bool:
    """Whether it would read a date as a label, as C(made) and I(made == '2024-01-31') do."""
    if factor.tree is None:
        return False
    is_text = (isinstance(n, ast.Constant) and type(n.value) is str for n in ast.walk(factor.tree))
    return factor.bare is not None or any(is_text)


def _kind_of_days(labels: list[Hashable]) -> str | None:
    if any(days_of(label) is None for label in labels):
        return None
    return "duration" if is_duration(labels[0]) else "date"


def uses_of(formula: str, columns: Mapping[str, Variable]) -> tuple[Use, ...]:
    """How the formula will read each of these columns that it names."""
    own, uses = parsed(formula), []
    for name in dict.fromkeys(name for factor in own.factors for name in factor.names):
        readers, column = [f for f in own.factors if name in f.names], own.column(name)
        if name in functions() and column not in columns and all(f.bare != name for f in readers):
            continue
        variable = _find(formula, column, columns)
        in_c = [factor.bare == name and factor.tree is not None for factor in readers]
        is_text = variable.levels is not None
        labels, days = _labels(variable)[1] if is_text or any(in_c) else None, None
        if labels and is_text and not isinstance(variable.levels, Categories):
            days = None if all(map(_takes_labels, readers)) else _kind_of_days(labels)
        if days and not any(map(_takes_labels, readers)):
            labels = None
        levels = None if labels is None else tuple(labels)
        uses.append(Use(name, variable.name, levels, bool(levels) and (is_text or all(in_c)), days))
    return tuple(uses)


def dates_as_levels(formula: str, use: Use, columns: Mapping[str, Variable]) -> bool:
    """Whether a column of text that looks like dates has become a factor, unasked."""
    unasked = any(f.tree is None and f.bare == use.name for f in parsed(formula).factors)
    unasked &= not use.days and not isinstance(columns[use.column].levels, Categories)
    return unasked and use.levels is not None and all(map(looks_like_date, use.levels))


def _places(use: Use, variable: Variable) -> np.ndarray:
    """Each row's place among the levels of the first data."""
    (codes, labels), known = _labels(variable), use.levels or ()
    place: dict[Hashable, int] = {level: i for i, level in enumerate(known)}
    if set(labels) - set(known) and _kind_of_days(list(known)):
        by_day = {days_of(level): i for i, level in enumerate(known)}
        place |= {label: by_day[days_of(label)] for label in labels if days_of(label) in by_day}
    for label in (label for label in labels if label not in place):
        raise DataError(
            f"column {use.column!r} has no level {label!r} in the fit; it has "
            f"{', '.join(map(repr, known[:20]))}"
        )
    return np.array([place[label] for label in labels], int)[codes]


def _days(use: Use, variable: Variable) -> np.ndarray:
    codes, labels = _labels(variable)
    for label in (label for label in labels if _kind_of_days([label]) != use.days):
        example = ", such as '2024-01-31'" * (use.days == "date")
        raise DataError(f"column {use.column!r} must be a {use.days}{example}, not {label!r}")
    return np.array([days_of(label) for label in labels], float)[codes]


def read_by_factor(
    formula: str, uses: tuple[Use, ...], columns: Mapping[str, Variable]
) -> dict[str, Columns]:
    """For each factor's text, the columns that it reads, under the names that they have there."""
    import pandas as pd

    plain, in_days = {}, {}
    for use in uses:
        variable = _find(formula, use.column, columns)
        places = None if use.levels is None else _places(use, variable)
        if use.days:
            plain[use.name] = in_days[use.name] = pd.Series(_days(use, variable))
        if use.labelled:
            levels = pd.Index(list(use.levels or ()), dtype=object, tupleize_cols=False)
            plain[use.name] = pd.Series(pd.Categorical.from_codes(places, levels))
        elif not use.days:
            if variable.levels is not None:
                label = _labels(variable)[1][0]
                raise DataError(f"column {use.column!r} must be a number, not {label!r}")
            plain[use.name] = pd.Series(variable.values.ravel(), copy=False)
    read: dict[str, Columns] = {}
    for factor in parsed(formula).factors:
        series = plain if _takes_labels(factor) else plain | in_days
        read[factor.text] = {name: series[name] for name in factor.names if name in series}
    return read
