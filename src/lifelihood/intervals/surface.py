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
from lifelihood.estimation.problems import Problem, pose, terrain_of
from lifelihood.estimation.problems.posed import Posed
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.numerics.calculus import Quadratic, value_and_slope
from lifelihood.numerics.logspace import softplus
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.lanes import Lanewise
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Entry, Menu

# A positive coordinate is itself well above this, and its own logarithm well below.
_KNEE = 0.25


def _is_positive(asked: Model, data: Data) -> np.ndarray:
    return np.isin(np.arange(len(asked.free)), terrain_of(asked, data).positive)


def problem_point(problem: Problem, point: Array) -> Array:
    """From a search's coordinates to the problem's."""
    positive = _is_positive(problem.model, problem.data)
    return jnp.where(positive, _KNEE * softplus(point / _KNEE), point) if positive.any() else point


def _pose(sample: tuple[Model, Data]) -> Posed:
    return Posed(pose(*sample))


def _stretched(xp: ModuleType, positive: np.ndarray, point: Array) -> Array:
    """The inverse of `problem_point`."""
    return point + _KNEE * xp.log(xp.where(positive, -xp.expm1(-point / _KNEE), 1.0))


def _loglik(posed: Posed, point: Array, rounding: Array) -> Quadratic:
    def with_slope(x: Array) -> tuple[Array, Array]:
        return value_and_slope(lambda x: problem_point(posed.problem, x), x)

    (inner, slope), (_, bend) = value_and_slope(with_slope, point)
    value, gradient, hessian = posed.problem.rounded(inner, rounding)
    hessian = hessian * jnp.outer(slope, slope) + jnp.diag(gradient * bend)
    return Quadratic(value, gradient * slope, hessian)


def _target(
    posed: Posed, point: Array, form: Array, argument: Array, condition: Array, menu: Menu
) -> tuple[Quadratic, Array]:
    problem = posed.problem

    def ranked(x: Array) -> tuple[Array, tuple[Array, Array]]:
        found = menu.ranked(
            problem, problem_point(posed.problem, x), Entry(form, argument, condition)
        )
        return found.rank, found

    def gradient(x: Array) -> tuple[Array, tuple[Array, ...]]:
        slopes, found = jax.jacfwd(ranked, has_aux=True)(x)
        return slopes, (slopes, *found)

    hessian, (slopes, rank, value) = jax.jacfwd(gradient, has_aux=True)(point)
    return Quadratic(rank, slopes, hessian), value


def _estimates(posed: Posed, point: Array) -> Array:
    return posed.problem.estimates(tuple(problem_point(posed.problem, point)))


def _point_of(posed: Posed, estimates: Array) -> Array:
    return posed.problem.point_of(filled(posed.problem.model, estimates))


class Survey(NamedTuple):
    """What a search sees at a point: the log-likelihood, the target's rank, and its value."""

    loglik: Quadratic
    rank: Quadratic
    value: Array

    def facing(self, side: Array) -> "Survey":
        """With the rank reversed where `side` is −1."""
        return self._replace(rank=Quadratic(*(side * part for part in self.rank)))


class Surface:
    """One model on one sample, or on a flat batch. `which` gives each lane's sample."""

    def __init__(self, xp: ModuleType, asked: Model, data: Data, menu: Menu) -> None:
        self.xp, self.menu, self.terrain = xp, menu, terrain_of(asked, data)
        self.positive = _is_positive(asked, data)[:, None]
        width = row_count(data) * max(1, len(asked.free) // 4, effort(asked, data) // 4)
        posed = map_samples(_pose, (asked, data), data.batch_shape, width=width, large=True)
        self.run = Lanewise(xp, posed, bool(data.batch_shape), width)

    def from_problem(self, points: Array) -> Array:
        return _stretched(self.xp, self.positive, points)

    def loglik(self, which: Array, points: Array, rounding: Array = 0.0) -> Quadratic:
        return self.run(_loglik, which, (points,), self.xp.asarray(rounding, float))

    def target(self, which: Array, points: Array, entries: Entry) -> tuple[Quadratic, Array]:
        """The rank with its derivatives, and the value."""
        return self.run(_target, which, (points, *entries), self.menu)

    def survey(self, which: Array, points: Array, entries: Entry, rounding: Array = 0.0) -> Survey:
        return Survey(self.loglik(which, points, rounding), *self.target(which, points, entries))

    def estimates(self, which: Array, points: Array) -> Array:
        """The free parameters."""
        return self.run(_estimates, which, (points,))

    def point_of(self, which: Array, estimates: Array) -> Array:
        return self.from_problem(self.run(_point_of, which, (estimates,)))
