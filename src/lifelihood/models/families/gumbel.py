"""The Gumbel family of largest extremes."""

from typing import final

import numpy as np

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import LocationScale
from lifelihood.models.families.standard import StandardLargestExtreme
from lifelihood.runtime.precision import Array


@final
class Gumbel(LocationScale):
    """The largest extreme value law, F(t) = exp(−exp(−(t − loc)/scale)), on the whole line.

    SciPy: `gumbel_r(loc, scale)`. Some reliability programs give the name Gumbel to its mirror
    image, which is `SmallestExtreme` here.

    Parameters
    ----------
    loc : float or array_like, optional
        The mode. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        The spread. The standard deviation is 1.28 times this.

    Examples
    --------
    >>> print(f"{lh.Gumbel(loc=10.0, scale=2.0).quantile(0.99):.2f}")
    19.20
    """

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    positive_support = False
    _standard = StandardLargestExtreme()

    def _mean(self) -> Array:
        return self.loc + np.euler_gamma * self.scale
