"""Turnbull's maximum, by Newton's method with support reduction.

The unknowns are the `jumps` of the cumulative hazard, one for each cell, and none is negative. The
log-likelihood is concave in them unless there are cutoffs. With cutoffs and no late entry it is
concave in reversed time, so only under both can a maximum be merely local.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

# The jump in a cell that no unit survives. Its exp(−jump) is exactly 0, and sums stay finite.
CERTAIN = 800.0
# A guess is cut down to this, since the log-likelihood is all but straight in a larger jump.
_STEEP = 5.0
# The Kuhn-Tucker conditions hold to this share of the terms that cancel in each cell's slope,
# plus what rounding leaves of the largest such terms.
_TOLERANCE, _ROUNDING = 1e-10, 1e-14
_MOST_STEPS, _MOST_HALVINGS, _MOST_DROPS = 300, 40, 30
# Newton's equations are written out for up to this many cells, or if that takes little more room
# than the spans do. Otherwise they are solved by conjugate gradients, to this share of the slopes.
_FEW_CELLS, _RESIDUAL, _MOST_GRADIENTS = 100, 1e-4, 300
# A little added curvature, for directions in which the log-likelihood is straight.
_RIDGE = 1e-9
# Cutoffs take curvature away. Newton's step then gets the first of these dampings that restores it.
_DAMPINGS = (0.0, *10.0 ** np.arange(0, 12))
# Under cutoffs the likelihood may rise as some hazards fall to 0 together. They stop at this.
_LEAST_JUMP = 1e-10


class Spans(NamedTuple):
    """Runs of cells, each from `first` up to but not including `past`, of `cells` in all."""

    first: np.ndarray
    past: np.ndarray
    cells: int

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each span, the sum of its cells' values."""
        total = np.concatenate([[0.0], values.cumsum()])
        # What the running total rounded away matters to a small value that follows large ones.
        lost = np.concatenate([[0.0], (values - (total[1:] - total[:-1])).cumsum()])
        return (total[self.past] - total[self.first]) + (lost[self.past] - lost[self.first])

    def covering(self, weights: np.ndarray) -> np.ndarray:
        """For each cell, the total weight of the spans that hold it."""
        size = self.cells + 1
        change = np.bincount(self.first, weights, size) - np.bincount(self.past, weights, size)
        return change.cumsum(dtype=float)[:-1]

    def shared(self, weights: np.ndarray) -> np.ndarray:
        """For cells i ≤ j, the total weight of the spans that hold both: an upper triangle."""
        size = self.cells + 1
        table = np.bincount(self.first * size + self.past, weights, size**2).reshape(size, size)
        return table.cumsum(axis=0, dtype=float)[:-1, :0:-1].cumsum(axis=1)[:, ::-1]

    def held(self) -> np.ndarray:
        """Which cells are in any span."""
        return self.covering(np.ones(len(self.first))) > 0

    def only(self, chosen: np.ndarray) -> "Spans":
        return Spans(self.first[chosen], self.past[chosen], self.cells)

    def among(self, kept: np.ndarray) -> "Spans":
        """The same spans, when only the cells marked as `kept` are counted."""
        place = np.concatenate([[0], kept.cumsum()])
        return Spans(place[self.first], place[self.past], int(place[-1]))

    def piercing(self) -> np.ndarray:
        """The fewest cells, each as late as can be, such that every span with any cell has one."""
        spans, soonest = self.only(self.first < self.past), np.full(self.cells + 1, self.cells + 1)
        np.minimum.at(soonest, spans.first, spans.past)
        soonest, chosen, reached = np.minimum.accumulate(soonest[::-1])[::-1], [], 0
        while (reached := soonest[reached]) <= self.cells:
            chosen.append(reached - 1)
        return np.array(chosen, int)


