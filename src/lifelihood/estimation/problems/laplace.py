"""The Laplace family with its location free: an exact search over the kinks."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT
from lifelihood.estimation.problems.base import Solution, Traits
from lifelihood.estimation.problems.location_scale import LocationScaleProblem
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.kinks import laplace_information, rounded_corners
from lifelihood.models import Laplace
from lifelihood.models.families.location_scale import Affine, LocationScale
from lifelihood.numerics.calculus import Quadratic, expand, value_and_slope
from lifelihood.numerics.linalg import total
from lifelihood.optimize.newton import Optimum, maximise, profile_slopes
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import unchecked

# The search looks this far to either side of a knot, in units of the sample's spread.
_BESIDE = 1e-10
_FARTHEST = 1e12
# Up to this many rows, comparing every pair is quicker than XLA's sort.
_MOST_COMPARED = 64


class _Search(NamedTuple):
    low: Array
    high: Array
    guess: Array
    loc: Array
    slope: Array
    done: Array
    steps: Array


def _median(times: Array, counts: Array) -> Array:
    """The lower median, which is the maximum unless censoring reaches past it."""
    if len(times) <= _MOST_COMPARED:
        reached = jnp.where(times <= times[:, None], counts, 0.0) @ jnp.ones(len(times))
    else:
        times, counts = jax.lax.sort((times, counts), num_keys=1)
        reached = jnp.cumsum(counts)
    return jnp.min(jnp.where(2 * reached >= total(counts), times, jnp.inf))


class LaplaceProblem(LocationScaleProblem, family=Laplace):
    """The point is (loc, slope). The profile in loc is smooth between knots: the rows' bounds."""

    @classmethod
    def suits(cls, model: Laplace, data: Lifetimes) -> bool:
        return model.loc is None

    def prepare(self) -> None:
        super().prepare()
        rows = self.rows
        self.knots = jnp.concatenate([jnp.where(used, t, jnp.inf) for t, used in rows.bounds()])
        self.negligible = 1e-13 * total(rows.counts)
        self.median = jax.lax.stop_gradient(_median(rows.time, rows.counts))

    def law(self, point: Point) -> Affine:
        loc, slope = self.split(point)
        return Affine(self.standard, loc, slope, 0.0)

    def expand(self, point: Array) -> Quadratic:
        # Here z is not linear in the point.
        return expand(self.loglik, point, self.unrolled)

    def point_of(self, model: Any) -> Array:
        return self.join((model.loc - self.centre) / self.unit, self.unit / model.scale)

    @classmethod
    def traits(cls, model: LocationScale, data: Lifetimes) -> Traits:
        return super().traits(model, data)._replace(kinked=True)

    def rounded(self, point: Array, width: Array) -> Quadratic:
        def loglik(point: Point) -> Array:
            z = self.law(point).z(self.rows.time)
            return self.loglik(point) + total(rounded_corners(z, self.rows.weight(EXACT), width))

        return expand(loglik, point, self.unrolled)

    def best_slope(self, loc: Array, start: Array, active: Array) -> Optimum:
        """The maximum over the scale, if it is free, at one loc."""
        return maximise(self.expand, self.join(loc, start), active, maxiter=60, held=1)

    def _narrow(self, search: _Search) -> _Search:
        """Probe beside the median, then the most central knot left, then by Newton or halving."""
        low, high = search.low, search.high
        middle = jnp.sinh(0.5 * (jnp.arcsinh(low) + jnp.arcsinh(high)))
        knot = self._nearest(middle, (self.knots > low) & (self.knots < high))
        beside = jnp.where(knot - 1.5 * _BESIDE > low, knot - _BESIDE, knot + _BESIDE)
        smooth = jnp.where((search.guess > low) & (search.guess < high), search.guess, middle)
        loc = jnp.where(jnp.isfinite(knot), beside, smooth)
        hint = self.median + jnp.where(search.steps == 0, _BESIDE, -_BESIDE)
        loc = jnp.where((search.steps < 2) & (hint > low) & (hint < high), hint, loc)
        optimum = self.best_slope(loc, jnp.maximum(search.slope, 1e-3), ~search.done)
        slope = jnp.asarray(self.split(optimum.point)[1], float)
        pull, curvature = profile_slopes(optimum)
        low, high = jnp.where(pull > 0, loc, low), jnp.where(pull > 0, high, loc)
        done = (jnp.abs(pull / slope) <= self.negligible) | (
            high - low < 3 * _BESIDE * (1 + jnp.abs(loc))
        )
        return _Search(low, high, loc - pull / curvature, loc, slope, done, search.steps + 1)

    def _nearest(self, loc: Array, among: Array = True) -> Array:
        candidates = jnp.where(among, self.knots, jnp.inf)
        return candidates[jnp.argmin(jnp.abs(candidates - loc))]

    def _piece(self, loc: Array) -> tuple[Array, Array]:
        """The knots on either side of loc."""
        knots = self.knots
        return jnp.max(jnp.where(knots < loc, knots, -jnp.inf)), jnp.min(
            jnp.where(knots > loc, knots, jnp.inf)
        )

    def _bracket(self, active: Array) -> tuple[Array, Array]:
        """Without truncation the profile has one top. With it, start from the best probe."""
        if not self.rows.truncated:
            return jnp.array(-_FARTHEST), jnp.array(_FARTHEST)

        def height(loc: Array) -> Array:
            optimum = self.best_slope(loc, 1.0, active & jnp.isfinite(loc))
            return jnp.where(jnp.isfinite(optimum.at.value), optimum.at.value, -jnp.inf)

        best = self.knots[jnp.argmax(jax.lax.map(height, self.knots))]
        low, high = self._piece(best)
        return jnp.maximum(low, -_FARTHEST), jnp.minimum(high, _FARTHEST)

    def _pinned(self, point: Array) -> tuple[Array, Array]:
        """Whether a kink or a flat top holds loc, and where: at the knot, or in the middle."""
        loc = jax.lax.stop_gradient(point[0])

        def pull_at(loc: Array) -> Array:
            return value_and_slope(lambda at: self.loglik((at, *point[1:])), loc)[1]

        pull, curvature = value_and_slope(pull_at, loc)
        slope = self.split(point)[1]
        flat = jnp.abs(pull / slope) + jnp.abs(curvature / slope**2) <= 2 * self.negligible
        knot = self._nearest(loc)
        # Within rounding of a knot, the derivatives say nothing about the piece beside it.
        flat &= jnp.abs(knot - loc) > 1e-3 * _BESIDE
        at_knot = jnp.abs(knot - loc) <= 3 * _BESIDE * (1 + jnp.abs(loc))
        return flat | at_knot, jnp.where(flat, 0.5 * sum(self._piece(loc)), knot)

    def solve(self, valid: Array) -> Solution:
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        zero = jnp.zeros(())
        rows = self.rows
        slope = total(rows.weight(EXACT)) / total(rows.counts * jnp.abs(rows.time - self.median))
        slope = jnp.where((slope > 0) & (slope < jnp.inf), slope, 1.0)
        first = _Search(*self._bracket(active), zero + jnp.nan, zero, slope, ~active, jnp.int32(0))
        search = jax.lax.while_loop(lambda s: ~s.done & (s.steps < 300), self._narrow, first)
        pinned, pin = self._pinned(self.join(search.loc, search.slope))
        loc = jnp.where(pinned, pin, search.loc)
        unbounded = ~(jnp.abs(loc) < 0.5 * _FARTHEST)
        optimum = self.best_slope(loc, search.slope, active & ~unbounded)
        reason = first_reason(
            (obstacle != Reason.OK, obstacle),
            (unbounded, Reason.UNIDENTIFIED),
            (~(search.done & optimum.converged), Reason.NOT_CONVERGED),
        )
        return Solution(optimum.point, optimum.at, reason)

    def stationarity(self, point: Array) -> Array:
        gradient = super().stationarity(point)
        pinned, pin = self._pinned(point)
        return gradient.at[0].set(jnp.where(pinned, point[0] - pin, gradient[0]))

    def information(self, point: Array, at: Quadratic) -> Array:
        loc, slope = self.split(point)
        stretch = self.join(1.0, -1.0 / slope**2)
        to_slope = jnp.outer(stretch, stretch)
        standardised = unchecked(Laplace, loc=loc, scale=1.0 / slope)
        return laplace_information(standardised, self.rows, -at.hessian / to_slope) * to_slope
