"""The normal law's log-survival, with derivatives that stay accurate in both tails.

For a ≥ 0 the hazard is a + g(a), where the mean excess g falls smoothly from √(2/π) like 1/a. So
(a + 4)·g(a) is nearly a polynomial in t = (a − 4)/(a + 4), over the whole half line. That takes no
branch, and so vectorises, and it gives the curvature hazard·g without a subtraction.
"""

import jax
import jax.numpy as jnp

from lifelihood.numerics import simd
from lifelihood.numerics.logspace import LOG_SQRT_TWO_PI, polynomial
from lifelihood.runtime.precision import Array

_SHIFT = 4.0
# The polynomial through 28 Chebyshev nodes in t, solved in mpmath. It is right to about 1e-15.
# fmt: off
_MEAN_EXCESS = (
    1.8048571559157687, -1.1822045015192797, 0.40195670380623516,
    0.06751792792283014, -0.13822449147914684, 0.0337036676512472,
    0.0316565274896319, -0.020800454273858873, -0.004488589888986743,
    0.00796141079607631, -0.00037358598026898405, -0.0024857901680142395,
    0.0005948560376954562, 0.0006654877420034621, -0.0002892919343453747,
    -0.0001503099414745899, 0.00010488780723204895, 2.5559015582861455e-05,
    -3.170894333965478e-05, -1.4060247434863265e-06, 8.114491573713766e-06,
    -1.1708386948108753e-06, -1.6907513438144842e-06, 5.856091601311411e-07,
    2.5575598560518874e-07, -1.4360935380845031e-07, -2.0720960346813525e-08,
    1.6032788795386732e-08,
)
# fmt: on


@jax.custom_jvp
@jax.jit
def _tail(z: Array) -> tuple[Array, Array, Array]:
    """The log-survival, the hazard, and the mean excess, which is the hazard less z."""
    distance, upper = jnp.abs(z), z >= 0
    shifted = distance + _SHIFT
    excess = polynomial(_MEAN_EXCESS, 1.0 - 2.0 * _SHIFT / shifted) / shifted
    hazard = distance + excess
    logpdf = -0.5 * z * z - LOG_SQRT_TWO_PI
    density = jnp.exp(logpdf)
    beyond = density / hazard
    # One logarithm serves both sides: of the hazard above 0, and of the survival below.
    logarithm = simd.log_given_both(
        jnp.where(upper, hazard, 1.0 - beyond), jnp.where(upper, hazard - 1.0, -beyond)
    )
    below = density / (1.0 - beyond)
    return (
        jnp.where(upper, logpdf - logarithm, logarithm),
        jnp.where(upper, hazard, below),
        jnp.where(upper, excess, below - z),
    )


@_tail.defjvp
def _tail_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    found = _, hazard, excess = _tail(*primals)
    slopes = (-hazard, hazard * excess, hazard * excess - 1.0)
    return found, tuple(slope * tangents[0] for slope in slopes)


def normal_logsf(z: Array) -> Array:
    """log P(Z > z) for a standard normal Z. JAX's own loses its derivatives far in the tail."""
    return _tail(z)[0]
