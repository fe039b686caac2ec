"""The incomplete gamma function in log space, with derivatives of any order in both arguments.

If X is gamma with shape a = q⁻², then W = log(X/a)/q has a density in proportion to exp(−H(q, w)),
where H(q, w) = (exp(qw) − 1 − qw)/q². That is smooth in q through 0, where W is standard normal
(Prentice, 1974), so no shape is too large. A tail is its density times Mills's ratio, which is the
integral of a falling, log-concave function. One fixed Gauss-Legendre rule finds it, so there is no
loop or branch, and autodiff differentiates under the integral.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics import simd
from lifelihood.numerics.gamma import stirling_remainder
from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, exprel, log_tiny, polynomial
from lifelihood.runtime.precision import Array, as_float64, float64
from lifelihood.runtime.pytree import differentiable_where

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The integral ends where its integrand has fallen by this much in the logarithm.
_DEPTH = 34.0
# A small shape's lower tail is too long for the rule, so it is found from a shape this much larger.
_SHIFTS = 6
# The upper tail is integrated from x = a + this, and the lower tail below that.
_SPLIT = 0.5
# Below this size of qw, H is summed as a series.
_NEAR, _SERIES = 0.3, [1 / math.factorial(k + 2) for k in range(12)]
# Beyond this qw, Mills's ratio is lost in the rounding of the log-density.
_STEEPEST = 300.0
_MOST_STEPS, _SETTLED = 50, 1e-9


def fall(q: Array, w: Array) -> Array:
    """H(q, w): how far the log-density at w is below that at the mode, 0."""
    x = q * w
    near = jnp.abs(x) < _NEAR
    far, inverse = jnp.where(near, 1.0, x), 1.0 / jnp.where(jnp.abs(q) < 1e-30, 1.0, q)
    series = w * w * polynomial(_SERIES, jnp.where(near, x, 0.0))
    return jnp.where(near, series, (jnp.exp(far) - 1.0 - far) * (inverse * inverse))


def log_density(w: Array, q: Array) -> Array:
    """Of W."""
    return -fall(q, w) - (LOG_SQRT_TWO_PI + stirling_remainder(q * q))


def _reach(slope: Array, bend: Array, q: Array, depth: Array) -> Array:
    """An s a little beyond the one at which slope·s + bend·H(q, s) = depth."""
    # H is at least s²/(2 + lag·s), which makes the equation a quadratic.
    lag = jnp.maximum(-q, 0.0)
    linear, square = 2.0 * slope - depth * lag, slope * lag + bend
    s = 4.0 * depth / (linear + jnp.sqrt(linear * linear + 8.0 * depth * square))
    growth = s + depth * q / bend
    return jnp.where(q > 0, jnp.minimum(s, growth * simd.log1prel(q * growth)), s)


def _mills_ratio(w: Array, q: Array, through_zero: bool) -> Array:
    """∫ exp(H(q, w) − H(q, w + s)) ds over s > 0. The exponent is −slope·s − bend·H(q, s)."""
    tilt = jnp.where(q * w < _STEEPEST, q * w, _STEEPEST)
    slope, bend = w * exprel(tilt) - jnp.where(q < 0, _SHIFTS * q, 0.0), jnp.exp(tilt)
    length = jax.lax.stop_gradient(_reach(slope, bend, q, _DEPTH))
    column = (-1,) + (1,) * jnp.ndim(length)
    s = length * (0.5 + 0.5 * _NODES).reshape(column)
    if through_zero:
        stretch, exponents = 1.0, slope * s + bend * fall(q, s)
    else:
        # With the nodes held in q·s, H needs no derivative, which is several times quicker.
        held = jax.lax.stop_gradient(q)
        stretch = held / q
        exponents = (slope * stretch) * s + (bend * stretch * stretch) * fall(held, s)
    ratio = stretch * length * jnp.sum(0.5 * _WEIGHTS.reshape(column) * jnp.exp(-exponents), axis=0)
    lowered = ratio
    for shift in reversed(range(_SHIFTS)):
        lowered = (bend * lowered - q) * (1.0 / (1.0 + shift * q * q))
    return jnp.where(q < 0, lowered, ratio)


def log_tails(w: Array, q: Array, through_zero: bool = True) -> tuple[Array, Array]:
    """log P(W ≤ w) and log P(W > w). Unless `through_zero`, q must not be 0."""
    upper = w >= _SPLIT * q * simd.log1prel(_SPLIT * q * q)
    # −W has the same law as W, with −q for q.
    side = jnp.where(upper, 1.0, -1.0)
    outer = log_density(w, q) + simd.log(_mills_ratio(side * w, side * q, through_zero))
    inner = simd.log1p(-jnp.exp(jnp.where(outer < -800.0, -800.0, outer)))
    return jnp.where(upper, inner, outer), jnp.where(upper, outer, inner)


def quantile(logcdf: Array, logsf: Array, q: Array, through_zero: bool = True) -> Array:
    """The w with these two log-probabilities.

    The smaller tail's logarithm is concave, and Chernoff's bound gives a start beyond the root, so
    Newton's method closes in from one side.
    """
    side = jnp.where(logsf < logcdf, 1.0, -1.0)
    wanted, mirrored = jnp.broadcast_arrays(jnp.where(side > 0, logsf, logcdf), side * q)

    def excess(w: Array) -> Array:
        return log_tails(w, mirrored, through_zero)[1] - wanted

    def solve(_: object, start: Array) -> Array:
        def improve(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            w, _, steps = state
            over = excess(w)
            step = over * jnp.exp(over + wanted - log_density(w, mirrored))
            return w + step, jnp.any(jnp.abs(step) > _SETTLED * (1.0 + jnp.abs(w))), steps + 1

        first = (start, jnp.array(True), 0)
        return jax.lax.while_loop(lambda s: s[1] & (s[2] < _MOST_STEPS), improve, first)[0]

    def divide_by_slope(linearised: Array, right: Array) -> Array:
        return right / linearised(jnp.ones_like(right))

    start = jax.lax.stop_gradient(_reach(0.0, 1.0, mirrored, -wanted))
    return side * jax.lax.custom_root(excess, start, solve, divide_by_slope)


def log_ratio(x: Array, y: Array) -> Array:
    """log(x/y), with all its digits whether the two are close or far apart."""
    close = (x < 2.0 * y) & (y < 2.0 * x)
    return jnp.where(close, simd.log1p(jnp.where(close, x - y, 0.0) / y), log_tiny(x) - log_tiny(y))


@float64
@jax.jit
def _regularised(shape: Array, x: Array) -> tuple[Array, Array]:
    inside = (x > 0) & (x < jnp.inf)
    a, at = differentiable_where(inside, (shape, jnp.where(inside, x, 1.0)))
    root = jnp.sqrt(a)
    lower, upper = log_tails(root * log_ratio(at, a), 1.0 / root, through_zero=False)
    cases = [~((shape > 0) & (x >= 0)), x == 0, x == jnp.inf]
    return (
        jnp.select(cases, [jnp.nan, -jnp.inf, 0.0], lower),
        jnp.select(cases, [jnp.nan, 0.0, -jnp.inf], upper),
    )


def log_gammainc(shape: Array, x: Array) -> Array:
    """log P(shape, x), the log-cdf of a gamma law with scale 1. It suits a family's `_logcdf`.

    Unlike JAX's `gammainc`, it does not underflow, and has second derivatives in the shape.
    """
    return _regularised(as_float64(shape, "shape"), as_float64(x, "x"))[0]


def log_gammaincc(shape: Array, x: Array) -> Array:
    """log Q(shape, x), the log-survival of a gamma law with scale 1, as `log_gammainc`."""
    return _regularised(as_float64(shape, "shape"), as_float64(x, "x"))[1]
