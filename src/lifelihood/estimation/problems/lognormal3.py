"""The three-parameter lognormal, whose threshold may lie on either side of the data."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, kinds_of
from lifelihood.estimation.problems.base import Traits, one_sided
from lifelihood.estimation.problems.ranks import Point, RankedValue
from lifelihood.estimation.problems.threshold import (
    EVEN_NODES,
    OUTER_STEPS,
    Anchored,
    ThresholdProblem,
)
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.spread import spread_of, weighted_mean
from lifelihood.models.families.lognormal3 import (
    LARGEST_SHAPE,
    Lognormal3,
    parameters_of,
    warped_of,
)
from lifelihood.models.families.standard import StandardNormal
from lifelihood.models.families.warped import Warped
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import expand, partials
from lifelihood.numerics.linalg import total, totals
from lifelihood.numerics.logspace import polynomial
from lifelihood.optimize.scan import Probe
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

_NEAR_NORMAL = 1e-3


class _OfLognormal3(Anchored):
    """A fixed median counts among the data, since the threshold cannot pass it either."""

    model: Lognormal3
    standard = StandardNormal()

    @classmethod
    def explanation(cls, model: Lognormal3, data: Lifetimes, reason: int) -> str | None:
        if reason != Reason.NO_LOCAL_MAXIMUM:
            return super().explanation(model, data, reason)
        return (
            f"the likelihood has no local maximum with |shape| <= {LARGEST_SHAPE:g}; it only rises "
            "as the threshold nears an extreme observation. Fix the shape, or fit Lognormal or "
            "Normal"
        )

    def prepare(self) -> None:
        super().prepare()
        if self.model.loc is not None:
            loc = jax.lax.stop_gradient(self.model.loc)
            self.low, self.high = jnp.minimum(self.low, loc), jnp.maximum(self.high, loc)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        return parameters_of(self.law(point))

    def obstacle(self) -> Array:
        cases = one_sided(self.rows.overlap()) if self.model.loc is None else []
        if self.model.scale is None or self.model.shape is None:
            cases.append((self.high <= self.low, Reason.NO_SPREAD))
        return first_reason(*cases)


class FixedShapeProblem(_OfLognormal3, family=Lognormal3):
    """The point is the anchor's normal score (if loc is free) and a log-slope (if scale is)."""

    @classmethod
    def suits(cls, model: Lognormal3, data: Lifetimes) -> bool:
        return model.shape is not None

    def law(self, point: Point) -> Warped:
        loc, scale, shape = self.model.params.values()
        if loc is not None and scale is not None:
            return warped_of(self.model)
        anchor = jnp.where(shape >= 0, self.low, self.high)
        anchor = jnp.where(jnp.isfinite(anchor), anchor, jnp.where(shape >= 0, self.high, self.low))
        if scale is None:
            slope = jnp.exp(point[-1]) / spread_of(self.rows, anchor)
        else:
            slope = jnp.exp(-shape * point[0]) / scale
        law = Warped(self.standard, anchor, shape * slope, slope, 0.0)
        return replaced(law, score=point[0] if loc is None else -slope * law.warp(loc)[0])

    def point_of(self, model: Lognormal3) -> Array:
        anchor = self.law(self.start()).anchor
        own = warped_of(model)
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


