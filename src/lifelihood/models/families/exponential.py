"""The exponential family."""

from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes, Replacements
from lifelihood.models.base import Parameter
from lifelihood.models.family import Family
from lifelihood.models.paper import Paper, Ruling
from lifelihood.runtime.precision import Array


@final
class Exponential(Family):
    """S(t) = exp(−t/scale), with mean life `scale`. It also takes `Replacements` data.

    Parameters
    ----------
    scale : float or array_like, optional
        The mean life. A parameter that is left out is to be estimated.

    Examples
    --------
    >>> print(f"{lh.Exponential(scale=100.0).sf(100):.3f}")
    0.368
    """

    scale = Parameter(time_power=1)
    failure_at_zero = True
    _pivot_side = "right"
    _comparison_place = 1
    _data_types = (Lifetimes, Replacements)

    def _paper(self) -> Paper:
        return Paper(Ruling(lambda p: -np.log1p(-p), lambda z: -np.expm1(-z)), "linear")

    def _logsf(self, t: Array) -> Array:
        return -t / self.scale

    def _logpdf(self, t: Array) -> Array:
        return self._logsf(t) - jnp.log(self.scale)

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return -self.scale * logsf

    def _mean(self) -> Array:
        return self.scale
