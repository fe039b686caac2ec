"""The normal family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardNormal


@final
class Normal(Symmetric):
    """The normal law with mean mu and standard deviation sigma. SciPy: `norm(mu, sigma)`."""

    mu = Parameter(positive=False, time_power=1)
    sigma = Parameter(time_power=1)
    _standard = StandardNormal()
    _comparison_place = 6
