"""The gamma and the generalized gamma, with every parameter free."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.base import Problem, Solution, Traits
from lifelihood.estimation.problems.location_scale import LocationScaleProblem
from lifelihood.estimation.problems.many_starts import ManyStarts
from lifelihood.estimation.problems.ranks import Point, RankedValue
from lifelihood.estimation.status import Reason
from lifelihood.likelihood.rows import rows_loglik
from lifelihood.models import Gamma, GeneralizedGamma, Weibull
from lifelihood.models.families.location_scale import Affine, LocationScale
from lifelihood.models.families.log_gamma import LogGamma
from lifelihood.models.families.standard import StandardNormal, StandardSmallestExtreme
from lifelihood.models.family import Family
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.optimize.newton import Optimum, maximise
from lifelihood.runtime.precision import Array

# Beyond this |q| the generalized gamma is all but its limit, a power of t with a sharp end.
LARGEST_Q = 12.0
# q is a sine of its coordinate, which turns back at this size, so that a search for a bound has an
# end. Near 0 it is stretched, so that no step leaps over a shallow maximum.
_TURNING_Q, _STRETCH = 15.0, 4.0
# A climb that ends with less than this to gain is on the plateau that leads to that limit.
_PLATEAU = 1e-5
# Log-likelihoods that differ by less than this share differ by rounding error.
_SAME_HEIGHT = 1e-9
_FIRST_QS = (0.0, 1.0, -1.0, 3.0, -3.0)
# The spread of an exponential's logarithm, on the scale of z.
_EXTREME_SPREAD = 1.3


def _q_at(coordinate: Array) -> Array:
    return _TURNING_Q * jnp.sin(coordinate / (_STRETCH * _TURNING_Q))


def _coordinate_of(q: Array) -> Array:
    return _STRETCH * _TURNING_Q * jnp.arcsin(q / _TURNING_Q)


class _OnLogGamma(LocationScaleProblem):
    """z = slope·y − offset on standardised log-times, and w = z·√(1 + q²).

    So z has a spread near 1 whatever q is. The point begins with (offset, slope).
    """

    model: Any
    max_evaluations = 100
    # These go through the parameters, since the standard law moves with them.
    expand = Problem.expand
    ranked_quantile = Problem.ranked_quantile
    ranked_survival = Problem.ranked_survival

    @classmethod
    def suits(cls, model: Family, data: Lifetimes) -> bool:
        return len(model.free) == len(model.params)

    @classmethod
    def traits(cls, model: Family, data: Lifetimes) -> Traits:
        return Traits(positive=(1,))

    def prepare(self) -> None:
        super().prepare()
        self.unrolled = False

    def reference(self) -> LocationScale:
        return Weibull()

    def _law(self, point: Point, q: Array, through_zero: bool) -> LogGamma:
        widening = jnp.sqrt(1.0 + q * q)
        return LogGamma(point[1] * widening, point[0] * widening, q, through_zero)

    def _mu_and_sigma(self, law: LogGamma) -> tuple[Array, Array]:
        return self.centre + self.unit * law.offset / law.slope, self.unit / law.slope

    def _offset_and_slope(self, mu: Array, sigma: Array, q: Array) -> Array:
        return jnp.array([mu - self.centre, self.unit]) / (sigma * jnp.sqrt(1.0 + q * q))

    def start(self) -> Array:
        return super().start() / _EXTREME_SPREAD

    def why_no_maximum(self, optimum: Optimum) -> Array:
        return Problem.why_no_maximum(self, optimum)


class GammaProblem(_OnLogGamma, family=Gamma):
    """The gamma has sigma = q, so the slope settles q."""

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        return 16

    def law(self, point: Point) -> Any:
        spread = self.unit / point[1]
        q = spread * jnp.sqrt(2.0 / (1.0 + jnp.sqrt(1.0 + 4.0 * spread * spread)))
        return self._law(point, q, through_zero=False)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        mu, q = self._mu_and_sigma(self.law(point))
        return jnp.exp(mu) * q * q, 1.0 / (q * q)

    def point_of(self, model: Any) -> Array:
        q = jax.lax.rsqrt(model.shape)
        return self._offset_and_slope(jnp.log(model.scale) + jnp.log(model.shape), q, q)


class GeneralizedGammaProblem(_OnLogGamma, ManyStarts, family=GeneralizedGamma):
    """It climbs from the lognormal, and from other values of q only if that finds no maximum."""

    # Under heavy censoring, the ridge towards a negative q bends, and is slow to follow.
    max_evaluations = 250

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        # The rare sample that tries every start takes far longer, so few share a chunk.
        return 128

    @classmethod
    def explanation(cls, model: Family, data: Lifetimes, reason: int) -> str | None:
        if reason != Reason.RUNAWAY or data.cutoff is not None:
            return super().explanation(model, data, reason)
        return (
            f"the likelihood has no local maximum with |q| <= {LARGEST_Q:g} that is as high as the "
            "Weibull's and the lognormal's; it levels off towards a power of time with a sharp "
            "end. Fix q, or fit Weibull, Lognormal or Gamma"
        )

    def law(self, point: Point) -> Any:
        return self._law(point, _q_at(point[2]), through_zero=True)

    def parameters(self, point: Point) -> tuple[Array, ...]:
        law = self.law(point)
        return *self._mu_and_sigma(law), law.q

    def point_of(self, model: Any) -> Array:
        return jnp.append(self._offset_and_slope(*model.params.values()), _coordinate_of(model.q))

    @functools.cached_property
    def _first(self) -> Array:
        return super().start()

    def start(self) -> Array:
        return jnp.append(self._first, 0.0)

    def enough_starts(self) -> int:
        return 1

    def starts(self) -> Array:
        return self.start() + jnp.outer(_coordinate_of(jnp.array(_FIRST_QS)), jnp.eye(3)[2])

    def nondegeneracy(self, point: Array) -> Array:
        return jnp.where(jnp.abs(_q_at(point[2])) <= LARGEST_Q, 1.0, 0.0)

    def ranked_attributes(self, point: Point, names: Sequence[str]) -> list[RankedValue]:
        q = _q_at(point[2])
        q = jnp.where(jnp.abs(q) > LARGEST_Q, jnp.where(q > 0, jnp.inf, -jnp.inf), q)
        usual = zip(names, super().ranked_attributes(point, names), strict=True)
        return [RankedValue(q, q) if name == "q" else ranked for name, ranked in usual]

    def why_no_maximum(self, optimum: Optimum) -> Array:
        level = (optimum.gain < _PLATEAU) & jnp.isfinite(optimum.at.value)
        lost = level | (self.nondegeneracy(optimum.point) < 1)
        return jnp.where(lost, Reason.RUNAWAY, super().why_no_maximum(optimum))

    def solve(self, valid: Array) -> Solution:
        floor = self._floor(valid & (self.obstacle() == Reason.OK))
        return self.solve_from_each(valid, self.expand, local=True, floor=floor)

    def _floor(self, valid: Array) -> Array:
        """A local maximum that fits worse than the Weibull or the lognormal is no estimate."""

        def loglik(point: Point, is_weibull: Array) -> Array:
            weibull, lognormal = (
                rows_loglik(Affine(standard, 0.0, point[1], point[0]), self.rows)
                for standard in (StandardSmallestExtreme(), StandardNormal())
            )
            return jnp.where(point[1] > 0, jnp.where(is_weibull, weibull, lognormal), jnp.nan)

        def height(is_weibull: Array) -> Array:
            def expansion(point: Array) -> Quadratic:
                return expand(lambda at: loglik(at, is_weibull), point, unrolled=False)

            return maximise(expansion, start, valid, self.max_evaluations).at.value

        # One loop serves both, since compiling it takes longer than running it.
        start = self._first * _EXTREME_SPREAD
        best = jnp.nanmax(jax.lax.map(height, jnp.array([True, False]))) + self.jacobian
        return best - _SAME_HEIGHT * (1.0 + jnp.abs(best))
