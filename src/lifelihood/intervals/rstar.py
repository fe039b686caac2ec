"""Bounds from r*, the signed root with Barndorff-Nielsen's (1986) correction for small samples.

r* = r + log(u/r)/r, where u measures the distance from the estimate in a local canonical
parameter φ. If units leave the test only at failures, φ takes the tangent form of Fraser, Reid and
Wu (1999). Otherwise it takes Severini's (1999) empirical form, which needs no design.

An offset is −r: positive above the estimate.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems.posed import Posed
from lifelihood.estimation.status import Reason
from lifelihood.intervals.crossing import crossing
from lifelihood.intervals.edge import rounding_error
from lifelihood.intervals.fitted import Fitted, Question, in_blocks
from lifelihood.intervals.region import Ask, Extreme
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.steps import Frame
from lifelihood.intervals.surface import Survey, problem_point
from lifelihood.intervals.walking import Ending
from lifelihood.likelihood.base import likelihood_of
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.numerics.lanewise import heights, inverse_root
from lifelihood.runtime.lanes import iterate, pick, take
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.targets.forms import Evaluator

# r* is 0/0 at r = 0, so the correction is taken from no nearer than this.
_LEAST_ROOT = 0.05
_SOLVED = 1e-5
_NEWTON_STEPS = 8
# φ is singular if, relative to the information, it is this flat in some direction.
_SINGULAR = 1e-7
# Where another parameter moves φ by less than this, it has reached a boundary or a limit of the
# family. r* then grows without bound, and means nothing.
_ON_AN_EDGE = 1e-3


def _canonical(posed: Posed, point: Array, top: Array, tangent: bool) -> tuple[Array, Array]:
    """φ at a point, and its Jacobian. Each form is a weighted sum of the rows' terms."""
    problem = posed.problem
    data, likelihood = problem.data, likelihood_of(problem.data)

    def terms(x: Array) -> tuple[Array, Array]:
        model = problem.model_at(tuple(problem_point(problem, x)))
        if tangent:
            shifted = value_and_slope(
                lambda s: likelihood.shifted_logliks(model, data, s), jnp.zeros(())
            )
            return shifted[1][0], shifted[0][1]
        return likelihood.unit_logliks(model, data)

    def with_slopes(x: Array) -> tuple[Array, tuple[Array, Array]]:
        return jax.jacfwd(lambda x: ((found := terms(x))[0], found), has_aux=True)(x)

    if tangent:
        # How each time moves with the parameters while its probability is held.
        times = likelihood.times(problem.model, data)

        def rank(x: Array, t: Array) -> Array:
            return problem.ranked_survival(tuple(problem_point(problem, x)), t)[0]

        per_time = value_and_slope(lambda t: rank(top, t), times)[1]
        weights = -jax.jacfwd(rank)(top, times) / per_time[:, None]
        slopes, (values, counts) = with_slopes(point)
    else:
        both, (values, counts) = jax.vmap(with_slopes)(jnp.stack([point, top]))
        slopes, values, counts = both[0], values[0], counts[0].astype(float)
        weights = both[1] / counts[:, None]
    weights = jnp.where(counts[:, None] > 0, weights, 0.0)
    return values @ weights, weights.T @ slopes


_tangent = functools.partial(_canonical, tangent=True)
_empirical = functools.partial(_canonical, tangent=False)


class _Correction:
    """log(u/r)/r at points of the profile. φ is scaled so that the information at the top is I."""

    def __init__(self, question: Question, tangent: Array) -> None:
        self.xp, self.region, self.tangent = question.xp, question.region, tangent
        hessian, samples = self.region.at_top.hessian, np.arange(question.shape[0])
        self.axes = inverse_root(self.xp, -hessian, 0.0 * hessian[0, 0])
        self.at_top, slopes = self._phi(samples, self.region.tops)
        spans = heights(self.xp, self.xp.einsum("ijl,jkl->ikl", slopes, self.axes))
        self.regular = spans.min(axis=0) > _SINGULAR
        self.volume = self.xp.log(spans).sum(axis=0)

    def _phi(self, which: Array, points: Array) -> tuple[Array, Array]:
        xp, run, lanes = self.xp, self.region.surface.run, (points, take(self.region.tops, which))
        if not is_traced(self.tangent) and np.all(self.tangent == self.tangent[0]):
            phi, slopes = run(_tangent if self.tangent[0] else _empirical, which, lanes)
        else:
            forms = (run(form, which, lanes) for form in (_tangent, _empirical))
            phi, slopes = pick(xp, take(self.tangent, which), *forms)
        axes = take(self.axes, which)
        return xp.einsum("jil,jl->il", axes, phi), xp.einsum("jil,jkl->ikl", axes, slopes)

    def at(self, which: Array, points: Array, frame: Frame, offsets: Array) -> Array:
        xp, (phi, slopes) = self.xp, self._phi(which, points)
        # Column 0 lies across the level set. The others give φ's slopes in the other parameters.
        slopes = slopes * frame.unit[None]
        slopes -= 2.0 * (slopes * frame.mirror[None]).sum(axis=1)[:, None] * frame.mirror[None]
        moved = take(self.at_top, which) - phi
        vectors = xp.concatenate([xp.swapaxes(slopes[:, 1:], 0, 1), moved[None]])
        spans = heights(xp, vectors)
        log_u = xp.log(spans).sum(axis=0) - take(self.volume, which)
        if not self.region.surface.terrain.concave and len(spans) > 1:
            log_u = xp.where(spans[:-1].min(axis=0) > _ON_AN_EDGE, log_u, xp.nan)
        log_u -= 0.5 * xp.log(heights(xp, frame.information[1:, 1:])).sum(axis=0)
        return (log_u - xp.log(xp.abs(offsets))) / offsets


