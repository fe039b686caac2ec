"""Bounds from inverting the likelihood-ratio test, with its null distribution simulated.

A value ψ of the target is tested by simulating the design from the best model with that value: the
point of the profile at ψ. The test rejects if the observed signed root is beyond the *critical
value*, the tail quantile of the simulated ones. A bound is the ψ at which the two are equal. It is
sought by the secant method in the observed root, with the same random numbers at every trial.
DiCiccio, Martin and Stern (2001) give the test, and Carpenter (1999) the idea of inverting one.
"""

import dataclasses
import math
from collections.abc import Callable, Hashable
from statistics import NormalDist
from typing import NamedTuple, cast

import jax
import numpy as np

from lifelihood.designs import Design
from lifelihood.intervals.fitted import Fitted, Profiles, in_blocks
from lifelihood.intervals.region import ProfileBound
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.signed_roots import Roots, Truths, simulated_roots
from lifelihood.optimize.frame import Frame
from lifelihood.optimize.secant import FURTHEST_ROOT, SecantState, secant_root
from lifelihood.optimize.trust_region import Termination
from lifelihood.resampling.simulation import Simulation, require_enough
from lifelihood.runtime.lanes import take
from lifelihood.runtime.progress import progress
from lifelihood.targets.forms import Evaluator

# A bound is solved for to this share of its Monte Carlo error.
_SETTLED = 0.1
# The root is a pivot if this many replicates give the same roots, this closely, at two truths.
_PIVOT_TRIALS, _PIVOT_TOLERANCE = 64, 1e-3
# Roots this close are tied. So many ties, and such a share, show that their law is discrete.
_TIED, _FEWEST_TIES, _SHARE_OF_TIES = 1e-4, 5, 0.002
# Stands for an infinite root.
_HUGE = 40.0
# A bound that cannot be tested, and is this many times nearer 0 or infinity than the estimate, is
# that end of the range.
_VANISHING = 1e12
_NORMAL = NormalDist()


class _Trial(NamedTuple):
    """The test of one trial value in each lane.

    Attributes
    ----------
    bound : the profile bound that was tested.
    error : the Monte Carlo error of the critical value, or NaN if the test could not be made.
    failed, unsolved : how many simulations had no estimate, and how many gave no root.
    """

    bound: ProfileBound
    error: np.ndarray
    failed: np.ndarray
    unsolved: np.ndarray


def _ordered(roots: Roots, side: float) -> np.ndarray:
    """One lane's roots times its side, sorted. An unsolved one counts as the most extreme."""
    outwards = np.nan_to_num(side * roots.signed_root, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)
    return np.sort(outwards[~roots.left_out])


def _quantile(ordered: np.ndarray, chance: float) -> float:
    """The order statistic of rank (n + 1)·chance, interpolated."""
    return float(np.interp(chance * (len(ordered) + 1) - 1, np.arange(len(ordered)), ordered))


def _quantile_error(tail: float, replicates: int) -> float:
    """The standard error of a sample quantile of the standard normal law."""
    return math.sqrt(tail * (1 - tail) / replicates) / _NORMAL.pdf(_NORMAL.inv_cdf(tail))


def _excess(ordered: np.ndarray, observed: float, tail: float) -> tuple[float, float]:
    """How far the observed root is beyond the critical value, and that value's Monte Carlo error.

    The same excess can be had from the p-value, as Φ⁻¹(1 − p) − Φ⁻¹(1 − tail), and the two agree if
    the roots are normal. Where they bunch, as those of samples with one failure do, the distance
    would mislead the search, so it is kept within a factor of 3 of the other. With discrete data
    the observed root has ties, which count as extreme, as in an exact test.
    """
    count = len(ordered)
    if (count + 1) * min(tail, 1 - tail) < 1 - 1e-9:
        return math.inf, math.nan
    below, through = np.searchsorted(ordered, [observed - _TIED, observed + _TIED])
    tied = through - below >= max(_FEWEST_TIES, _SHARE_OF_TIES * count)
    rank = below if tied else np.interp(observed, ordered, np.arange(1, count + 1), 0, count + 1)
    z, error = -_NORMAL.inv_cdf(tail), _quantile_error(tail, count)
    by_p_value = _NORMAL.inv_cdf(min(max(rank, 0.5), count + 0.5) / (count + 1)) - z
    if tied:
        return by_p_value, error
    distance = abs(observed - _quantile(ordered, 1 - tail))
    distance = min(max(distance, abs(by_p_value) / 3), 3 * abs(by_p_value))
    # The quantiles two errors to either side show whether the roots are sparser than normal ones.
    low, high = (_quantile(ordered, _NORMAL.cdf(z + k * error)) for k in (-2, 2))
    return math.copysign(distance, by_p_value), min(max((high - low) / 4, error), 3 * error)


