"""What a column's cells suggest that it is, judged from a glimpse of them."""

import numpy as np

from lifelihood.files.numbers import glimpsed
from lifelihood.files.sheet import Column

# A setting, such as a temperature, is shared by at least this many units on average.
_UNITS_A_SETTING = 4
# Counts start near 1, or else differ widely: the survivors outnumber each group of failures.
_SMALL_COUNT, _WIDE_RATIO = 10, 3
# Levels of a factor that start this low cannot be told from counts.
_LOWEST_LEVEL = 3
# The two ends of an interval go together at least this closely, in at least this many rows.
_CORRELATION, _FEWEST_ROWS = 0.9, 4


def _filled(column: Column, mark: str) -> np.ndarray:
    values = glimpsed(column, mark)
    return values[~np.isnan(values)]


def holds_whole_numbers(column: Column, mark: str = ".") -> bool:
    values = _filled(column, mark)
    return bool(len(values) and np.all((values >= 0) & (values == np.floor(values))))


def holds_settings(column: Column) -> bool:
    return _UNITS_A_SETTING * len(set(column.glimpse)) <= len(column.glimpse)


def numbers_the_rows(column: Column) -> bool:
    cells = column.cells(slice(0, 50))
    whole = len(cells) > 2 and all(map(str.isdecimal, cells))
    return whole and bool(np.all(np.diff([*map(int, cells)]) == 1))


def could_be_counts(column: Column, mark: str) -> bool:
    """Whole numbers that are neither serial numbers nor the levels of a factor."""
    values = _filled(column, mark)
    levels, repeats = np.unique(values, return_counts=True)
    if not holds_whole_numbers(column, mark) or len(levels) < 2 or levels[-1] < 2:
        return False
    serial = len(levels) == len(values) > 2 and np.ptp(levels) == len(levels) - 1
    factor = repeats.min() > 1 and (levels[0] > _LOWEST_LEVEL or len(levels) == 2)
    factor = factor and np.mean(values == 1) <= 0.5
    spread = levels[0] <= _SMALL_COUNT or levels[-1] >= _WIDE_RATIO * levels[0]
    return bool(spread and not serial and not factor and not numbers_the_rows(column))


def never_exceeds(column: Column, other: Column) -> bool:
    """Whether it is at most the other column in every row, under either decimal mark."""
    pairs = [(glimpsed(column, mark), glimpsed(other, mark)) for mark in ".,"]
    comparable = [int(np.sum(~np.isnan(a + b))) for a, b in pairs]
    best = (pair for pair, n in zip(pairs, comparable, strict=True) if n == max(comparable))
    return any(not np.any(a > b) for a, b in best)


def could_be_stop(column: Column, times: Column, mark: str) -> bool:
    """Whether it has one value, which the times, as they vary, never pass."""
    stops, values = np.unique(_filled(column, mark)), np.unique(_filled(times, mark))
    return len(stops) == 1 and len(values) > 1 and bool(values[-1] <= stops[0])


def could_be_inspections(earlier: np.ndarray, later: np.ndarray, failed: np.ndarray) -> bool:
    """Whether two columns look like the ends of intervals between inspections.

    Then one row's start is another's end, or the intervals are of one length, or the two agree for
    just the survivors, or each start is a good part of its end and rises with it.
    """
    apart = failed & (earlier < later)
    if np.any(earlier > later) or not apart.any():
        return False
    starts = earlier[apart & (earlier != 0)]
    chained = len(starts) > 0 and np.mean(np.isin(starts, later)) >= 0.5
    agreed = not failed.all() and not np.any(~failed & (earlier < later) & (earlier != 0))
    evenly = len(starts) > 1 and len(set(np.round((later - earlier)[apart], 9))) == 1
    a, b = earlier[apart], later[apart]
    varied = len(a) >= _FEWEST_ROWS and np.isfinite(b).all() and np.ptp(a) > 0 and np.ptp(b) > 0
    close = varied and 3 * a.sum() > b.sum() and np.corrcoef(a, b)[0, 1] > _CORRELATION
    return bool(chained or evenly or close or (agreed and len(starts) > 0))


def ends_with_survivors(values: np.ndarray, failed: np.ndarray) -> bool:
    """Whether the survivors, and they alone, share the largest value, as when a test is stopped."""
    several = len(values) == len(failed) and np.sum(~failed) > 1 and failed.any()
    return bool(several and np.array_equal(values == values.max(), ~failed))


def are_proportional(a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
    """Whether they are one quantity in two units, to within this share of the largest value."""
    both = np.isfinite(a + b)
    a, b = a[both], b[both]
    return bool(b.sum() and np.all(np.abs(a - b * a.sum() / b.sum()) <= tolerance * a.max()))


def chance_of_order(earlier: np.ndarray, later: np.ndarray) -> float:
    """The share of all pairings of the rows in which no earlier value is above its later one.

    From the largest earlier value down, each may take any later one that is high enough and free.
    """
    taken = np.arange(len(later))
    high_enough = len(later) - np.searchsorted(np.sort(later), np.sort(earlier)[::-1])
    return float(np.prod(np.maximum(high_enough - taken, 0) / (len(later) - taken)))
