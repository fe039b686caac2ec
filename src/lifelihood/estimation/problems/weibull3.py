"""The Weibull with a threshold, which lies below the first failure."""

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, RIGHT
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.base import MovingSupport, Problem, Solution, Traits, one_sided
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.problems.threshold import EVEN_NODES, OUTER_STEPS, ThresholdProblem
from lifelihood.estimation.starts import log_total_hazard, profile_maximum
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows, rows_loglik
from lifelihood.likelihood.spread import time_scale, weighted_mean
from lifelihood.models import Weibull3
from lifelihood.models.families.standard import StandardSmallestExtreme
from lifelihood.numerics.linalg import maxima, total
from lifelihood.optimize.newton import Optimum
from lifelihood.optimize.scan import ScanResult
from lifelihood.runtime.precision import Array

# A first slope on y, which runs from 0 to 1 over the data; and a skew that suits most samples.
# The slope is not as long as the solver's longest step, which would take it exactly to 0.
_FIRST_SLOPE, _FIRST_SKEW = 2.5, 1.0
# With some parameters fixed: a gap below this share of the unit of time has closed.
_CLOSED = 1e-6
_EXPLANATIONS = {
    Reason.NO_LOCAL_MAXIMUM: (
        "the likelihood only rises as the threshold nears the first failure, with a shape of 1 or "
        "less. Fit Weibull, or fix the threshold at a value that the physics gives"
    ),
    Reason.RUNAWAY: (
        "the likelihood rises as the threshold falls without limit, towards the smallest-extreme-"
        "value law. Fit Weibull, whose shape will be large, or Lognormal3, which can skew left"
    ),
    Reason.NOT_CONVERGED: (
        "the search found no smooth maximum. The likelihood can peak at a corner, where the "
        "threshold meets an inspection time; fix the threshold there, or fit Weibull"
    ),
}


class _OfWeibull3(Problem):
    model: Weibull3

    @classmethod
    def explanation(cls, model: Weibull3, data: Lifetimes, reason: int) -> str | None:
        own = _EXPLANATIONS.get(reason) if model.threshold is None else None
        return super().explanation(model, data, reason) or own


class Weibull3Problem(_OfWeibull3, ThresholdProblem, family=Weibull3):
    """Only a positive skew is a Weibull. At 0 it is the smallest-extreme-value law."""

    standard = StandardSmallestExtreme()

    @classmethod
    def suits(cls, model: Weibull3, data: Lifetimes) -> bool:
        return len(model.free) == 3

    @classmethod
    def traits(cls, model: Weibull3, data: Lifetimes) -> Traits:
        return Traits(positive=(0, 2), singular=True)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        law = self.law(point)
        shape = law.slope / law.bend
        return law.anchor - 1.0 / law.bend, jnp.exp(-law.score / shape) / law.bend, shape

    def point_of(self, model: Weibull3) -> Array:
        threshold, scale, shape = model.params.values()
        # Anchored at the first failure, since the scale can dwarf the gap before it.
        gap, skew = self.low - threshold, jnp.log1p((self.high - self.low) / (self.low - threshold))
        return jnp.array([skew, shape * jnp.log(scale / gap), shape * skew])

    def start_at(self, skew: Array) -> Array:
        rows, unit = self.rows, self.unit_law(skew)
        counts = jnp.where(unit.warp(rows.middle)[1], rows.counts, 0.0)
        failed = jnp.where(rows.weight(RIGHT) > 0, 0.0, counts)
        # An upper bound far beyond the data says little of when its unit failed.
        y = self.y(unit, jnp.minimum(rows.middle, self.high))
        centre = weighted_mean(y, failed)
        if set(rows.weights) <= {EXACT, RIGHT} and not rows.truncated:
            hazard, slope = profile_maximum(y - centre, counts, 1.0 - centre, _FIRST_SLOPE)
        else:
            hazard, slope = log_total_hazard(y - centre, counts, _FIRST_SLOPE), _FIRST_SLOPE
        return jnp.array([skew, hazard - jnp.log(total(failed)) + slope * centre, slope])

    def start(self) -> Array:
        return jax.lax.stop_gradient(self.start_at(jnp.array(_FIRST_SKEW)))

    def point_after(self, start: Array, steps: Array) -> Array:
        return super().point_after(start, steps).at[0].set(start[0] * jnp.exp(steps[0]))

    def grid(self) -> Array:
        last = self.last_even_skew(self.low)
        even = jnp.linspace(0.0, last, EVEN_NODES)
        return jnp.concatenate([even, last + jnp.array(OUTER_STEPS), self.censoring_nodes(1.0)])

    def without_maximum(self, scan: ScanResult) -> Array:
        return jnp.where(scan.first_slope <= 0, Reason.RUNAWAY, Reason.NO_LOCAL_MAXIMUM)

    def solve(self, valid: Array) -> Solution:
        solution = super().solve(valid)
        beyond = (solution.reason == Reason.OK) & (solution.point[0] <= 0)
        return solution._replace(reason=jnp.where(beyond, Reason.RUNAWAY, solution.reason))


