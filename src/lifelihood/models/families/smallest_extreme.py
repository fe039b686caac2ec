"""The family of smallest extremes."""

from typing import final

import numpy as np

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import LocationScale
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.runtime.precision import Array


@final
class SmallestExtreme(LocationScale):
    """S(t) = exp(−exp((t − loc)/scale)), on the whole line: the logarithm of a Weibull life.

    SciPy: `gumbel_l(loc, scale)`.

    Parameters
    ----------
    loc : float or array_like, optional
        The mode, by which 63.2% have failed. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        The spread. The standard deviation is 1.28 times this.

    Examples
    --------
    >>> print(f"{lh.SmallestExtreme(loc=10.0, scale=2.0).cdf(10.0):.3f}")
    0.632
    """

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    positive_support = False
    _standard = StandardSmallestExtreme()

    def _mean(self) -> Array:
        return self.loc - np.euler_gamma * self.scale
