"""What the searches share for models that are made of other models."""

import abc
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.data.descriptions import with_cause
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.data.variables import Variable
from lifelihood.estimation.degeneracy import nondegeneracy_of
from lifelihood.estimation.problems.base import (
    MovingSupport,
    Problem,
    Solution,
    Traits,
    problem_for,
)
from lifelihood.estimation.problems.general import AT_THE_FOLD, GeneralProblem, is_folded
from lifelihood.estimation.problems.kinks import damped, roundings, sharpened
from lifelihood.estimation.problems.many_starts import ManyStarts
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.likelihood.kinks import outer_product_of_scores
from lifelihood.likelihood.rows import Rows, row_logliks, rows_loglik
from lifelihood.models import Family
from lifelihood.models.composite import parts_in, with_rounded_corners
from lifelihood.models.interface import declared_parameters, filled, has_corners, is_log_time
from lifelihood.models.log_scales import with_log_scales
from lifelihood.models.mixture import holds_mixture, in_order
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.numerics.linalg import total
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.precision import Array

_AT_ONE = (
    "the fraction is 1 at the maximum, so the data show no units that cannot fail. It has no "
    "standard error, and the others' hold it at 1"
)
_COLLAPSED = (
    "no start led to a maximum at which every component stands. One collapses onto a few times, "
    "loses its share or merges with another. Fit fewer components, or fix a component's shape"
)


class Sketch(NamedTuple):
    """Data that are good enough for a start: units that `fail` or still `run` at some `times`.

    An interval's failures are put in its middle, and truncation is left out.
    """

    times: Array
    fail: Array
    run: Array
    cause: Variable | None

    @classmethod
    def of(cls, rows: Rows, positive: bool) -> Self:
        halved = positive & (rows.weight(LEFT) > 0)
        times = jnp.where(halved, 0.5 * rows.middle, rows.middle)
        sketch = cls(times, rows.weight(EXACT, LEFT, INTERVAL), rows.weight(RIGHT), rows.cause)
        return jax.lax.stop_gradient(sketch)

    def starts_of(self, part: Family) -> Family:
        """The part at each of its own starts on these data, with a first axis for those."""
        kept = jnp.tile((self.times > 0) | (not part.positive_support), 2)
        data = lifetimes_of_kinds(
            {EXACT, RIGHT},
            jnp.tile(self.times, 2),
            jnp.append(self.times, jnp.full_like(self.times, jnp.inf)),
            jnp.where(kept, jnp.append(self.fail, self.run), 0.0),
        )
        data = with_cause(data, jax.tree.map(lambda codes: jnp.tile(codes, 2), self.cause))
        if not part.free:
            return jax.tree.map(lambda value: jnp.asarray(value)[None], part)
        problem = problem_for(part, data)(part, data)
        starts = starting_points(problem)
        if isinstance(problem, MovingSupport):
            # No one start leads to a threshold's maximum, so the part's own search finds it.
            own = problem.solve(jnp.isfinite(total(self.fail)))
            best = jnp.where(has_estimate(own.reason), own.point, starts[0])
            starts = jnp.concatenate([best[None], starts])
        return jax.vmap(lambda point: problem.model_at(tuple(point)))(starts)


def starting_points(problem: Problem) -> Array:
    """A row for each start that a larger model borrows: all of a composite's, or else one."""
    return problem.starts() if isinstance(problem, CompositeProblem) else problem.start()[None]


def at_folds(problem: Problem, solution: Solution) -> Solution:
    """The solution, marked as on the boundary if a fraction is 1."""
    edge = (solution.reason == Reason.OK) & jnp.any(problem.on_boundary(solution.point))
    return solution._replace(reason=jnp.where(edge, Reason.BOUNDARY, solution.reason))


