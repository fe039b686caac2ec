"""Location-scale families, in coordinates where an untruncated log-likelihood is concave."""

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, is_truncated
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.base import Problem, Traits, one_sided
from lifelihood.estimation.problems.ranks import Point, RankedValue
from lifelihood.estimation.starts import log_total_hazard, profile_maximum, rough_normal_maximum
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows, row_logliks, rows_loglik
from lifelihood.likelihood.spread import Tally, distances, spread_of
from lifelihood.models.families.location_scale import (
    Affine,
    LocationScale,
    on_axis,
    parameters_at,
    standard_form,
)
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.numerics.linalg import total
from lifelihood.numerics.rowwise import Predictor, expand_rows
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.compiling import by_batching
from lifelihood.runtime.precision import Array

# A first slope, in standard deviations of the standard law for each mean distance from the centre.
_FIRST_SLOPE = 0.75
# With the location fixed: the least share of units taken as failed, and the largest z to start at.
_FEWEST_SEEN, _FARTHEST_START = 1e-3, 20.0


class LocationScaleProblem(Problem, family=LocationScale):
    """z = slope·y − offset on standardised times, or log-times, y. The point is (offset, slope)."""

    model: LocationScale

    def reference(self) -> LocationScale:
        """The family that sets the axis of time, the start and the obstacles."""
        return self.model

    def prepare(self) -> None:
        model = self.reference()
        self.standard, self.location, self.spread = standard_form(model)
        rows = Rows.of(self.data, model.positive_support, self.reverse_safe)
        rows = rows.mapped(lambda t: on_axis(model, t))
        tally = Tally.of(rows)
        self.units = tally.units
        self.centre = tally.centre() if self.location is None else self.location
        self.unit = spread_of(rows, self.centre) if self.spread is None else self.spread
        self.overlap, self.rows = rows.overlap(), rows.mapped(self.standardised)
        self.unrolled = rows.simple
        self.jacobian = -self.units[EXACT] * simd.log(self.unit)
        if model.positive_support:
            self.jacobian -= tally.times[EXACT]

    def standardised(self, y: Array) -> Array:
        return (y - self.centre) / self.unit

    def split(self, point: Point) -> tuple[Array, Array]:
        """The two coordinates, with the values that a fixed parameter has after standardising."""
        first = point[0] if self.location is None else 0.0
        return first, point[-1] if self.spread is None else 1.0

    def join(self, first: Array, slope: Array) -> Array:
        pairs = ((first, self.location), (slope, self.spread))
        return jnp.array([value for value, fixed in pairs if fixed is None], dtype=float)

    def law(self, point: Point) -> Affine:
        offset, slope = self.split(point)
        return Affine(self.standard, 0.0, slope, offset)

    def loglik(self, point: Point) -> Array:
        law = self.law(point)
        return jnp.where(law.slope > 0, rows_loglik(law, self.rows) + self.jacobian, jnp.nan)

    def expand(self, point: Array) -> Quadratic:
        """A row with one time depends on the point through its z alone, but for the Jacobian."""
        rows, standard = self.rows, Affine(self.standard, 0.0, 1.0, 0.0)
        if not rows.simple:
            return super().expand(point)
        columns = ((-1.0, self.location), (rows.time, self.spread))
        z = Predictor(
            tuple(column for column, fixed in columns if fixed is None),
            0.0 if self.spread is None else rows.time,
        )

        def jacobian(point: Point) -> Array:
            slope = self.split(point)[1]
            stretch = self.units[EXACT] * simd.log(slope)
            return jnp.where(slope > 0, stretch + self.jacobian, jnp.nan)

        of_rows = expand_rows(lambda z: row_logliks(standard, rows._replace(time=z[0])), [z], point)
        return of_rows.plus(expand(jacobian, point))

    def parameters(self, point: Point) -> tuple[Array, ...]:
        law = self.law(point)
        location = self.centre + self.unit * (law.origin + law.offset / law.slope)
        return parameters_at(self.model, location, self.unit / law.slope)

    def point_of(self, model: LocationScale) -> Array:
        _, location, spread = standard_form(model)
        return self.join((location - self.centre) / spread, self.unit / spread)

    @classmethod
    def traits(cls, model: LocationScale, data: Lifetimes) -> Traits:
        slope = (len(model.free) - 1,) if standard_form(model).spread is None else ()
        return Traits(concave=not is_truncated(data), positive=slope)

    def ranked_quantile(self, point: Point, p: Array) -> RankedValue:
        law = self.law(point)
        z = law.standard.invert(jnp.log(p), jnp.log1p(-p))
        y = self.centre + self.unit * (law.origin + (law.offset + z) / law.slope)
        return RankedValue(y, jnp.exp(y) if self.model.positive_support else y)

    def ranked_survival(self, point: Point, t: Array) -> tuple[Array, Array, Array]:
        law = self.law(point)
        y = on_axis(self.model, jnp.maximum(t, 0.0) if self.model.positive_support else t)
        z = law.z(self.standardised(y))
        # Only the rank is differentiated.
        held = jax.lax.stop_gradient(z)
        return -z, law.standard.logcdf(held), law.standard.logsf(held)

    def start(self) -> Array:
        rows, standard, units = self.rows, self.standard, self.units
        everyone = sum(units.values())
        slope: Array
        if self.spread is not None:
            slope = 1.0
        elif self.location is None:
            slope = _FIRST_SLOPE * standard.sd
        else:
            far = distances(rows, 0.0)
            seen = jnp.maximum(units[EXACT] + units[INTERVAL], _FEWEST_SEEN * everyone)
            slope = jnp.minimum(seen / total(rows.counts * far), _FARTHEST_START / jnp.max(far))
            slope = jnp.where(slope < jnp.inf, slope, 1.0)
        if side := standard.exponential_side:
            offset, slope = self._extreme_value_start(side, slope)
        else:
            offset = (units[RIGHT] - units[LEFT]) / everyone * standard.sd
        point = self.join(offset, slope)
        right_censored = set(rows.weights) == {EXACT, RIGHT} and not rows.truncated
        if standard.linear_score and right_censored and len(point) == 2:
            given = jax.lax.stop_gradient(
                (rows.time, rows.weight(EXACT), rows.weight(RIGHT), point)
            )
            point = by_batching(lambda *given: given[-1], rough_normal_maximum)(*given)
        return jax.lax.stop_gradient(point)

    def _extreme_value_start(self, side: float, slope: Array) -> tuple[Array, Array]:
        rows, open_kind = self.rows, RIGHT if side > 0 else LEFT
        ended = sum(units for kind, units in self.units.items() if kind != open_kind)
        y, counts = side * rows.time, rows.counts
        one_open_end = set(rows.weights) <= {EXACT, open_kind} and not rows.truncated
        if one_open_end and self.spread is None and self.location is None:
            farthest = side * self.standardised(self.overlap[0 if side > 0 else 1])
            offset, slope = profile_maximum(*jax.lax.stop_gradient((y, counts, farthest, slope)))
        else:
            offset = log_total_hazard(y, counts, slope)
        return side * (offset - simd.log(jnp.where(ended > 0, ended, 1.0))), slope

    def obstacle(self) -> Array:
        """Exactly the cases without a maximum, if no row is truncated."""
        rows = self.rows
        cases = one_sided(self.overlap) if self.location is None else []
        if self.spread is None:
            highest_lower, lowest_upper = self.overlap
            if self.location is None:
                cases.append((highest_lower <= lowest_upper, Reason.NO_SPREAD))
            else:
                inside = (highest_lower <= self.location) & (self.location <= lowest_upper)
                cases.append((inside, Reason.NO_SPREAD))
            if not rows.truncated and (LEFT in rows.weights or self.location is not None):
                cases.append((self._prefers_infinite_spread(), Reason.NO_TREND))
        return first_reason(*cases)

    def _prefers_infinite_spread(self) -> Array:
        """With only one-sided rows the likelihood is finite at slope 0. Does it fall from there?"""
        rows, standard = self.rows, self.standard
        failed, survived = rows.weight(LEFT), rows.weight(RIGHT)
        if self.location is None:
            share_failed, share_survived = total(failed), total(survived)
        else:
            share_failed, share_survived = (
                jnp.exp(f(0.0)) for f in (standard.logcdf, standard.logsf)
            )
        trend = (failed * share_survived - survived * share_failed) * rows.time
        unbounded = total(rows.weight(EXACT, INTERVAL)) == 0
        return unbounded & (total(trend) <= 1e-12 * total(jnp.abs(trend)))

    def why_no_maximum(self, optimum: Optimum) -> Array:
        if not self.rows.truncated:
            return jnp.array(Reason.NOT_CONVERGED)
        return super().why_no_maximum(optimum)
