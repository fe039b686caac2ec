"""A trust-region search that keeps to a constraint, for many lanes at once.

It always holds the best point so far that meets the constraint. A step may leave it, and further
steps then lead back; if they fail, or come back to a worse point, the search returns to its best
point and takes a shorter step. So whatever it reports has been checked where it stands.
"""

import abc
import enum
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

from lifelihood.intervals.steps import Frame, Line
from lifelihood.intervals.surface import Survey
from lifelihood.runtime.lanes import iterate, pick
from lifelihood.runtime.precision import Array

Job = TypeVar("Job")
# Lengths are relative to 1 + |coordinate|, so that a search can run off to infinity at speed.
_LONGEST_STEP, _SHORTEST_STEP = 1.0, 1e-12
_SHRINKING, _GROWING = 0.3, 2.0
# Each step back towards the constraint must cut both the violation and the next step by this.
_RETURNING = 0.6


class Ending(enum.IntEnum):
    SEARCHING = 0
    ARRIVED = 1  # at a point that meets the conditions for an optimum on the constraint
    INSIDE = 2  # at the target's own extreme or limit, where the constraint does not bind
    ENDLESS = 3  # the target runs to the end of its range
    LOST = 4


class Spot(NamedTuple):
    """A point with its `merit`, the target's value, and the profile's height, slope and gain."""

    point: Array
    merit: Array
    value: Array
    loglik: Array
    slope: Array
    gain: Array
    steepness: Array


class Verdict(NamedTuple):
    """A goal's view of a trial point.

    It is `feasible`, or else off the constraint by `violation`. Its merit may fall short of the
    best by `leeway`, which is rounding error. `ending` holds if the point is then accepted.
    `barred` rejects it whatever else is true, and `final` ends the search there likewise.
    """

    merit: Array
    leeway: Array
    feasible: Array
    violation: Array
    ending: Array
    barred: Array
    final: Array


class Walk(NamedTuple, Generic[Job]):
    """`stride` is the length of the step that left `best`, and `limit` caps the next step back."""

    job: Job
    best: Spot
    trial: Array
    radius: Array
    stride: Array
    limit: Array
    violation: Array
    walled: Array
    ending: Array

    @property
    def done(self) -> Array:
        return self.ending != int(Ending.SEARCHING)


class Goal(abc.ABC, Generic[Job]):
    """What is maximised, and under which constraint. A job is one lane's part of that."""

    xp: ModuleType

    @abc.abstractmethod
    def survey(self, job: Job, points: Array) -> Survey: ...

    @abc.abstractmethod
    def judge(self, walk: Walk[Job], seen: Survey, frame: Frame) -> Verdict: ...

    @abc.abstractmethod
    def across(self, job: Job, seen: Survey, frame: Frame, line: Line) -> Array:
        """How far the next step should move the target."""

    @abc.abstractmethod
    def tolerated(self, job: Job) -> Array:
        """The largest violation from which to try to come back."""

    def _advance(self, walk: Walk[Job]) -> Walk[Job]:
        xp, best = self.xp, walk.best
        seen = self.survey(walk.job, walk.trial)
        frame = Frame(xp, walk.trial, seen.loglik, seen.rank)
        verdict = self.judge(walk, seen, frame)
        sound = xp.isfinite(seen.loglik.value + verdict.merit + frame.slope + frame.gain)
        usable = sound & ~verdict.barred
        accepted = usable & verdict.feasible & (verdict.merit >= best.merit - verdict.leeway)
        returning = usable & ~verdict.feasible & (verdict.violation < walk.violation)
        rejected = ~(accepted | returning)

        grown = xp.minimum(xp.maximum(walk.radius, _GROWING * walk.stride), _LONGEST_STEP)
        radius = xp.where(
            accepted, grown, xp.where(rejected, _SHRINKING * walk.stride, walk.radius)
        )
        line = frame.line(xp.where(accepted, radius, walk.limit))
        move, length = frame.step(line, self.across(walk.job, seen, frame, line))
        profile = (seen.loglik.value, frame.slope, frame.gain, frame.steepness)
        here = Spot(walk.trial, verdict.merit, seen.value, *profile)
        stuck = xp.where(radius > _SHORTEST_STEP, int(Ending.SEARCHING), int(Ending.LOST))
        return Walk(
            walk.job,
            pick(xp, accepted | verdict.final, here, best),
            xp.where(rejected, best.point, walk.trial + move),
            radius,
            xp.where(accepted, xp.minimum(length, radius), xp.where(rejected, 0.0, walk.stride)),
            xp.where(accepted, length, _RETURNING * walk.limit),
            xp.where(returning, _RETURNING * verdict.violation, self.tolerated(walk.job)),
            xp.where(rejected, ~sound, walk.walled),
            xp.where(accepted | verdict.final, verdict.ending, stuck),
        )

    def walk(self, job: Job, start: Array, refuge: Array, active: Array, most: int) -> Walk[Job]:
        """Search from `start`. `refuge` meets the constraint, in case `start` does not."""
        xp = self.xp
        one = xp.ones(start.shape[-1])
        unknown = xp.nan * one
        first = Walk(
            job,
            Spot(refuge, -xp.inf * one, unknown, unknown, unknown, unknown, unknown),
            start,
            _LONGEST_STEP * one,
            xp.where(xp.all(start == refuge, axis=0), 0.0, _LONGEST_STEP),
            _LONGEST_STEP * one,
            xp.inf * one,
            one < 0,
            xp.where(active, int(Ending.SEARCHING), int(Ending.LOST)),
        )
        return iterate(xp, self._advance, first, most)
