"""The logistic family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardLogistic


@final
class Logistic(Symmetric):
    """S(t) = 1/(1 + exp((t − loc)/scale)). SciPy: `logistic(loc, scale)`."""

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    _standard = StandardLogistic()
    _comparison_place = 7
