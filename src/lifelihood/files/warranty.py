"""Field data that end with the warranty: a unit older than that may have failed unreported."""

import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.data.base import plural
from lifelihood.data.censoring import given_counts
from lifelihood.data.descriptions import cause_of, covariates_of, described, narrowed
from lifelihood.data.naming import time_name, with_time_name
from lifelihood.data.variables import NO_CAUSE, Variable

# With this many failures expected, there are none by chance about once in 50, and once in 1,000.
_SUGGESTIVE, _CONVINCING = 4, 7
# A few claims are still met after the warranty. They come at less than this share of the rate
# before it, which is judged from this many periods.
_GOODWILL, _PERIODS_COMPARED = 0.1, 3


def _is_late(data: Lifetimes, warranty: float) -> np.ndarray:
    """The rows that are known to have lasted the whole warranty."""
    return (data.lower >= warranty) & (data.upper > warranty)


def censored_at(data: Lifetimes, warranty: float) -> Lifetimes:
    """The same rows, with no unit watched beyond this age."""
    if data.cutoff is not None:
        raise DataError("warranty=AGE censors units, so it does not go with right-truncated data")
    running = _is_late(data, warranty) | (data.upper == np.inf)
    shortened = Lifetimes.interval(
        np.minimum(data.lower, warranty),
        # A failure that was reported in the period in which the warranty ends came before its end.
        np.where(running, np.inf, np.minimum(data.upper, warranty)),
        given_counts(data),
        None if data.entry is None else np.minimum(data.entry, warranty),
    )
    if (cause := cause_of(data)) is not None:
        cause = Variable(np.where(running, NO_CAUSE, cause.values), cause.name, cause.levels)
    result = described(narrowed(shortened), cause, covariates_of(data).values())
    return result if (name := time_name(data)) == "time" else with_time_name(result, name)


def about_censoring(data: Lifetimes, warranty: float) -> tuple[list[str], list[str]]:
    """A note on the units that `censored_at` changes, and a doubt if any of them failed."""
    failed = data.upper < np.inf
    older = data.count[~failed & (data.lower > warranty)].sum()
    late = data.count[failed & _is_late(data, warranty)].sum()
    note = f"censored {plural(older + late, 'unit')} at the end of the warranty, age {warranty:g}"
    doubt = (
        f"{plural(late, 'failure')} after the warranty of {warranty:g} counted only as surviving "
        "it, since others that late may not have been reported"
    )
    return [note] if older + late else [], [doubt] if late else []


def falls_silent(data: Lifetimes, warranty: float) -> bool:
    """Whether no unit failed after this age, though at the rate before it many would have."""
    failed = (data.upper < np.inf) & (data.count > 0)
    if data.cutoff is not None or np.any(failed & _is_late(data, warranty)):
        return False
    entry = 0 if data.entry is None else np.maximum(data.entry, 0)
    exit_age = np.asarray(np.where(failed, data.upper, data.lower))
    # The warranty's second half, since early failures would overstate the rate at its end.
    half = warranty / 2
    before = data.count @ np.maximum(np.minimum(exit_age, warranty) - np.maximum(entry, half), 0)
    after = data.count @ np.where(failed, 0, np.maximum(exit_age - np.maximum(entry, warranty), 0))
    failures = data.count[failed & (exit_age > half)].sum()
    return bool(before > 0 and failures * after >= _SUGGESTIVE * before)


def apparent_warranty(returns: np.ndarray, ages: np.ndarray, shipped: np.ndarray) -> int | None:
    """The age after which a warranty table's returns stop, if that is unlikely to be chance.

    `returns` and `ages` have a cell for each shipment and period. An empty return is NaN.
    """
    watched, counts = ages > 0, np.nan_to_num(returns)
    if not watched.any():
        return None
    at_risk = shipped[:, None] - np.cumsum(counts, axis=1) + counts
    filled = ~np.isnan(returns)
    # Each has an entry for each age from 1.
    failures, exposure, cells = (
        np.bincount(ages[watched] - 1, column[watched]) for column in (counts, at_risk, filled)
    )
    for age in range(1, len(failures)):
        recent = slice(max(age - _PERIODS_COMPARED, 0), age)
        later, exposed = failures[age:].sum(), exposure[age:].sum()
        if not exposure[recent].all() or not exposed:
            continue
        expected = exposed * failures[recent].sum() / exposure[recent].sum()
        if cells[age - 1] and not cells[age:].any():
            # Where 0 is written for no returns, an empty cell means something else.
            writes_zeros = np.any(returns[watched] == 0) and filled[watched & (ages <= age)].all()
            if writes_zeros or expected >= _SUGGESTIVE:
                return age
        # The lowest recent rate, so that a steep fall after early failures is not taken for it.
        rate = np.min(failures[recent] / exposure[recent])
        sudden = age >= _PERIODS_COMPARED and failures[age] <= 2 * _GOODWILL * rate * exposure[age]
        if sudden and later <= _GOODWILL * (rate * exposed - _CONVINCING):
            return age
    return None
