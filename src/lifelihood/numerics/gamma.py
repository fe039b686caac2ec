"""The gamma function, in log space."""

import math

import jax.numpy as jnp

from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, polynomial
from lifelihood.runtime.precision import Array

# Stirling's series has full precision from here up.
_STIRLING_FROM = 10
# B₂ₖ/(2k(2k − 1)), with B the Bernoulli numbers.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0. JAX's own takes several times longer to compile twice differentiated."""
    low = x < _STIRLING_FROM
    small, large = jnp.where(low, x, 1.0), jnp.where(low, x + _STIRLING_FROM, x)
    # The factors of x(x + 1)···(x + 9), paired from the outside in, share one product.
    shared = small * (small + _STIRLING_FROM - 1)
    rising = math.prod(shared + k * (_STIRLING_FROM - 1 - k) for k in range(_STIRLING_FROM // 2))
    inverse = 1.0 / large
    series = (large - 0.5) * jnp.log(large) - large + inverse * polynomial(_STIRLING, inverse**2)
    return series + LOG_SQRT_TWO_PI - jnp.log(jnp.where(low, rising, 1.0))


def stirling_remainder(inverse: Array) -> Array:
    """What Stirling's formula lacks of log Γ(1/inverse). It is smooth down to an inverse of 0."""
    large = inverse * _STIRLING_FROM <= 1.0
    small, x = jnp.where(large, inverse, 0.0), 1.0 / jnp.where(large, 1.0, inverse)
    direct = log_gamma(x) - (x - 0.5) * jnp.log(x) + x - LOG_SQRT_TWO_PI
    return jnp.where(large, small * polynomial(_STIRLING, small**2), direct)
