"""The normal law's log-survival, with derivatives that stay accurate in both tails.

For a ≥ 0 the hazard is a + g(a), where the mean excess g falls smoothly from √(2/π) like 1/a. So
g is nearly a ratio of two polynomials, over the whole half line. That takes no branch, and so
vectorises, and it gives the curvature hazard·g without a subtraction.
"""

import jax
import jax.numpy as jnp

from lifelihood.numerics import simd
from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, polynomial
from lifelihood.runtime.precision import Array

# Solved in mpmath to equal g at 21 Chebyshev nodes in (a − 4)/(a + 4). It is right to 2e-16.
# fmt: off
_NUMERATOR = (
    3785861.948808591, 5530260.287564169, 4069343.1810895395, 1949641.0922859318,
    666901.2632059193, 169322.0794794093, 32263.035258143515, 4562.26421581496,
    460.4490353377605, 30.239254719776334, 1.0,
)
_DENOMINATOR = (
    4744874.302366618, 9092109.495571187, 8592737.268519724, 5228490.90312803,
    2262181.764340746, 728706.6383166296, 178265.17240156088, 33177.933328641564,
    4622.742725255367, 462.4490353377589, 30.239254719776334, 1.0,
)
# fmt: on
# Beyond this, g is 1/a to the last digit, and the polynomials could overflow.
_FAR = 2.0**30


@jax.custom_jvp
@jax.jit
def normal_tail(z: Array) -> tuple[Array, Array, Array]:
    """The log-survival, the hazard, and the mean excess, which is the hazard less z."""
    distance, upper = jnp.abs(z), z >= 0
    near = jnp.minimum(distance, _FAR)
    beyond = jnp.maximum(distance / _FAR, 1.0)
    excess = polynomial(_NUMERATOR, near) / (polynomial(_DENOMINATOR, near) * beyond)
    hazard = distance + excess
    logpdf = -0.5 * z * z - LOG_SQRT_TWO_PI
    density = jnp.exp(logpdf)
    odds = density / (hazard - density)
    # One logarithm serves both sides: of the hazard above 0, and of 1/survival below.
    logarithm = simd.log_given_both(
        jnp.where(upper, hazard, 1.0 + odds), jnp.where(upper, hazard - 1.0, odds)
    )
    below = density * (1.0 + odds)
    return (
        jnp.where(upper, logpdf, 0.0) - logarithm,
        jnp.where(upper, hazard, below),
        jnp.where(upper, excess, below - z),
    )


@normal_tail.defjvp
def _tail_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    result = _, hazard, excess = normal_tail(*primals)
    slopes = (-hazard, hazard * excess, hazard * excess - 1.0)
    return result, tuple(slope * tangents[0] for slope in slopes)


def normal_logsf(z: Array) -> Array:
    """log P(Z > z) for a standard normal Z. JAX's own loses its derivatives far in the tail."""
    return normal_tail(z)[0]


# The same ratio at a lower degree, right to about 3e-05, for float32.
_ROUGH_NUMERATOR = (28.46852, 19.56027, 6.211569, 1.0)
_ROUGH_DENOMINATOR = (35.6811, 40.73912, 21.56331, 6.211561, 1.0)


def rough_normal_hazard(z: Array) -> tuple[Array, Array]:
    """The hazard and its slope, cheaply and in z's own precision, for starting values."""
    distance = jnp.abs(z)
    excess = polynomial(_ROUGH_NUMERATOR, distance) / polynomial(_ROUGH_DENOMINATOR, distance)
    upper, density = distance + excess, jnp.exp(-0.5 * z * z - LOG_SQRT_TWO_PI)
    hazard = upper * jnp.where(z >= 0, 1.0, density) / jnp.where(z >= 0, 1.0, upper - density)
    return hazard, hazard * jnp.where(z >= 0, excess, hazard - z)
