"""The Weibull family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.exponential import Exponential
from lifelihood.models.families.location_scale import ScaleShape
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.numerics.gamma import log_gamma
from lifelihood.runtime.precision import Array


@final
class Weibull(ScaleShape):
    """S(t) = exp(−(t/scale)^shape). SciPy: `weibull_min(shape, scale=scale)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The life by which 63.2% have failed. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        Below 1 the hazard falls with age, and above 1 it rises.

    Examples
    --------
    >>> print(f"{lh.Weibull(scale=100.0, shape=2.0).quantile(0.1):.3f}")
    32.459
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    _standard = StandardSmallestExtreme()
    _comparison_place = 2

    def _embedded(self, null: Model) -> Model:
        return Weibull(null.scale, 1.0) if isinstance(null, Exponential) else null

    def _mean(self) -> Array:
        return self.scale * jnp.exp(log_gamma(1.0 + 1.0 / self.shape))
