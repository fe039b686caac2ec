"""The log-logistic family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import ScaleShape
from lifelihood.models.families.standard import StandardLogistic
from lifelihood.runtime.precision import Array


@final
class Loglogistic(ScaleShape):
    """S(t) = 1/(1 + (t/scale)^shape). SciPy: `fisk(shape, scale=scale)`."""

    scale = Parameter(time_power=1)
    shape = Parameter()
    _standard = StandardLogistic()
    _comparison_place = 4

    def _mean(self) -> Array:
        angle = jnp.pi / self.shape
        return jnp.where(self.shape <= 1, jnp.inf, self.scale * angle / jnp.sin(angle))
