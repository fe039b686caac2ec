"""Quantiles and shortest intervals of any target, from its values on a grid.

The weights of the nodes below a value make a cdf with steps, whose error is as large as a cell.
So the density is integrated along each line of the grid, up to where the target crosses that
value, with cubics for both. The sum over the lines is then smooth. The cdf is tabulated like that
at evenly spaced values of a `Ruler`, and its normal scores are interpolated.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage, special

from lifelihood.bayes.grids import Grid
from lifelihood.bayes.summaries import Quantiles, Shortest

# The table spans the quantiles of this chance at either end, or less for a more extreme question.
_TABLE_TAIL = 1e-6
_MOST_MARKS = 129
# The two rules must agree this closely, in standard deviations of a normal posterior. The finer is
# then about 16 times closer. The finest grid may be as far out as NUTS would be.
_TOLERANCE, _LAST_TOLERANCE = 0.01, 0.03
# A standard deviation is about this much of the ruler, and this share of a shortest interval.
_SD_ON_RULER, _SD_IN_WIDTH = 0.5, 0.3
_ROUNDING = 1e-13
# A target beyond this counts as infinite.
_HUGE = 1e150
# The integral of a quintic through six nodes, over the middle cell.
_CELL_RULE = np.array([11.0, -93.0, 802.0, 802.0, -93.0, 11.0]) / 1440
_ONE_SD = float(special.ndtr(-1.0))


def step_quantiles(weights: np.ndarray, values: np.ndarray, chances: list[float]) -> np.ndarray:
    """Rough quantiles, shaped (chances, samples), as if the nodes were draws."""
    rows, order = np.arange(len(values))[:, None], np.argsort(values, axis=1)
    below = np.cumsum(weights[rows, order], axis=1)
    places = np.stack([np.argmax(below >= p * below[:, -1:], axis=1) for p in chances], axis=1)
    return values[rows, order[rows, places]].T


def middle_and_spread(weights: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A rough median, and a standard deviation that heavy tails do not affect."""
    low, middle, high = step_quantiles(weights, values, [_ONE_SD, 0.5, 1 - _ONE_SD])
    return middle, (high - low) / 2


class Ruler(NamedTuple):
    """An increasing map of a target, on which its posterior has no bound and no long tail.

    It is asinh(y / `unit`), where y is the logit between `low` and `high`, less that of `middle`.
    Each field is a column, with a row for each sample.
    """

    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, quantiles: np.ndarray) -> Self:
        """`quantiles` are the median and those a standard deviation either side, in order."""
        below, middle, above = quantiles[..., None]
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        # Between two very distant ends the logit would have no digits left.
        most = 1e9 * (above - below)
        is_vast = (most > 0) & (np.minimum(middle - low, high - middle) > most)
        low, high = np.where(is_vast, middle - most, low), np.where(is_vast, middle + most, high)
        low, high = low - 1e-15 * np.abs(low) - 1e-300, high + 1e-15 * np.abs(high) + 1e-300
        ruler = cls(low, middle, high, np.ones_like(low))
        span = np.sinh(ruler.position(above)) - np.sinh(ruler.position(below))
        return ruler._replace(unit=np.where(span > 0, 0.75 * span, 1.0))

    def position(self, values: np.ndarray) -> np.ndarray:
        low, middle, high, unit = self
        odds = (values - low) / (high - values) * ((high - middle) / (middle - low))
        odds = np.where(values >= high, np.inf, odds)
        return np.arcsinh(np.log(np.clip(odds, 1e-300, 1e300)) / unit)

    def value(self, positions: np.ndarray) -> np.ndarray:
        low, middle, high, unit = self
        logit = unit * np.sinh(positions) + np.log(middle - low) - np.log(high - middle)
        return low * special.expit(-logit) + high * special.expit(logit)


