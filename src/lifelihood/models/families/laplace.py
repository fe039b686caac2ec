"""The Laplace, or double exponential, family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardLaplace


@final
class Laplace(Symmetric):
    """f(t) = exp(−|t − loc|/scale)/(2·scale). SciPy: `laplace(loc, scale)`."""

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    _standard = StandardLaplace()
    _comparison_place = 8
    _kinked = True
