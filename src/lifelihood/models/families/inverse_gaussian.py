"""The inverse Gaussian family.

With x = t/scale, a = √shape·(√x − 1/√x) and b = √shape·(√x + 1/√x), the textbook's cdf is
Φ(a) + exp(2·shape)·Φ(−b). That overflows, and its complement cancels. With h the normal hazard,
the same is F = Φ(a)·(1 + h(−a)/h(b)) and S = Φ(−a)·(h(b) − h(a))/h(b), which do neither.
"""

from typing import ClassVar, final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.logspace import LOG_HALF, LOG_SQRT_TWO_PI, log1mexp, log_tiny
from lifelihood.numerics.normal import normal_tail
from lifelihood.runtime.precision import Array

# Where b − a is below this, h(b) − h(a) is more accurate from the mean of their slopes.
_CLOSE = 3e-5


@final
class InverseGaussian(Family):
    """The time at which a Brownian motion with drift first reaches a barrier; Wald's law.

    The usual mean μ and shape λ are `scale` and `scale·shape`, so that `shape` has no unit.
    SciPy: `invgauss(1/shape, scale=scale*shape)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The mean. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        λ/μ, which is one over the square of the coefficient of variation.

    Examples
    --------
    >>> print(f"{lh.InverseGaussian(scale=100.0, shape=4.0).cdf(100.0):.4f}")
    0.5944
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    # The shape goes as the inverse square of the spread.
    _prior_spreads: ClassVar[dict[str, float]] = {"shape": 3.0}

    def _a_and_gap(self, t: Array) -> tuple[Array, Array]:
        """a, and b − a."""
        factor = jnp.sqrt(self.shape) / (jnp.sqrt(self.scale) * jnp.sqrt(t))
        return factor * (t - self.scale), 2.0 * factor * self.scale

    def _log_tails(self, t: Array) -> tuple[Array, Array]:
        """log F and log S. The smaller comes from its formula, and the larger from the smaller."""
        a, gap = self._a_and_gap(t)
        log_below, hazard_below, _ = normal_tail(-a)
        log_above, hazard_a, excess_a = normal_tail(a)
        _, hazard_b, excess_b = normal_tail(a + gap)
        logcdf = log_below + simd.log1p(hazard_below / hazard_b)
        early = logcdf < LOG_HALF
        # h(z) is z plus the mean excess, and its slope is h(z) times the mean excess.
        slope = 0.5 * (hazard_a * excess_a + hazard_b * excess_b)
        rise = jnp.where(gap < _CLOSE, gap * slope, gap + excess_b - excess_a)
        logsf = log_above + log_tiny(jnp.where(early, 1.0, rise / hazard_b))
        smaller = jnp.where(early, logcdf, logsf)
        larger = log1mexp(smaller)
        return jnp.where(early, smaller, larger), jnp.where(early, larger, smaller)

    def _logcdf(self, t: Array) -> Array:
        return self._log_tails(t)[0]

    def _logsf(self, t: Array) -> Array:
        return self._log_tails(t)[1]

    def _logpdf(self, t: Array) -> Array:
        a, gap = self._a_and_gap(t)
        return simd.log(0.5 * gap) - simd.log(t) - 0.5 * a * a - LOG_SQRT_TWO_PI

    def _logpdf_at_zero(self) -> Array:
        return -jnp.inf

    def _mean(self) -> Array:
        return self.scale
