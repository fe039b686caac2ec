"""The inverse Rayleigh family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import LocationScale
from lifelihood.models.families.standard import StandardLargestExtreme
from lifelihood.runtime.precision import Array


@final
class InverseRayleigh(LocationScale):
    """F(t) = exp(−1/(theta·t²)), so that T⁻² is exponential with mean theta.

    This is the theta of Gharraph (1993). Many later papers write exp(−θ/t²) or exp(−(σ/t)²),
    where θ = 1/theta and σ = 1/√theta. SciPy: `invweibull(2, scale=theta**-0.5)`.

    Parameters
    ----------
    theta : float or array_like, optional
        The mean of T⁻². A parameter that is left out is to be estimated.

    Examples
    --------
    >>> print(f"{lh.InverseRayleigh(theta=0.25).cdf(2):.3f}")
    0.368
    """

    theta = Parameter(time_power=-2)
    _standard = StandardLargestExtreme()
    _pivot_side = "left"
    _comparison_place = 5

    def _location(self) -> Array | None:
        return None if self.theta is None else -0.5 * jnp.log(self.theta)

    def _spread(self) -> Array | None:
        return 0.5

    def _parameters_at(self, location: Array, spread: Array) -> tuple[Array, ...]:
        return (jnp.exp(-2.0 * location),)

    def _mean(self) -> Array:
        return jnp.sqrt(jnp.pi / self.theta)
