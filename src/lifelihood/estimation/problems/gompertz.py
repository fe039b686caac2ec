"""The Gompertz, with both parameters free."""

import jax
import jax.numpy as jnp

from lifelihood.estimation.problems.limits import ProblemWithLimits
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.starts import log_total_hazard
from lifelihood.likelihood.rows import rows_loglik
from lifelihood.models import Gompertz
from lifelihood.numerics.logspace import exprel, log1mexp
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable


class _LogLinearHazard(Immutable):
    """The law whose log-hazard is `level` at the time `centre`, and rises at the rate `growth`.

    Unlike the family's own parameters, these never overflow, and are nearly uncorrelated.
    """

    _leaf_fields = ("level", "centre", "growth")
    level: Array
    centre: Array
    growth: Array

    def __init__(self, level: Array, centre: Array, growth: Array) -> None:
        self.__dict__.update(level=level, centre=centre, growth=growth)

    def _log_hazard(self, t: Array) -> Array:
        return self.level + self.growth * (t - self.centre)

    def _logsf(self, t: Array) -> Array:
        return -jnp.exp(self._log_hazard(t)) * t * exprel(-self.growth * t)

    def _logcdf(self, t: Array) -> Array:
        return log1mexp(self._logsf(t))

    def _logpdf(self, t: Array) -> Array:
        return self._log_hazard(t) + self._logsf(t)


class GompertzProblem(ProblemWithLimits, family=Gompertz):
    """The point is the log-hazard at the sample's centre, and the logarithm of its growth rate."""

    at_a_limit = (
        "the data show no ageing, so the likelihood keeps rising towards a constant hazard. Fit "
        "Exponential, or Weibull for a hazard that may fall"
    )

    def axis(self, t: Array) -> Array:
        return t

    def _law(self, point: Point) -> _LogLinearHazard:
        return _LogLinearHazard(
            point[0] - jnp.log(self.unit), self.centre, jnp.exp(point[1]) / self.unit
        )

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self._law(point), self.rows)

    def parameters(self, point: Point) -> tuple[Array, Array]:
        scale = self.unit * jnp.exp(-point[1])
        return scale, jnp.exp(point[0] - point[1] - self.centre / scale)

    def point_of(self, model: Gompertz) -> Array:
        log_growth = jnp.log(self.unit / model.scale)
        level = jnp.log(model.shape) + log_growth + self.centre / model.scale
        return jnp.array([level, log_growth])

    def start(self) -> Array:
        """A growth of 1 in the sample's spread, and a level that expects about as many failures."""
        standardised = (self.rows.middle - self.centre) / self.unit
        level = jnp.log(self.failures) - log_total_hazard(standardised, self.rows.counts, 1.0)
        return jax.lax.stop_gradient(jnp.array([level, 0.0]))
