"""The gamma family."""

from typing import ClassVar, final

import jax.numpy as jnp
from jax.scipy.special import gammainc, gammaincc

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.exponential import Exponential
from lifelihood.models.families.log_gamma import LogGamma
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.incomplete_gamma import log_ratio, quantile
from lifelihood.optimize.bisection import increasing_root
from lifelihood.runtime.precision import Array


@final
class Gamma(Family):
    """S(t) = Q(shape, t/scale), with mean shape·scale. SciPy: `gamma(shape, scale=scale)`.

    Parameters
    ----------
    scale : float or array_like, optional
        The mean divided by the shape. A parameter that is left out is to be estimated.
    shape : float or array_like, optional
        At 1 the law is exponential.

    Examples
    --------
    >>> print(f"{lh.Gamma(scale=10.0, shape=2.5).mean():.3f}")
    25.000
    """

    scale = Parameter(time_power=1)
    shape = Parameter()
    _comparison_place = 11
    # The shape goes as the inverse square of the spread.
    _prior_spreads: ClassVar[dict[str, float]] = {"shape": 3.0}

    def _embedded(self, null: Model) -> Model:
        return Gamma(null.scale, 1.0) if isinstance(null, Exponential) else null

    def _on_axis(self) -> LogGamma:
        """The law of log(t/mean)."""
        root = jnp.sqrt(self.shape)
        return LogGamma(root, 0.0, 1.0 / root, through_zero=False)

    def _logpdf(self, t: Array) -> Array:
        return self._on_axis()._logpdf(log_ratio(t, self._mean())) - simd.log(t)

    def _logpdf_at_zero(self) -> Array:
        return jnp.select(
            [self.shape == 1, self.shape < 1], [-jnp.log(self.scale), jnp.inf], -jnp.inf
        )

    def _logsf(self, t: Array) -> Array:
        return self._on_axis()._logsf(log_ratio(t, self._mean()))

    def _logcdf(self, t: Array) -> Array:
        return self._on_axis()._logcdf(log_ratio(t, self._mean()))

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        q = self._on_axis().q
        return self._mean() * jnp.exp(q * quantile(logcdf, logsf, q, through_zero=False))

    def _mean(self) -> Array:
        return self.scale * self.shape


def gamma_quantile(shape: Array, p: Array) -> Array:
    """The quantile of a gamma law with scale 1, which is half a χ² with 2·shape degrees."""
    below, spread = p < 0.5, jnp.sqrt(shape)

    def excess(x: Array) -> Array:
        # Every quantile that float64 can name lies below this, and the series stay short.
        x = jnp.minimum(x, shape + 50 * spread + 800)
        return jnp.where(below, gammainc(shape, x) - p, (1 - p) - gammaincc(shape, x))

    return increasing_root(excess, jnp.broadcast_shapes(jnp.shape(shape), jnp.shape(p)), True)
