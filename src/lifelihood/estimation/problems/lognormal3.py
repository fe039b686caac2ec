"""The three-parameter lognormal: the highest local maximum along the threshold's profile."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from lifelihood.data import Lifetimes
from lifelihood.data.interface import kinds_of
from lifelihood.data.lifetimes import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.estimation.problems.base import (
    Point,
    Problem,
    Ranked,
    Solution,
    Terrain,
    one_sided,
    spread_of,
    weighted_mean,
)
from lifelihood.estimation.scan import Probe, highest_maximum
from lifelihood.estimation.solvers import maximise, profile_slopes
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows, row_logliks, rows_loglik
from lifelihood.models.location_scale import Affine
from lifelihood.models.lognormal3 import LARGEST_SHAPE, Lognormal3, Warped
from lifelihood.models.standard import StandardNormal
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import Quadratic, expand, partials
from lifelihood.numerics.linalg import maxima, total, totals
from lifelihood.numerics.logspace import exprel, polynomial
from lifelihood.numerics.normal import normal_logsf
from lifelihood.numerics.rowwise import expand_through
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array

_INNER_NODES = 16
_OUTER_STEPS = (3.0, 9.0, 21.0, 45.0)
_NEAR_NORMAL = 1e-3
_CROSSINGS = 4
_BEFORE_CROSSING = (0.0, 1e-7, 1e-4, 3e-3, 0.05)


class _Anchored(Problem):
    """The threshold must stay outside [low, high], so measure from those two times."""

    model: Lognormal3
    moving_support = True

    def prepare(self) -> None:
        self.rows = Rows.of(self.data, False, self.reverse_safe)
        self.unrolled = self.rows.simple and set(self.rows.weights) == {EXACT}
        self.high, self.low = self.rows.overlap(since_entry=False)
        if self.model.loc is not None:
            self.low = jnp.minimum(self.low, self.model.loc)
            self.high = jnp.maximum(self.high, self.model.loc)
        self.low, self.high = jax.lax.stop_gradient((self.low, self.high))

    def law(self, point: Point) -> Warped:
        raise NotImplementedError

    def loglik(self, point: Point) -> Array:
        law = self.law(point)
        return jnp.where(law.slope > 0, rows_loglik(law, self.rows), jnp.nan)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        return self.law(point).parameters()

    def ranked_quantile(self, point: Point, p: Array) -> Ranked:
        """From the anchor, since far up the singular ridge the parameters lose the threshold."""
        life = self.law(point).time_at_score(ndtri(p))
        return Ranked(life, life)

    def ranked_survival(self, point: Point, t: Array) -> tuple[Array, Array, Array]:
        z = self.law(point).score_at(t)
        held = jax.lax.stop_gradient(z)
        return -z, normal_logsf(-held), normal_logsf(held)

    def obstacle(self) -> Array:
        cases = one_sided(self.rows.overlap()) if self.model.loc is None else []
        if self.model.scale is None or self.model.shape is None:
            cases.append((self.high <= self.low, Reason.NO_SPREAD))
        return first_reason(*cases)


class FixedShapeProblem(_Anchored, family=Lognormal3):
    """The point is the anchor's normal score (if loc is free) and a log-slope (if scale is)."""

    @classmethod
    def suits(cls, model: Lognormal3, data: Lifetimes) -> bool:
        return model.shape is not None

    def law(self, point: Point) -> Warped:
        loc, scale, shape = self.model.params.values()
        if loc is not None and scale is not None:
            return Warped.of(self.model)
        anchor = jnp.where(shape >= 0, self.low, self.high)
        anchor = jnp.where(jnp.isfinite(anchor), anchor, jnp.where(shape >= 0, self.high, self.low))
        if scale is None:
            slope = jnp.exp(point[-1]) / spread_of(self.rows, anchor)
        else:
            slope = jnp.exp(-shape * point[0]) / scale
        law = Warped(anchor, shape * slope, slope, 0.0)
        return law._replace(score=point[0] if loc is None else -slope * law.warp(loc)[0])

    def point_of(self, model: Lognormal3) -> Array:
        anchor = self.law(self.start()).anchor
        own = Warped.of(model)
        slope = own.slope / (1.0 + own.bend * (anchor - own.anchor))
        coordinates = (
            (own.slope * own.warp(anchor)[0], self.model.loc),
            (jnp.log(slope * spread_of(self.rows, anchor)), self.model.scale),
        )
        return jnp.array([value for value, fixed in coordinates if fixed is None], dtype=float)

    def start(self) -> Array:
        loc, scale, shape = self.model.params.values()
        score = jnp.where(shape >= 0, -1.5, 1.5)
        coordinates = ((score, loc), (1.5 * jnp.abs(shape), scale))
        return jnp.array([value for value, fixed in coordinates if fixed is None], dtype=float)


