"""Logarithms in plain arithmetic, for hot loops. XLA's CPU backend takes its own one at a time."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics.logspace import LOG_HALF, polynomial
from lifelihood.runtime.compiling import by_batching
from lifelihood.runtime.precision import Array

_ROOT_HALF, _ONE, _TWO_TO_52 = np.array([math.sqrt(0.5), 1.0, 2.0**52]).view(np.uint64)
_ATANH_SERIES = [2 / k for k in range(3, 23, 2)]
# Outside a batch, so few logarithms take less time to run than their arithmetic takes to compile.
_FEW = 2048
# Further from 1 than this, XLA's log1p loses two digits.
_NEAR_ONE = 0.25


def _by_arithmetic(x: Array, less_one: Array) -> Array:
    """With x = 2^k·(1 + f) and s = f/(2 + f), log x = k·log 2 + 2·atanh s, to a few ulp."""

    def as_float(bits: Array) -> Array:
        return jax.lax.bitcast_convert_type(bits, jnp.float64)

    bits = jax.lax.bitcast_convert_type(jnp.abs(x), jnp.uint64) + (_ONE - _ROOT_HALF)
    k = as_float((bits >> np.uint64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    f = jnp.where(k == 0, less_one, as_float((bits & np.uint64(2**52 - 1)) + _ROOT_HALF) - 1.0)
    s = f / (2.0 + f)
    result = f - s * (f - s * s * polynomial(_ATANH_SERIES, s * s)) - k * LOG_HALF
    # XLA repeats cheap arithmetic in each of its consumers, but not what ends in a division.
    return result / jnp.where(x >= 0, jnp.where((x > 0) & (x < jnp.inf), 1.0, 0.0), jnp.nan)


def _by_library(x: Array, less_one: Array) -> Array:
    return jnp.where(jnp.abs(less_one) < _NEAR_ONE, jnp.log1p(less_one), jnp.log(x))


@jax.jit
def log_given_both(x: Array, less_one: Array) -> Array:
    """log x, from x and from x − 1, which keeps the digits near 1. It has no derivative."""
    few = jnp.size(x) <= _FEW
    return (by_batching(_by_library, _by_arithmetic) if few else _by_arithmetic)(x, less_one)


@jax.custom_jvp
def log(x: Array) -> Array:
    return log_given_both(x, x - 1.0)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    return log_given_both(1.0 + x, x)


@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 − eˣ) for x < 0. Likelihoods need the careful derivatives of `logspace.log1mexp`."""
    return log_given_both(-jnp.expm1(x), -jnp.exp(x))


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    """1/x, whose derivatives reuse it, since a division is far slower than a product."""
    return 1.0 / x


_reciprocal.defjvps(lambda tangent, result, _: -(tangent * result) * result)
log.defjvps(lambda tangent, _, x: tangent * _reciprocal(x))
log1p.defjvps(lambda tangent, _, x: tangent * _reciprocal(1.0 + x))
log1mexp.defjvps(lambda tangent, _, x: -tangent / jnp.expm1(-x))


def log1prel(x: Array) -> Array:
    """log(1 + x)/x for x > −1, smooth through 0."""
    small = jnp.abs(x) < 0.01
    series = polynomial([(-1) ** k / (k + 1) for k in range(9)], jnp.where(small, x, 0.0))
    large = jnp.where(small, 1.0, x)
    return jnp.where(small, series, log1p(large) * _reciprocal(large))
