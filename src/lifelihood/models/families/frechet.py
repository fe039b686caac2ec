"""The Fréchet family, or inverse Weibull."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.inverse_rayleigh import InverseRayleigh
from lifelihood.models.families.location_scale import ScaleShape
from lifelihood.models.families.standard import StandardLargestExtreme
from lifelihood.numerics.gamma import log_gamma
from lifelihood.runtime.precision import Array


@final
class Frechet(ScaleShape):
    """F(t) = exp(−(t/scale)^−shape), also called the inverse Weibull.

    SciPy: `invweibull(shape, scale=scale)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The time by which 36.8% have failed. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        The power of the right tail. The mean is finite only if it is above 1, and 2 gives
        `InverseRayleigh`.

    Examples
    --------
    >>> print(f"{lh.Frechet(scale=30.0, shape=3.0).mean():.2f}")
    40.62
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    _standard = StandardLargestExtreme()

    def _embedded(self, null: Model) -> Model:
        if not isinstance(null, InverseRayleigh):
            return null
        return Frechet(None if null.theta is None else null.theta**-0.5, 2.0)

    def _logpdf_at_zero(self) -> Array:
        return -jnp.inf

    def _mean(self) -> Array:
        finite = self.shape > 1
        argument = jnp.where(finite, 1.0 - 1.0 / self.shape, 1.0)
        return jnp.where(finite, self.scale * jnp.exp(log_gamma(argument)), jnp.inf)
