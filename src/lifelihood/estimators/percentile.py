"""Efron's bias-corrected percentile bounds, from an estimator's values on simulated repeats."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

_NORMAL = NormalDist()


class Percentiles(NamedTuple):
    """Bounds with their Monte Carlo errors, and how many repeats had no value.

    Each is shaped (bounds, targets).
    """

    value: np.ndarray
    mcse: np.ndarray
    failed: np.ndarray


def _bound(estimate: float, ordered: np.ndarray, chance: float) -> tuple[float, float]:
    """The quantile at Φ(2·z₀ + z), where Φ(z₀) of the repeats lie below the estimate.

    It is NaN if it lies beyond the repeats. Its error allows for that of z₀.
    """
    count = len(ordered)
    below = (np.sum(ordered < estimate) + np.sum(ordered <= estimate)) / (2 * count)
    if not 0 < below < 1:
        return np.nan, np.nan
    bias = _NORMAL.inv_cdf(below)
    z = 2 * bias + _NORMAL.inv_cdf(chance)
    level = _NORMAL.cdf(z)
    if min(level, 1 - level) * (count + 1) < 0.5:
        return np.nan, np.nan
    pull = 2 * _NORMAL.pdf(z) / _NORMAL.pdf(bias)
    shared = min(level, below) - level * below
    error = np.sqrt(
        (level * (1 - level) + pull**2 * below * (1 - below) - 2 * pull * shared) / count
    )
    levels = np.clip([level - error, level, level + error], 0.0, 1.0)
    low, value, high = np.quantile(ordered, levels, method="inverted_cdf")
    return value, (high - low) / 2 if low < high else 0.0


def bias_corrected_percentiles(
    estimates: np.ndarray, repeats: np.ndarray, chances: np.ndarray
) -> Percentiles:
    """The bounds below which each target lies with these chances.

    `repeats` is shaped (repeats, targets). Those that are NaN are left out, and if most are, there
    are no bounds.
    """
    value, mcse, failed = np.full((3, len(chances), len(estimates)), np.nan)
    for target, (estimate, column) in enumerate(zip(estimates, repeats.T, strict=True)):
        ordered = np.sort(column[~np.isnan(column)])
        failed[:, target] = len(column) - len(ordered)
        if 2 * len(ordered) >= len(column):
            bounds = [_bound(estimate, ordered, chance) for chance in chances]
            value[:, target], mcse[:, target] = np.transpose(bounds)
    return Percentiles(value, mcse, failed)
