"""The profile likelihood of any function of the model.

A maximum of loglik − stiffness/2·(u − aim)², where u is the target on a standardised scale, is an
exact constrained maximum for the value that the target has there. So the solver that fits also
profiles, and moving the aim traces the profile outwards from the estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems import Problem
from lifelihood.estimation.targets import Range
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.numerics.linalg import factorise
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

_STIFFNESS = 30.0
# u grows like a logarithm, so this aim is about 10⁹ standard errors away.
_FARTHEST = 60.0


def _form(left: Array, matrix: Array, right: Array) -> Array:
    return jnp.sum(left[:, None] * matrix * right)


class _Stop(NamedTuple):
    """A point of the profile. `drop` is its log-likelihood below the top, and `pull` its slope."""

    point: Array
    u: Array
    drop: Array
    pull: Array
    sound: Array


class _Search(NamedTuple):
    """`inner` and `outer` bracket the aim; `last` is the latest sound (aim, excess)."""

    aim: Array
    inner: Array
    outer: Array
    crossed: Array
    last: tuple[Array, Array]
    stop: _Stop
    done: Array
    steps: Array


class Bound(NamedTuple):
    """`estimates` are the free parameters at the bound."""

    value: Array
    open: Array
    estimates: Array


class Profile:
    """One sample's profile in one scalar target, inside a trace."""

    def __init__(
        self,
        problem: Problem,
        top: Array,
        at: Quadratic,
        target: Callable[[Any], Array],
        span: Range,
    ) -> None:
        self.problem, self.top, self.height, self.span = problem, top, at.value, span
        self.value = jax.jit(lambda point: target(problem.model_at(tuple(point))), inline=True)
        edge = jnp.diag(jnp.where(problem.on_boundary(top), 1.0, 0.0))
        self.cov = factorise(problem.information(top, at) + edge).inverse()
        self.estimate = self.value(top)

    def _link(self, value: Array) -> Array:
        # Far in a tail, even the logit of a probability is exponential in the parameters.
        linked = self.span.link(value)
        return jnp.where(jnp.isfinite(self.span.high - self.span.low), jnp.arcsinh(linked), linked)

    def _linked(self, point: Any) -> Array:
        return self._link(self.value(jnp.asarray(point)))

    def _spread(self, point: Array) -> Array:
        slope = jax.jacfwd(self._linked)(point)
        size = jnp.max(jnp.abs(slope))
        return size * jnp.sqrt(_form(slope / size, self.cov, slope / size))

    def _foothold(self, side: Array, active: Array) -> tuple[Array, Array, Array]:
        """Where to start, whether that is the top, and whether there is any such place.

        A target can be stuck at the top, as a reliability of 1 is below a threshold. The start is
        then the most likely of a few points around, at which it has moved to this side.
        """
        moves = self.span.resolves(self.estimate) & (self._spread(self.top) > 0)
        axes = self.cov / jnp.sqrt(jnp.diagonal(self.cov))[:, None]
        reaches = np.outer([0.3, 1.0, 2.0, 4.0, 8.0], [-1.0, 1.0]).reshape(-1, 1, 1)
        candidates = self.top + (reaches * axes).reshape(-1, len(self.top))

        def consider(index: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
            point = candidates[index]
            value, height = self.value(point), self.problem.loglik(tuple(point))
            moved = self.span.resolves(value) & (side * value > side * self.estimate)
            return select(moved & (height > best[1]), (point, height), best)

        tries = jnp.where(active & ~moves, len(candidates), 0)
        start, height = jax.lax.fori_loop(0, tries, consider, (self.top, jnp.array(-jnp.inf)))
        return start, moves, active & (moves | (height > -jnp.inf))

    def _ruler(self, start: Array, side: Array) -> Callable[[Array], Array]:
        """u of a linked value: standard errors from the start, towards `side`, compressed."""
        origin, spread = self._linked(start), self._spread(start)
        return lambda linked: 3.0 * side * jnp.arcsinh((linked - origin) / (3.0 * spread))

    def _pulled(self, ruler: Callable, aim: Array, start: Array, active: Array) -> _Stop:
        problem = self.problem

        def penalised(point: Array) -> Quadratic:
            at, u = problem.expand(point), expand(lambda p: ruler(self._linked(p)), point, False)
            pull = _STIFFNESS * (aim - u.value)
            # Far from the solution, the least-squares multiplier gives far better steps than pull.
            multiplier = -_form(u.gradient, self.cov, at.gradient) / _form(
                u.gradient, self.cov, u.gradient
            )
            hessian = at.hessian + jnp.nan_to_num(multiplier) * u.hessian
            return Quadratic(
                at.value - 0.5 * pull * (aim - u.value),
                at.gradient + pull * u.gradient,
                hessian - _STIFFNESS * jnp.outer(u.gradient, u.gradient),
            )

        peak = problem.climb(penalised, start, active)
        u = ruler(self._linked(peak.point))
        drop = self.height - peak.at.value - 0.5 * _STIFFNESS * (aim - u) ** 2
        sound = (peak.gain < 1e-5) & (drop > -1e-6) & (drop < jnp.inf) & problem.admits(peak.point)
        return _Stop(peak.point, u, jnp.maximum(drop, 0.0), _STIFFNESS * (aim - u), sound)

    def bound(self, offset: Array, active: Array) -> Bound:
        """Where the signed likelihood root reaches `offset`: above the estimate if that is > 0.

        The bound is open if the profile ends, levels off or turns up again before that.
        """
        side, root = jnp.where(offset < 0, -1.0, 1.0), jnp.abs(offset)
        start, from_top, walks = self._foothold(side, active & (root > 1e-6))
        ruler = self._ruler(start, side)

        def advance(now: _Search) -> _Search:
            aim = now.aim
            stop = self._pulled(ruler, aim, now.stop.point, ~now.done)
            sound = stop.sound & (stop.pull > -1e-4)
            excess = jnp.sqrt(2.0 * stop.drop) - root
            short = sound & (excess < 0)
            inner, outer = jnp.where(short, aim, now.inner), jnp.where(short, now.outer, aim)
            crossed = jnp.where(short, now.crossed, sound)
            stride = 2.5 + jnp.abs(aim)
            secant = aim - excess * (aim - now.last[0]) / (excess - now.last[1])
            secant = jnp.clip(secant, aim - stride, aim + stride)
            trusted = sound & (secant > inner) & (secant < outer) & (now.steps < 25)
            halved = jnp.clip(0.5 * (inner + outer), aim - stride, aim + stride)
            arrived = sound & (jnp.abs(excess) < 1e-8)
            narrow = outer - inner < jnp.where(crossed, 1e-8, 1e-3)
            return _Search(
                jnp.where(trusted, secant, halved),
                jnp.where(arrived, aim, inner),
                outer,
                crossed | arrived,
                select(sound, (aim, excess), now.last),
                select(sound, stop, now.stop),
                arrived | narrow | (jnp.abs(aim) > _FARTHEST),
                now.steps + 1,
            )

        zero = jnp.zeros(())
        first = _Search(
            jnp.where(from_top, jnp.minimum(root * (1 + 1 / _STIFFNESS), 2.5), 0.0),
            jnp.where(from_top, 0.0, -jnp.inf),
            zero + jnp.inf,
            jnp.array(False),
            (zero, -root),
            _Stop(start, zero, zero, zero, jnp.array(True)),
            ~walks,
            jnp.int32(0),
        )
        end = jax.lax.while_loop(lambda now: ~now.done & (now.steps < 80), advance, first)
        stays = ~walks | (end.inner == -jnp.inf)
        # The target has a limit of its own, inside its range, and no pull moves it further.
        stalled = end.last[0] - end.stop.u > 10.0
        furthest = jnp.where(side > 0, self.span.high, self.span.low)
        reached = [self.estimate, self.value(end.stop.point)]
        value = jnp.select([stays, end.crossed | stalled], reached, furthest)
        estimates = self.problem.estimates(select(stays, self.top, end.stop.point))
        return Bound(value, jnp.where(stays, value == furthest, ~end.crossed), estimates)

    def signed_root(self, value: Array, active: Array) -> Array:
        """The signed root of the likelihood ratio for target = value; NaN if it was not found."""
        side = jnp.where(value < self.estimate, -1.0, 1.0)
        start, _, walks = self._foothold(side, active)
        ruler = self._ruler(start, side)
        goal = ruler(self._link(value))

        def advance(state: tuple[Array, _Stop, Array, Array]) -> tuple[Array, _Stop, Array, Array]:
            aim, last, going, steps = state
            stop = self._pulled(ruler, aim, last.point, going)
            miss = goal - stop.u
            going = (~stop.sound | (jnp.abs(miss) > 1e-3)) & (steps < 12) & jnp.isfinite(stop.drop)
            # A search that has run off to a singularity would keep its whole chunk waiting.
            going &= self.problem.admits(stop.point)
            return jnp.where(stop.sound, aim + miss, aim), stop, going, steps + 1

        zero = jnp.zeros(())
        stop = _Stop(start, zero, zero, zero, jnp.array(False))
        first = (goal * (1 + 1 / _STIFFNESS), stop, walks, jnp.int32(0))
        stop = jax.lax.while_loop(lambda state: state[2], advance, first)[1]
        drop = jnp.maximum(stop.drop + stop.pull * (goal - stop.u), 0.0)
        found = jnp.where(stop.sound, jnp.sqrt(2.0 * drop), jnp.nan)
        return -side * jnp.where(walks, found, jnp.where(active, jnp.inf, jnp.nan))
