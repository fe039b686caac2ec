"""Bounds from inverting the likelihood-ratio test, with its null distribution simulated.

A bound is the value of the target at which the observed signed root is the tail quantile of roots
simulated there, with the other parameters at their best for that value. That equation is bracketed
and solved, with the same random numbers throughout.
"""

import math
from collections.abc import Callable, Hashable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.designs import Design
from lifelihood.intervals.crossing import FURTHEST_OFFSET, Crossing, crossing
from lifelihood.intervals.edge import roundings_of
from lifelihood.intervals.fitted import Fitted, Question, in_blocks
from lifelihood.intervals.region import Extreme
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.roots import Roots, Truths, simulated_roots
from lifelihood.intervals.steps import Frame
from lifelihood.intervals.walking import Ending
from lifelihood.resampling.simulation import Simulation, require_enough
from lifelihood.runtime.lanes import take
from lifelihood.runtime.progress import progress
from lifelihood.targets.forms import Evaluator

# A bound is solved for to this share of its Monte Carlo error.
_SETTLED = 0.1
# The root is a pivot if this many replicates give the same roots, this closely, at two truths.
_PIVOT_TRIALS, _PIVOT_TOLERANCE = 64, 1e-3
# Roots that are closer than this came from the same sample; so many of them make an atom.
_TIED, _FEWEST_TIES, _SHARE_OF_TIES = 1e-4, 5, 0.002
# Stands for an infinite root.
_HUGE = 40.0
# Beyond the range of floating point, a bound this many times nearer 0 or infinity is that end.
_VANISHING = 1e12
_NORMAL = NormalDist()


class _Test(NamedTuple):
    """What was found at one trial bound. `error` is the Monte Carlo error of the critical value."""

    extreme: Extreme
    error: np.ndarray
    failed: np.ndarray
    unsolved: np.ndarray


def _ordered(roots: Roots, sides: np.ndarray) -> list[np.ndarray]:
    """Each lane's offsets, facing outwards. One that was not found counts as the most extreme."""
    outwards = np.nan_to_num(sides[:, None] * roots.offsets, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)
    return [np.sort(own[~out]) for own, out in zip(outwards, roots.left_out, strict=True)]


def _quantile(ordered: np.ndarray, chance: float) -> float:
    return float(np.interp(chance * (len(ordered) + 1) - 1, np.arange(len(ordered)), ordered))


def _probit_error(tail: float, replicates: int) -> float:
    return math.sqrt(tail * (1 - tail) / replicates) / _NORMAL.pdf(_NORMAL.inv_cdf(tail))


def _excess(ordered: np.ndarray, observed: float, tail: float) -> tuple[float, float]:
    """How far the observed root is beyond the critical value, and that value's Monte Carlo error.

    Where roots bunch, as those of samples with one failure do, distances mislead, so the excess is
    kept near to what the p-value says. With discrete data the observed root is an atom; its ties
    then count as extreme, as in an exact test.
    """
    count = len(ordered)
    if (count + 1) * min(tail, 1 - tail) < 1 - 1e-9:
        return math.inf, math.nan
    below, through = np.searchsorted(ordered, [observed - _TIED, observed + _TIED])
    tied = through - below >= max(_FEWEST_TIES, _SHARE_OF_TIES * count)
    rank = below if tied else np.interp(observed, ordered, np.arange(1, count + 1), 0, count + 1)
    by_chance = _NORMAL.inv_cdf(min(max(rank, 0.5), count + 0.5) / (count + 1))
    by_chance += _NORMAL.inv_cdf(tail)
    error = _probit_error(tail, count)
    if tied:
        return by_chance, error
    distance = abs(observed - _quantile(ordered, 1 - tail))
    near = [_quantile(ordered, _NORMAL.cdf(k * error - _NORMAL.inv_cdf(tail))) for k in (-2, 2)]
    size = min(max(distance, abs(by_chance) / 3), 3 * abs(by_chance))
    return math.copysign(size, by_chance), min(max((near[1] - near[0]) / 4, error), 3 * error)


