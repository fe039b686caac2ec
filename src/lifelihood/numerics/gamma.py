"""The gamma function, in log space."""

import math
from collections.abc import Sequence

import jax.numpy as jnp

from lifelihood.numerics.calculus import with_own_partials
from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, polynomial
from lifelihood.runtime.precision import Array

# Stirling's series has full precision from here up.
_STIRLING_FROM = 10
# B₂ₖ/(2k(2k − 1)), with B the Bernoulli numbers.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def _rising(x: Array) -> Array:
    """x(x + 1)···(x + 9). The factors, paired from the outside in, share one product."""
    shared = x * (x + _STIRLING_FROM - 1)
    return math.prod(shared + k * (_STIRLING_FROM - 1 - k) for k in range(_STIRLING_FROM // 2))


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0. JAX's own takes several times longer to compile twice differentiated."""
    low = x < _STIRLING_FROM
    small, large = jnp.where(low, x, 1.0), jnp.where(low, x + _STIRLING_FROM, x)
    inverse = 1.0 / large
    series = (large - 0.5) * jnp.log(large) - large + inverse * polynomial(_STIRLING, inverse**2)
    return series + LOG_SQRT_TWO_PI - jnp.log(jnp.where(low, _rising(small), 1.0))


def _remainder(arguments: Sequence[Array]) -> Array:
    (inverse,) = arguments
    large = inverse * _STIRLING_FROM <= 1.0
    x = 1.0 / jnp.where(large, 1.0, inverse)
    raised = x + _STIRLING_FROM
    small = jnp.where(large, inverse, 1.0 / raised)
    logs = (raised - 0.5) * jnp.log(raised) - (x - 0.5) * jnp.log(x) - jnp.log(_rising(x))
    return small * polynomial(_STIRLING, small**2) + jnp.where(large, 0.0, logs - _STIRLING_FROM)


_REMAINDER, _ = with_own_partials(_remainder, 1)


def stirling_remainder(inverse: Array) -> Array:
    """What Stirling's formula lacks of log Γ(1/inverse). It is smooth down to an inverse of 0."""
    return _REMAINDER(jnp.asarray(inverse, float))
