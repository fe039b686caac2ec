"""The test of fit for `Lifetimes`, and how their times are rounded."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, LEFT, RIGHT, rows_of_kind
from lifelihood.hypotheses.goodness import distance
from lifelihood.hypotheses.rounding import (
    Rounding,
    censoring_times,
    failure_times,
    rounded,
    untied_failures,
)
from lifelihood.models import Model
from lifelihood.models.conditions import law_of_rows
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# A narrower stretch of probability counts as a point, since its slope would swamp the others.
_POINT = 1e-7
# No unit counts as further out than this. Simulated samples get the same cap, so p stays valid.
_EDGE = 1e-15


def anderson_darling(law: Any, data: Lifetimes) -> Array:
    """n∫(G(u) − u)²/(u(1 − u)) du, where G is the empirical cdf of the fitted probabilities.

    A censored unit is spread evenly over the probabilities that it may have, so G is piecewise
    linear. For complete data this is the usual A².
    """
    entered = 0.0 if data.entry is None else law.logsf(data.entry)

    def failed_by(t: Array) -> Array:
        # A unit that is still running may be one that never fails.
        return jnp.where(t == jnp.inf, 1.0, -jnp.expm1(law.logsf(t) - entered))

    seen = 1.0 if data.cutoff is None else failed_by(data.cutoff)
    low, high = (jnp.clip(failed_by(t) / seen, _EDGE, 1 - _EDGE) for t in (data.lower, data.upper))
    share, is_point = data.count / data.size, high - low < _POINT
    slope = jnp.where(is_point, 0.0, share / (high - low))
    knots, bends, jumps = jax.lax.sort(
        (
            jnp.append(low, high),
            jnp.append(slope, -slope),
            jnp.append(jnp.where(is_point, share, 0.0), jnp.zeros_like(share)),
        ),
        num_keys=1,
    )
    left, width = knots[:-1], jnp.diff(knots)
    slopes = jnp.cumsum(bends)[:-1]
    at_left = jnp.cumsum(jumps[:-1] + slopes * width) - slopes * width
    # On each piece G − u is linear; these are its values when extended to 0 and to 1.
    at_zero, at_one = at_left - slopes * left, at_left + slopes * (1 - left) - 1
    pieces = (
        at_zero**2 * jnp.log1p(width / left)
        - at_one**2 * jnp.log1p(-width / (1 - left))
        - (slopes - 1) ** 2 * width
    )
    ends = jnp.stack([knots[0], 1 - knots[-1]])
    return data.size * (jnp.sum(pieces) - jnp.sum(jnp.log1p(-ends) + ends))


@distance.register
def _distance(data: Lifetimes, model: Model, rounding: Rounding) -> Array:
    return anderson_darling(law_of_rows(model, data), rounding.as_intervals(data))


@failure_times.register
def _failure_times(data: Lifetimes) -> np.ndarray:
    return data.lower[rows_of_kind(data, EXACT) & (data.count > 0)]


@untied_failures.register
def _untied_failures(data: Lifetimes) -> float:
    return np.sum(data.count[rows_of_kind(data, EXACT)])


@censoring_times.register
def _censoring_times(data: Lifetimes) -> np.ndarray:
    right, left = (rows_of_kind(data, kind) & (data.count > 0) for kind in (RIGHT, LEFT))
    return np.append(data.lower[right], data.upper[left])


@rounded.register
def _rounded(data: Lifetimes, rounding: Rounding) -> Lifetimes:
    exact, right, left = (rows_of_kind(data, kind) for kind in (EXACT, RIGHT, LEFT))

    def recorded(times: Array, rows: Array) -> Array:
        nearest = rounding.nearest(times)
        # No unit leaves before it enters.
        nearest = nearest if data.entry is None else jnp.maximum(nearest, data.entry)
        nearest = nearest if data.cutoff is None else jnp.minimum(nearest, data.cutoff)
        return jnp.where(rows & jnp.isfinite(times), nearest, times)

    lower = recorded(data.lower, exact | (right & rounding.censored))
    upper = recorded(data.upper, exact | (left & rounding.censored))
    return replaced(data, lower=lower, upper=upper)