class Lognormal3Problem(_Anchored, family=Lognormal3):
    """The point is (skew, ...): skew = log((high − threshold)/(low − threshold)).

    Skew runs over the whole line, through 0 for the normal. At a given skew the data, warped onto
    y in [0, 1], are normal. The other coordinates are that normal's: (offset, slope) as for any
    location-scale family, the slope alone if loc is fixed, or its mean if scale is.
    """

    quicker_if_complete = True

    @classmethod
    def suits(cls, model: Lognormal3, data: Lifetimes) -> bool:
        return model.shape is None

    @classmethod
    def effort(cls, model: Lognormal3, data: Lifetimes) -> int:
        return (
            1
            if kinds_of(data) == {EXACT}
            else 2
            if data.entry is None and INTERVAL not in kinds_of(data)
            else 8
        )

    def _unit_law(self, skew: Array) -> Warped:
        """The law whose normal score is y."""
        right = skew >= 0
        slope = exprel(jnp.where(right, skew, -skew)) / (self.high - self.low)
        anchor, score = jnp.where(right, self.low, self.high), jnp.where(right, 0.0, 1.0)
        return Warped(anchor, skew * slope, slope, score)

    def _y(self, unit: Warped, t: Array) -> Array:
        return unit.score + unit.slope * unit.warp(t)[0]

    def law(self, point: Point) -> Warped:
        loc, scale = self.model.loc, self.model.scale
        unit = self._unit_law(point[0])
        if scale is None:
            slope = point[-1]
            offset = point[1] if loc is None else slope * self._y(unit, loc)
        else:
            mean = point[1] if loc is None else self._y(unit, loc)
            slope = jnp.exp(point[0] * (mean - unit.score)) / (scale * unit.slope)
            offset = slope * mean
        return unit._replace(slope=slope * unit.slope, score=slope * unit.score - offset)

    def _by_moments(self, skew: Array) -> list[Array]:
        """The other coordinates from the moments of y: their maximum, if the data are complete."""
        loc, scale = self.model.loc, self.model.scale
        unit, counts = self._unit_law(skew), self.rows.counts
        y = self._y(unit, jnp.clip(self.rows.middle, self.low, self.high))
        mean = weighted_mean(y, counts) if loc is None else self._y(unit, loc)
        if scale is not None:
            return [mean] if loc is None else []
        slope = jax.lax.rsqrt(weighted_mean((y - mean) ** 2, counts))
        return [slope * mean, slope] if loc is None else [slope]

    def point_of(self, model: Lognormal3) -> Array:
        own = Warped.of(model)
        low, high = (own.warp(end)[0] for end in (self.low, self.high))
        skew, offset, slope = own.bend * (high - low), -own.slope * low, own.slope * (high - low)
        if self.model.scale is not None:
            return jnp.array([skew, offset / slope] if self.model.loc is None else [skew])
        return jnp.array([skew, offset, slope] if self.model.loc is None else [skew, slope])

    @classmethod
    def terrain(cls, model: Any, data: Any) -> Terrain:
        slope = (len(model.free) - 1,) if model.scale is None else ()
        return Terrain(positive=slope, singular=True)

    def ranked_attributes(self, point: Point, names: Sequence[str]) -> list[Ranked]:
        """The skew ranks thresholds, also through the normal, where they pass from −∞ to +∞."""
        law = self.law(point)
        tau = (1.0 - law.bend * law.anchor) / law.slope
        own = {"threshold": Ranked(point[0], law.anchor - 1.0 / law.bend), "tau": Ranked(tau, tau)}
        usual = super().ranked_attributes(point, names)
        return [own.get(name, ranked) for name, ranked in zip(names, usual, strict=True)]

    def stepped(self, start: Array, steps: Array) -> Array:
        point = start + steps
        if self.model.scale is not None:
            return point
        # The slope is positive, and the offset grows with it.
        growth = jnp.exp(0.3 * steps[-1])
        return jnp.concatenate([point[:1], point[1:-1] * growth, start[-1:] * growth])

    def admits(self, point: Array) -> Array:
        return jnp.abs(self.parameters(point)[2]) <= LARGEST_SHAPE

    @property
    def _closed_form(self) -> bool:
        complete = set(self.rows.weights) == {EXACT} and self.rows.entry is None
        return complete and len(self.model.free) == 3

    def start(self) -> Array:
        return jnp.array([0.0, *self._by_moments(jnp.zeros(()))])

    def expand(self, point: Array) -> Quadratic:
        return self._expansion_at(point[0])(point)

    def _expansion_at(self, skew: Array) -> Callable[[Array], Quadratic]:
        """`expand` for points with this skew. Where it can, it warps the data once for them all.

        A row with one time has z = slope·y − offset, and only y depends on the skew.
        """
        rows = self.rows
        if not rows.simple or len(self.model.free) < 3:
            return super().expand
        exact = rows.weight(EXACT)

        def warped(at: Point) -> tuple[Array, Array]:
            """y, and the logarithm of its derivative in time."""
            unit = self._unit_law(at[0])
            distance = unit.warp(rows.time)[0]
            return unit.score + unit.slope * distance, jnp.log(unit.slope) - unit.bend * distance

        (y, stretch), (first,), (second,) = partials(warped, [skew])
        y, rate, bend = computed_once((y, first[0], second[0][0]))
        failures, *jacobian = totals(exact, exact * stretch, exact * first[1], exact * second[0][1])
        # A censored row beyond the threshold is certain, and so says nothing.
        inside = self._unit_law(skew).warp(rows.time)[1]
        weights = {kind: jnp.where(inside, w, 0.0) for kind, w in rows.weights.items()}
        standard = Affine(StandardNormal(), 0.0, 1.0, 0.0)

        def term(z: Array) -> Array:
            return row_logliks(standard, rows._replace(time=z, weights=weights))

        def expansion(point: Array) -> Quadratic:
            offset, slope = point[1], point[2]

            def z(at: Point) -> Array:
                return at[2] * polynomial([y, rate, bend / 2], at[0]) - at[1]

            def log_jacobian(at: Point) -> Array:
                warping = polynomial([jacobian[0], jacobian[1], jacobian[2] / 2], at[0])
                return jnp.where(at[2] > 0, warping + failures * jnp.log(at[2]), jnp.nan)

            here = jnp.stack([jnp.zeros(()), offset, slope])
            return expand_through(term, partials(z, tuple(here))).plus(expand(log_jacobian, here))

        return expansion

    def _probe_complete(self, skew: Array, active: Array) -> Probe:
        """As `_probe`, with one logarithm for each row, since the normal's fit is its moments."""
        rows, width = self.rows, self.high - self.low
        above, below = (rows.time - self.low) / width, (self.high - rows.time) / width
        above, below = (jnp.where(rows.counts > 0, x, 0.5) for x in (above, below))
        units = total(rows.counts)

        def powers(at: Point) -> tuple[Array, Array]:
            logs = simd.log(below + above * jnp.exp(at[0]))
            return rows.counts * logs, rows.counts * logs * logs

        # This form is 0/0 at skew 0, so stand a little aside and extend the slope from there.
        aside = jnp.where(jnp.abs(skew) < _NEAR_NORMAL, _NEAR_NORMAL, skew)
        values, (first,), ((second,),) = partials(powers, [aside])
        sums = jnp.stack(totals(*values, *first, *second)).reshape(3, 2) / units

        def moments(shift: Array) -> tuple[Array, Array]:
            mean, square = (polynomial([s[0], s[1], s[2] / 2], shift) for s in sums.T)
            return mean, square - mean * mean

        def profile(at: Point) -> Array:
            mean, variance = moments(at[0])
            return -units * (mean + 0.5 * jnp.log(variance / jnp.expm1(aside + at[0]) ** 2))

        at, (mean, variance) = expand(profile, jnp.zeros(1)), moments(0.0)
        curvature = at.hessian[0, 0]
        slope = jnp.abs(aside) * jax.lax.rsqrt(variance)
        height = jnp.where(variance <= LARGEST_SHAPE**2, at.value, -jnp.inf)
        rise = at.gradient[0] + curvature * (skew - aside)
        return Probe(skew, rise, curvature, height, jnp.array([skew, slope * mean / aside, slope]))

    def _probe(self, skew: Array, active: Array) -> Probe:
        """The profile log-likelihood at one skew, with its first two derivatives."""
        start = jnp.array([skew, *self._by_moments(skew)])
        peak = maximise(self._expansion_at(skew), start, active, maxiter=40, held=1)
        rise, curvature = profile_slopes(peak)
        height = jnp.where(self.admits(peak.point), peak.at.value, -jnp.inf)
        return Probe(skew, jnp.where(peak.converged, rise, jnp.nan), curvature, height, peak.point)

    def _grid(self) -> Array:
        """Even nodes while the threshold is near enough to tell the rows apart, then wide ones."""
        rows = self.rows
        bounds = [
            (rows.time, rows.counts),
            (rows.upper, rows.weight(INTERVAL)),
            (rows.entry, rows.entered),
        ]

        def reach(end: Array) -> Array:
            gaps = [
                jnp.where((w > 0) & (t != end), jnp.abs(t - end), jnp.inf)
                for t, w in bounds
                if t is not None
            ]
            closest = jnp.min(jnp.concatenate(gaps)) / (self.high - self.low)
            return jnp.clip(2.0 - jnp.log(closest), 3.0, 40.0)

        first, last = -reach(self.high), reach(self.low)
        steps = jnp.array(_OUTER_STEPS)
        inner = jnp.linspace(first, last, _INNER_NODES * (1 if self._closed_form else 2))
        grid = jnp.concatenate([first - steps[::-1], inner, last + steps])
        if set(rows.weights) == {EXACT}:
            return grid
        lowers = jnp.where(rows.weight(RIGHT, INTERVAL) > 0, rows.time, jnp.nan)
        uppers = rows.time if rows.upper is None else rows.upper
        uppers = jnp.where(rows.weight(LEFT, INTERVAL) > 0, uppers, jnp.nan)
        sides = ((self.low - lowers, 1.0, RIGHT), (uppers - self.high, -1.0, LEFT))
        extra = [
            self._crossings(gaps, side)
            for gaps, side, kind in sides
            if {kind, INTERVAL} & set(rows.weights)
        ]
        return jnp.concatenate([grid, *extra])

    def _crossings(self, gaps: Array, side: float) -> Array:
        """Nodes where the threshold passes a censoring bound; inf for those not needed.

        With a large shape, the likelihood rises in a narrow step just before it gets there.
        """
        nodes, nearest = [], jnp.zeros(())
        for _ in range(_CROSSINGS):
            nearest = -maxima(jnp.where(gaps > nearest, -gaps, -jnp.inf))[0]
            skew = jnp.log1p((self.high - self.low) / nearest) - jnp.array(_BEFORE_CROSSING)
            nodes.append(jnp.where(nearest < jnp.inf, side * skew, jnp.inf))
        return jnp.concatenate(nodes)

    def solve(self, valid: Array) -> Solution:
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        probe = self._probe_complete if self._closed_form else self._probe
        height, point = highest_maximum(probe, self._grid(), active, len(self.model.free))
        exists = height > -jnp.inf
        peak = maximise(self.expand, point, active & exists, maxiter=30)
        reason = first_reason(
            (obstacle != Reason.OK, obstacle),
            (~exists, Reason.NO_LOCAL_MAXIMUM),
            (~peak.converged & peak.levelled, Reason.UNIDENTIFIED),
            (~peak.converged, Reason.NOT_CONVERGED),
        )
        return Solution(peak.point, peak.at, reason)
