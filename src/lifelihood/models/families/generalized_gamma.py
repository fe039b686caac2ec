"""The generalized gamma family, in Prentice's (1974) form."""

from typing import ClassVar, final

import jax.numpy as jnp

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.gamma import Gamma
from lifelihood.models.families.log_gamma import LogGamma
from lifelihood.models.families.lognormal import Lognormal
from lifelihood.models.families.weibull import Weibull
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.gamma import stirling_remainder
from lifelihood.numerics.incomplete_gamma import fall, quantile
from lifelihood.runtime.precision import Array, array_module


@final
class GeneralizedGamma(Family):
    """With w = (ln t − mu)/sigma, q⁻²·exp(q·w) is gamma with shape q⁻².

    q = 0 is the lognormal, q = 1 the Weibull of shape 1/sigma, and q = sigma the gamma.

    Parameters
    ----------
    mu : float or array_like, optional
        The location of log T. A parameter that is left out is to be estimated.
    sigma : float or array_like, optional
        The spread of log T.
    q : float or array_like, optional
        The shape, of either sign.

    Examples
    --------
    >>> print(f"{lh.GeneralizedGamma(mu=0.0, sigma=1.0, q=1.0).sf(1):.3f}")
    0.368
    """

    mu = Parameter(positive=False)
    sigma = Parameter()
    q = Parameter(positive=False)
    _comparison_place = 12
    _log_times = ("mu",)
    _prior_spreads: ClassVar[dict[str, float]] = {"q": 1.5}

    def _embedded(self, null: Model) -> Model:
        inner = Weibull()._embedded(null)
        if isinstance(inner, Weibull):
            mu = None if inner.scale is None else array_module(inner).log(inner.scale)
            return GeneralizedGamma(mu, None if inner.shape is None else 1.0 / inner.shape, 1.0)
        return GeneralizedGamma(null.mu, null.sigma, 0.0) if isinstance(null, Lognormal) else null

    def _contains(self, null: Model) -> bool:
        return isinstance(null, Gamma) and len(self.free) == 3

    def _on_axis(self) -> LogGamma:
        """The law of ln t − mu."""
        return LogGamma(1.0 / self.sigma, 0.0, self.q, through_zero=True)

    def _logpdf(self, t: Array) -> Array:
        y = simd.log(t)
        return self._on_axis()._logpdf(y - self.mu) - y

    def _logpdf_at_zero(self) -> Array:
        # Near 0 the density goes as a power of t: 1/(q·sigma) − 1.
        tilt, shape = self.q * self.sigma, 1.0 / self.q**2
        level = self._on_axis()._logpdf(0.0) + shape - self.mu
        return jnp.select([tilt == 1, tilt > 1], [level, jnp.inf], -jnp.inf)

    def _logsf(self, t: Array) -> Array:
        return self._on_axis()._logsf(simd.log(t) - self.mu)

    def _logcdf(self, t: Array) -> Array:
        return self._on_axis()._logcdf(simd.log(t) - self.mu)

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * quantile(logcdf, logsf, self.q))

    def _mean(self) -> Array:
        """A ratio of gamma functions, by Stirling's formula, which is smooth through q = 0."""
        exists = self.sigma * self.q > -1.0
        tilt, square = jnp.where(exists, self.sigma * self.q, 0.0), self.q**2
        spread = self.sigma * simd.log1prel(tilt)
        log_mean = self.mu + (1.0 + tilt) * fall(-self.q, spread) - 0.5 * jnp.log1p(tilt)
        log_mean += stirling_remainder(square / (1.0 + tilt)) - stirling_remainder(square)
        return jnp.where(exists, jnp.exp(log_mean), jnp.inf)
