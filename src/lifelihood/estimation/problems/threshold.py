"""Families with a threshold: the highest local maximum of the threshold's profile likelihood.

The likelihood is unbounded as the threshold nears the first failure, so Newton's method alone could
run into that singularity. The profile is evaluated on a grid instead, `optimize.scan` brackets its
local maxima, and Newton's method finishes the highest.
"""

import abc
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, is_truncated, kinds_of
from lifelihood.estimation.problems.base import MovingSupport, Solution, one_sided
from lifelihood.estimation.problems.ranks import Point, RankedValue
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows, row_logliks, rows_loglik
from lifelihood.models.families.location_scale import Affine
from lifelihood.models.families.standard import StandardLaw
from lifelihood.models.families.warped import Warped
from lifelihood.models.family import Family
from lifelihood.numerics.calculus import Quadratic, expand, partials
from lifelihood.numerics.linalg import maxima, totals
from lifelihood.numerics.logspace import exprel, polynomial
from lifelihood.numerics.rowwise import expand_through
from lifelihood.optimize.newton import maximise, profile_slopes
from lifelihood.optimize.scan import Probe, ScanResult, highest_maximum
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# The grid has so many even nodes on either side of skew 0, and then these steps beyond the last.
EVEN_NODES, OUTER_STEPS = 16, (3.0, 9.0, 21.0, 45.0)
# It has more nodes at the nearest few censoring times, and at these skews short of each.
_CENSORING_TIMES, _SHORT_OF_CENSORING = 4, (0.0, 1e-7, 1e-4, 3e-3, 0.05)
# The shift and stretch of z that leave a start as it is.
_NO_HINT = np.array([0.0, 1.0])


class Anchored(MovingSupport):
    """Coordinates that are measured from the two times between which no threshold can lie.

    `low` is the earliest time by which a unit had failed, and `high` the latest that one reached.
    """

    standard: ClassVar[StandardLaw]

    def prepare(self) -> None:
        self.rows = Rows.of(self.data, False, self.reverse_safe)
        self.unrolled = self.rows.simple and set(self.rows.weights) == {EXACT}
        self.high, self.low = jax.lax.stop_gradient(self.rows.overlap(since_entry=False))

    @abc.abstractmethod
    def law(self, point: Point) -> Warped:
        """The distribution at this point, in a form that stays finite as the threshold recedes."""

    def loglik(self, point: Point) -> Array:
        law = self.law(point)
        return jnp.where(law.slope > 0, rows_loglik(law, self.rows), jnp.nan)

    def ranked_quantile(self, point: Point, p: Array) -> RankedValue:
        """Not through the parameters, which round off the gap from threshold to first failure."""
        life = self.law(point).time_at_score(self.standard.invert(jnp.log(p), jnp.log1p(-p)))
        return RankedValue(life, life)

    def ranked_survival(self, point: Point, t: Array) -> tuple[Array, Array, Array]:
        z = self.law(point).score_at(t)
        held = jax.lax.stop_gradient(z)
        return -z, self.standard.logcdf(held), self.standard.logsf(held)

    def obstacle(self) -> Array:
        tied = (self.high <= self.low, Reason.NO_SPREAD)
        return first_reason(*one_sided(self.rows.overlap()), tied)


