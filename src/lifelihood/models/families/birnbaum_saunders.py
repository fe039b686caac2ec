"""The Birnbaum-Saunders family of fatigue lives."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.standard import StandardNormal
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array

_NORMAL = StandardNormal()


@final
class BirnbaumSaunders(Family):
    """F(t) = Φ((√(t/scale) − √(scale/t))/shape), the fatigue life distribution.

    SciPy: `fatiguelife(shape, scale=scale)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The median, often written β. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        The spread, often written α. While small, it is about the coefficient of variation.

    Examples
    --------
    >>> print(f"{lh.BirnbaumSaunders(scale=100.0, shape=0.5).mean():.1f}")
    112.5
    """

    scale = Parameter(time_power=1)
    shape = Parameter()

    def _z_and_slope(self, t: Array) -> tuple[Array, Array]:
        """The normal score of t, and its derivative in log t."""
        unit = self.shape * jnp.sqrt(self.scale) * jnp.sqrt(t)
        return (t - self.scale) / unit, 0.5 * (t + self.scale) / unit

    def _logsf(self, t: Array) -> Array:
        return _NORMAL.logsf(self._z_and_slope(t)[0])

    def _logcdf(self, t: Array) -> Array:
        return _NORMAL.logcdf(self._z_and_slope(t)[0])

    def _logpdf(self, t: Array) -> Array:
        z, slope = self._z_and_slope(t)
        return _NORMAL.logpdf(z) + simd.log(slope) - simd.log(t)

    def _logpdf_at_zero(self) -> Array:
        return -jnp.inf

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        z = _NORMAL.invert(logcdf, logsf)
        return self.scale * jnp.exp(2.0 * jnp.arcsinh(0.5 * self.shape * z))

    def _mean(self) -> Array:
        return self.scale * (1.0 + 0.5 * self.shape**2)
