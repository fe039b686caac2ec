"""Log-space arithmetic whose first and second derivatives stay accurate in the tails."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp

from lifelihood.runtime.precision import Array

LOG_HALF = -math.log(2.0)
LOG_SQRT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
_UNDERFLOW = -745.0


def polynomial(coefficients: Sequence[Array], x: Array) -> Array:
    """Horner's rule, with the constant term first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def log_tiny(x: Array) -> Array:
    """log x, differentiated as log(x/x₀): the usual second derivative forms 1/x², and overflows."""
    size = jax.lax.stop_gradient(x)
    usable = (size > 0) & (size < jnp.inf)
    relative = jnp.where(usable, x, 1.0) / jnp.where(usable, size, 1.0) - 1.0
    # The value of `relative` is 0, so this series adds only the derivatives, to the fourth.
    return jnp.log(size) + relative * polynomial([1.0, -1 / 2, 1 / 3, -1 / 4], relative)


def log1mexp(x: Array) -> Array:
    """log(1 − eˣ) for x ≤ 0."""
    near = x > LOG_HALF
    far = jnp.where(near | (x < _UNDERFLOW), _UNDERFLOW - 1.0, x)
    return jnp.where(near, log_tiny(-jnp.expm1(jnp.where(near, x, -1.0))), jnp.log1p(-jnp.exp(far)))


def log_expm1(x: Array) -> Array:
    """log(eˣ − 1) for x > 0: the inverse of `softplus`."""
    return x + log1mexp(-x)


def softplus(x: Array, log1p: Callable[[Array], Array] = jnp.log1p) -> Array:
    """log(1 + eˣ). A hot loop passes the vectorised `log1p`."""
    positive = x > 0
    return jnp.where(positive, x, 0.0) + log1p(jnp.exp(jnp.where(positive, -x, x)))


def exprel(x: Array) -> Array:
    """(eˣ − 1)/x, smooth through 0."""
    small = jnp.abs(x) < 0.05
    series = polynomial([1 / math.factorial(k + 1) for k in range(9)], jnp.where(small, x, 0.0))
    large = jnp.where(small, 1.0, x)
    return jnp.where(small, series, jnp.expm1(large) / large)
