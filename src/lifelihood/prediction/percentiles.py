"""From simulated values to bounds."""

import numpy as np
from scipy import special

from lifelihood.runtime.precision import Array

# A median bias, in standard deviations, beyond which the weights would rest on too few draws.
_MOST_BIAS = 0.75


def _scores(values: np.ndarray, x: Array) -> Array:
    """The normal score of each x among the values."""
    ordered = np.sort(values)
    place = sum(np.searchsorted(ordered, x, side) for side in ("left", "right"))
    return special.ndtri((place + 1) / (2 * len(values) + 2))


def unbiasing_weights(
    values: np.ndarray, estimate: float, refitted: np.ndarray | None = None
) -> np.ndarray:
    """Weights that make simulated values of a quantity into its confidence distribution.

    If the estimate is at the normal score z₀ among the `refitted` values, it should be at −z₀ in
    that distribution. If it is at z₁ among the `values`, a weight of exp((z₀ + z₁)·z) on the value
    at the score z puts it there. By default the values are the refits themselves, which gives
    Efron's (1982) bias-corrected percentiles. Values from an exact pivot get equal weights.
    """
    shift = _scores(values, estimate) + _scores(values if refitted is None else refitted, estimate)
    return np.exp(np.clip(shift, -2 * _MOST_BIAS, 2 * _MOST_BIAS) * _scores(values, values))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, chance: Array) -> Array:
    """The least of the values at which their weight reaches this share."""
    return np.quantile(values, chance, weights=weights, method="inverted_cdf")


def too_few(draws: int, tail: float) -> bool:
    """Whether not even one of so many draws is expected beyond a bound."""
    return (draws + 1) * min(tail, 1 - tail) < 1 - 1e-9
