"""The search for a model that has none of its own, such as a user's likelihood on `Columns`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.base import Data
from lifelihood.data.columns import Columns
from lifelihood.estimation.guessing import best_guesses, guesses_for
from lifelihood.estimation.problems.base import Problem, Solution, Traits
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.base import likelihood_of
from lifelihood.models.base import Model, from_line, to_line
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.numerics.calculus import expand
from lifelihood.numerics.linalg import factorise_large, inverse
from lifelihood.optimize.newton import maximise
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import select

# So many searches among guesses each give a start.
_SEARCHES = 6
# A climb takes at most these numbers of steps in turn, with its axes drawn afresh for each.
_STAGES = (15, 40, 400)
# Added to the diagonal of the scores' correlations, so that collinear scores still give axes.
_RIDGE = 1e-8
# A maximum counts only if no other climb ends more than this above it.
_OUTCLIMBED = 1e-6


class _Climb(NamedTuple):
    """Where a climb ended, on the whole line, with its log-likelihood and its `Reason`."""

    line: Array
    height: Array
    reason: Array


class AnyModelProblem(Problem, family=Model):
    """The parameters, each mapped onto the whole line, are `origin + axes @ point`.

    The origin is the best of many guesses. A logarithm or a logit has a natural unit, but a
    parameter of either sign has none. So the axes give those a unit of information for each row.
    """

    unrolled = False
    holds_users_code = True

    @classmethod
    def traits(cls, model: Model, data: Data) -> Traits:
        return Traits(start_is_guessed=True)

    @classmethod
    def effort(cls, model: Model, data: Data) -> int:
        return 8

    @classmethod
    def explanation(cls, model: Model, data: Columns, reason: int) -> str | None:
        # The best guess may already lie far out, so the climb's length cannot tell these apart.
        if reason in (Reason.RUNAWAY, Reason.UNIDENTIFIED):
            return (
                "the likelihood keeps rising towards the edge of the parameter space, or is flat "
                "along a ridge. Fix a parameter, or if you know of a maximum, give start= near it"
            )
        if reason != Reason.NOT_CONVERGED:
            return None
        cause = likelihood_of(data).why_undefined(filled(model, _first_values(model, data)), data)
        if cause is None:
            return "the search stopped short of a maximum. Give start=, or fix a parameter"
        return f"{cause}, the best start that was found. Check that row, or give start="

    def prepare(self) -> None:
        self.declared = tuple(declared_parameters(self.model)[name] for name in self.model.free)
        self.guessed, self.axes = jnp.zeros((1, 0)), jnp.zeros((0, 0))
        if self.declared:
            columns = jax.tree.leaves(self.data)
            guesses = jnp.stack([guesses_for(own, columns) for own in self.declared], axis=1)
            self.guessed = jax.lax.stop_gradient(best_guesses(self._height, guesses, _SEARCHES))
            self.axes = jax.lax.stop_gradient(self._axes_at(self.guessed[0]))
        self.origin = self.guessed[0]

    def _model_on(self, line: Array) -> Model:
        return filled(self.model, map(from_line, self.declared, line))

    def _terms(self, line: Array) -> Array:
        return likelihood_of(self.data).unit_logliks(self._model_on(line), self.data).terms

    def _height(self, line: Array) -> Array:
        return jnp.sum(self._terms(line))

    def _axes_at(self, line: Array) -> Array:
        axes = jnp.eye(len(line))
        signed = np.flatnonzero([not declared.positive for declared in self.declared])
        if not len(signed):
            return axes
        scores = jax.jacfwd(self._terms)(line)[:, signed]
        sizes = jnp.sqrt(jnp.mean(scores**2, axis=0))
        # A parameter that has no effect here is measured by its own size.
        is_idle = ~((sizes > 0) & (sizes < jnp.inf))
        sizes = jnp.where(is_idle, 1 / (1 + jnp.abs(line[signed])), sizes)
        scores = jnp.where(is_idle, 0.0, scores / sizes)
        correlations = scores.T @ scores / len(scores) + jnp.diag(_RIDGE + is_idle)
        own = factorise_large(correlations).inverse_root() / sizes[:, None]
        return axes.at[np.ix_(signed, signed)].set(own)

    def _point_on(self, line: Array) -> Array:
        return inverse(self.axes) @ (line - self.origin)

    def parameters(self, point: Point) -> list[Array]:
        return list(
            self._model_on(self.origin + self.axes @ jnp.array(point, float)).params.values()
        )

    def point_of(self, model: Model) -> Array:
        values = (getattr(model, name) for name in self.model.free)
        return self._point_on(jnp.array([*map(to_line, self.declared, values)]))

    def loglik(self, point: Point) -> Array:
        return self._height(self.origin + self.axes @ jnp.array(point, float))

    def start(self) -> Array:
        return jnp.zeros(len(self.declared))

    def _climb(self, line: Array, valid: Array) -> _Climb:
        """Newton's method, in axes that follow the climb, since a poor guess's would mislead it."""

        def stage(last: _Climb, most_steps: Array) -> tuple[_Climb, None]:
            axes, active = self._axes_at(last.line), valid & (last.reason != Reason.OK)

            def height(point: Point) -> Array:
                return self._height(last.line + axes @ jnp.array(point))

            end = maximise(
                lambda x: expand(height, x, False), self.start(), active, most_steps, wary=True
            )
            reason = jnp.where(end.converged, Reason.OK, self.why_no_maximum(end))
            return select(
                active, _Climb(last.line + axes @ end.point, end.at.value, reason), last
            ), None

        first = _Climb(line, jnp.array(-jnp.inf), first_reason((True, Reason.NOT_CONVERGED)))
        return jax.lax.scan(stage, first, np.array(_STAGES))[0]

    def _solution(self, end: _Climb) -> Solution:
        point = self._point_on(end.line)
        return Solution(point, self.expand(point), end.reason)

    def solve_from(self, start: Array, valid: Array) -> Solution:
        return self._solution(self._climb(self.origin + self.axes @ start, valid))

    def solve(self, valid: Array) -> Solution:
        if not self.declared:
            return super().solve(valid)
        ends = jax.lax.map(lambda line: self._climb(line, valid), self.guessed)
        best = jnp.argmax(ends.height + _OUTCLIMBED * (ends.reason == Reason.OK))
        return self._solution(jax.tree.map(lambda leaf: leaf[best], ends))


@float64
@jax.jit
def _first_values(model: Model, data: Columns) -> Array:
    problem = AnyModelProblem(model, data)
    return problem.estimates(problem.start())
