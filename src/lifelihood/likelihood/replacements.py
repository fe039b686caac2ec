"""The exponential log-likelihood of a test with replacement."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from lifelihood.data import Replacements
from lifelihood.likelihood.base import Likelihood, TimeScale, UnitLogliks
from lifelihood.models import Exponential
from lifelihood.numerics.logspace import polynomial
from lifelihood.runtime.precision import Array

_TERMS_PER_PASS = 4
# The highest derivative that is carried: enough for the Hessian of a standard error.
_ORDER = 4


def _log_partial_exp(log_mean: Array, limit: Array) -> Array:
    """log Σ mean^d/d! over d = 1..limit, summed outwards from the largest term until they fade.

    Loops are slow to differentiate, and have no reverse mode. So the sum is taken at a fixed mean,
    and a term j places from the largest is scaled by exp(j·shift), as a series in a shift of 0.
    """
    fixed, limit = jax.lax.stop_gradient((log_mean, limit))
    mean, inverse = jnp.exp(fixed), jnp.exp(-fixed)
    peak = jnp.clip(jnp.floor(mean), 1.0, limit)

    def widen(state: tuple[Array, ...]) -> tuple[Array, ...]:
        offset, above, below, *sums = state
        for _ in range(_TERMS_PER_PASS):
            above *= jnp.where(peak + offset < limit, mean, 0.0) / (peak + offset + 1)
            below *= jnp.where(peak - offset > 1, (peak - offset) * inverse, 0.0)
            offset += 1
            sums = [s + offset**k * (above + (-1) ** k * below) for k, s in enumerate(sums)]
        return offset, above, below, *sums

    def unfinished(state: tuple[Array, ...]) -> Array:
        return state[1] + state[2] > 1e-18 * state[3]

    zero = jnp.zeros_like(mean * limit)
    first = (zero, zero + 1, zero + 1, *[zero] * (_ORDER + 1))
    sums = jax.lax.while_loop(unfinished, widen, first)[3:]
    others = polynomial([s / math.factorial(k) for k, s in enumerate(sums)], log_mean - fixed)
    return peak * log_mean - gammaln(peak + 1) + jnp.log1p(others)


def replacements_loglik(model: Exponential, data: Replacements) -> Array:
    log_rate = jnp.log(data.units / model.scale)
    mean = data.units * data.duration / model.scale
    if data.limit is None:
        return data.failures * log_rate - mean
    limited = data.limit < jnp.inf
    truncated = _log_partial_exp(jnp.log(mean), jnp.where(limited, data.limit, 1.0))
    truncated = jnp.where(data.failures == 0, jnp.inf, truncated)
    return data.failures * log_rate - jnp.where(limited, truncated, mean)


class ReplacementsLikelihood(Likelihood[Replacements], data=Replacements):
    """The whole test is one unit, since a limit ties its positions together."""

    suitable_model = "Exponential()"
    rstar_obstacle = (
        "r* is for continuous lives, and a count of replacements is not. Use method='exact'"
    )

    def unit_logliks(
        self, model: Any, data: Replacements, reverse_safe: bool = False
    ) -> UnitLogliks:
        return UnitLogliks(replacements_loglik(model, data)[None], np.ones(1))

    def events(self, data: Replacements) -> Array:
        return data.failures

    def time_scale(self, model: Any, data: Replacements) -> TimeScale:
        return TimeScale(0.0, data.units * data.duration / jnp.maximum(data.failures, 1.0))

    def saw_nothing(self, data: Replacements) -> Array:
        """With a limit, the model allows no test without a failure."""
        return (data.failures == 0) & (True if data.limit is None else data.limit == np.inf)
