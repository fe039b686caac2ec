"""The local search for a profile bound: push the target as far as the likelihood region allows."""

from typing import NamedTuple

import numpy as np

from lifelihood.intervals.steps import Frame, Line, to_cutoff
from lifelihood.intervals.surface import Surface, Survey
from lifelihood.intervals.walking import Ending, Goal, Spot, Verdict, Walk
from lifelihood.numerics.calculus import Quadratic
from lifelihood.runtime.lanes import fold
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Entry

MOST_STEPS = 400
# Kinks are rounded off by each of these heights in turn, with one search starting the next.
ROUNDINGS = tuple(10.0**-k for k in range(9))
_MARGIN = 0.25
# A target whose slope is below this share of the way that it has come has stopped moving.
_STATIONARY = 1e-8
# One that has grown, or shrunk towards 0, by this factor when the arithmetic fails has no limit.
_ASTRONOMIC = 1e9
# So has one that still moves by this share per step, this far out in the coordinates.
_STILL_MOVING, _FAR_OUT = 0.01, 20.0
# Past these a user's formula overflows in its derivatives, and would show edges that are not there.
_BEYOND_USE, _NEAR_OVERFLOW = 1e40, 90.0
# Where rounding error stops a search, it counts as arrived if it is this close in log-likelihood.
_NEARLY = 1e-6


def rounding_error(loglik: Array) -> Array:
    """The tolerance on a log-likelihood of this size."""
    return 1e-9 + 1e-13 * abs(loglik)


class Push(NamedTuple):
    """Move `side` × the target up, while the log-likelihood stays above `cutoff`.

    `origin` is that signed rank at the estimate `top`, which lies `drop` above the cut-off.
    """

    which: Array
    entry: Entry
    side: Array
    cutoff: Array
    drop: Array
    origin: Array
    top: Array


class ToEdge(Goal[Push]):
    def __init__(self, surface: Surface, rounding: Array) -> None:
        self.xp, self.surface, self.rounding = surface.xp, surface, rounding

    def survey(self, job: Push, points: Array) -> Survey:
        return self.surface.survey(job.which, points, job.entry, self.rounding).facing(job.side)

    def tolerated(self, job: Push) -> Array:
        return 4.0 + 2.0 * job.drop

    def across(self, job: Push, seen: Survey, frame: Frame, line: Line) -> Array:
        xp, slack = self.xp, seen.loglik.value - job.cutoff
        # Aim a little inside while far from the answer, so that most steps need no leading back.
        short = xp.maximum(-slack, 0.0)
        margin = _MARGIN * (xp.maximum(line.rise, 0.0) + short * xp.minimum(short, 1.0))
        return to_cutoff(xp, line, slack - xp.minimum(margin, _MARGIN * job.drop))

    def judge(self, walk: Walk[Push], seen: Survey, frame: Frame) -> Verdict:
        xp, job, best, merit = self.xp, walk.job, walk.best, seen.rank.value
        slack, tolerance = seen.loglik.value - job.cutoff, rounding_error(job.cutoff)
        feasible = slack >= -tolerance
        arrived = (slack <= tolerance) & (frame.gain <= tolerance) & (frame.slope < 0)
        # A chance can creep towards 0 or 1 for a long way, and then meet the cut-off after all.
        come = xp.fmin(
            xp.abs(merit - job.origin), xp.minimum(xp.abs(merit), xp.abs(1 - xp.abs(merit)))
        )
        stationary = frame.steepness <= _STATIONARY * come
        stationary &= (come > 0) | (frame.steepness == 0)
        # The region is the part that is joined to the estimate, so never step over a dip in the
        # profile that may reach below the cut-off.
        dip = 0.5 * walk.stride * xp.minimum(-best.slope, frame.slope)
        lowest = xp.minimum(slack + 0.5 * frame.gain, best.loglik + 0.5 * best.gain - job.cutoff)
        barred = (dip > tolerance) & (dip > lowest)
        overflows = ~xp.isfinite(frame.slope + frame.gain + frame.steepness) & (merit > best.merit)
        overflows |= _is_far(self, job, walk.trial, _NEAR_OVERFLOW) & _is_astronomic(
            self, job, merit, _BEYOND_USE
        )
        endless = feasible & ((merit == xp.inf) | (overflows & _is_astronomic(self, job, merit)))
        pinned = feasible & (merit == -xp.inf) & (walk.stride == 0)
        ending = xp.where(stationary | pinned, int(Ending.INSIDE), int(Ending.SEARCHING))
        ending = xp.where(arrived, int(Ending.ARRIVED), ending)
        ending = xp.where(endless, int(Ending.ENDLESS), ending)
        per_loglik = xp.minimum(4.0 * tolerance / xp.abs(frame.slope), _NEARLY)
        leeway = xp.where(arrived, frame.steepness * per_loglik, 0.0) + 1e-15 * xp.abs(merit)
        return Verdict(merit, leeway, feasible, -slack, ending, barred, endless | pinned)

    def settled(self, walk: Walk[Push]) -> Array:
        """The ending, with a second look at the searches that could go no further."""
        xp, job, best = self.xp, walk.job, walk.best
        slack, stuck = best.loglik - job.cutoff, walk.ending == int(Ending.LOST)
        nearly = _NEARLY + rounding_error(job.cutoff)
        # With two parameters the edge is a curve, so no better point on either side is an extreme.
        cornered = stuck & ~walk.walled & (len(job.top) <= 2)
        arrived = (slack <= nearly) & (best.slope < 0) & ((best.gain <= nearly) | cornered)
        far = _is_far(self, job, best.point, _FAR_OUT)
        moving = best.steepness > _STILL_MOVING * xp.fmin(
            xp.abs(best.merit - job.origin), xp.abs(best.merit)
        )
        endless = _is_astronomic(self, job, best.merit) | (
            far & moving & walk.walled & (slack > nearly) & (best.merit > job.origin)
        )
        ending = xp.where(endless, int(Ending.ENDLESS), int(Ending.LOST))
        ending = xp.where(arrived, int(Ending.ARRIVED), ending)
        return xp.where(stuck | ~walk.done, ending, walk.ending)