class Likelihood(NamedTuple):
    """Σ units·log(1 − exp(−the sum of the jumps in a span)) − Σ survivors·jump.

    Each failure has a span. So has each cutoff, from the unit's entry, with negative `units`.
    `survivors` are the units known to have lived through each cell. None outlives the last.
    """

    spans: Spans
    units: np.ndarray
    survivors: np.ndarray

    def __call__(self, jumps: np.ndarray) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            chances = -np.expm1(-self.spans.sums(jumps))
            return float(self.units @ np.log(chances) - self.survivors @ jumps)

    def odds(self, jumps: np.ndarray) -> np.ndarray:
        """Of living through each span. They are its term's slope, for each unit."""
        total = self.spans.sums(jumps)
        return np.exp(-total) / -np.expm1(-total)

    def curvatures(self, odds: np.ndarray) -> np.ndarray:
        """Minus the second derivative of each span's term."""
        return self.units * odds * (1 + odds)

    def certain(self) -> np.ndarray:
        """The cells with a hazard of 1: a unit may have failed there, and no row objects."""
        unopposed = (self.survivors == 0) & ~self.spans.only(self.units < 0).held()
        certain = np.arange(self.spans.cells) == self.spans.cells - 1
        certain[np.flatnonzero(unopposed)[self.spans.among(unopposed).piercing()]] = True
        return certain


def _start(likelihood: Likelihood, guess: np.ndarray) -> np.ndarray:
    """The guess, with mass added in a few cells for the failures to which it gives no chance."""
    spans, units = likelihood.spans, likelihood.units
    lacking = (spans.sums(guess) == 0) & (units > 0)
    if not lacking.any():
        return guess
    spans, added = spans.only(lacking), np.zeros(spans.cells)
    added[spans.piercing()] = 1.0
    failing = added * np.maximum(spans.covering(units[lacking] / spans.sums(added)), 0.0)
    least = units[lacking].min()
    return guess + added * np.log1p(
        np.maximum(failing, least) / np.maximum(likelihood.survivors, least)
    )


