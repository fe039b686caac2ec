"""Regression on the location of a location-scale family: the accelerated-life model."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, LEFT, RIGHT, is_truncated
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.base import Solution, Traits
from lifelihood.estimation.problems.covariates import (
    OnCovariates,
    block_of,
    follows_location_alone,
)
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.starts import log_total_hazard
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models import Regression
from lifelihood.models.conditions import pooled_family
from lifelihood.models.families.location_scale import Affine, on_axis, parameters_at, standard_form
from lifelihood.models.interface import declared_parameters
from lifelihood.numerics.basis import summed_in_blocks
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.numerics.linalg import factorise, total
from lifelihood.numerics.rowwise import Predictor, expand_rows
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# The unit is at least this share of the times' own spread, even where a line fits them exactly.
_LEAST_UNIT = 1e-3
_FIRST_SLOPE, _FARTHEST_START = 0.8, 8.0
# A search that stops at a slope beyond these was heading for no spread, or for no end of it.
_SLOPES = (1e-6, 1e4)
# A maximum at this slope is made of rounding error.
_TOO_STEEP = 1e7


class LinearProblem(OnCovariates, family=Regression):
    """z = slope·y − Zγ, where y is the standardised residual from least squares, and Z the basis.

    The point is (γ, slope), in which an untruncated log-likelihood is concave.
    """

    max_evaluations = 100
    factor: Array
    unit: Array

    @classmethod
    def suits(cls, model: Regression, data: Lifetimes) -> bool:
        return follows_location_alone(model)

    @classmethod
    def effort(cls, model: Regression, data: Lifetimes) -> int:
        return max(1, len(model.free) // 4)

    @classmethod
    def traits(cls, model: Regression, data: Lifetimes) -> Traits:
        has_slope = standard_form(pooled_family(model)).spread is None
        return Traits(concave=not is_truncated(data), positive=(len(model.free) - 1,) * has_slope)

    def prepare(self) -> None:
        self.family = family = pooled_family(self.model)
        self.name, (self.standard, _, self.spread) = family.free[0], standard_form(family)
        # The location is this multiple of the predictor.
        at_one = jnp.e if declared_parameters(family)[self.name].positive else 1.0
        self.factor = standard_form(replaced(family, **{self.name: at_one})).location
        rows = Rows.of(self.data, family.positive_support, self.reverse_safe)
        rows = rows.mapped(lambda t: on_axis(family, t))
        block = block_of(self.model, self.name, self.data, rows.middle / self.factor)
        fitted = self.factor * (block.offset + block.basis.at(block.origin))
        self.unit = self.spread
        if self.spread is None:
            weights, y = block.basis.weights, rows.middle
            own = total(weights * (y - total(weights * y)) ** 2)
            square = jnp.maximum(total(weights * (y - fitted) ** 2), _LEAST_UNIT**2 * own)
            self.unit = jax.lax.stop_gradient(jnp.sqrt(jnp.where(square > 0, square, 1.0)))
        self.blocks = {self.name: block._replace(unit=self.unit / self.factor)}
        self.rows, self.unrolled = rows.mapped(lambda y: (y - fitted) / self.unit), rows.simple
        exact = rows.weight(EXACT)
        self.failures = total(exact)
        self.jacobian = -self.failures * jnp.log(self.unit)
        if family.positive_support:
            self.jacobian -= total(exact * rows.time)

    def split(self, point: Point) -> tuple[Array, Array]:
        vector = jnp.asarray(point)
        return (vector[:-1], vector[-1]) if self.spread is None else (vector, 1.0)

    def join(self, shifts: Array, slope: Array) -> Array:
        return jnp.append(shifts, slope) if self.spread is None else shifts

    def _terms(self, rows: Rows, predictors: Sequence[Array]) -> Array:
        slope = predictors[1] if self.spread is None else 1.0
        return row_logliks(Affine(self.standard, 0.0, slope, predictors[0]), rows)

    def loglik(self, point: Point) -> Array:
        shifts, slope = self.split(point)
        terms = self._terms(self.rows, [self.blocks[self.name].basis.at(shifts), slope])
        return jnp.where(slope > 0, total(terms) + self.jacobian, jnp.nan)

    def _expand_rows(self, point: Array, rows: Rows, design: Array) -> Quadratic:
        if not rows.simple:
            predictors = [Predictor(design)] + [Predictor((1.0,))] * (self.spread is None)
            return expand_rows(lambda at: self._terms(rows, at), predictors, point, self.unrolled)
        # A row with one time depends on the point through its z alone, but for the Jacobian.
        if self.spread is not None:
            minus_z = Predictor(design, -rows.time)
        elif isinstance(design, tuple):
            minus_z = Predictor((*design, -rows.time))
        else:
            minus_z = Predictor(jnp.column_stack([design, -rows.time]))
        standard = Affine(self.standard, 0.0, 1.0, 0.0)
        return expand_rows(
            lambda z: row_logliks(standard, rows._replace(time=-z[0])), [minus_z], point
        )

    def expand(self, point: Array) -> Quadratic:
        rows, design, slope = self.rows, self.blocks[self.name].basis.design, self.split(point)[1]
        if isinstance(design, tuple):
            of_rows = self._expand_rows(point, rows, design)
        else:
            of_rows = summed_in_blocks(
                lambda block: self._expand_rows(point, *block), (rows, design)
            )
        if not rows.simple:
            return of_rows._replace(
                value=jnp.where(slope > 0, of_rows.value + self.jacobian, jnp.nan)
            )
        own = expand(lambda s: self.failures * jnp.log(s[0]) + self.jacobian, jnp.array([slope]))
        last = jnp.zeros(len(point)).at[-1:].set(float(self.spread is None))
        slopes = (own.gradient[0] * last, own.hessian[0, 0] * jnp.outer(last, last))
        return of_rows.plus(Quadratic(own.value, *slopes))

    def estimates(self, point: Point) -> Array:
        shifts, slope = self.split(point)
        coefficients = self.blocks[self.name].coefficients(shifts / slope)
        if self.spread is not None:
            return coefficients
        return jnp.append(coefficients, parameters_at(self.family, 0.0, self.unit / slope)[1])

    def point_of(self, model: Regression) -> Array:
        slope = self.unit / standard_form(pooled_family(model)).spread
        return self.join(
            slope * self.blocks[self.name].point_of(self.free_coefficients(model, self.name)), slope
        )

    def start(self) -> Array:
        rows, standard = self.rows, self.standard
        slope: Array = 1.0
        if self.spread is None:
            farthest = jnp.max(jnp.where(rows.counts > 0, jnp.abs(rows.time), 0.0))
            slope = jnp.minimum(_FIRST_SLOPE * standard.sd, _FARTHEST_START / farthest)
        units = total(rows.counts)
        if side := standard.exponential_side:
            ended = units - total(rows.weight(RIGHT if side > 0 else LEFT))
            hazard = log_total_hazard(side * rows.time, rows.counts, slope)
            offset = side * (hazard - jnp.log(jnp.where(ended > 0, ended, 1.0)))
        else:
            offset = total(rows.weight(RIGHT) - rows.weight(LEFT)) / units * standard.sd
        return jax.lax.stop_gradient(
            self.join(self.blocks[self.name].basis.projection(offset), slope)
        )

    def why_no_maximum(self, optimum: Optimum) -> Array:
        slope = self.split(optimum.point)[1]
        # With huge counts, rounding error hides the levelling off, but not the flat direction.
        flat = ~factorise(-optimum.at.hessian).definite & jnp.isfinite(optimum.at.value)
        return first_reason(
            (slope < _SLOPES[0], Reason.NO_TREND),
            (slope > _SLOPES[1], Reason.NO_SPREAD),
            (optimum.levelled | (flat & (not self.rows.truncated)), Reason.RUNAWAY),
            (True, super().why_no_maximum(optimum)),
        )

    def solve(self, valid: Array) -> Solution:
        solution = super().solve(valid)
        collapsed = (solution.reason == Reason.OK) & (self.split(solution.point)[1] > _TOO_STEEP)
        return solution._replace(reason=jnp.where(collapsed, Reason.NO_SPREAD, solution.reason))