class _Inversion:
    """The bootstrap bounds of a few samples that share a design."""

    def __init__(
        self,
        question: Question,
        design: Design,
        keys: np.ndarray,
        replicates: int,
        count: Callable[[int], None],
    ) -> None:
        self.question, self.design, self.keys = question, design, keys
        self.replicates, self.count = replicates, count
        self.at_estimate: dict[int, Roots] = {}

    def _simulate(
        self, lanes: np.ndarray, points: np.ndarray, values: np.ndarray, replicates: int
    ) -> list[Roots]:
        if not len(lanes):
            return []
        question, (which, entry) = self.question, take(self.question.ask, lanes)
        asked = jax.tree.map(lambda leaf: np.take(leaf, which), question.fitted.asked)
        estimates = question.surface.estimates(which, points)
        truths = Truths(asked, estimates, entry, values, self.keys[which].T)
        found = simulated_roots(truths, self.design, question.surface.menu, replicates)
        self.count(len(lanes) * replicates)
        return [Roots(*(leaf[i : i + 1] for leaf in found)) for i in range(len(lanes))]

    def _first_guess(self, sides: np.ndarray, tail: float) -> np.ndarray:
        """The critical values from simulating at the estimate, which serves both sides."""
        question, (_, bounds, targets) = self.question, self.question.shape
        inside = (question.end(-1) < question.estimate) & (question.estimate < question.end(1))
        lanes = np.flatnonzero(inside & (question.bound == 0))
        tops = take(question.region.tops, question.ask.which[lanes])
        guess = -sides * _NORMAL.inv_cdf(tail)
        found = self._simulate(lanes, tops, question.estimate[lanes], self.replicates)
        for first, roots in zip(lanes, found, strict=True):
            for lane in first + targets * np.arange(bounds):
                self.at_estimate[lane], (ordered,) = roots, _ordered(roots, sides[[lane]])
                if len(ordered) and abs(root := _quantile(ordered, 1 - tail)) < FURTHEST_OFFSET:
                    guess[lane] = sides[lane] * root
        return guess

    def _roots_at(self, lanes: np.ndarray, found: Extreme) -> dict[int, Roots]:
        """By place among `lanes`, wherever the profile bound is closed."""
        closed = np.flatnonzero(found.ending == Ending.ARRIVED)

        def simulate(places: np.ndarray, replicates: int) -> dict[int, Roots]:
            at = (lanes[places], found.point[:, places], found.value[places])
            return dict(zip(places.tolist(), self._simulate(*at, replicates), strict=True))

        roots, trials = {}, min(_PIVOT_TRIALS, self.replicates)
        untried = np.array([place for place in closed if lanes[place] in self.at_estimate], int)
        for place, trial in simulate(untried, trials).items():
            earlier = self.at_estimate[lanes[place]]
            if np.allclose(trial.offsets, earlier.offsets[:, :trials], 0, _PIVOT_TOLERANCE):
                roots[place] = earlier
            else:
                del self.at_estimate[lanes[place]]
        return roots | simulate(np.setdiff1d(closed, list(roots)).astype(int), self.replicates)

    def _test(
        self, lanes: np.ndarray, offsets: np.ndarray, sides: np.ndarray, tail: float
    ) -> tuple[np.ndarray, _Test]:
        found = self.question.region.extremes(take(self.question.ask, lanes), offsets)
        excess = np.where(offsets < 0, -np.inf, np.inf)
        test = _Test(found, *np.zeros((3, len(lanes))))
        for place, roots in self._roots_at(lanes, found).items():
            side = sides[lanes[place]]
            (ordered,) = _ordered(roots, side[None])
            beyond, test.error[place] = _excess(ordered, side * offsets[place], tail)
            test.failed[place] = np.sum(~roots.estimated)
            test.unsolved[place] = np.sum(np.isnan(roots.offsets) & ~roots.left_out)
            # So many unknown roots would settle the test by themselves.
            if test.unsolved[place] > 0.5 * min(tail, 0.5) * len(ordered) or math.isinf(beyond):
                test.error[place] = np.nan
            else:
                excess[place] = side * beyond
        return excess, test

    def _monte_carlo_error(self, end: Crossing[_Test]) -> np.ndarray:
        """Half of how far the bound moves when its critical value is off by one error each way."""
        question, (extreme, error, *_) = self.question, end.cargo
        (which, entry), surface = question.ask, question.surface
        # If the critical value follows the bound, an error in it goes further.
        moved = end.last[0] - end.first[0]
        slope = np.where(np.abs(moved) > error, (end.last[1] - end.first[1]) / moved, 1.0)
        error = error / np.clip(np.nan_to_num(slope, nan=1.0), 0.5, 1.0)
        side = np.where(end.offset < 0, -1.0, 1.0)
        seen = surface.survey(which, extreme.point, entry, roundings_of(surface)[0]).facing(side)
        frame = Frame(np, extreme.point, seen.loglik, seen.rank)
        reached = []
        for root in (np.abs(end.offset) + error, np.maximum(np.abs(end.offset) - error, 0.0)):
            point = extreme.point + frame.step_to_cutoff(0.5 * (root**2 - end.offset**2))
            reached.append(surface.target(which, point, entry)[1])
        return 0.5 * np.abs(reached[0] - reached[1])

    def bounds(self, sides: np.ndarray, tail: float) -> Bounds:
        question, zero = self.question, np.zeros(len(sides))
        tops = take(question.region.tops, question.ask.which)
        blank = _Test(
            Extreme(zero, zero, tops, np.full(len(sides), Ending.LOST), zero == 0), zero, zero, zero
        )
        end = crossing(
            np,
            lambda lanes, offsets: self._test(lanes, offsets, sides, tail),
            self._first_guess(sides, tail),
            sides,
            ~np.isnan(question.estimate),
            blank,
            _SETTLED * _probit_error(tail, self.replicates),
        )
        test = end.cargo
        value, state = question.read(test.extreme, end.offset)
        untested, size = np.isnan(test.error), np.abs(value / question.estimate)
        vanishes = untested & np.isfinite(question.estimate)
        vanishes &= (size > _VANISHING) | (size < 1 / _VANISHING)
        never_rejects = ~end.found & (sides * end.offset > FURTHEST_OFFSET) & ~untested
        state = np.where(end.found & ~untested, state, State.UNSIMULATED)
        state = np.where(vanishes | never_rejects, State.OPEN, state)
        value = np.where(vanishes | never_rejects, question.end(sides), value)
        mcse = np.where(state <= State.LOCAL, self._monte_carlo_error(end), np.nan)
        return question.answer(value, state, mcse=mcse, failed=test.failed, unsolved=test.unsolved)


