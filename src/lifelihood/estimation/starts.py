"""Starting values for location-scale families, in which z = slope·y − offset.

They only save evaluations: the full search checks and finishes whatever they give.
"""

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics import simd
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.numerics.linalg import factorise, largest_of, total, totals
from lifelihood.numerics.logspace import polynomial
from lifelihood.numerics.normal import rough_normal_hazard
from lifelihood.runtime.compiling import by_batching, computed_once
from lifelihood.runtime.precision import Array

# After a step below this share of the slope, the error is about its fourth power.
_SETTLED = 0.02
_MOST_PASSES = 40
# The Newton steps in float32, and the most that one may change the offset or the log-slope.
_ROUGH_STEPS, _LONGEST = 3, np.array([3.0, 0.5])


def log_total_hazard(y: Array, counts: Array, slope: Array) -> Array:
    """K(slope) = log Σ counts·exp(slope·y), for the law S(z) = exp(−eᶻ), as in a Weibull.

    The best offset at any slope is K − log(failures), where no cumulative hazard overflows.
    """
    y = jnp.where(counts > 0, y, -jnp.inf)
    largest = jnp.max(y)
    return slope * largest + jnp.log(total(counts * jnp.exp(slope * (y - largest))))


def _series(z: Array, counts: Array) -> list[Array]:
    """The Taylor coefficients in h of log Σ counts·exp((1 + h)·z): tilted cumulants of z."""
    tilted = computed_once(counts * jnp.exp(jnp.where(z < 0, z, 0.0)))
    raw = totals(tilted, *(tilted * z**power for power in range(1, 5)))
    mass, *sums = (moment.astype(float) for moment in raw)
    mean, second, third, fourth = (moment / mass for moment in sums)
    variance = second - mean**2
    skew = third - mean * (3 * variance + mean**2)
    excess = fourth - mean * (4 * skew + mean * (6 * variance + mean**2)) - 3 * variance**2
    return [simd.log(mass), mean, variance / 2, skew / 6, excess / 24]


def _one_pass(
    y: Array, counts: Array, largest: Array, slope: Array, *, precision: type = float
) -> tuple[Array, Array]:
    """The step to the top of the profile's series, as a share of the slope, and K there."""
    columns = (column.astype(precision) for column in (slope * (y - largest), counts))
    series = _series(*columns)
    gradient = [power * term for power, term in enumerate(series)][1:]

    def score(step: Array) -> Array:
        return 1.0 - (1.0 + step) * (slope * largest + polynomial(gradient, step))

    step = jnp.zeros(())
    for _ in range(2):
        value, change = value_and_slope(score, step)
        step = jnp.clip(step + value / jnp.abs(change), -0.5, 1.0)
    # With no failure below the largest time there is no maximum to approach.
    step = jnp.where((largest > 0) & (step == step), step, 0.0)
    return step, slope * (1.0 + step) * largest + polynomial(series, step)


def profile_maximum(y: Array, counts: Array, largest: Array, slope: Array) -> tuple[Array, Array]:
    """K and the slope at the maximum, for exact and right-censored y whose failures average 0.

    The profile log-likelihood is then log(slope) − K(slope) for each failure. One pass over the
    rows gives K to fourth order, and Newton's method finds the top of that. Two passes are usually
    enough for the full search to accept the result at its first evaluation. The first leaves an
    error far above float32's, so a batch makes it in that.
    """

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        _, slope, _, passes = state
        step, offset = _one_pass(y, counts, largest, slope)
        goes_on = (jnp.abs(step) > _SETTLED) & (passes < _MOST_PASSES)
        return offset, slope * (1.0 + step), goes_on, passes + 1

    rough_step = by_batching(
        lambda *_: jnp.zeros(()), lambda *given: _one_pass(*given, precision=jnp.float32)[0]
    )
    slope = jnp.asarray(slope, float)
    slope *= 1.0 + rough_step(y, counts, largest, slope)
    first = (jnp.zeros(()), slope, jnp.array(True), jnp.int32(0))
    return jax.lax.while_loop(lambda state: state[2], improve, first)[:2]


def rough_normal_maximum(
    y: Array,
    exact: Array,
    right: Array,
    point: Array,
) -> Array:
    """A few Newton steps in (offset, slope) for the normal law, in float32.

    A failure's score in z is −z and a right-censored row's is −hazard. No log-likelihood is
    needed, so a step costs a fraction of a full evaluation.
    """
    y, exact, right = (jnp.asarray(column, jnp.float32) for column in (y, exact, right))

    def improve(_: int, point: Array) -> Array:
        offset, slope = point.astype(jnp.float32)
        z = slope * y - offset
        rate, change = rough_normal_hazard(z)
        fall, weight = computed_once((exact * z + right * rate, exact + right * change))
        sums = totals(exact, fall, fall * y, weight, weight * y, weight * y * y)
        failures, u, uy, w, wy, wyy = (raw.astype(float) for raw in sums)
        information = jnp.array([[w, -wy], [-wy, wyy + failures / point[1] ** 2]])
        step = factorise(information).solve(jnp.stack([u, failures / point[1] - uy]))
        excess = largest_of(jnp.abs(step) / (_LONGEST * jnp.stack([1.0, point[1]])))
        return jnp.where(excess < jnp.inf, point + step / jnp.maximum(excess, 1.0), point)

    return jax.lax.fori_loop(0, _ROUGH_STEPS, improve, point)
