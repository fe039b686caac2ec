"""The log-logistic family."""

from typing import final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import ScaleShape
from lifelihood.models.families.standard import StandardLogistic
from lifelihood.runtime.precision import Array


@final
class Loglogistic(ScaleShape):
    """S(t) = 1/(1 + (t/scale)^shape). SciPy: `fisk(shape, scale=scale)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The median. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        The larger it is, the less the lives vary. The mean is finite only above 1.

    Examples
    --------
    >>> print(f"{lh.Loglogistic(scale=100.0, shape=2.0).sf(300):.3f}")
    0.100
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    _standard = StandardLogistic()
    _comparison_place = 4

    def _mean(self) -> Array:
        angle = jnp.pi / self.shape
        return jnp.where(self.shape <= 1, jnp.inf, self.scale * angle / jnp.sin(angle))