@dataclasses.dataclass
class _Inversion:
    """The bootstrap bounds of a few samples that share a design.

    Attributes
    ----------
    sides : for each lane, −1 for a lower bound and 1 for an upper.
    keys : each sample's random key.
    count : told how many simulations have been run.
    at_estimate : by lane, the roots simulated at the estimate, for as long as they seem a pivot.
    """

    profiles: Profiles
    sides: np.ndarray
    tail: float
    design: Design
    keys: np.ndarray
    replicates: int
    count: Callable[[int], None]
    at_estimate: dict[int, Roots] = dataclasses.field(default_factory=dict)

    def _simulate(
        self, numbers: np.ndarray, points: np.ndarray, values: np.ndarray, replicates: int
    ) -> list[Roots]:
        """For each of these lanes, the roots with its point as the truth."""
        if not len(numbers):
            return []
        surface, (samples, code) = self.profiles.surface, take(self.profiles.lanes, numbers)
        asked = jax.tree.map(lambda leaf: np.take(leaf, samples), self.profiles.fitted.asked)
        truths = Truths(
            asked, surface.estimates(samples, points), code, values, self.keys[samples].T
        )
        roots = simulated_roots(truths, self.design, surface.decoder, replicates)
        self.count(len(numbers) * replicates)
        return [Roots(*own) for own in zip(*roots, strict=True)]

    def _first_guess(self) -> np.ndarray:
        """The critical values from simulating at the estimate, which serves both sides."""
        profiles, sides, (_, bounds, targets) = self.profiles, self.sides, self.profiles.shape
        inside = (profiles.end(-1) < profiles.estimate) & (profiles.estimate < profiles.end(1))
        firsts = np.flatnonzero(inside & (profiles.bound == 0))
        centres = take(profiles.region.centres, profiles.lanes.sample[firsts])
        guess = -sides * _NORMAL.inv_cdf(self.tail)
        simulated = self._simulate(firsts, centres, profiles.estimate[firsts], self.replicates)
        for first, roots in zip(firsts, simulated, strict=True):
            for lane in first + targets * np.arange(bounds):
                self.at_estimate[lane], ordered = roots, _ordered(roots, sides[lane])
                if len(ordered) and abs(root := _quantile(ordered, 1 - self.tail)) < FURTHEST_ROOT:
                    guess[lane] = sides[lane] * root
        return guess

    def _roots_at(self, numbers: np.ndarray, bound: ProfileBound) -> dict[int, Roots]:
        """The roots simulated at each closed bound, by its place among these lanes.

        A pivot has the same roots at every truth. So a few are simulated first, and if they are
        those at the estimate, the rest are taken from there.
        """
        closed = np.flatnonzero(bound.termination == Termination.CONVERGED)

        def simulate(places: np.ndarray, replicates: int) -> dict[int, Roots]:
            at = (numbers[places], bound.point[:, places], bound.value[places])
            return dict(zip(places.tolist(), self._simulate(*at, replicates), strict=True))

        reused, few = {}, min(_PIVOT_TRIALS, self.replicates)
        may_be_pivots = np.array([i for i in closed if numbers[i] in self.at_estimate], int)
        for place, roots in simulate(may_be_pivots, few).items():
            earlier = self.at_estimate[numbers[place]]
            if np.allclose(roots.signed_root, earlier.signed_root[:few], 0, _PIVOT_TOLERANCE):
                reused[place] = earlier
            else:
                del self.at_estimate[numbers[place]]
        return reused | simulate(np.setdiff1d(closed, list(reused)).astype(int), self.replicates)

    def _test(self, numbers: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, _Trial]:
        """The observed roots less their critical values. That is infinite if there is no test."""
        bound = self.profiles.region.profile_bounds(take(self.profiles.lanes, numbers), observed)
        excess = np.where(observed < 0, -np.inf, np.inf)
        trial = _Trial(bound, *np.zeros((3, len(numbers))))
        for place, roots in self._roots_at(numbers, bound).items():
            side = self.sides[numbers[place]]
            ordered = _ordered(roots, side)
            beyond, trial.error[place] = _excess(ordered, side * observed[place], self.tail)
            trial.failed[place] = np.sum(~roots.estimated)
            trial.unsolved[place] = np.sum(np.isnan(roots.signed_root) & ~roots.left_out)
            # So many unsolved roots would decide the test by themselves.
            too_many = trial.unsolved[place] > 0.5 * min(self.tail, 0.5) * len(ordered)
            if too_many or math.isinf(beyond):
                trial.error[place] = np.nan
            else:
                excess[place] = side * beyond
        return excess, trial

    def _monte_carlo_error(self, end: SecantState[_Trial]) -> np.ndarray:
        """Half of how far the bound moves when its critical value is off by one error each way."""
        lanes, surface = self.profiles.lanes, self.profiles.surface
        point, error, size = end.aux.bound.point, end.aux.error, np.abs(end.root)
        # If the critical value moves with the bound, the excess has a slope below 1, and an error
        # in it moves the solution further.
        moved = end.last[0] - end.first[0]
        slope = np.where(np.abs(moved) > error, (end.last[1] - end.first[1]) / moved, 1.0)
        error = error / np.clip(np.nan_to_num(slope, nan=1.0), 0.5, 1.0)
        at = surface.evaluate(lanes, point, surface.roundings[0])
        frame = Frame(np, point, at.facing(np.where(end.root < 0, -1.0, 1.0)))
        outer, inner = (
            surface.target(lanes, point + frame.step_to_cutoff(0.5 * (root**2 - size**2)))[1]
            for root in (size + error, np.maximum(size - error, 0.0))
        )
        return 0.5 * np.abs(outer - inner)

    def bounds(self) -> Bounds:
        profiles, sides, zero = self.profiles, self.sides, np.zeros(len(self.sides))
        centres = take(profiles.region.centres, profiles.lanes.sample)
        no_bound = ProfileBound(
            zero, zero, centres, np.full(len(sides), Termination.FAILED), zero == 0
        )
        blank, active = _Trial(no_bound, zero, zero, zero), ~np.isnan(profiles.estimate)
        tolerance = _SETTLED * _quantile_error(self.tail, self.replicates)
        end = secant_root(np, self._test, self._first_guess(), sides, active, blank, tolerance)
        bound, error, failed, unsolved = end.aux
        value, state = profiles.interpret(bound, end.root)
        tested, ratio = ~np.isnan(error), np.abs(value / profiles.estimate)
        vanishes = np.isfinite(profiles.estimate) & (
            (ratio > _VANISHING) | (ratio < 1 / _VANISHING)
        )
        never_rejects = ~end.converged & (sides * end.root > FURTHEST_ROOT)
        is_open = np.where(tested, never_rejects, vanishes)
        state = np.where(end.converged & tested, state, State.UNSIMULATED)
        state = np.where(is_open, State.OPEN, state)
        value = np.where(is_open, profiles.end(sides), value)
        mcse = np.where(state <= State.LOCAL, self._monte_carlo_error(end), np.nan)
        return profiles.as_bounds(value, state, mcse=mcse, failed=failed, unsolved=unsolved)