def _crossing(
    before: np.ndarray, start: np.ndarray, end: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """Where, between 0 and 1, the cubic with these values at −1, 0, 1 and 2 is zero."""
    second = (before + end) / 2 - start
    third = (after - before) / 6 + (start - end) / 2
    first = end - start - second - third
    s = start / (start - end)
    for _ in range(2):
        step = (start + s * (first + s * (second + s * third))) / (
            first + s * (2 * second + 3 * s * third)
        )
        s = np.fmin(np.fmax(s - step, 0.0), 1.0)
    return s


def _tabulate(weights: np.ndarray, heights: np.ndarray, marks: int) -> np.ndarray:
    """The chance that the height is below each of 0, 1, …, `marks` − 1.

    Both arrays are shaped (samples, lines, nodes along a line).
    """
    samples, lines, size = weights.shape
    cells = ndimage.correlate1d(weights, _CELL_RULE, mode="constant", origin=-1)
    cells[..., -1] = 0.0
    # The first mark that is above each node, and above both ends of each cell.
    above = np.clip(np.floor(heights) + 1, 0, marks).astype(np.intp).ravel()
    weights, heights, cells = weights.ravel(), heights.ravel(), cells.ravel()
    first, whole = np.minimum(above[:-1], above[1:]), np.maximum(above[:-1], above[1:])
    row = np.repeat(np.arange(samples) * (marks + 1), lines * size)[:-1]
    table = np.bincount(row + whole, cells[:-1], samples * (marks + 1))
    table = np.cumsum(table.reshape(samples, -1), axis=1)

    # Then the part of each cell that a mark cuts. Where that is next to nothing it is left out.
    cut = np.flatnonzero((whole > first) & (cells[:-1] > 1e-14))
    counts = whole[cut] - first[cut]
    cell = np.repeat(cut, counts)
    mark = np.arange(len(cell)) + np.repeat(first[cut] - (np.cumsum(counts) - counts), counts)
    around = [heights.take(cell + k, mode="clip") - mark for k in (-1, 0, 1, 2)]
    s, mass = _crossing(*around), cells[cell]
    left, right = weights[cell] - mass, weights[cell + 1] - mass
    part = s * (mass + (1 - s) * (left - s * (left + right)))
    part = np.where(around[1] < 0, part, mass - part)
    parts = np.bincount(row[cell] + mark, part, table.size).reshape(samples, -1)
    return (table + parts)[:, :-1] / table[:, -1:]


class _Cdf(NamedTuple):
    """The normal `scores` of the cdf, at the positions `start`, `start + step` and so on."""

    start: np.ndarray
    step: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(
        cls,
        weights: np.ndarray,
        positions: np.ndarray,
        start: np.ndarray,
        step: np.ndarray,
        marks: int,
    ) -> Self:
        """`weights` and `positions` have a grid's shape, and lines run along its last axis."""
        shape = (len(weights), -1, weights.shape[-1])
        heights = (positions.reshape(shape) - start[..., None]) / step[..., None]
        chances = _tabulate(weights.reshape(shape), heights, marks)
        scores = special.ndtri(np.clip(chances, 1e-15, 1 - 1e-15))
        return cls(start, step, np.maximum.accumulate(scores, axis=1))

    def positions(self, chances: np.ndarray) -> np.ndarray:
        """The quantiles on the ruler. A chance beyond the table gets its end."""
        wanted, scores = special.ndtri(chances), self.scores
        rows = np.arange(len(scores))[:, None]
        cell = np.clip(np.sum(scores[:, None] <= wanted[..., None], axis=2), 1, scores.shape[1] - 1)
        padded = np.pad(scores, ((0, 0), (1, 1)), "reflect", reflect_type="odd")
        around = [padded[rows, cell + k] - wanted for k in (-1, 0, 1, 2)]
        s = np.where(around[1] >= 0, 0.0, np.where(around[2] <= 0, 1.0, _crossing(*around)))
        return self.start + self.step * (cell - 1 + s)

    def scores_at(self, positions: np.ndarray) -> np.ndarray:
        """Roughly the inverse of `positions`, as normal scores."""
        heights, rows = (positions - self.start) / self.step, np.arange(len(self.scores))[:, None]
        cell = np.clip(heights.astype(int), 0, self.scores.shape[1] - 2)
        low, high = self.scores[rows, cell], self.scores[rows, cell + 1]
        return low + (heights - cell) * (high - low)

    def shortest(self, level: float, ruler: Ruler) -> np.ndarray:
        """A scan over how the two tails share what is left out, then finer scans near the best."""
        rows, miss = np.arange(len(self.scores)), 1 - level
        least, most = special.ndtr(self.scores[:, :1]), special.ndtr(self.scores[:, -1:])
        best, ends = np.zeros((len(rows), 1)), np.empty((len(rows), 2))
        for reach, count in ((12.0, 17), (1.5, 9), (0.375, 9), (0.094, 9), (0.023, 9)):
            logits = best + np.linspace(-reach, reach, count)
            below = np.clip(miss * special.expit(logits), least, most - level)
            both = ruler.value(self.positions(np.hstack([below, below + level])))
            place = np.argmin(both[:, count:] - both[:, :count], axis=1)
            best = logits[rows, place, None]
            ends = np.stack([both[rows, place], both[rows, count + place]], axis=1)
        return ends


def _steepest_last(weights: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's grid, turned so that the target changes most along the last axis."""
    coarse = (slice(None), *[slice(None, None, 2)] * (weights.ndim - 1))
    axes = tuple(range(1, weights.ndim))
    changes = [
        np.sum(weights[coarse] * np.abs(np.gradient(positions[coarse], axis=axis)), axis=axes)
        for axis in axes
    ]
    steepest, turned = np.argmax(changes, axis=0) + 1, (weights.copy(), positions.copy())
    for axis in axes[:-1]:
        for array in turned:
            array[steepest == axis] = array[steepest == axis].swapaxes(axis, -1)
    return turned


class Marginal:
    """One target's posterior in each sample, by a grid's rule and by its coarser one."""

    def __init__(self, grid: Grid, weights: np.ndarray, values: np.ndarray, tail: float) -> None:
        """The table leaves out the chance `tail` at either end."""
        values = np.clip(values, -_HUGE, _HUGE)
        chances = [tail, _ONE_SD, 0.5, 1 - _ONE_SD, 1 - tail]
        self.infinite = np.sum(weights, axis=1, where=values >= _HUGE, keepdims=True)
        few = values[:, grid.coarse]
        rough = step_quantiles(weights[:, grid.coarse] * (few < _HUGE), few, chances)
        self.tolerance = _LAST_TOLERANCE if grid.is_finest else _TOLERANCE
        self.ruler = Ruler.of(values, rough[1:-1])
        self.is_constant = (rough[-1] - rough[0] <= _ROUNDING * np.abs(rough[2]))[:, None]
        start, end = self.ruler.position(rough[[0, -1]].T).T[..., None]
        marks = min(grid.shape[0] * 2 // 3, _MOST_MARKS)
        step = np.where(end > start, end - start, 1.0) / (marks - 2)
        shape = (len(weights), *grid.shape)
        positions = np.nan_to_num(self.ruler.position(values), copy=False)
        weights, positions = _steepest_last(weights.reshape(shape), positions.reshape(shape))
        coarse = (slice(None), *[slice(None, None, 2)] * len(grid.shape))
        # The coarser rule's marks lie between the finer one's, so the table is checked too.
        self.rules = (
            _Cdf.of(weights, positions, start - step / 2, step, marks),
            _Cdf.of(weights[coarse], positions[coarse], start, step, marks - 1),
        )

    def summarise(self, summary: Quantiles | Shortest) -> tuple[np.ndarray, np.ndarray]:
        """The finer rule's numbers, and whether the coarser one bears them out."""
        if isinstance(summary, Shortest):
            fine, coarse = (rule.shortest(summary.level, self.ruler) for rule in self.rules)
            errors = np.abs(fine - coarse) / (_SD_IN_WIDTH * np.diff(fine, axis=1))
            is_infinite = self.infinite > [1.0, 1 - summary.level]
        else:
            chances = np.array([summary.chances])
            first, second = (rule.positions(chances) for rule in self.rules)
            fine, coarse = self.ruler.value(first), self.ruler.value(second)
            in_scores = np.abs(self.rules[0].scores_at(first) - self.rules[0].scores_at(second))
            errors = np.maximum(in_scores, np.abs(first - second) / _SD_ON_RULER)
            is_infinite = self.infinite > 1 - chances
        agrees = (errors <= self.tolerance) | (np.abs(fine - coarse) <= _ROUNDING * np.abs(fine))
        fine = np.where(self.is_constant, self.ruler.middle, fine)
        is_infinite |= fine > _HUGE / 2
        agrees |= self.is_constant | is_infinite
        return np.where(is_infinite, np.inf, fine), agrees.all(axis=1)


def table_tail(summary: Quantiles | Shortest) -> float:
    """The chance that a table for this summary may leave out at either end."""
    if isinstance(summary, Shortest):
        # One of its tails may be nearly empty.
        return min(_TABLE_TAIL, (1 - summary.level) / 1e4)
    return min(_TABLE_TAIL, *(min(p, 1 - p) / 100 for p in summary.chances))
