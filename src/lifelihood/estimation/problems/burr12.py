"""Burr's twelfth family, with every parameter free.

Its likelihood is bounded, but often highest at one of two limits: the Weibull, as `power` grows,
and a Pareto law that begins at the first failure, as it shrinks. A local maximum that is lower than
either is no estimate.
"""

import jax
import jax.numpy as jnp

from lifelihood.data import Data, Lifetimes
from lifelihood.data.censoring import EXACT
from lifelihood.estimation.problems.base import Solution, Traits
from lifelihood.estimation.problems.limits import ProblemWithLimits
from lifelihood.estimation.problems.many_starts import ManyStarts
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.starts import log_total_hazard
from lifelihood.estimation.status import Reason
from lifelihood.likelihood.rows import rows_loglik
from lifelihood.models import Burr12
from lifelihood.models.base import Model
from lifelihood.models.families.burr12 import LogBurr
from lifelihood.numerics.linalg import total
from lifelihood.numerics.logspace import log_expm1
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.precision import Array

# Starts for log k: between the limits, near the Weibull, and near the Pareto.
_FIRST_LOG_KS = (0.0, 3.0, -2.5)
# The law is all but the Weibull if k is above the first of these, and all but the Pareto if k times
# the number of failures is below the second.
_WEIBULL_K, _PARETO_K = 1e7, 1e-3
# A member that stands for the Pareto limit: its power, and its z at the first failure.
_PARETO_POWER, _PARETO_Z = 1e-11, 30.0


class Burr12Problem(ProblemWithLimits, ManyStarts, family=Burr12):
    """The point is (offset, slope, log k), where k is `power` over the share of units that failed.

    With w = slope·y − offset on standardised log-times y, the cumulative hazard is that share times
    k·log(1 + (exp(1/k) − 1)·exp((1 + 1/k)·w)). The factor is 1 at w = 0 for any k, and tends to
    exp(w) and to max(1 + w, 0) at the two limits. So only k moves on the way to either.
    """

    at_a_limit = (
        "the likelihood is highest at a limit of the family: the Weibull, as power grows, or a "
        "Pareto law that begins at the first failure, as power shrinks. Fix power, or fit Weibull "
        "or Loglogistic"
    )

    @classmethod
    def effort(cls, model: Model, data: Lifetimes) -> int:
        return 16

    @classmethod
    def traits(cls, model: Model, data: Data) -> Traits:
        return Traits(positive=(1,))

    def prepare(self) -> None:
        super().prepare()
        self.unrolled = False
        self.standardised = self.rows.mapped(lambda t: (jnp.log(t) - self.centre) / self.unit)
        self.jacobian = -self.tally.units[EXACT] * jnp.log(self.unit) - self.tally.times[EXACT]

    def _law(self, point: Point) -> LogBurr:
        offset, slope, k = point[0], point[1], jnp.exp(point[2])
        stretch = 1.0 + 1.0 / k
        return LogBurr(stretch * slope, stretch * offset - log_expm1(1 / k), k * self.share_failed)

    def loglik(self, point: Point) -> Array:
        loglik = rows_loglik(self._law(point), self.standardised) + self.jacobian
        return jnp.where(point[1] > 0, loglik, jnp.nan)

    def parameters(self, point: Point) -> tuple[Array, Array, Array]:
        law = self._law(point)
        scale = jnp.exp(self.centre + self.unit * law.offset / law.slope)
        return scale, law.slope / self.unit, law.power

    def point_of(self, model: Burr12) -> Array:
        k = model.power / self.share_failed
        offset = model.shape * (jnp.log(model.scale) - self.centre) + log_expm1(1.0 / k)
        return jnp.append(jnp.array([offset, model.shape * self.unit]) / (1 + 1 / k), jnp.log(k))

    def start(self) -> Array:
        """The Weibull with a slope of 1 that expects about as many failures."""
        rows = self.standardised
        offset = log_total_hazard(rows.middle, rows.counts, 1.0) - jnp.log(total(rows.counts))
        return jax.lax.stop_gradient(jnp.array([offset, 1.0, 0.0]))

    def starts(self) -> Array:
        return self.start() + jnp.outer(jnp.array(_FIRST_LOG_KS), jnp.eye(3)[2])

    def nondegeneracy(self, point: Array) -> Array:
        k = jnp.exp(point[2])
        return jnp.where((k < _WEIBULL_K) & (k * self.failures > _PARETO_K), 1.0, 0.0)

    def admits(self, point: Array) -> Array:
        return (self.nondegeneracy(point) >= 1) & ~(
            self.loglik(tuple(point)) < self._pareto_loglik()
        )

    def why_no_maximum(self, optimum: Optimum) -> Array:
        # A climb that converged and still did not count was lower than the Pareto limit.
        at_limit = optimum.converged | (self.nondegeneracy(optimum.point) < 1)
        at_limit &= jnp.isfinite(optimum.at.value)
        return jnp.where(at_limit, Reason.RUNAWAY, super().why_no_maximum(optimum))

    def solve(self, valid: Array) -> Solution:
        return self.solve_from_each(valid, self.expand, local=False, floor=self._pareto_loglik())

    def _pareto_loglik(self) -> Array:
        """The height of the Pareto limit, which a climb approaches too slowly to measure.

        It is exact if the rows are failures or right-censored, and otherwise a lower bound.
        """
        rows = self.standardised
        first_failure = rows.overlap()[1]
        exposure = total(rows.counts * jnp.maximum(rows.middle - first_failure, 0.0))
        if rows.entry is not None:
            exposure -= total(rows.entered * jnp.maximum(rows.entry - first_failure, 0.0))
        slope = self.failures / exposure / _PARETO_POWER
        pareto = LogBurr(slope, -_PARETO_Z, _PARETO_POWER)
        return rows_loglik(pareto, rows.mapped(lambda y: y - first_failure)) + self.jacobian
