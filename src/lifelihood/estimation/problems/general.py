"""Families with no special structure, the user's own among them, and the exponential."""

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes, Replacements
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.estimation.problems.base import Point, Problem, Terrain, one_sided
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.replacements import replacements_loglik
from lifelihood.likelihood.rows import Rows, rows_loglik
from lifelihood.likelihood.spread import time_scale
from lifelihood.models import Exponential, Family, Model, Parameter
from lifelihood.models.base import Proportion, from_line, to_line
from lifelihood.models.interface import declared_parameters, is_log_time
from lifelihood.numerics.linalg import total
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.precision import Array

_CANDIDATES = 96
# A folded coordinate below this stands for a fraction within 1e-12 of 1.
AT_THE_FOLD = 1e-6


def from_coordinate(declared: Parameter, coordinate: Array) -> Array:
    """As `from_line`, but a fraction that can be 1 is 1/cosh², so that 1 is an ordinary point."""
    if is_folded(declared):
        return 1.0 / (1.0 + jnp.sinh(coordinate) ** 2)
    return from_line(declared, coordinate)


def to_coordinate(declared: Parameter, value: Array) -> Array:
    """The inverse of `from_coordinate`."""
    if is_folded(declared):
        return jnp.arcsinh(jnp.sqrt((1.0 - value) / value))
    return to_line(declared, value)


def is_folded(declared: Parameter) -> bool:
    return isinstance(declared, Proportion) and declared.reaches_one


class GeneralProblem(Problem, family=Family):
    """The data stay as given, so a wrong `time_power` can slow the search but not mislead it."""

    model: Family
    # In coordinates that nobody chose for it, a maximum may lie far along a curved ridge.
    patience = 2000
    holds_users_code = True

    def prepare(self) -> None:
        self.rows = Rows.of(self.data, self.model.positive_support, self.reverse_safe)
        self.unrolled = self.rows.simple and len(self.model.free) < 3
        self.centre, self.unit = time_scale(self.rows, self.model.positive_support)

    def _frame(self, name: str) -> tuple[Parameter, Array, Array]:
        """A parameter's declaration, and the origin and size that make it of order 1."""
        declared = declared_parameters(self.model)[name]
        origin = self.centre if declared.time_power == 1 and not declared.positive else 0.0
        origin = jnp.log(self.unit) if is_log_time(self.model, name) else origin
        return declared, origin, self.unit**declared.time_power if declared.time_power else 1.0

    def parameters(self, point: Point) -> list[Array]:
        coordinates, values = dict(zip(self.model.free, point, strict=True)), []
        for name in self.model.params:
            declared, origin, size = self._frame(name)
            values.append(origin + size * from_coordinate(declared, coordinates.get(name, 0.0)))
        return values

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self.model_at(point), self.rows)

    def point_of(self, model: Family) -> Array:
        coordinates = []
        for name in self.model.free:
            declared, origin, size = self._frame(name)
            coordinates.append(to_coordinate(declared, (getattr(model, name) - origin) / size))
        return jnp.array(coordinates, float)

    def start(self) -> Array:
        """The best of a fixed scatter of points, some of which guess at an undeclared dimension."""
        if "_start" not in vars(self):
            declared = [declared_parameters(self.model)[name] for name in self.model.free]
            generator = np.random.default_rng(0)
            shape = (_CANDIDATES, len(declared))
            scatter = generator.normal(size=shape) * np.linspace(0.0, 3.0, _CANDIDATES)[:, None]
            powers = generator.integers(-1, 2, shape) * [d.time_power == 0 for d in declared]
            candidates = scatter + powers * jnp.log(self.unit)
            heights = jax.lax.map(lambda point: self.loglik(tuple(point)), candidates)
            self._start = candidates[
                jnp.argmax(jnp.where(jnp.isfinite(heights), heights, -jnp.inf))
            ]
        return self._start

    def obstacle(self) -> Array:
        return first_reason(*(one_sided(self.rows.overlap()) if self._all_free else []))

    @property
    def _all_free(self) -> bool:
        return len(self.model.free) == len(self.model.params)

    def verdict(self, optimum: Optimum) -> Array:
        overlap = highest_lower, lowest_upper = self.rows.overlap()
        tied = (
            (highest_lower <= lowest_upper)
            & jnp.isfinite(optimum.at.value)
            & (len(optimum.point) > 1)
        )
        return first_reason(
            *one_sided(overlap), (tied, Reason.NO_SPREAD), (True, super().verdict(optimum))
        )


class _MeanLife(Problem):
    """The point is the logarithm of the mean life over time at risk per failure."""

    unit: Array

    def parameters(self, point: Point) -> list[Array]:
        return [self.unit * jnp.exp(point[0]) if len(point) else self.model.scale]

    def point_of(self, model: Exponential) -> Array:
        return jnp.log(model.scale / self.unit)[None]

    @classmethod
    def terrain(cls, model: Model, data: Data) -> Terrain:
        return Terrain(concave=True)

    def start(self) -> Array:
        return jnp.zeros(len(self.model.free))

    def verdict(self, optimum: Optimum) -> Array:
        return jnp.array(Reason.NOT_CONVERGED)


class ExponentialProblem(_MeanLife, family=Exponential, data=Lifetimes):
    def prepare(self) -> None:
        self.rows = rows = Rows.of(self.data, True, self.reverse_safe)
        self.entry = 0.0 if rows.entry is None else rows.entry * jnp.sign(rows.entered)
        self.failures = total(rows.weight(EXACT, INTERVAL, LEFT))
        at_risk = total(rows.counts * (rows.middle - self.entry))
        self.unit = jax.lax.stop_gradient(
            at_risk / jnp.where(self.failures > 0, self.failures, 1.0)
        )

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self.model_at(point), self.rows)

    def verdict(self, optimum: Optimum) -> Array:
        return (
            super().verdict(optimum) if self.rows.window is None else Problem.verdict(self, optimum)
        )

    def obstacle(self) -> Array:
        if not self.model.free:
            return first_reason()
        rows = self.rows
        survived = total((rows.counts - rows.weight(LEFT)) * (rows.time - self.entry))
        return first_reason(
            (self.failures == 0, Reason.NO_FAILURES), (survived == 0, Reason.NO_SURVIVORS)
        )


class ReplacementProblem(_MeanLife, family=Exponential, data=Replacements):
    data: Replacements

    def prepare(self) -> None:
        data = self.data
        self.unit = jax.lax.stop_gradient(
            data.units * data.duration / jnp.maximum(data.failures, 1.0)
        )

    def loglik(self, point: Point) -> Array:
        return replacements_loglik(self.model_at(point), self.data)

    def start(self) -> Array:
        """A rough allowance for the counts that each end of the range cuts off."""
        failures, limit = self.data.failures, self.data.limit
        if limit is None or not self.model.free:
            return super().start()
        spare = limit - failures
        ratio = 1 - jnp.exp(-0.8 * failures) + jnp.exp(-(spare**2) / (2 * failures)) / spare
        return jnp.where(limit < jnp.inf, -jnp.log(ratio), 0.0)[None]

    def obstacle(self) -> Array:
        if not self.model.free:
            return first_reason()
        failures, limit = self.data.failures, self.data.limit
        limit = jnp.inf if limit is None else limit
        return first_reason(
            ((limit < jnp.inf) & (failures <= 1), Reason.TOO_FEW_REPLACED),
            (failures == 0, Reason.NO_FAILURES),
            (failures == limit, Reason.LIMIT_REACHED),
        )
