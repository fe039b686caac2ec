"""Regression on any family: each parameter's predictor has coordinates in an orthonormal basis."""

import itertools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT
from lifelihood.data.descriptions import cause_of, plain, with_cause
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.degeneracy import nondegeneracy_of
from lifelihood.estimation.problems.base import Problem, Solution, Traits, problem_for, solution_at
from lifelihood.estimation.problems.composite import at_folds, starting_points
from lifelihood.estimation.problems.covariates import (
    Block,
    OnCovariates,
    block_of,
    follows_location_alone,
)
from lifelihood.estimation.problems.general import (
    AT_THE_FOLD,
    from_coordinate,
    is_folded,
    to_coordinate,
)
from lifelihood.estimation.problems.kinks import roundings, sharpened
from lifelihood.estimation.problems.many_starts import ManyStarts
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason
from lifelihood.likelihood.kinks import kink_information, outer_product_of_scores, rounded_corners
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.likelihood.spread import time_scale
from lifelihood.models import Family, Regression
from lifelihood.models.base import from_line, to_line
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import pooled_family
from lifelihood.models.interface import declared_parameters, is_kinked
from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.linalg import factorise, total
from lifelihood.numerics.rowwise import Predictor, expand_rows, predictors_at
from lifelihood.optimize.newton import Optimum, maximise
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# A failure's density, per unit of time, beyond which a search that stopped was heading for no
# spread; and beyond which even a maximum is made of rounding error.
_COLLAPSING, _COLLAPSED = 1e6, 1e12


