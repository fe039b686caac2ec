"""The log-likelihood and the targets, with their derivatives, at many points at once.

This is all that the searches compile. A point is in the coordinates of the model's `Problem`,
except that one which must stay positive is stretched over the whole line, so that no search meets
a wall.
"""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import row_count
from lifelihood.estimation.fit import effort
from lifelihood.estimation.problems import Problem, make_problem, traits_of
from lifelihood.estimation.problems.prepared import PreparedProblem
from lifelihood.estimation.problems.ranks import RankedValue
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.numerics.calculus import Quadratic, value_and_slope
from lifelihood.numerics.logspace import softplus
from lifelihood.optimize.frame import Evaluation
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.lanes import Lanewise
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Decoder, TargetCode

# A positive coordinate is itself well above this, and its own logarithm well below.
_KNEE = 0.25
# Kinks are rounded off by each of these heights in turn, with one search starting the next.
_ROUNDINGS = tuple(10.0**-k for k in range(9))


def _is_positive(asked: Model, data: Data) -> np.ndarray:
    return np.isin(np.arange(len(asked.free)), traits_of(asked, data).positive)


def problem_point(problem: Problem, point: Array) -> Array:
    """From a search's coordinates to the problem's."""
    positive = _is_positive(problem.model, problem.data)
    return jnp.where(positive, _KNEE * softplus(point / _KNEE), point) if positive.any() else point


def _prepare(sample: tuple[Model, Data]) -> PreparedProblem:
    return PreparedProblem(make_problem(*sample))


def _stretched(xp: ModuleType, positive: np.ndarray, point: Array) -> Array:
    """The inverse of `problem_point`."""
    return point + _KNEE * xp.log(xp.where(positive, -xp.expm1(-point / _KNEE), 1.0))


def _loglik(prepared: PreparedProblem, point: Array, rounding: Array) -> Quadratic:
    def with_slope(x: Array) -> tuple[Array, Array]:
        return value_and_slope(lambda x: problem_point(prepared.problem, x), x)

    (inner, slope), (_, bend) = value_and_slope(with_slope, point)
    value, gradient, hessian = prepared.problem.rounded(inner, rounding)
    hessian = hessian * jnp.outer(slope, slope) + jnp.diag(gradient * bend)
    return Quadratic(value, gradient * slope, hessian)


def _target(
    prepared: PreparedProblem,
    point: Array,
    form: Array,
    argument: Array,
    condition: Array,
    decoder: Decoder,
) -> tuple[Quadratic, Array]:
    code = TargetCode(form, argument, condition)

    def ranked(x: Array) -> tuple[Array, RankedValue]:
        result = decoder.ranked(prepared.problem, problem_point(prepared.problem, x), code)
        return result.rank, result

    def gradient(x: Array) -> tuple[Array, tuple[Array, ...]]:
        slopes, result = jax.jacfwd(ranked, has_aux=True)(x)
        return slopes, (slopes, *result)

    hessian, (slopes, rank, value) = jax.jacfwd(gradient, has_aux=True)(point)
    return Quadratic(rank, slopes, hessian), value


def _estimates(prepared: PreparedProblem, point: Array) -> Array:
    return prepared.problem.estimates(tuple(problem_point(prepared.problem, point)))


def _point_of(prepared: PreparedProblem, estimates: Array) -> Array:
    return prepared.problem.point_of(filled(prepared.problem.model, estimates))


class Lanes(NamedTuple):
    """For each lane, the number of its `sample` in the batch, and the `code` of its target."""

    sample: Array
    code: TargetCode


class Surface:
    """One model on one sample, or on a flat batch. Points are columns, one for each lane.

    `roundings` are the heights by which any kinks are to be rounded off, from coarse to fine.
    """

    def __init__(self, xp: ModuleType, asked: Model, data: Data, decoder: Decoder) -> None:
        self.xp, self.decoder, self.traits = xp, decoder, traits_of(asked, data)
        self.roundings = _ROUNDINGS if self.traits.kinked else (0.0,)
        self.positive = _is_positive(asked, data)[:, None]
        width = row_count(data) * max(1, len(asked.free) // 4, effort(asked, data) // 4)
        prepared = map_samples(_prepare, (asked, data), data.batch_shape, width=width, large=True)
        self.run = Lanewise(xp, prepared, bool(data.batch_shape), width)

    def from_problem(self, points: Array) -> Array:
        return _stretched(self.xp, self.positive, points)

    def loglik(self, samples: Array, points: Array, rounding: Array = 0.0) -> Quadratic:
        return self.run(_loglik, samples, (points,), self.xp.asarray(rounding, float))

    def target(self, lanes: Lanes, points: Array) -> tuple[Quadratic, Array]:
        """The expansion of the target's rank, and the target's value."""
        return self.run(_target, lanes.sample, (points, *lanes.code), self.decoder)

    def evaluate(self, lanes: Lanes, points: Array, rounding: Array = 0.0) -> Evaluation:
        """What a constrained search needs: f is the log-likelihood, and g the target's rank."""
        return Evaluation(self.loglik(lanes.sample, points, rounding), *self.target(lanes, points))

    def estimates(self, samples: Array, points: Array) -> Array:
        """The free parameters."""
        return self.run(_estimates, samples, (points,))

    def point_of(self, samples: Array, estimates: Array) -> Array:
        return self.from_problem(self.run(_point_of, samples, (estimates,)))
