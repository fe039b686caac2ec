"""Burr's twelfth family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.loglogistic import Loglogistic
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.gamma import log_gamma
from lifelihood.numerics.logspace import log1mexp, log_expm1, softplus
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable

# Below this z, log(1 + eᶻ) is eᶻ to the last digit.
_FAR_LEFT = -40.0


class LogBurr(Immutable):
    """The law of y when z = slope·y − offset has the survival function (1 + eᶻ)^−power."""

    _leaf_fields = ("slope", "offset", "power")
    slope: Array
    offset: Array
    power: Array

    def __init__(self, slope: Array, offset: Array, power: Array) -> None:
        self.__dict__.update(slope=slope, offset=offset, power=power)

    def _logsf(self, y: Array) -> Array:
        return -self.power * softplus(self.slope * y - self.offset, simd.log1p)

    def _logcdf(self, y: Array) -> Array:
        z = self.slope * y - self.offset
        far = z < _FAR_LEFT
        tail = StandardSmallestExtreme().logcdf(jnp.where(far, z, _FAR_LEFT) + jnp.log(self.power))
        return jnp.where(far, tail, log1mexp(jnp.where(far, -1.0, self._logsf(y))))

    def _logpdf(self, y: Array) -> Array:
        z = self.slope * y - self.offset
        return jnp.log(self.slope * self.power) - softplus(-z, simd.log1p) + self._logsf(y)


@final
class Burr12(Family):
    """S(t) = (1 + (t/scale)^shape)^−power, Burr's type XII or the Singh-Maddala law.

    SciPy: `burr12(shape, power, scale=scale)`. The family tends to the Weibull as `power` grows,
    and to the Pareto as it shrinks. If either limit fits best, there is no maximum.

    Parameters
    ----------
    scale : float or array_like, optional
        The unit of time. Fix it at 1 for the two-parameter form. A parameter that is left out is
        to be estimated.
    shape : float or array_like, optional
        The inner exponent, often written c. A value of 1 gives the Lomax law.
    power : float or array_like, optional
        The outer exponent, often written k. A value of 1 gives `Loglogistic`. The mean is finite
        only if shape·power is above 1.

    Examples
    --------
    >>> print(f"{lh.Burr12(scale=50.0, shape=2.0, power=3.0).sf(50.0):.3f}")
    0.125
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    power = Parameter()

    def _embedded(self, null: Model) -> Model:
        return Burr12(null.scale, null.shape, 1.0) if isinstance(null, Loglogistic) else null

    def _on_axis(self) -> LogBurr:
        """The law of log t."""
        return LogBurr(self.shape, self.shape * jnp.log(self.scale), self.power)

    def _logsf(self, t: Array) -> Array:
        return self._on_axis()._logsf(simd.log(t))

    def _logcdf(self, t: Array) -> Array:
        return self._on_axis()._logcdf(simd.log(t))

    def _logpdf(self, t: Array) -> Array:
        return self._on_axis()._logpdf(y := simd.log(t)) - y

    def _logpdf_at_zero(self) -> Array:
        lomax = jnp.log(self.power / self.scale)
        return jnp.select([self.shape == 1, self.shape < 1], [lomax, jnp.inf], -jnp.inf)

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return self.scale * jnp.exp(log_expm1(-logsf / self.power) / self.shape)

    def _mean(self) -> Array:
        finite = self.shape * self.power > 1
        spare = jnp.where(finite, self.power - 1.0 / self.shape, 1.0)
        log_ratio = log_gamma(1.0 + 1.0 / self.shape) + log_gamma(spare) - log_gamma(self.power)
        return jnp.where(finite, self.scale * jnp.exp(log_ratio), jnp.inf)
