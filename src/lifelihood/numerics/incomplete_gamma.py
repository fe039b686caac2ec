"""The incomplete gamma function in log space, with derivatives of any order in both arguments.

If X is gamma with shape a = q⁻², then W = log(X/a)/q has a density in proportion to exp(−H(q, w)),
where H(q, w) = (exp(qw) − 1 − qw)/q². That is smooth in q through 0, where W is standard normal
(Prentice, 1974), so no shape is too large. A tail is its density times Mills's ratio, which is the
integral of a falling, log-concave function. One fixed Gauss-Legendre rule finds it, so there is no
loop or branch, and autodiff differentiates under the integral.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics import simd
from lifelihood.numerics.calculus import with_own_partials
from lifelihood.numerics.gamma import stirling_remainder
from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, log_tiny, polynomial
from lifelihood.runtime.precision import Array, as_float64, float64
from lifelihood.runtime.pytree import differentiable_where

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The integral ends where its integrand has fallen by this much in the logarithm.
_DEPTH = 34.0
# A small shape's lower tail is too long for the rule, so it is found from a shape this much larger.
_SHIFTS = 4
# The upper tail is integrated from x = a + this, and the lower tail below that.
_SPLIT = 0.5
# Below this size of qw, H is summed as a series of so many terms.
_NEAR, _TERMS = 0.3, 11
# Beyond this qw, Mills's ratio is lost in the rounding of the log-density.
_STEEPEST = 300.0
_UNDERFLOW = -800.0
_MOST_STEPS, _SETTLED = 50, 1e-9


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _remainders(x: Array, last: int) -> list[Array]:
    """φ₂ to φ_last, where φₙ(x) is what eˣ has beyond the first n terms of its series, over xⁿ."""
    near = jnp.abs(x) < _NEAR
    series = [polynomial([1 / math.factorial(last + k) for k in range(_TERMS)], x)]
    inverse = 1.0 / jnp.where(near, 1.0, x)
    direct = [(jnp.exp(x) - 1.0 - x) * inverse * inverse]
    for n in range(2, last):
        direct.append((direct[-1] - 1 / math.factorial(n)) * inverse)
        series.insert(0, 1 / math.factorial(last + 1 - n) + x * series[0])
    return [jnp.where(near, *pair) for pair in zip(series, direct, strict=True)]


@_remainders.defjvp
def _(last: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[list, list]:
    """The slope of φₙ is φₙ − n·φₙ₊₁, which makes a far smaller program than that of its series."""
    result = _remainders(*primals, last + 1)
    pairs = enumerate(itertools.pairwise(result), 2)
    return result[:-1], [(own - n * further) * tangents[0] for n, (own, further) in pairs]


def fall(q: Array, w: Array) -> Array:
    """H(q, w): how far the log-density at w is below that at the mode, 0."""
    return w * w * _remainders(q * w, 2)[0]


def _log_peak(q: Array) -> Array:
    return -LOG_SQRT_TWO_PI - stirling_remainder(q * q)


def log_density(w: Array, q: Array) -> Array:
    """Of W."""
    return _log_peak(q) - fall(q, w)


def _reach(slope: Array, bend: Array, q: Array, depth: Array) -> Array:
    """An s a little beyond the one at which slope·s + bend·H(q, s) = depth."""
    # H is at least s²/(2 + lag·s), which makes the equation a quadratic.
    lag = jnp.maximum(-q, 0.0)
    linear, square = 2.0 * slope - depth * lag, slope * lag + bend
    s = 4.0 * depth / (linear + jnp.sqrt(linear * linear + 8.0 * depth * square))
    return jnp.where(q > 0, jnp.minimum(s, simd.log1p(q * (s + depth * q / bend)) / q), s)


def _mills_ratio(w: Array, q: Array, through_zero: bool) -> Array:
    """∫ exp(H(q, w) − H(q, w + s)) ds over s > 0. The exponent is −slope·s − bend·H(q, s)."""
    slope, bend = w + q * (fall(q, w) - jnp.where(q < 0, _SHIFTS, 0.0)), jnp.exp(q * w)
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


def _is_upper(w: Array, q: Array) -> Array:
    w, q = jax.lax.stop_gradient((w, q))
    return w >= jnp.log1p(_SPLIT * q * q) / jnp.where(q == 0, 1.0, q)


def _outer_tail(arguments: Sequence[Array], through_zero: bool) -> Array:
    """The log-probability beyond w on this side, less the log-density at the mode.

    −W has the law of W, with −q for q.
    """
    w, q, side = arguments
    ratio = _mills_ratio(side * w, side * q, through_zero)
    return simd.log(jnp.where(q * w < _STEEPEST, ratio, 1.0)) - fall(q, w)


_OUTER_TAILS = {
    flag: with_own_partials(functools.partial(_outer_tail, through_zero=flag), 2)
    for flag in (False, True)
}


def log_tails(w: Array, q: Array, through_zero: bool = True) -> tuple[Array, Array]:
    """log P(W ≤ w) and log P(W > w). Unless `through_zero`, q must not be 0."""
    upper = _is_upper(w, q)
    outer = _OUTER_TAILS[through_zero][0](w, jnp.asarray(q, float), jnp.where(upper, 1.0, -1.0))
    outer += _log_peak(q)
    inner = simd.log1p(-jnp.exp(jnp.where(outer < _UNDERFLOW, _UNDERFLOW, outer)))
    return jnp.where(upper, inner, outer), jnp.where(upper, outer, inner)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _upper_quantile(logsf: Array, q: Array, through_zero: bool) -> Array:
    """The log-survival is concave, and Chernoff's bound gives a start beyond the root.

    So Newton's method closes in from one side.
    """

    def improve(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        w, _, steps = state
        result = log_tails(w, q, through_zero)[1]
        step = (result - logsf) * jnp.exp(result - log_density(w, q))
        return w + step, jnp.any(jnp.abs(step) > _SETTLED * (1.0 + jnp.abs(w))), steps + 1

    first = (_reach(0.0, 1.0, q, -logsf), jnp.array(True), 0)
    return jax.lax.while_loop(lambda s: s[1] & (s[2] < _MOST_STEPS), improve, first)[0]


@_upper_quantile.defjvp
def _(through_zero: bool, primals: Sequence[Array], tangents: Sequence[Array]) -> tuple:
    """Whichever tail is the outer one moves as it was asked to."""
    logsf, q = primals
    upper = _is_upper(w := _upper_quantile(logsf, q, through_zero), q)
    outer, (in_w, in_q) = _OUTER_TAILS[through_zero][1](w, q, jnp.where(upper, 1.0, -1.0))
    peak, peak_moves = jax.jvp(_log_peak, (q,), (tangents[1],))
    rate = jnp.where(upper, 1.0, -jnp.exp(logsf - outer - peak))
    return w, (rate * tangents[0] - peak_moves - in_q * tangents[1]) / in_w


def quantile(logcdf: Array, logsf: Array, q: Array, through_zero: bool = True) -> Array:
    """The w with these two log-probabilities, found from the smaller."""
    side = jnp.where(logsf < logcdf, 1.0, -1.0)
    wanted, mirrored = jnp.broadcast_arrays(jnp.where(side > 0, logsf, logcdf), side * q)
    return side * _upper_quantile(wanted, mirrored, through_zero)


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

    Parameters
    ----------
    shape : array_like
        The shape, which is positive.
    x : array_like
        The point, which is 0 or more.

    Returns
    -------
    array

    Examples
    --------
    >>> print(f"{lh.log_gammainc(1.0, 1e-300):.2f}")
    -690.78
    """
    return _regularised(as_float64(shape, "shape"), as_float64(x, "x"))[0]


def log_gammaincc(shape: Array, x: Array) -> Array:
    """log Q(shape, x), the log-survival of a gamma law with scale 1, as `log_gammainc`.

    Parameters
    ----------
    shape : array_like
        The shape, which is positive.
    x : array_like
        The point, which is 0 or more.

    Returns
    -------
    array

    Examples
    --------
    >>> print(f"{lh.log_gammaincc(1.0, 2000.0):.2f}")
    -2000.00
    """
    return _regularised(as_float64(shape, "shape"), as_float64(x, "x"))[1]
