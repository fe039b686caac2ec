"""Whether a column that the model does not use explains the lives."""

from collections.abc import Mapping

import numpy as np

from lifelihood import plots
from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import covariates_of
from lifelihood.data.variables import Variable
from lifelihood.estimation.result import Fit
from lifelihood.reports.extensions import (
    SIGNIFICANT,
    Check,
    Linear,
    Ratio,
    only_rows,
    p_is,
    standardised,
    units_of,
    widened,
)

_NAME = "Columns that were not used"
_MOST_COLUMNS, _MOST_LABELS = 60, 30
# Numbers with no more distinct values than this may be codes, in no order.
_MOST_CODES = 8
# Fewer rows than this often fall in the order of the lives by chance.
_ROWS_TO_TELL_ORDER = 8
_MOST_LISTED, _MOST_IN_DOUBT = 12, 3


def _is_one_to_one(one: np.ndarray, other: np.ndarray) -> bool:
    pairs = np.unique(np.column_stack([one, other]), axis=0)
    return len(np.unique(one)) == len(pairs) == len(np.unique(other))


def _is_in_order_of(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether one column only rises, or only falls, as the other rises."""
    return any(
        np.all(np.diff((sign * one)[np.lexsort([sign * one, other])]) >= 0) for sign in (1, -1)
    )


def _obstacle(column: Variable, data: Lifetimes, known: np.ndarray) -> str | None:
    """Why the column is no candidate. One that records the outcome would always explain it."""
    values, failed = column.values[known], (data.upper < np.inf)[known]
    distinct, is_text = len(np.unique(values)), column.levels is not None
    mostly_distinct = 2 * distinct > data.count[known].sum()
    if not failed.any() or (failed.all() and np.any((data.upper == np.inf) & (data.count > 0))):
        return f"only {'failures' if failed.any() else 'survivors'} have a value"
    if is_text and (distinct > _MOST_LABELS or mostly_distinct):
        return "too many labels"
    of_survivors = np.unique(values[~failed])
    if len(of_survivors) == 1 and of_survivors[0] not in values[failed]:
        is_flag = set(values) == {0, 1}
        if is_text or is_flag or of_survivors[0] == 0:
            return "it tells the failures from the survivors exactly, as a status does"
    if not is_text and distinct >= _ROWS_TO_TELL_ORDER and np.all(np.diff(values) == 1):
        return "it numbers the rows"
    times = np.where(data.upper < np.inf, data.upper, data.lower)[known]
    if not is_text and _is_in_order_of(values, times):
        is_copy = distinct > _ROWS_TO_TELL_ORDER // 2 and _is_one_to_one(values, times)
        if is_copy or _ROWS_TO_TELL_ORDER <= len(np.unique(times[failed])) < 2 * distinct:
            return "it rises or falls with the times themselves"
    return None


def _extensions(column: Variable, known: np.ndarray) -> list[list[np.ndarray]]:
    """The terms of each test. Numbers are tried as a trend, and then as levels or as a curve.

    A trend is in the places of the values, which neither their unit nor an outlier can sway.
    """
    places = np.zeros(len(known))
    places[known] = np.unique(column.values[known], return_inverse=True)[1]
    count, trend = int(places.max()) + 1, standardised(places, known)
    if column.levels is None and count > _MOST_CODES:
        return [[trend], [trend, trend**2]]
    levels = [(places == place).astype(float) for place in range(1, count)]
    return [[trend], levels] if column.levels is None and count > 2 else [levels]


def _ratios(linear: Linear, column: Variable, data: Lifetimes) -> list[Ratio]:
    """Among the units that have a value. It raises a ValueError that says why there is no test."""
    known = (data.count > 0) & ~np.isnan(column.values)
    if reason := _obstacle(column, data, known):
        raise ValueError(reason)
    own, sample = linear.matrices[linear.life], only_rows(data, known)
    ratios, reason = [], "the model has it already"
    for terms in _extensions(column, known):
        if (wider := widened(own, terms, known)).shape[1] > own.shape[1]:
            try:
                ratios.append(linear.ratio(sample, linear.life, wider))
            except ValueError:
                reason = "a fit with it has no estimate"
    if not ratios:
        raise ValueError(reason)
    return ratios


def _unused(fit: Fit, spare: Mapping[str, Variable]) -> dict[str, Variable]:
    """The columns that vary, and that are not one of the model's own in other words or units."""
    data = units_of(fit)
    held, used = covariates_of(data), data.count > 0
    read = [held[name].values[used] for name in plots.columns_read(fit) if name in held]
    unused = {}
    for name, column in (held | dict(spare)).items():
        values = column.values[used]
        count = len(np.unique(values[~np.isnan(values)]))
        restates = any(
            _is_one_to_one(values, own) and (count <= _MOST_LABELS or _is_in_order_of(values, own))
            for own in read
        )
        if count > 1 and not restates:
            unused[name] = column
    return unused


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + f", and {more:,} more" * (more > 0)


def column_check(fit: Fit, spare: Mapping[str, Variable]) -> Check | None:
    """Each of the data's unused covariates, and each `spare` column, added to the model in turn.

    By Bonferroni's rule, each p-value is multiplied by the number of tests. None with no column.
    """
    data = units_of(fit)
    if not (columns := _unused(fit, spare)):
        return None
    linear, ratios, untried = Linear.of(fit), dict[str, list[Ratio]](), []
    for name, column in columns.items():
        try:
            if len(ratios) == _MOST_COLUMNS:
                raise ValueError(f"only {_MOST_COLUMNS} are tried")
            ratios[name] = _ratios(linear, column, data)
        except ValueError as error:
            untried.append(f"{name!r} ({error})")
    if not ratios:
        return Check.not_made(_NAME, _listed(untried))
    tests = sum(map(len, ratios.values()))
    best = {name: min(own, key=lambda ratio: ratio.pvalue) for name, own in ratios.items()}
    names = sorted(best, key=lambda name: (best[name].pvalue, -best[name].statistic))
    pvalues = {name: min(tests * best[name].pvalue, 1.0) for name in names}
    account = (
        f"{_listed([*map(repr, names)])} {'was' if len(names) == 1 else 'were each'} added to the "
        f"model. For {names[0]!r}, {best[names[0]]}."
    )
    account += f" The p-value allows for the {tests} tests that were made." * (tests > 1)
    account += f" Not tried: {_listed(untried)}." * bool(untried)
    first, *others = (
        repr(name) for name in names if name == names[0] or pvalues[name] < SIGNIFICANT
    )
    doubt = (
        f"The column {first} explains the lives ({p_is(pvalues[names[0]])}), but the model does "
        "not use it. Unless it only records how the units ended, the figures are for a blend of "
        "unlike units. Put it in a formula, or report on each of its groups."
    )
    doubt += f" The same holds for {', '.join(others[:_MOST_IN_DOUBT])}." * bool(others)
    return Check.tested(_NAME, account, pvalues[names[0]], doubt)