class PartlyFixedProblem(_OfWeibull3, MovingSupport, family=Weibull3):
    """Of these, the point has those that are free: the logarithm of the gap from the threshold to
    the first failure, that of the cumulative hazard at the last time, and that of the shape.
    """

    @classmethod
    def suits(cls, model: Weibull3, data: Lifetimes) -> bool:
        return len(model.free) < 3

    @classmethod
    def traits(cls, model: Weibull3, data: Lifetimes) -> Traits:
        return Traits(singular=model.threshold is None and model.shape is None)

    def prepare(self) -> None:
        self.rows = rows = Rows.of(self.data, False, self.reverse_safe)
        self.unrolled, self.unit = rows.simple, time_scale(rows, False)[1]
        latest = rows.time if rows.upper is None else rows.upper
        (last,) = maxima(jnp.where(rows.counts > 0, latest, -jnp.inf))
        self.first, self.last = jax.lax.stop_gradient((jnp.minimum(rows.overlap()[1], last), last))

    def _reach(self, threshold: Array) -> Array:
        return jnp.where(self.last > threshold, self.last - threshold, self.unit)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        threshold, scale, shape = self.model.params.values()
        own = dict(zip(self.model.free, point, strict=True))
        if threshold is None:
            threshold = self.first - self.unit * jnp.exp(own["threshold"])
        if shape is None:
            shape = jnp.exp(own["shape"])
        if scale is None:
            scale = self._reach(threshold) * jnp.exp(-own["scale"] / shape)
        return threshold, scale, shape

    def point_of(self, model: Weibull3) -> Array:
        own = {
            "threshold": jnp.log((self.first - model.threshold) / self.unit),
            "scale": model.shape * jnp.log(self._reach(model.threshold) / model.scale),
            "shape": jnp.log(model.shape),
        }
        return jnp.array([own[name] for name in self.model.free], float)

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self.model_at(point), self.rows)

    def start(self) -> Array:
        """With the scale fixed, the threshold starts where that puts the data in mid-life."""
        own: dict[str, Array] = {"threshold": 0.0, "scale": 0.0, "shape": 0.7}
        if (scale := self.model.scale) is not None:
            gap = scale - (self.last - self.first)
            own["threshold"] = jnp.log(jnp.maximum(gap / self.unit, 0.3))
        return jnp.array([own[name] for name in self.model.free], float)

    def obstacle(self) -> Array:
        highest_lower, lowest_upper = overlap = self.rows.overlap()
        free = set(self.model.free)
        cases = one_sided(overlap) if free - {"shape"} else []
        if "shape" in free and len(free) > 1:
            cases.append((highest_lower <= lowest_upper, Reason.NO_SPREAD))
        return first_reason(*cases)

    def why_no_maximum(self, optimum: Optimum) -> Array:
        closed = (self.model.threshold is None) & (optimum.point[:1] < jnp.log(_CLOSED)).any()
        return jnp.where(closed, Reason.NO_LOCAL_MAXIMUM, super().why_no_maximum(optimum))
