"""From simulated values to bounds."""

import numpy as np
from scipy import special

from lifelihood.runtime.precision import Array

# A median bias, in standard deviations, beyond which the weights would rest on too few draws.
_MOST_BIAS = 0.75


def unbiasing_weights(values: np.ndarray, estimate: float) -> np.ndarray:
    """Weights that make the refits' values of a quantity into its confidence distribution.

    They give Efron's (1982) bias-corrected percentiles. If the estimate is at the normal score z₀
    among the refits, a refit at the score z is moved to z − 2z₀, by a weight of exp(2·z₀·z).
    """
    ordered = np.sort(values)

    def score(x: Array) -> Array:
        place = sum(np.searchsorted(ordered, x, side) for side in ("left", "right"))
        return special.ndtri((place + 1) / (2 * len(values) + 2))

    return np.exp(2 * np.clip(score(estimate), -_MOST_BIAS, _MOST_BIAS) * score(values))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, chance: Array) -> Array:
    """The least of the values at which their weight reaches this share."""
    return np.quantile(values, chance, weights=weights, method="inverted_cdf")


def too_few(draws: int, tail: float) -> bool:
    """Whether not even one of so many draws is expected beyond a bound."""
    return (draws + 1) * min(tail, 1 - tail) < 1 - 1e-9
