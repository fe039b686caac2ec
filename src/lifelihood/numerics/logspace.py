"""Log-space arithmetic whose first and second derivatives stay accurate in the tails."""

import math
from collections.abc import Sequence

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


def softplus(x: Array) -> Array:
    """log(1 + eˣ)."""
    positive = x > 0
    return jnp.where(positive, x, 0.0) + jnp.log1p(jnp.exp(jnp.where(positive, -x, x)))


def exprel(x: Array) -> Array:
    """(eˣ − 1)/x, smooth through 0."""
    small = jnp.abs(x) < 0.05
    series = polynomial([1 / math.factorial(k + 1) for k in range(9)], jnp.where(small, x, 0.0))
    large = jnp.where(small, 1.0, x)
    return jnp.where(small, series, jnp.expm1(large) / large)


# Past this z, erfc nears underflow and Mills' series, here without its leading 1, takes over.
_FAR = 20.0
_MILLS_SERIES = [(-1.0) ** k * math.prod(range(1, 2 * k, 2)) for k in range(1, 10)]


def _normal_tails(z: Array) -> tuple[Array, Array, Array]:
    """P(Z > |z|) up to `_FAR`; beyond it 1/z, and c such that sf/pdf = (1 + c/z²)/z."""
    inverse = 1.0 / jnp.maximum(z, _FAR)
    smaller = 0.5 * jax.lax.erfc(jnp.abs(jnp.minimum(z, _FAR)) * math.sqrt(0.5))
    return smaller, inverse, polynomial(_MILLS_SERIES, inverse * inverse)


@jax.custom_jvp
def normal_logsf(z: Array) -> Array:
    """log P(Z > z) for a standard normal Z. JAX's own loses its derivatives far in the tail."""
    smaller, inverse, series = _normal_tails(z)
    upper = jnp.log(jnp.where(z > _FAR, inverse * (1.0 + series * inverse**2), smaller))
    upper -= jnp.where(z > _FAR, 0.5 * z * z + LOG_SQRT_TWO_PI, 0.0)
    return jnp.where(z < 0, jnp.log1p(-smaller), upper)


@jax.custom_jvp
def _normal_hazard(z: Array) -> Array:
    smaller, inverse, series = _normal_tails(z)
    near = jnp.exp(-0.5 * z * z - LOG_SQRT_TWO_PI) / jnp.where(z < 0, 1.0 - smaller, smaller)
    return jnp.where(z > _FAR, z / (1.0 + series * inverse**2), near)


@normal_logsf.defjvp
def _normal_logsf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return normal_logsf(*primals), -_normal_hazard(*primals) * tangents[0]


@_normal_hazard.defjvp
def _normal_hazard_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,) = primals
    hazard, (_, inverse, series) = _normal_hazard(z), _normal_tails(z)
    excess = jnp.where(z > _FAR, -series * inverse**2 * hazard, hazard - z)
    return hazard, hazard * excess * tangents[0]
