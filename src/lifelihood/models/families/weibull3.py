"""The Weibull family with a threshold, before which no unit fails."""

from typing import final

import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.base import Fault
from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.models.families.weibull import Weibull
from lifelihood.models.family import Family
from lifelihood.models.paper import Paper
from lifelihood.runtime.precision import Array


@final
class Weibull3(Family):
    """S(t) = exp(−((t − threshold)/scale)^shape). SciPy: `weibull_min(shape, threshold, scale)`.

    The likelihood is unbounded, so the estimate is its highest local maximum. The threshold may be
    negative.

    Parameters
    ----------
    threshold : float or array_like, optional
        The time before which no unit fails. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        How long after the threshold 63.2% have failed.
    shape : float or array_like, optional
        Below 1 the hazard falls with age, and above 1 it rises.

    Examples
    --------
    >>> print(f"{lh.Weibull3(threshold=50.0, scale=100.0, shape=2.0).quantile(0.1):.3f}")
    82.459
    """

    threshold = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    shape = Parameter()
    positive_support = False
    _comparison_place = 10

    def _beyond(self) -> Weibull:
        """The law of the life beyond the threshold."""
        return Weibull._unchecked(scale=self.scale, shape=self.shape)

    def _paper(self) -> Paper:
        return Paper(StandardSmallestExtreme.ruling, "fitted")

    def _faults(self, data: Lifetimes) -> list[Fault]:
        if self.threshold is None or not self.free:
            return []
        early = (data.upper <= self.threshold) & (data.count > 0)
        return [Fault(early, "a failure is not after the fixed threshold")]

    def _embedded(self, null: Model) -> Model:
        inner = Weibull()._embedded(null)
        return Weibull3(0.0, inner.scale, inner.shape) if isinstance(inner, Weibull) else null

    def _test_notes(self, null: Model) -> tuple[str, ...]:
        doubt = "with a free threshold, χ² needs a shape above 2; else use method='bootstrap'"
        return (doubt,) if self.threshold is None else ()

    def _logpdf(self, t: Array) -> Array:
        law, past = self._beyond(), t - self.threshold
        return law._on_line("_logpdf", past, law._logpdf_below(past), -jnp.inf)

    def _logsf(self, t: Array) -> Array:
        return self._beyond()._on_line("_logsf", t - self.threshold, 0.0, -jnp.inf)

    def _logcdf(self, t: Array) -> Array:
        return self._beyond()._on_line("_logcdf", t - self.threshold, -jnp.inf, 0.0)

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return self.threshold + self._beyond()._invert(logcdf, logsf)

    def _ends(self) -> tuple[Array, Array]:
        return self.threshold, jnp.inf

    def _mean(self) -> Array:
        return self.threshold + self._beyond()._mean()
