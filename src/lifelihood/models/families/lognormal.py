"""The two-parameter lognormal family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import LocationScale
from lifelihood.models.families.standard import StandardNormal
from lifelihood.runtime.precision import Array


@final
class Lognormal(LocationScale):
    """log T is normal with mean mu and deviation sigma. SciPy: `lognorm(sigma, scale=exp(mu))`.

    Parameters
    ----------
    mu : float or array_like, optional
        The mean of log T, so that the median is exp(mu). A parameter that is left out is to be
        estimated.
    sigma : float or array_like, optional
        The standard deviation of log T.

    Examples
    --------
    >>> print(f"{lh.Lognormal(mu=2.0, sigma=0.5).quantile(0.5):.3f}")
    7.389
    """

    mu = Parameter(positive=False)
    sigma = Parameter()
    _standard = StandardNormal()
    _log_times = ("mu",)
    _comparison_place = 3

    def _mean(self) -> Array:
        return jnp.exp(self.mu + 0.5 * self.sigma**2)