class CompositeProblem(GeneralProblem, ManyStarts):
    """It climbs from several starts, which share the units among the parts in different ways."""

    model: Any
    max_evaluations = 300

    @abc.abstractmethod
    def starting_models(self, sketch: Sketch) -> Family:
        """The model at each start, with first axes for those. The first is off any boundary."""

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        return 8

    @classmethod
    def traits(cls, model: Family, data: Lifetimes) -> Traits:
        declared, parts = declared_parameters(model), (p for p in parts_in(model) if p.free)
        singular = any(problem_for(part, data).traits(part, data).singular for part in parts)
        return Traits(
            kinked=has_corners(model),
            singular=singular or holds_mixture(model),
            folded=tuple(i for i, name in enumerate(model.free) if is_folded(declared[name])),
        )

    @classmethod
    def explanation(cls, model: Any, data: Lifetimes, reason: int) -> str | None:
        if reason == Reason.NO_LOCAL_MAXIMUM and holds_mixture(model):
            return _COLLAPSED
        return _AT_ONE if reason == Reason.BOUNDARY else super().explanation(model, data, reason)

    def prepare(self) -> None:
        super().prepare()
        self.unrolled = False

    def law_at(self, point: Point) -> Any:
        """The law of `model_at`, in a form whose scales cannot overflow."""
        law, values = with_log_scales(self.model), self.model_at(point).params
        for name, coordinate in zip(self.model.free, point, strict=True):
            if is_log_time(law, name) and not is_log_time(self.model, name):
                values[name] = jnp.log(self.unit) + coordinate
        return filled(law, [values[name] for name in law.free])

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self.law_at(point), self.rows)

    def starts(self) -> Array:
        return self._every_start

    @functools.cached_property
    def _every_start(self) -> Array:
        if not self.model.free:
            return jnp.zeros((1, 0))
        models = self.starting_models(Sketch.of(self.rows, self.model.positive_support))
        values = jnp.broadcast_arrays(*(getattr(models, name) for name in self.model.free))
        flat = jnp.stack(values, axis=-1).reshape(-1, len(values))
        return jax.lax.stop_gradient(jax.vmap(lambda x: self.point_of(filled(self.model, x)))(flat))

    def start(self) -> Array:
        return self._every_start[0]

    def nondegeneracy(self, point: Array) -> Array:
        return nondegeneracy_of(self.model, self.model_at(tuple(point)), self.rows)

    def on_boundary(self, point: Array) -> Array:
        folded = np.isin(np.arange(len(point)), self.traits(self.model, self.data).folded)
        return folded & (jnp.abs(point) < AT_THE_FOLD)

    def _rounded_at(self, point: Point, width: Array) -> Family:
        each = width / jnp.maximum(total(self.rows.weight(EXACT)), 1.0)
        return with_rounded_corners(self.law_at(point), each)

    def rounded(self, point: Array, width: Array) -> Quadratic:
        if not has_corners(self.model):
            return self.expand(point)
        return expand(lambda at: rows_loglik(self._rounded_at(at, width), self.rows), point, False)

    def stationarity(self, point: Array) -> Array:
        return self.rounded(point, roundings(self.rows)[-1]).gradient

    def information(self, point: Array, at: Quadratic) -> Array:
        """With corners, squared scores stand in for the curvature that lies in them."""
        if not has_corners(self.model):
            return -at.hessian
        scores = jax.jacfwd(lambda x: row_logliks(self.model_at(tuple(x)), self.rows))(point)
        return outer_product_of_scores(scores, self.rows.counts)

    def why_no_maximum(self, optimum: Optimum) -> Array:
        if self.traits(self.model, self.data).singular:
            return jnp.array(Reason.NO_LOCAL_MAXIMUM)
        return super().why_no_maximum(optimum)

    def _in_order(self, point: Array) -> Array:
        return self.point_of(in_order(self.model, self.model_at(tuple(point))))

    def solve(self, valid: Array) -> Solution:
        if not self.model.free:
            return Problem.solve(self, valid)
        local = self.traits(self.model, self.data).singular
        relabelled = self._in_order if holds_mixture(self.model) else None
        if has_corners(self.model):
            solution = self._solve_with_corners(valid, local, relabelled)
        else:
            solution = self.solve_from_each(valid, self.expand, local, relabelled=relabelled)
        if relabelled and (aside := solution.set_aside):
            solution = solution._replace(set_aside=aside._replace(point=relabelled(aside.point)))
        return at_folds(self, solution)

    def _solve_with_corners(
        self, valid: Array, local: bool, relabelled: Callable[[Array], Array] | None
    ) -> Solution:
        widest = roundings(self.rows)[0]
        rough = self.solve_from_each(
            valid, lambda point: damped(self.rounded(point, widest)), local, relabelled=relabelled
        )
        solution = sharpened(self, self.rows, rough.point, rough.reason, valid)
        if relabelled and (aside := rough.set_aside):
            # Its height so far is that of the rounded likelihood.
            height = jnp.where(aside.value > -jnp.inf, self.loglik(tuple(aside.point)), -jnp.inf)
            solution = solution._replace(set_aside=aside._replace(value=height))
        return solution