class _Information:
    """Minus the second derivatives in the jumps, with a `ridge` added to the diagonal."""

    def __init__(self, spans: Spans, curvatures: np.ndarray, ridge: np.ndarray) -> None:
        self.spans, self.curvatures, self.ridge = spans, curvatures, ridge
        self.matrix: np.ndarray | None = None
        if spans.cells**2 <= _FEW_CELLS**2 + 4 * len(curvatures):
            above = np.triu(shared := spans.shared(curvatures), 1)
            self.matrix = above + above.T + np.diag(shared.diagonal() + ridge)

    def times(self, step: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return self.matrix @ step
        return self.spans.covering(self.curvatures * self.spans.sums(step)) + self.ridge * step

    def solve(self, slopes: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Newton's step in the `free` cells: by Cholesky's method, or else conjugate gradients."""
        step = np.zeros(len(slopes))
        if self.matrix is not None and free.any():
            _, step[free], failed = linalg.lapack.dposv(self.matrix[free][:, free], slopes[free])
            if failed:
                raise linalg.LinAlgError("the curvature is not positive")
            return step
        diagonal = np.abs(self.spans.covering(np.maximum(self.curvatures, 0.0))) + self.ridge
        residual = free * slopes
        direction = residual / diagonal
        size = first_size = residual @ direction
        for _ in range(_MOST_GRADIENTS):
            if size <= _RESIDUAL**2 * first_size:
                break
            change = free * self.times(direction)
            if not (bend := direction @ change) > 0:
                raise linalg.LinAlgError("the curvature is not positive")
            step, residual = step + size / bend * direction, residual - size / bend * change
            previous, size = size, residual @ (residual / diagonal)
            direction = residual / diagonal + size / previous * direction
        return step


def _newton_point(information: _Information, slopes: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """Climb the quadratic approximation, and drop the cells whose jumps would turn negative.

    Dropping them all at once is quick. If that leads downhill, each is dropped as it reaches 0.
    """
    point, free = jumps, np.ones(len(jumps), bool)
    for _ in range(_MOST_DROPS):
        point = point + information.solve(slopes - information.times(point - jumps), free)
        if np.all(point >= 0):
            step = point - jumps
            if free.all() or step @ (slopes - information.times(step) / 2) > 0:
                return point
            break
        free &= point >= 0
        point = np.maximum(point, 0.0)
    point, free = jumps, np.ones(len(jumps), bool)
    for _ in range(_MOST_DROPS):
        step = information.solve(slopes, free)
        if not len(falling := np.flatnonzero(point + step < 0)):
            return point + step
        room = point[falling] / -step[falling]
        free[falling[room == room.min()]] = False
        point, slopes = free * np.maximum(point + room.min() * step, 0.0), (1 - room.min()) * slopes
    return point


def _steepest(slopes: np.ndarray, wanting: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Of the cells `wanting` mass, the steepest between each two that have some."""
    cells = np.flatnonzero(wanting)
    cells = cells[np.argsort(-slopes[cells], kind="stable")]
    return cells[np.unique(support.cumsum()[cells], return_index=True)[1]]


def _without_floor(spans: Spans, jumps: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The jumps, with 0 for each that rests on its floor and matters to no span."""
    if not floor.any():
        return jumps
    needed = spans.only(spans.sums(jumps) < np.sqrt(_LEAST_JUMP)).held()
    return np.where((jumps > floor) | needed, jumps, 0.0)


def maximise(likelihood: Likelihood, guess: np.ndarray | None = None) -> tuple[np.ndarray, bool]:
    """The jumps at the maximum, and whether they meet the Kuhn-Tucker conditions.

    Those are that the slope is 0 in each cell with mass, and is not positive in any other.
    """
    spans, units, survivors = likelihood
    certain = likelihood.certain()
    guess = np.zeros(spans.cells) if guess is None else np.minimum(guess, _STEEP)
    jumps, floor = _start(likelihood, np.where(certain, CERTAIN, guess)), np.zeros(spans.cells)
    if np.any(units < 0):
        floor[spans.piercing()] = _LEAST_JUMP
    jumps = np.maximum(jumps, floor)
    height, least = likelihood(jumps), np.abs(units).min(initial=1.0)
    for _ in range(_MOST_STEPS):
        odds = likelihood.odds(jumps)
        slopes = spans.covering(units * odds) - survivors
        sizes = np.abs(spans.covering(np.abs(units) * odds)) + survivors + least
        allowed = _TOLERANCE * sizes + _ROUNDING * sizes.max()
        free = (jumps > floor) & ~certain
        wanting = (jumps == floor) & (slopes > allowed)
        if wanting.any():
            free[_steepest(slopes, wanting, jumps > floor)] = True
        elif np.all(np.abs(slopes[free]) <= allowed[free]):
            return _without_floor(spans, jumps, floor), True
        curvatures, target = likelihood.curvatures(odds), jumps.copy()
        # With one such damping, the step is Newton's in the logarithms of the jumps.
        bends = np.abs(slopes) / np.maximum(jumps, _LEAST_JUMP)
        for damping in _DAMPINGS:
            ridge = (1 + damping) * _RIDGE * sizes + damping * bends
            information = _Information(spans.among(free), curvatures, ridge[free])
            try:
                above = _newton_point(information, slopes[free], (jumps - floor)[free])
                target[free] = floor[free] + above
                break
            except linalg.LinAlgError:
                continue
        # Near the top, a step gains less than rounding hides.
        enough = height - _ROUNDING * (abs(height) + np.abs(units).sum())
        for _ in range(_MOST_HALVINGS):
            if enough <= (reached := likelihood(target)) < np.inf:
                break
            target = (jumps + target) / 2
        else:
            break
        jumps, height = target, reached
    return _without_floor(spans, jumps, floor), False