def bootstrap(
    fitted: Fitted, evaluate: Evaluator, sides: np.ndarray, tail: float, simulation: Simulation
) -> Bounds:
    """Bounds on these `sides` that each miss with chance `tail`."""
    replicates = simulation.replicates
    require_enough(replicates, tail)
    reruns = [simulation.reruns.get(index) for index in np.ndindex(simulation.shape)]
    keys = np.array([rerun.key if rerun else np.zeros(2, np.uint32) for rerun in reruns])
    # A sample with no estimate is never simulated, so any design will do for it.
    spare = next((rerun.design for rerun in reruns if rerun), None)
    designs = [rerun.design if rerun else spare for rerun in reruns]
    # Samples with equal designs are simulated together.
    groups: dict[Hashable, list[int]] = {}
    for number, design in enumerate(designs):
        leaves, structure = jax.tree.flatten(design)
        content = (structure, *(np.asarray(leaf).tobytes() for leaf in leaves))
        groups.setdefault(content, []).append(number)

    def of_group(members: np.ndarray) -> Bounds:
        design = cast(Design, designs[members[0]])

        def bounds(profiles: Profiles, samples: np.ndarray) -> Bounds:
            simulating = (design, keys[members[samples]], replicates, count)
            return _Inversion(profiles, sides[profiles.bound], tail, *simulating).bounds()

        effort = max(1, replicates // 32)
        return in_blocks(bounds, fitted.samples(members), evaluate, len(sides), effort)

    with progress("simulations") as count:
        parts = [of_group(np.array(members)) for members in groups.values()]
    order = np.argsort(np.concatenate(list(groups.values())))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[order], *parts)