class ThresholdProblem(Anchored):
    """The point is (skew, offset, slope), with skew = log((high − threshold)/(low − threshold)).

    The skew is positive for a threshold below the data, negative for one above, and 0 for one that
    is infinitely far. At a given skew, y is log|t − threshold|, scaled to run from 0 at `low` to 1
    at `high`. What is left is a location-scale problem: z = slope·y − offset has the standard law.
    """

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        return 8 if is_truncated(data) or INTERVAL in kinds_of(data) else 2

    @abc.abstractmethod
    def start_at(self, skew: Array) -> Array:
        """A point with this skew, near the maximum over the other coordinates."""

    @abc.abstractmethod
    def grid(self) -> Array:
        """The skews at which the profile is first evaluated; inf for a node that is not needed."""

    def unit_law(self, skew: Array) -> Warped:
        """The law with this skew in which z is y itself: a slope of 1 and an offset of 0."""
        below = skew >= 0
        slope = exprel(jnp.where(below, skew, -skew)) / (self.high - self.low)
        # Times are measured from the end that is nearer the threshold, to keep their digits there.
        anchor, y_there = jnp.where(below, self.low, self.high), jnp.where(below, 0.0, 1.0)
        return Warped(self.standard, anchor, skew * slope, slope, y_there)

    def y(self, unit: Warped, t: Array) -> Array:
        """The transformed time, at the skew of this `unit_law`."""
        return unit.score + unit.slope * unit.warp(t)[0]

    def stretched(self, unit: Warped, offset: Array, slope: Array) -> Warped:
        """From a `unit_law`, the law in which z = slope·y − offset."""
        return replaced(unit, slope=slope * unit.slope, score=slope * unit.score - offset)

    def law(self, point: Point) -> Warped:
        return self.stretched(self.unit_law(point[0]), point[1], point[2])

    def point_after(self, start: Array, steps: Array) -> Array:
        # The slope is positive, and the offset grows with it.
        point, growth = start + steps, jnp.exp(0.3 * steps[-1])
        return jnp.concatenate([point[:1], point[1:-1] * growth, start[-1:] * growth])

    def expand(self, point: Array) -> Quadratic:
        return self._expansion_at(point[0])(point)

    def _expansion_at(self, skew: Array) -> Callable[[Array], Quadratic]:
        """`expand` for points with this skew. Where it can, it computes y once for them all.

        A row with one time has z = slope·y − offset, and only y depends on the skew. So y and
        the Jacobian are replaced by their second-order Taylor polynomials in the skew.
        """
        rows = self.rows
        if not rows.simple or len(self.model.free) < 3:
            return super().expand
        exact = rows.weight(EXACT)

        def transformed(at: Point) -> tuple[Array, Array]:
            """y, and the logarithm of its derivative in time."""
            unit = self.unit_law(at[0])
            distance = unit.warp(rows.time)[0]
            return unit.score + unit.slope * distance, jnp.log(unit.slope) - unit.bend * distance

        (y, log_dy), (first,), (second,) = partials(transformed, [skew])
        y, y_slope, y_curvature = computed_once((y, first[0], second[0][0]))
        failures, *jacobian = totals(exact, exact * log_dy, exact * first[1], exact * second[0][1])
        # A censored row beyond the threshold is certain, and so says nothing.
        inside = self.unit_law(skew).warp(rows.time)[1]
        weights = {kind: jnp.where(inside, w, 0.0) for kind, w in rows.weights.items()}
        standard = Affine(self.standard, 0.0, 1.0, 0.0)

        def term(z: Array) -> Array:
            return row_logliks(standard, rows._replace(time=z, weights=weights))

        def expansion(point: Array) -> Quadratic:
            offset, slope = point[1], point[2]

            def z(at: Point) -> Array:
                return at[2] * polynomial([y, y_slope, y_curvature / 2], at[0]) - at[1]

            def log_jacobian(at: Point) -> Array:
                of_y = polynomial([jacobian[0], jacobian[1], jacobian[2] / 2], at[0])
                return jnp.where(at[2] > 0, of_y + failures * jnp.log(at[2]), jnp.nan)

            here = jnp.stack([jnp.zeros(()), offset, slope])
            return expand_through(term, partials(z, tuple(here))).plus(expand(log_jacobian, here))

        return expansion

    @property
    def _has_profile_at_every_skew(self) -> bool:
        """Whether the profile is sure to exist. With intervals or truncation it may not."""
        return self.rows.simple and len(self.model.free) == 3

    @property
    def uses_warm_starts(self) -> bool:
        """Whether a probe is warm-started from the last. It must reach the same maximum."""
        return False

    def probe(self, skew: Array, active: Array, hint: Array) -> Probe:
        """The profile log-likelihood at one skew, with its first two derivatives.

        The `hint` is the shift and stretch of z from the last probe's start to its maximum.
        """
        start = rough = self.start_at(skew)
        hinted = self.uses_warm_starts
        if hinted:
            start = jnp.array([skew, hint[0] + hint[1] * rough[1], hint[1] * rough[2]])
        optimum = maximise(self._expansion_at(skew), start, active, maxiter=40, held=1)
        if hinted:
            stretch = optimum.point[2] / rough[2]
            correction = jnp.array([optimum.point[1] - stretch * rough[1], stretch])
            hint = jnp.where(optimum.converged, correction, _NO_HINT)
        rise, curvature = profile_slopes(optimum)
        height = jnp.where(self.admits(optimum.point), optimum.at.value, -jnp.inf)
        rise = jnp.where(optimum.converged, rise, jnp.nan)
        return Probe(skew, rise, curvature, height, optimum.point, hint)

    def last_even_skew(self, end: Array) -> Array:
        """The size of skew beyond which the threshold is nearer this end than any other row is."""
        gaps = [
            jnp.where(used & (t != end), jnp.abs(t - end), jnp.inf)
            for t, used in self.rows.bounds()
        ]
        closest = jnp.min(jnp.concatenate(gaps)) / (self.high - self.low)
        return jnp.clip(2.0 - jnp.log(closest), 3.0, 40.0)

    def censoring_nodes(self, side: float) -> Array:
        """Skews at which a threshold below (side 1) or above the data passes a censoring time.

        With a large skew, the likelihood rises in a narrow step just before the threshold gets
        there, which an even grid would miss.
        """
        rows, kind = self.rows, RIGHT if side > 0 else LEFT
        if not {kind, INTERVAL} & set(rows.weights):
            return jnp.zeros(0)
        uppers = rows.time if rows.upper is None else rows.upper
        gaps = self.low - rows.time if side > 0 else uppers - self.high
        gaps = jnp.where(rows.weight(kind, INTERVAL) > 0, gaps, jnp.nan)
        nodes, nearest = [], jnp.zeros(())
        for _ in range(_CENSORING_TIMES):
            nearest = -maxima(jnp.where(gaps > nearest, -gaps, -jnp.inf))[0]
            skew = jnp.log1p((self.high - self.low) / nearest) - jnp.array(_SHORT_OF_CENSORING)
            nodes.append(jnp.where(nearest < jnp.inf, side * skew, jnp.inf))
        return jnp.concatenate(nodes)

    def without_maximum(self, scan: ScanResult) -> Array:
        """The reason to give if the profile has no local maximum."""
        return jnp.array(Reason.NO_LOCAL_MAXIMUM)

    def solve(self, valid: Array) -> Solution:
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        scan = highest_maximum(self.probe, self.grid(), active, len(self.model.free), _NO_HINT)
        exists = scan.height > -jnp.inf
        optimum = maximise(self.expand, scan.point, active & exists, maxiter=30)
        reason = first_reason(
            (obstacle != Reason.OK, obstacle),
            (~exists & scan.has_gaps & self._has_profile_at_every_skew, Reason.NOT_CONVERGED),
            (~exists, self.without_maximum(scan)),
            (~optimum.converged & optimum.levelled, Reason.UNIDENTIFIED),
            (~optimum.converged, Reason.NOT_CONVERGED),
        )
        return Solution(optimum.point, optimum.at, reason)
