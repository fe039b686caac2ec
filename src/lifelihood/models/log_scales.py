"""A model of models that holds the logarithms of its parts' scales, for use in a search.

A rare part with a small shape has a scale far beyond the range of floating-point numbers, though
its likelihood is an ordinary one. A plain family's search never forms the scale, and neither does
that of this model.
"""

import functools

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.composite import Composite
from lifelihood.models.families.location_scale import LocationScale, ScaleShape
from lifelihood.models.family import Family
from lifelihood.models.interface import freed
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import unchecked


@functools.cache
def _with_log_scale(family: type[ScaleShape]) -> type[Family]:
    class WithLogScale(LocationScale):
        scale = Parameter(positive=False)
        shape = Parameter()
        _standard, _log_times = family._standard, ("scale",)

        def _spread(self) -> Array:
            return 1.0 / self.shape

        def _mean(self) -> Array:
            return jnp.exp(self.scale) * unchecked(family, scale=1.0, shape=self.shape)._mean()

    return WithLogScale


def with_log_scales(model: Family) -> Family:
    """The same model, where each free scale of a Weibull or its like stands for its logarithm."""
    if isinstance(model, ScaleShape) and model.scale is None:
        return unchecked(_with_log_scale(type(model)), **model.params)
    if not isinstance(model, Composite):
        return model
    parts = tuple(freed(with_log_scales(law)) for law in model._laws())
    return model._unflatten((parts, model._prefixes), model._flatten()[0])