class Lognormal3Problem(_OfLognormal3, ThresholdProblem, family=Lognormal3):
    """After the skew comes only the slope if loc is fixed, or the mean of y if scale is."""

    @classmethod
    def suits(cls, model: Lognormal3, data: Lifetimes) -> bool:
        return model.shape is None

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        return 1 if kinds_of(data) == {EXACT} else super().effort(model, data)

    def law(self, point: Point) -> Warped:
        loc, scale = self.model.loc, self.model.scale
        unit = self.unit_law(point[0])
        if scale is None:
            slope = point[-1]
            offset = point[1] if loc is None else slope * self.y(unit, loc)
        else:
            mean = point[1] if loc is None else self.y(unit, loc)
            slope = jnp.exp(point[0] * (mean - unit.score)) / (scale * unit.slope)
            offset = slope * mean
        return self.stretched(unit, offset, slope)

    def start_at(self, skew: Array) -> Array:
        return jnp.array([skew, *self._by_moments(skew)])

    def _by_moments(self, skew: Array) -> list[Array]:
        """The other coordinates from the moments of y: their maximum, if the data are complete."""
        loc, scale = self.model.loc, self.model.scale
        unit, counts = self.unit_law(skew), self.rows.counts
        y = self.y(unit, jnp.clip(self.rows.middle, self.low, self.high))
        mean = weighted_mean(y, counts) if loc is None else self.y(unit, loc)
        if scale is not None:
            return [mean] if loc is None else []
        slope = jax.lax.rsqrt(weighted_mean((y - mean) ** 2, counts))
        return [slope * mean, slope] if loc is None else [slope]

    def point_of(self, model: Lognormal3) -> Array:
        own = warped_of(model)
        low, high = (own.warp(end)[0] for end in (self.low, self.high))
        skew, offset, slope = own.bend * (high - low), -own.slope * low, own.slope * (high - low)
        if self.model.scale is not None:
            return jnp.array([skew, offset / slope] if self.model.loc is None else [skew])
        return jnp.array([skew, offset, slope] if self.model.loc is None else [skew, slope])

    @classmethod
    def traits(cls, model: Lognormal3, data: Lifetimes) -> Traits:
        slope = (len(model.free) - 1,) if model.scale is None else ()
        return Traits(positive=slope, singular=True, quicker_if_complete=True)

    def ranked_attributes(self, point: Point, names: Sequence[str]) -> list[RankedValue]:
        """The skew ranks thresholds, also through the normal, where they pass from −∞ to +∞."""
        law = self.law(point)
        tau = (1.0 - law.bend * law.anchor) / law.slope
        own = {
            "threshold": RankedValue(point[0], law.anchor - 1.0 / law.bend),
            "tau": RankedValue(tau, tau),
        }
        usual = super().ranked_attributes(point, names)
        return [own.get(name, ranked) for name, ranked in zip(names, usual, strict=True)]

    def point_after(self, start: Array, steps: Array) -> Array:
        return super().point_after(start, steps) if self.model.scale is None else start + steps

    def admits(self, point: Array) -> Array:
        return jnp.abs(self.parameters(point)[2]) <= LARGEST_SHAPE

    @property
    def _closed_form(self) -> bool:
        complete = set(self.rows.weights) == {EXACT} and not self.rows.truncated
        return complete and len(self.model.free) == 3

    def start(self) -> Array:
        return self.start_at(jnp.zeros(()))

    @property
    def uses_warm_starts(self) -> bool:
        """The moments ignore censoring, so they miss alike at neighbouring skews."""
        return self._has_profile_at_every_skew

    def probe(self, skew: Array, active: Array, hint: Array) -> Probe:
        return (
            self._probe_complete(skew, hint)
            if self._closed_form
            else super().probe(skew, active, hint)
        )

    def _probe_complete(self, skew: Array, hint: Array) -> Probe:
        """As `probe`, with one logarithm for each row, since the normal's fit is its moments."""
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
        return Probe(
            skew, rise, curvature, height, jnp.array([skew, slope * mean / aside, slope]), hint
        )

    def grid(self) -> Array:
        """Even nodes while the threshold is near enough to tell the rows apart, then wide ones."""
        first, last, steps = (
            -self.last_even_skew(self.high),
            self.last_even_skew(self.low),
            jnp.array(OUTER_STEPS),
        )
        inner = jnp.linspace(first, last, EVEN_NODES * (1 if self._closed_form else 2))
        crossings = (self.censoring_nodes(1.0), self.censoring_nodes(-1.0))
        return jnp.concatenate([first - steps[::-1], inner, last + steps, *crossings])