class _Newton(NamedTuple):
    ask: Ask
    goal: Array
    side: Array
    point: Array
    offset: Array
    starred: Array
    value: Array
    rank: Array
    solved: Array
    done: Array


class _Solver:
    def __init__(self, question: Question, tangent: Array) -> None:
        self.question, self.xp, self.region = question, question.xp, question.region
        self.correction = _Correction(question, tangent)

    def _look(self, ask: Ask, points: Array, side: Array) -> tuple[Survey, Frame]:
        seen = self.region.surface.survey(ask.which, points, ask.entry).facing(side)
        return seen, Frame(self.xp, points, seen.loglik, seen.rank)

    def _newton_step(self, now: _Newton) -> _Newton:
        """Move the point and its cut-off together, with no safeguard but giving up."""
        xp, height = self.xp, take(self.region.heights, now.ask.which)
        seen, frame = self._look(now.ask, now.point, now.side)
        offset = now.side * xp.sqrt(2.0 * (height - seen.loglik.value) - frame.gain)
        starred = offset + self.correction.at(now.ask.which, now.point, frame, offset)
        slope = (starred - now.starred) / (offset - now.offset)
        wanted = offset - (starred - now.goal) / xp.where((slope > 0.3) & (slope < 3), slope, 1.0)
        sound = (now.side * wanted > _LEAST_ROOT) & (frame.slope < 0)
        solved = sound & (xp.abs(starred - now.goal) <= _SOLVED)
        solved &= frame.gain <= rounding_error(height)
        step = frame.step_to_cutoff(seen.loglik.value - height + 0.5 * wanted**2)
        point = xp.where(solved, now.point, now.point + step)
        found = (point, offset, starred, seen.value, now.side * seen.rank.value)
        return _Newton(now.ask, now.goal, now.side, *found, solved, solved | ~sound)

    def _excess(self, lanes: Array, offsets: Array, goals: Array) -> tuple[Array, Extreme]:
        xp, ask = self.xp, take(self.question.ask, lanes)
        side = xp.where(offsets < 0, -1.0, 1.0)
        aside = side * xp.maximum(xp.abs(offsets), _LEAST_ROOT)
        found = self.region.extremes(ask, aside)
        frame = self._look(ask, found.point, side)[1]
        starred = offsets + self.correction.at(ask.which, found.point, frame, aside)
        closed = found.ending == int(Ending.ARRIVED)
        return xp.where(closed, starred - take(goals, lanes), side * xp.inf), found

    def bounds(self, goals: Array, usable: Array) -> Bounds:
        """Newton's method from the profile bound solves most lanes; a bracket takes the rest."""
        xp, question, ask = self.xp, self.question, self.question.ask
        sides, unknown = xp.where(goals < 0, -1.0, 1.0), xp.full(goals.shape, xp.nan)
        regular = take(self.correction.regular, ask.which)
        active = usable & regular
        near = self.region.extremes(ask, goals, everywhere=False)
        idle = ~active | (near.ending != int(Ending.ARRIVED))
        blanks = (unknown, unknown, unknown, unknown)
        first = _Newton(ask, goals, sides, near.point, *blanks, xp.zeros_like(idle), idle)
        quick = iterate(xp, self._newton_step, first, _NEWTON_STEPS)
        # Where a target can have several extremes, the bracket's first step checks this one.
        solved = quick.solved & self.region.has_one_extreme
        blank = Extreme(quick.value, quick.rank, quick.point, near.ending, near.bounded)
        start = xp.where(quick.solved, quick.offset, goals)
        slow = crossing(
            xp,
            lambda lanes, offsets: self._excess(lanes, offsets, goals),
            start,
            sides,
            active & ~solved,
            blank,
            10 * _SOLVED,
        )
        found, tiny = slow.cargo, active & (xp.abs(slow.offset) < _LEAST_ROOT)
        if xp is not np or tiny.any():
            found = pick(xp, tiny, self.region.extremes(ask, slow.offset, False), found)
        value, state = question.read(found, slow.offset)
        state = xp.where(solved | slow.found, state, int(State.UNCORRECTED))
        state = xp.where(regular, state, int(State.TOO_FEW_ROWS))
        return question.answer(value, xp.where(usable, state, int(State.ON_BOUNDARY)))


def rstar(fitted: Fitted, evaluate: Evaluator, goals: np.ndarray, tangent: Array) -> Bounds:
    """Where −r* reaches each of `goals`. `tangent` chooses each sample's form."""

    def bounds(question: Question, which: np.ndarray) -> Bounds:
        interior = question.fitted.outcome.reason.reshape(-1) == Reason.OK
        solver = _Solver(question, take(tangent, which))
        return solver.bounds(goals[question.bound], take(interior, question.ask.which))

    return in_blocks(bounds, fitted, evaluate, len(goals))
