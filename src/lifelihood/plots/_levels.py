"""A regression's units by the condition at which they were tested, or moved to another."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.descriptions import covariates_of, plain
from lifelihood.data.terms import Condition, terms_of
from lifelihood.estimation.result import Fit
from lifelihood.models import Distribution
from lifelihood.models.conditions import law_of_rows
from lifelihood.models.interface import log_probabilities, time_at
from lifelihood.models.regression import relations_of
from lifelihood.runtime.precision import Array, float64
from lifelihood.targets.target import labelled

MOST_LEVELS = 12
MOVED = " of all units, moved there by the fit"


def _units(fit: Fit) -> Lifetimes:
    return require_kind(fit.data, Lifetimes, "a plot by condition")


def conditions_asked(fit: Fit, at: Any, whole: bool = True) -> list[Condition]:
    """Each condition in `at`, with only the columns that the model reads, in their order.

    Unless they must be `whole`, they may leave columns out, and may then hold no others.
    """
    if at is None:
        return []
    targets = labelled("median", at, fit.model).values()
    given = [dict(target.condition or ()) for target in targets]
    names = list(columns_read(fit))
    absent = [name for name in names if name not in given[0]]
    if absent and (whole or set(given[0]) - set(names)):
        raise ValueError(f"at= needs a value for {', '.join(map(repr, absent))}")
    return [*dict.fromkeys(tuple((n, own[n]) for n in names if n in own) for own in given)]


def as_table(conditions: list[Condition]) -> dict[str, list[Any]]:
    return {name: [dict(own)[name] for own in conditions] for name, _ in conditions[0]}


def columns_read(fit: Fit) -> dict[str, np.ndarray]:
    """What each row gives the model: a formula's columns, and a design matrix by its parameter."""
    held, terms, columns = covariates_of(_units(fit)), terms_of(fit.data), {}
    for relation in relations_of(fit.model):
        if relation.coding is None:
            columns[relation.parameter] = np.column_stack([terms[key] for key in relation.keys])
        else:
            names = (name for name in relation.coding.columns if name in held)
            columns |= {name: np.asarray(held[name].decoded()) for name in names}
    return columns


def rows_by_condition(
    columns: Mapping[str, np.ndarray], used: np.ndarray
) -> dict[Condition, np.ndarray] | None:
    """Which rows are at each distinct condition, or None if there are too many to draw."""
    levels: dict[Condition, np.ndarray] = {}
    left = np.array(used)
    while left.any():
        if len(levels) == MOST_LEVELS:
            return None
        first, rows, condition = int(np.argmax(left)), left.copy(), []
        for name, column in columns.items():
            rows &= (column == column[first : first + 1]).reshape(len(rows), -1).all(axis=1)
            (value,) = column[first : first + 1].tolist()
            condition.append((name, tuple(value) if isinstance(value, list) else value))
        levels[tuple(condition)], left = rows, left & ~rows
    in_order = sorted(levels, key=lambda c: [x if isinstance(x, float) else str(x) for _, x in c])
    return {condition: levels[condition] for condition in in_order}


def rows_at_levels(fit: Fit) -> dict[Condition, np.ndarray] | None:
    """Which rows are at each condition, or None unless a few conditions are shared by the units."""
    levels = rows_by_condition(columns_read(fit), _units(fit).count > 0)
    return None if levels is None or fit.data.size < 2 * len(levels) else levels


def levels_of(fit: Fit) -> dict[Condition, Lifetimes] | None:
    """The units at each of those conditions."""
    data = plain(_units(fit))
    if (levels := rows_at_levels(fit)) is None:
        return None
    columns = (data.lower, data.upper, data.count, data.entry, data.cutoff)
    return {
        condition: Lifetimes.interval(*(x if x is None else x[rows] for x in columns))
        for condition, rows in levels.items()
    }


def has_levels(fit: Fit) -> bool:
    """Whether a regression's probability plot has a line for each condition that was tested."""
    return levels_of(fit) is not None


@float64
@jax.jit
def _equivalent(law: Distribution, own: Distribution, times: Array) -> Array:
    return time_at(law, *log_probabilities(own, times))


def moved_to(law: Distribution, fit: Fit) -> Lifetimes:
    """Every unit, with each time replaced by the one that has the same probability under `law`."""
    data, own = _units(fit), law_of_rows(fit.model, fit.data)

    def moved(times: np.ndarray) -> np.ndarray:
        is_end = np.isinf(times) | ((times == 0) & fit.model.positive_support)
        return np.where(is_end, times, _equivalent(law, own, times))

    upper = moved(data.upper)
    lower = np.where(data.lower == data.upper, upper, moved(data.lower))
    if np.any((data.count > 0) & (data.upper < np.inf) & (upper == np.inf)):
        raise ValueError(
            "too few units ever fail at this condition for all the failures to be moved to it. "
            "Use plots.residuals, or a condition at which more fail"
        )
    entry, cutoff = (x if x is None else moved(x) for x in (data.entry, data.cutoff))
    # A survivor that has outlasted all the failures there could be stays beyond the last of them.
    beyond = np.max(upper, where=upper < np.inf, initial=0.0)
    return Lifetimes.interval(
        np.where(lower == np.inf, beyond, lower), upper, data.count, entry, cutoff
    )
