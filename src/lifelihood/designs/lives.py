"""Draws of lives from any distribution, inside a trace."""

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.models import Distribution
from lifelihood.models.interface import log_survival
from lifelihood.models.inversion import many_quantiles
from lifelihood.numerics import simd
from lifelihood.numerics.random import exponentials, uniforms
from lifelihood.runtime.precision import Array

# Up to this length, a plain loop over a batch is quicker than XLA's cumulative sum.
_SHORT_SUM = 64


def draw_lives(truth: Distribution, key: Array, n: int) -> Array:
    """n independent lives, in no order."""
    survival = uniforms(key, n)
    return many_quantiles(truth, simd.log1p(-survival), simd.log(survival))


def lives_at(truth: Distribution, cumulative_hazards: Array) -> Array:
    """The times at which the cumulative hazard reaches these values."""
    return many_quantiles(truth, simd.log1mexp(-cumulative_hazards), -cumulative_hazards)


def ordered_hazards(key: Array, at_risk: Array) -> Array:
    """The cumulative hazards at successive failures, with `at_risk` units running before each.

    Each spacing is a standard exponential over the number at risk (Rényi's representation), so no
    sort is needed, and no unit that is censored is ever drawn.
    """
    spacings = exponentials(key, len(at_risk)) / at_risk
    if len(at_risk) > _SHORT_SUM:
        return jnp.cumsum(spacings)
    return jax.lax.scan(lambda total, spacing: (total + spacing,) * 2, 0.0, spacings)[1]


def censored_at(lives: Array, stops: Array) -> Lifetimes:
    return Lifetimes.right_censored(jnp.minimum(lives, stops), lives <= stops)


def chance_of_failing(truth: Distribution, start: Array | None, end: Array) -> Array:
    """By `end`, for a unit that was running at `start`."""
    before = 0.0 if start is None else log_survival(truth, start)
    change = jnp.minimum(log_survival(truth, end) - before, 0.0)
    return jnp.where(before == -jnp.inf, 1.0, -jnp.expm1(change))
