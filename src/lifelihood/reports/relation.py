"""Checks of a regression: its relation of life to stress, and the spread that its levels share."""

import itertools

import numpy as np

from lifelihood import plots
from lifelihood.data import Lifetimes
from lifelihood.data.terms import Condition
from lifelihood.estimation.fit import fit as fitted
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.likelihood.base import events_of
from lifelihood.models.conditions import described_condition
from lifelihood.models.regression import relations_of
from lifelihood.reports.blocks import number
from lifelihood.reports.extensions import (
    Check,
    Linear,
    Ratio,
    expected_gain,
    only_rows,
    p_is,
    standardised,
    units_of,
    widened,
)

_RELATION = "The life-stress relation"
# More terms of curvature than this would leave the test little power.
_MOST_BENDS = 12


def _is_of_factors(matrix: np.ndarray) -> bool:
    return bool(np.isin(matrix, (-1, 0, 1)).all())


def _curved(matrix: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The matrix with its terms' squares, products and cubes, as many as there is room for."""
    varying = [term for term in matrix.T if np.ptp(term[used])]
    # A factor's terms come last, since their powers add nothing.
    terms = [standardised(x, used) for x in sorted(varying, key=_is_of_factors)[:_MOST_BENDS]]
    products = [one * other for one, other in itertools.combinations(terms, 2)]
    bends = [*(x**2 for x in terms), *products[:_MOST_BENDS], *(x**3 for x in terms)]
    room = min(_MOST_BENDS, max(int(used.sum()) // 4, 1))
    return widened(matrix, [np.ones(len(used)), *bends], used)[:, : matrix.shape[1] + room]


def relation_check(fit: Fit) -> Check | None:
    """Against a free life at each level or, if few units share a level, a curved relation.

    None if the formula has only factors and gives each level its own life already.
    """
    data = units_of(fit)
    linear, asked, used = Linear.of(fit), asked_model(fit), data.count > 0
    own, levels = linear.matrices[linear.life], plots.rows_at_levels(fit)
    if levels is None:
        wider, against = _curved(own, used), "a curved relation, with powers of its terms"
    else:
        wider = np.column_stack([*levels.values()]).astype(float)
        against = f"a free life at each of the {len(levels)} levels"
    # A formula may have fixed coefficients, which are then tested too.
    null = asked if all(r.formula for r in relations_of(asked)) else linear.model()
    if len(linear.model(**{linear.life: wider}).free) <= len(null.free):
        if _is_of_factors(own):
            return None
        reason = "the relation can pass through every level that was tested, right or wrong"
        doubt = f"The life-stress relation could not be checked: {reason}."
        return Check.not_made(_RELATION, reason)._replace(doubt=doubt)
    try:
        ratio = linear.ratio(data, linear.life, wider, null)
    except ValueError as error:
        return Check.not_made(_RELATION, error)
    doubt = (
        f"The life-stress relation does not fit ({p_is(ratio.pvalue)}), so lives that rest on it "
        "may be far out, above all beyond the stresses tested. Try another relation, or leave out "
        "a stress at which units fail in another way."
    )
    return Check.tested(_RELATION, f"Against {against}, {ratio}.", ratio.pvalue, doubt)


def _failures_in_effect(data: Lifetimes) -> float:
    """A stop at a fixed time after the last failure tells as much of the spread as one more."""
    used = data.count > 0
    last = data.upper[used & (data.upper < np.inf)].max()
    return float(events_of(data) + np.any(data.lower[used] > last))


def _separate_spreads(
    linear: Linear, data: Lifetimes, levels: dict[Condition, np.ndarray]
) -> tuple[Ratio, str]:
    """A fit to each level alone, against one with a free life at each and a common spread."""
    samples = {condition: only_rows(data, rows) for condition, rows in levels.items()}
    fits = {c: fitted(linear.family, own, throw=False) for c, own in samples.items()}
    fits = {c: own for c, own in fits.items() if events_of(own.data) >= 2 and not error_of(own)}
    if len(fits) < 2:
        raise ValueError("fewer than two levels have failures enough for a fit of their own")
    indicators = np.column_stack([levels[condition] for condition in fits])
    model = linear.model(**{linear.life: indicators.astype(float)})
    common = fitted(model, only_rows(data, indicators.sum(axis=1) > 0))
    statistic = 2 * max(sum(own.loglik for own in fits.values()) - common.loglik, 0.0)
    failures = [_failures_in_effect(samples[condition]) for condition in fits]
    mean = sum(expected_gain(n, 1) for n in failures) - expected_gain(sum(failures), len(fits))
    ratio = Ratio(statistic, len(fits) - 1, max(mean, len(fits) - 1))
    spreads = "; ".join(
        f"{number(own.params[str(linear.spread)])} at {described_condition(c)}"
        for c, own in fits.items()
    )
    account = f"Fitted alone, the levels give {spreads}. Against these, {ratio}."
    if others := [described_condition(condition) for condition in levels if condition not in fits]:
        account += f" Too few failed to tell at {'; '.join(others)}."
    return ratio, account


def spread_check(fit: Fit) -> Check | None:
    """Against a spread for each level, or one that follows the relation's terms.

    None unless the model estimates one spread for all its units.
    """
    data = units_of(fit)
    linear, levels = Linear.of(fit), plots.rows_at_levels(fit)
    if (spread := linear.spread) is None or spread in linear.matrices:
        return None
    name = f"A common {spread}"
    try:
        if levels is None:
            ones, terms = np.ones((len(data.count), 1)), [*linear.matrices[linear.life].T]
            ratio = linear.ratio(data, spread, widened(ones, terms, data.count > 0))
            account = f"Against one that follows the relation's terms, {ratio}."
        else:
            ratio, account = _separate_spreads(linear, data, levels)
    except ValueError as error:
        return Check.not_made(name, error)
    doubt = (
        f"One {spread} does not fit every condition ({p_is(ratio.pvalue)}), so the early lives may "
        f"mislead. Units may fail in another way at some of them. Try a formula for {spread}."
    )
    return Check.tested(name, account, ratio.pvalue, doubt)
