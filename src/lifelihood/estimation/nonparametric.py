"""The law that the data show with no family assumed: Kaplan-Meier's estimate, or Turnbull's."""

from typing import NamedTuple

import numpy as np

from lifelihood.data import Lifetimes

_MOST_ROUNDS, _SETTLED = 5000, 1e-9


class Steps(NamedTuple):
    """Survival falls from `before` to `after` somewhere in each (lower, upper], or at a point.

    It is conditional on reaching `since`, the earliest entry time.
    """

    lower: np.ndarray
    upper: np.ndarray
    before: np.ndarray
    after: np.ndarray
    since: float


def nonparametric(data: Lifetimes) -> Steps:
    """The nonparametric MLE, by EM on the hazards. Right-censored data need only one round."""
    used = np.asarray(data.count) > 0
    lower, upper, count = (np.asarray(x)[used] for x in (data.lower, data.upper, data.count))
    entry = np.full(len(count), -np.inf) if data.entry is None else np.asarray(data.entry)[used]
    exact = lower == upper
    # Just below an exact time, so that every row is an interval that is open on the left.
    opens = np.where(exact, np.nextafter(lower, -np.inf), np.maximum(lower, entry))
    entry = np.minimum(entry, opens)
    # Mass can lie only where an opening is followed at once by a closing or an entry (Frydman).
    closings = np.union1d(upper, entry[entry > -np.inf])
    edges = np.union1d(np.append(opens, np.inf), closings)
    holds = np.isin(edges[:-1], opens) & (np.isin(edges[1:], closings) | (edges[1:] == np.inf))
    low, high = edges[:-1][holds], edges[1:][holds]
    first, entered = np.searchsorted(low, opens), np.searchsorted(low, entry)
    past, ended = np.searchsorted(high, upper, side="right"), upper < np.inf

    def running_sum(weights: np.ndarray, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        change = np.bincount(begin, weights, len(low) + 1) - np.bincount(end, weights, len(low) + 1)
        return np.cumsum(change)[:-1]

    surely_at_risk = running_sum(count, entered, first)
    first, past, count = first[ended], past[ended], count[ended]
    survival = np.linspace(1.0, 0.5, len(low) + 1)
    for _ in range(_MOST_ROUNDS):
        weights = count / np.maximum(survival[first] - survival[past], 1e-300)
        covering = np.maximum(running_sum(weights, first, past), 0.0)
        failing = covering * -np.diff(survival)
        at_risk = covering * survival[:-1] - running_sum(weights * survival[past], first, past)
        hazard = failing / np.maximum(at_risk + surely_at_risk, 1e-300)
        previous, survival = survival, np.cumprod(np.append(1.0, np.clip(1 - hazard, 1e-12, 1.0)))
        if np.all(past - first == 1) or np.abs(survival - previous).max() < _SETTLED:
            break
    survival[survival < 2e-12] = 0.0
    low = np.where(np.nextafter(high, -np.inf) == low, high, low)
    kept = (high < np.inf) & (-np.diff(survival) > 1e-4 * count.min(initial=1.0) / data.size)
    return Steps(low[kept], high[kept], survival[:-1][kept], survival[1:][kept], entry.min())
