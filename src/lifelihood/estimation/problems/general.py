"""Families with no special structure, the user's own among them, and the exponential."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes, Replacements
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.estimation.problems.base import (
    Problem,
    Solution,
    Traits,
    one_sided,
    why_unconverged,
)
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.replacements import replacements_loglik
from lifelihood.likelihood.rows import Rows, rows_loglik
from lifelihood.likelihood.spread import time_scale
from lifelihood.models import Exponential, Family, Model, Parameter
from lifelihood.models.base import Proportion, from_line, to_line
from lifelihood.models.interface import declared_parameters, is_log_time
from lifelihood.numerics.linalg import largest_of, total
from lifelihood.optimize.newton import Newton, Optimum, optimum_of
from lifelihood.optimize.ridges import maximise_along_ridges
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# A climb starts from the best of some of so many fixed guesses.
_GUESSES = 96
# One or two positive parameters seldom have a second maximum. So the first climb takes so few of
# the guesses, and the rest serve only if it fails. Other families get so many climbs in any case.
_FIRST_GUESSES, _CLIMBS = 12, 3
# A positive parameter whose logarithm is beyond this is about to leave the floating-point numbers.
_LOG_RANGE = 600.0
# A climb that ends with less than this to gain was nearing a finite limit, and not a spike.
_BOUNDED_GAIN = 1.0
# A folded coordinate below this stands for a fraction within 1e-12 of 1.
AT_THE_FOLD = 1e-6


# By so much a limit must exceed a maximum to rule it out, and a later maximum to replace it.
_OUTCLIMBED, _HIGHER = 1e-6, 1e-8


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


class _Climbs(NamedTuple):
    """The highest maximum so far, and the highest end of any `other` climb, with its reason."""

    best: Optimum
    other: Optimum
    reason: Array


class GeneralProblem(Problem, family=Family):
    """The data stay as given, so a wrong `time_power` can slow the search but not mislead it."""

    model: Family
    max_evaluations = 1000
    holds_users_code = True

    @classmethod
    def effort(cls, model: Any, data: Any) -> int:
        return 16 if len(model.free) > 2 else 1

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

    @property
    def _is_logarithm(self) -> np.ndarray:
        declared = declared_parameters(self.model)
        return np.array([declared[name].positive for name in self.model.free], bool)

    def _best_guess(self, first: Array, last: Array) -> Array:
        """The best of a range of the guesses. Some try a dimension that was not declared."""
        declared = [declared_parameters(self.model)[name] for name in self.model.free]
        generator, shape = np.random.default_rng(0), (_GUESSES, len(declared))
        scatter = generator.normal(size=shape) * np.linspace(0.0, 3.0, _GUESSES)[:, None]
        powers = generator.integers(-1, 2, shape) * [d.time_power == 0 for d in declared]
        # In this order, any range has guesses both near and far.
        order = np.arange(_GUESSES).reshape(_FIRST_GUESSES, -1).T.ravel()
        scatter, powers, log_unit = scatter[order], powers[order], jnp.log(self.unit)

        def guess(place: Array) -> Array:
            return jnp.asarray(scatter)[place] + jnp.asarray(powers, float)[place] * log_unit

        def attempt(place: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            height = self.loglik(tuple(guess(place)))
            return select(jnp.isfinite(height) & (height > best[1]), (guess(place), height), best)

        nothing = (guess(first), jnp.array(-jnp.inf))
        return jax.lax.stop_gradient(jax.lax.fori_loop(first, last, attempt, nothing)[0])

    @functools.cached_property
    def _best_of_all(self) -> Array:
        return self._best_guess(0, _GUESSES)

    def start(self) -> Array:
        return self._best_of_all

    def _climb(self, start: Array, active: Array) -> tuple[Optimum, Array]:
        """Where Newton's method ends, and the reason to give if that is no maximum."""

        def in_range(point: Array) -> Array:
            return largest_of(jnp.where(self._is_logarithm, jnp.abs(point), 0.0)) < _LOG_RANGE

        end = maximise_along_ridges(self.expand, start, active, self.max_evaluations, in_range)
        cases = (*self._causes_in_data(end), (~in_range(end.point), Reason.RUNAWAY))
        return end, first_reason(*cases, (True, why_unconverged(end, start)))

    def solve_from(self, start: Array, valid: Array) -> Solution:
        end, reason = self._climb(start, valid)
        return Solution(end.point, end.at, jnp.where(end.converged, Reason.OK, reason))

    def solve(self, valid: Array) -> Solution:
        if not self.model.free:
            return super().solve(valid)
        obstacle, is_plain = self.obstacle(), len(self.model.free) < 3 and self._is_logarithm.all()
        active = valid & (obstacle == Reason.OK)
        shares = range(0, _GUESSES + 1, _GUESSES // _CLIMBS)
        edges = jnp.array([0, _FIRST_GUESSES, _GUESSES] if is_plain else [*shares])

        def is_wanted(climbs: _Climbs) -> Array:
            return active & ~(climbs.best.converged & is_plain)

        def climb(state: tuple[Array, _Climbs]) -> tuple[Array, _Climbs]:
            count, climbs = state
            start = self._best_guess(edges[count], edges[count + 1])
            end, reason = self._climb(start, is_wanted(climbs))
            is_best = end.converged & (end.at.value > climbs.best.at.value + _HIGHER)
            is_other = ~end.converged & (end.at.value > climbs.other.at.value)
            other = select(is_other, (end, reason), (climbs.other, climbs.reason))
            return count + 1, _Climbs(select(is_best, end, climbs.best), *other)

        def goes_on(state: tuple[Array, _Climbs]) -> Array:
            return (state[0] < len(edges) - 1) & is_wanted(state[1])

        nowhere = jnp.zeros(len(self.model.free))
        none = optimum_of(nowhere, Newton(self.expand, 0).init_state(nowhere, False))
        first = _Climbs(none, none, first_reason((True, Reason.NOT_CONVERGED)))
        best, other, reason = jax.lax.while_loop(goes_on, climb, (0, first))[1]
        # A local maximum is no estimate if the likelihood rises to a higher limit elsewhere.
        is_beaten = (other.at.value > best.at.value + _OUTCLIMBED) & (other.gain < _BOUNDED_GAIN)
        exists = best.converged & ~is_beaten
        reason = first_reason((obstacle != Reason.OK, obstacle), (~exists, reason))
        return Solution(jnp.where(exists, best.point, other.point), best.at, reason)

    def obstacle(self) -> Array:
        return first_reason(*(one_sided(self.rows.overlap()) if self._all_free else []))

    @property
    def _all_free(self) -> bool:
        return len(self.model.free) == len(self.model.params)

    def _causes_in_data(self, end: Optimum) -> list[tuple[Array, int]]:
        """What the data may show of why a search found no maximum."""
        overlap = highest_lower, lowest_upper = self.rows.overlap()
        tied = (highest_lower <= lowest_upper) & jnp.isfinite(end.at.value) & (len(end.point) > 1)
        return [*one_sided(overlap), (tied, Reason.NO_SPREAD)]

    def why_no_maximum(self, optimum: Optimum) -> Array:
        return first_reason(*self._causes_in_data(optimum), (True, super().why_no_maximum(optimum)))


class _MeanLife(Problem):
    """The point is the logarithm of the mean life over time at risk per failure."""

    unit: Array

    def parameters(self, point: Point) -> list[Array]:
        return [self.unit * jnp.exp(point[0]) if len(point) else self.model.scale]

    def point_of(self, model: Exponential) -> Array:
        return jnp.log(model.scale / self.unit)[None]

    @classmethod
    def traits(cls, model: Model, data: Data) -> Traits:
        return Traits(concave=True)

    def start(self) -> Array:
        return jnp.zeros(len(self.model.free))

    def why_no_maximum(self, optimum: Optimum) -> Array:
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

    def why_no_maximum(self, optimum: Optimum) -> Array:
        return (
            super().why_no_maximum(optimum)
            if self.rows.window is None
            else Problem.why_no_maximum(self, optimum)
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