def _is_far(goal: ToEdge, job: Push, points: Array, distance: float) -> Array:
    return goal.xp.abs(points - job.top).max(axis=0) > distance


def _is_astronomic(goal: ToEdge, job: Push, merit: Array, factor: float = _ASTRONOMIC) -> Array:
    size, origin = goal.xp.abs(merit), goal.xp.abs(job.origin)
    huge = (size > factor * origin) & (size > 1) & (origin > 0)
    return (merit > job.origin) & (huge | (factor * size < origin))


class ToEdgeOnAxis(ToEdge):
    """Pushes the coordinate whose number is the entry's argument."""

    def survey(self, job: Push, points: Array) -> Survey:
        loglik = self.surface.loglik(job.which, points, self.rounding)
        axis = job.side * (np.arange(len(points))[:, None] == job.entry.argument)
        value = (axis * points).sum(axis=0)
        return Survey(loglik, Quadratic(value, axis, self.xp.zeros_like(loglik.hessian)), value)

    def judge(self, walk: Walk[Push], seen: Survey, frame: Frame) -> Verdict:
        """It stops far out, but well before a formula can lose its digits."""
        verdict = super().judge(walk, seen, frame)
        far = _is_far(self, walk.job, walk.trial, _FAR_OUT)
        return verdict._replace(ending=self.xp.where(far, int(Ending.ENDLESS), verdict.ending))


def roundings_of(surface: Surface) -> tuple[float, ...]:
    return ROUNDINGS if surface.terrain.kinked else (0.0,)


def push(surface: Surface, job: Push, start: Array, active: Array) -> tuple[Spot, Array]:
    """The furthest point that a search from `start` finds, and its `Ending`."""
    xp = surface.xp

    def stage(last: tuple[Spot, Array], rounding: Array) -> tuple[Spot, Array]:
        goal, point = ToEdge(surface, rounding), last[0].point
        walk = goal.walk(
            job, point, job.top if surface.terrain.kinked else point, active, MOST_STEPS
        )
        return walk.best, goal.settled(walk)

    zero = xp.zeros(len(active))
    first = (Spot(start, zero, zero, zero, zero, zero, zero), xp.zeros(len(active), int))
    return fold(xp, stage, first, roundings_of(surface))