def bootstrap(
    fitted: Fitted,
    evaluate: Evaluator,
    sides: np.ndarray,
    tail: float,
    simulation: Simulation,
) -> Bounds:
    """Bounds on these `sides` that each miss with chance `tail`."""
    replicates = simulation.replicates
    require_enough(replicates, tail)
    reruns = [simulation.reruns.get(index) for index in np.ndindex(simulation.shape)]
    designs = [rerun and rerun.design for rerun in reruns]
    keys = np.array([rerun.key if rerun else np.zeros(2, np.uint32) for rerun in reruns])
    known = next((design for design in designs if design is not None), None)
    groups: dict[Hashable, list[int]] = {}
    for number, design in enumerate(designs):
        leaves, structure = jax.tree.flatten(design or known)
        content = (structure, *(np.asarray(leaf).tobytes() for leaf in leaves))
        groups.setdefault(content, []).append(number)

    def of_group(members: np.ndarray) -> Bounds:
        design: Any = designs[members[0]] or known

        def bounds(question: Question, which: np.ndarray) -> Bounds:
            inversion = _Inversion(question, design, keys[members[which]], replicates, count)
            return inversion.bounds(sides[question.bound], tail)

        effort = max(1, replicates // 32)
        return in_blocks(bounds, fitted.samples(members), evaluate, len(sides), effort)

    with progress("simulations") as count:
        parts = [of_group(np.array(members)) for members in groups.values()]
    order = np.argsort(np.concatenate(list(groups.values())))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[order], *parts)
