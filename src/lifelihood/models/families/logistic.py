"""The logistic family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardLogistic


@final
class Logistic(Symmetric):
    """S(t) = 1/(1 + exp((t − loc)/scale)). SciPy: `logistic(loc, scale)`.

    Parameters
    ----------
    loc : float or array_like, optional
        The mean and median. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        The spread. The standard deviation is 1.81 times this.

    Examples
    --------
    >>> print(f"{lh.Logistic(loc=100.0, scale=10.0).cdf(110):.3f}")
    0.731
    """

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    _standard = StandardLogistic()
    _comparison_place = 7