class RegressionProblem(OnCovariates, ManyStarts, family=Regression):
    """Starts where the family would with no covariates. The search is local."""

    max_evaluations = 500
    holds_users_code = True

    @classmethod
    def suits(cls, model: Regression, data: Lifetimes) -> bool:
        return not follows_location_alone(model)

    @classmethod
    def effort(cls, model: Regression, data: Lifetimes) -> int:
        pooled = pooled_family(model)
        return max(len(model.free), problem_for(pooled, data).effort(pooled, data))

    @classmethod
    def traits(cls, model: Regression, data: Lifetimes) -> Traits:
        pooled = pooled_family(model)
        own = problem_for(pooled, data).traits(pooled, data)
        declared = declared_parameters(model)
        folded = (i for i, name in enumerate(model.free) if is_folded(declared[name]))
        return Traits(kinked=own.kinked, singular=own.singular, folded=tuple(folded))

    def prepare(self) -> None:
        self.family = pooled_family(self.model)
        self.rows = Rows.of(self.data, self.family.positive_support, self.reverse_safe)
        self.unrolled = self.rows.simple and len(self.family.free) < 3
        pooled = self._pooled()
        first, self.blocks = pooled.model_at(tuple(pooled.start())), {}
        self.unit = unit = time_scale(self.rows, self.family.positive_support)[1]
        for name in self.family.free:
            declared, value = declared_parameters(first)[name], getattr(first, name)
            value = 0.0 if name in self._released_last else value
            block = block_of(self.model, name, self.data, self._to_line(name, value))
            self.blocks[name] = block._replace(
                unit=1.0 if declared.positive else unit**declared.time_power
            )

    def _pooled(self) -> Problem:
        """The family's own problem, with no covariates."""
        data = with_cause(plain(self.data), cause_of(self.data))
        return problem_for(self.family, data)(*jax.lax.stop_gradient((self.family, data)))

    def _to_line(self, name: str, value: Array) -> Array:
        """A parameter on the scale of its predictor."""
        convert = to_coordinate if name in self.model.params else to_line
        return convert(declared_parameters(self.family)[name], value)

    def _from_line(self, name: str, linear: Array) -> Array:
        convert = from_coordinate if name in self.model.params else from_line
        return convert(declared_parameters(self.family)[name], linear)

    @property
    def _released_last(self) -> list[str]:
        """Where the likelihood is unbounded, the pure numbers of either sign, which start at 0."""
        declared = declared_parameters(self.family)
        names = (
            k for k in self.family.free if not (declared[k].positive or declared[k].time_power)
        )
        staged = self.traits(self.model, self.data).singular and not parts_in(self.family)
        return list(names) if staged else []

    def _ordered(self) -> list[tuple[str, Block]]:
        return [(name, self.blocks[name]) for name in self.family.free]

    def _predictors(self) -> list[Predictor]:
        """Each in its block's unit."""
        return [Predictor(block.basis.design) for _, block in self._ordered()]

    def _law(self, predictors: Sequence[Array]) -> Family:
        values = {}
        for (name, block), predictor in zip(self._ordered(), predictors, strict=True):
            linear = block.offset + block.basis.at(block.origin) + block.unit * predictor
            values[name] = self._from_line(name, linear)
        return replaced(self.family, **values)

    def _terms(self, predictors: Sequence[Array], rounding: Array | None = None) -> Array:
        law: Any = self._law(predictors)
        terms = row_logliks(law, self.rows)
        if rounding is None:
            return terms
        exact, z = self.rows.weight(EXACT), (self.rows.time - law.loc) / law.scale
        return terms + rounded_corners(z, exact, rounding)

    def loglik(self, point: Point) -> Array:
        return total(self._terms(predictors_at(self._predictors(), jnp.asarray(point))))

    def expand(self, point: Array) -> Quadratic:
        return expand_rows(self._terms, self._predictors(), point, self.unrolled)

    @property
    def _kinked(self) -> bool:
        return is_kinked(self.family) and "loc" in self.family.free

    def rounded(self, point: Array, width: Array) -> Quadratic:
        if not self._kinked:
            return self.expand(point)
        return expand_rows(
            lambda at: self._terms(at, width), self._predictors(), point, self.unrolled
        )

    def estimates(self, point: Point) -> Array:
        vector, parts = jnp.asarray(point), []
        ends = [0, *itertools.accumulate(len(block.origin) for _, block in self._ordered())]
        for (name, block), own in zip(self._ordered(), itertools.pairwise(ends), strict=True):
            values = block.coefficients(vector[slice(*own)])
            # With no formula, users see the parameter itself and not its predictor.
            parts.append(self._from_line(name, values) if name in self.model.params else values)
        return jnp.concatenate(parts)

    def point_of(self, model: Regression) -> Array:
        parts = []
        for name, block in self._ordered():
            values = self.free_coefficients(model, name)
            values = self._to_line(name, values) if name in self.model.params else values
            parts.append(block.point_of(values))
        return jnp.concatenate(parts)

    def start(self) -> Array:
        return jnp.zeros(len(self.model.free))

    def starts(self) -> Array:
        pooled = self._pooled()

        def point(start: Array) -> Array:
            first, parts = pooled.model_at(tuple(start)), []
            for name, block in self._ordered():
                near = self._to_line(name, getattr(first, name)) - block.offset
                parts.append((block.basis.projection(near) - block.origin) / block.unit)
            return jnp.concatenate(parts)

        return jax.vmap(point)(starting_points(pooled))

    def nondegeneracy(self, point: Array) -> Array:
        law = self._law(predictors_at(self._predictors(), point))
        return nondegeneracy_of(self.family, law, self.rows)

    def on_boundary(self, point: Array) -> Array:
        edge, estimates = np.zeros(len(point), bool), self.estimates(point)
        edge[list(self.traits(self.model, self.data).folded)] = True
        return edge & (estimates > 1.0 - AT_THE_FOLD**2) if edge.any() else jnp.asarray(edge)

    def solve(self, valid: Array) -> Solution:
        if self._kinked:
            solution = sharpened(self, self.rows, self.start(), self.obstacle(), valid)
        elif parts_in(self.family):
            local = self.traits(self.model, self.data).singular
            solution = at_folds(self, self.solve_from_each(valid, self.expand, local))
        else:
            solution = self._solve_in_stages(valid) if self._released_last else super().solve(valid)
        reason = solution.reason
        if self.traits(self.model, self.data).singular:
            lost, cause = reason == Reason.NOT_CONVERGED, Reason.NO_LOCAL_MAXIMUM
        else:
            limit = jnp.where(reason == Reason.OK, _COLLAPSED, _COLLAPSING)
            searched = valid & (self.obstacle() == Reason.OK)
            lost, cause = searched & (self._sharpness(solution.point) > limit), Reason.NO_SPREAD
        return solution._replace(reason=jnp.where(lost, cause, reason))

    def _sharpness(self, point: Array) -> Array:
        """The greatest density at a failure, per unit of time, or of log-time if that exists."""
        exact, terms = (
            self.rows.weight(EXACT),
            self._terms(predictors_at(self._predictors(), point)),
        )
        unit = self.rows.time if self.family.positive_support else self.unit
        return jnp.max(jnp.where(exact > 0, unit * jnp.exp(terms / exact), 0.0))

    def _solve_in_stages(self, valid: Array) -> Solution:
        """A threshold would run into the data while the other parameters were still far off."""
        obstacle, blocks = self.obstacle(), self._ordered()
        late = jnp.array(
            [name in self._released_last for name, b in blocks for _ in b.origin], bool
        )

        def climb(start: Array, held: Array) -> tuple[Array, Optimum]:
            def expand(point: Array) -> Quadratic:
                value, gradient, hessian = self.expand(point)
                hessian = jnp.where(held[:, None] | held[None], -jnp.eye(len(held)), hessian)
                return Quadratic(value, jnp.where(held, 0.0, gradient), hessian)

            optimum = maximise(expand, start, valid & (obstacle == Reason.OK), self.max_evaluations)
            return optimum.point, optimum

        stages = jax.lax.scan(climb, self.start(), jnp.stack([late, jnp.zeros_like(late)]))[1]
        return solution_at(self, jax.tree.map(lambda leaf: leaf[-1], stages), obstacle)

    def stationarity(self, point: Array) -> Array:
        return self.rounded(point, roundings(self.rows)[-1]).gradient

    def information(self, point: Array, at: Quadratic) -> Array:
        """As for a plain Laplace fit, squared scores stand in for the curvature in the kinks."""
        if not self._kinked:
            return -at.hessian
        counts, locs = self.rows.counts, len(self.blocks["loc"].origin)

        def rowwise(x: Array) -> tuple[Array, Array]:
            predictors = predictors_at(self._predictors(), x)
            log_scale = jnp.log(self._law(predictors).params["scale"])
            return self._terms(predictors), jnp.broadcast_to(log_scale, counts.shape)

        scores, slopes = jax.jacfwd(rowwise)(point)
        mixed = kink_information(-at.hessian, scores[:, :locs], slopes[:, locs:], counts)
        # Where the model fits badly that may be indefinite, but the outer product never is.
        return jnp.where(factorise(mixed).definite, mixed, outer_product_of_scores(scores, counts))
