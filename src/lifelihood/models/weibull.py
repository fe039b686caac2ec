"""The Weibull family."""

from typing import final

import jax.numpy as jnp
from jax.scipy.special import gammaln

from lifelihood.models.base import Parameter
from lifelihood.models.location_scale import ScaleShape
from lifelihood.models.standard import SmallestExtreme
from lifelihood.runtime.precision import Array


@final
class Weibull(ScaleShape):
    """S(t) = exp(−(t/scale)^shape). SciPy: `weibull_min(shape, scale=scale)`."""

    scale = Parameter(time_power=1)
    shape = Parameter()
    _standard = SmallestExtreme()

    def _mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1.0 + 1.0 / self.shape))
