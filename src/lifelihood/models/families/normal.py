"""The normal family."""

from typing import final

from lifelihood.models.base import Parameter
from lifelihood.models.families.location_scale import Symmetric
from lifelihood.models.families.standard import StandardNormal


@final
class Normal(Symmetric):
    """The normal law with mean mu and standard deviation sigma. SciPy: `norm(mu, sigma)`.

    Parameters
    ----------
    mu : float or array_like, optional
        The mean. A parameter that is left out is to be estimated.
    sigma : float or array_like, optional
        The standard deviation.

    Examples
    --------
    >>> print(f"{lh.Normal(mu=100.0, sigma=10.0).cdf(110):.3f}")
    0.841
    """

    mu = Parameter(positive=False, time_power=1)
    sigma = Parameter(time_power=1)
    _standard = StandardNormal()
    _comparison_place = 6
