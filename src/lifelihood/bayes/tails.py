"""Whether a posterior expectation is infinite, which no grid and no sampler can show.

The integrand is probed along lines that run outwards, one parameter at a time, until float64
overflows. The integral diverges if it has not died away by the end of some line.
"""

import functools
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np

from lifelihood.bayes.grids import MOST_PARAMETERS, Frame
from lifelihood.bayes.summaries import LARGEST, Expectation, Verdict

# Probes on each side of the centre, the nearest and the furthest in standard deviations, and the
# least distance to the furthest, which is where a parameter on a log scale nears overflow.
_STEPS, _NEAREST, _FURTHEST, _LEAST_REACH = 61, 2.5, 1e4, 600.0
# Off the axes through the centre, only one step in so many is probed.
_STRIDE = 10
_LOG_NEGLIGIBLE = np.log(1e-6)
# A line that starts this far below the highest log-density runs where rounding has taken over.
_DEEPEST_START = -200.0
_VAST = 1e40
# Below this the density is 0 in float64.
_DEEPEST = -700.0


@functools.cache
def _layout(parameters: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each probe's signed step along each axis, and sets of lines, as places among the probes.

    The axes through the centre are probed closely. With few parameters, so is a coarse lattice.
    """
    places: dict[tuple[int, ...], int] = {}

    def lines(starts: Iterable[tuple[int, ...]], steps: range) -> np.ndarray:
        probes = [
            [(*start[:axis], sign * k, *start[axis + 1 :]) for k in (0, *steps)]
            for start in starts
            for axis in range(parameters)
            for sign in (-1, 1)
            if start[axis] == 0
        ]
        return np.array([[places.setdefault(x, len(places)) for x in line] for line in probes])

    sets = [lines([(0,) * parameters], range(1, _STEPS + 1))]
    if 1 < parameters <= MOST_PARAMETERS:
        few = range(1, _STEPS + 1, _STRIDE)
        lattice = list(itertools.product([0, *few, *(-k for k in few)], repeat=parameters))
        sets.append(lines(lattice, few))
        for corner in lattice:
            places.setdefault(corner, len(places))
    return np.array(list(places)).T, sets


class Probes(NamedTuple):
    """`points` is shaped (samples, parameters, probes). Each stands for a cell of some volume."""

    points: np.ndarray
    log_volumes: np.ndarray

    @classmethod
    def about(cls, frame: Frame) -> Self:
        sd = np.linalg.norm(frame.root, axis=-1)
        furthest = np.maximum(_FURTHEST * sd, _LEAST_REACH)
        distances = np.geomspace(_NEAREST * sd, furthest, _STEPS, axis=-1)
        offsets = np.concatenate([-distances[..., ::-1], 0 * sd[..., None], distances], axis=-1)
        log_widths = np.log(np.maximum(np.abs(offsets), sd[..., None]))
        chosen = (slice(None), np.arange(sd.shape[1])[:, None], _layout(sd.shape[1])[0] + _STEPS)
        return cls((frame.centre[..., None] + offsets)[chosen], log_widths[chosen].sum(axis=1))


def probe_count(parameters: int) -> int:
    return _layout(parameters)[0].shape[1]


def within_range(values: np.ndarray, of_log: bool) -> np.ndarray:
    """Values that overflowed as the largest number; `of_log`, zeros as the least value seen.

    Either understates the integrand, so it cannot make a finite expectation look infinite.
    """
    if not of_log:
        return np.clip(values, -LARGEST, LARGEST)
    least = np.min(values, axis=1, where=values > 0, initial=LARGEST, keepdims=True)
    return np.clip(values, least, LARGEST)


class Tails(NamedTuple):
    """One target at the probes. `log_masses` are their cells' shares of the posterior, or so."""

    parameters: int
    log_masses: np.ndarray
    values: np.ndarray

    def log_terms(self, summary: Expectation, middle: np.ndarray) -> np.ndarray:
        """Each cell's part in the expectation."""
        sizes = summary.log_size(within_range(self.values, summary.of_log), middle)
        return np.fmax(self.log_masses + sizes, -np.inf)

    def judge(
        self,
        summary: Expectation,
        log_terms: np.ndarray,
        middle: np.ndarray,
        record: Callable[[Verdict, np.ndarray], None],
    ) -> None:
        """Record a verdict on the samples in which the expectation does not exist."""
        if summary.of_log:
            is_negative = np.any((self.values < 0) & (self.log_masses > _DEEPEST), axis=1)
            record(Verdict.NOT_POSITIVE, is_negative | (middle <= 0))
        record(Verdict.INFINITE, self._diverges(summary, log_terms) | (np.abs(middle) >= LARGEST))

    def _diverges(self, summary: Expectation, log_terms: np.ndarray) -> np.ndarray:
        """Whether the expectation is infinite, or owes too much to values beyond float64."""
        masses, rows = self.log_masses, np.arange(len(log_terms))[:, None]
        overflowed = (np.abs(self.values) >= LARGEST) | ((self.values == 0) & summary.of_log)
        is_vast = (np.abs(self.values) > _VAST) | ((self.values < 1 / _VAST) & summary.of_log)
        usable = np.isfinite(masses) & ~overflowed & ~np.isnan(self.values)
        shares = log_terms - log_terms.max(axis=1, keepdims=True)
        matters = shares > _LOG_NEGLIGIBLE
        is_amplified = masses - masses.max(axis=1, keepdims=True) < shares + _LOG_NEGLIGIBLE
        diverges = np.any(overflowed & matters, axis=1)
        for lines in _layout(self.parameters)[1]:
            is_whole = (on_lines := usable[:, lines]).all(axis=2)
            length = np.where(is_whole, lines.shape[1], on_lines.argmin(axis=2))
            last, before = (lines[np.arange(len(lines)), np.maximum(length - k, 0)] for k in (1, 2))
            # A line may stop at the end of the support, where the posterior itself still matters.
            lasts = matters[rows, last] & (is_whole | is_amplified[rows, last])
            # A rise counts only where the target or a parameter is vast. Nearer, it may be a hump.
            rises = (
                (is_whole | is_vast[rows, last])
                & (log_terms[rows, last] >= log_terms[rows, before])
                & np.isfinite(log_terms[rows, before])
                & (masses[rows, last] < masses[rows, before])
                & (masses[:, lines[:, 0]] > _DEEPEST_START)
            )
            diverges |= np.any((length > 1) & (lasts | rises), axis=1)
        return diverges
