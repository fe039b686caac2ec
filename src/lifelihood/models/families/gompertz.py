"""The Gompertz family."""

from typing import ClassVar, final

import jax.numpy as jnp

from lifelihood.models.base import Parameter
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.models.family import Family
from lifelihood.numerics.logspace import log_expm1, softplus
from lifelihood.runtime.precision import Array

# The law of the logarithm of any life's cumulative hazard.
_LOG_HAZARD = StandardSmallestExtreme()


@final
class Gompertz(Family):
    """S(t) = exp(−shape·(exp(t/scale) − 1)), so that the hazard grows exponentially with age.

    A hazard written as a·exp(b·t) has scale = 1/b and shape = a/b. SciPy:
    `gompertz(shape, scale=scale)`. On data that show no ageing the likelihood rises towards the
    exponential law, and has no maximum.

    Parameters
    ----------
    scale : float or array_like, optional
        The time in which the hazard grows by a factor of e. A parameter that is left out is to be
        estimated.
    shape : float or array_like, optional
        The hazard at age 0, times `scale`.

    Examples
    --------
    >>> print(f"{lh.Gompertz(scale=12.5, shape=0.05).hazard(0.0):.3f}")
    0.004
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    failure_at_zero = True
    # The shape falls exponentially with the mode: human lives have about 0.0003.
    _prior_spreads: ClassVar[dict[str, float]] = {"shape": 6.0}

    def _log_cumulative_hazard(self, t: Array) -> Array:
        # In logarithms, since a tiny shape may meet a growth that would overflow.
        return jnp.log(self.shape) + log_expm1(t / self.scale)

    def _logsf(self, t: Array) -> Array:
        return _LOG_HAZARD.logsf(self._log_cumulative_hazard(t))

    def _logcdf(self, t: Array) -> Array:
        return _LOG_HAZARD.logcdf(self._log_cumulative_hazard(t))

    def _logpdf(self, t: Array) -> Array:
        logsf = jnp.where(t > 0, self._logsf(jnp.where(t > 0, t, self.scale)), 0.0)
        return jnp.log(self.shape) - jnp.log(self.scale) + t / self.scale + logsf

    def _hazard(self, t: Array) -> Array:
        return jnp.exp(jnp.log(self.shape) + t / self.scale) / self.scale

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return self.scale * softplus(jnp.log(-logsf) - jnp.log(self.shape))
