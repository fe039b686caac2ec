"""The Laplace, or double exponential, family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardLaplace


@final
class Laplace(Symmetric):
    """f(t) = exp(−|t − loc|/scale)/(2·scale). SciPy: `laplace(loc, scale)`.

    Parameters
    ----------
    loc : float or array_like, optional
        The mean and median. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        The mean distance from loc.

    Examples
    --------
    >>> print(f"{lh.Laplace(loc=100.0, scale=10.0).sf(110):.3f}")
    0.184
    """

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    _standard = StandardLaplace()
    _comparison_place = 8
    _kinked = True
