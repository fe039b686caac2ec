"""Where the likelihood ratio for Turnbull's estimate needs a wider cut-off than χ²'s.

The reliability may be level over a run of inspection times. The estimate then fits their noise with
several steps, and at an end of the run each adds to the ratio. Within the run, the inspections on
the other side make up for that.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lifelihood.estimation.nonparametric import Rows

# A bunch is at least so many times, within this share of the gap beside them. Times that are
# spread evenly at random give one beside about 1 gap in 16,000.
_FEWEST, _SHARE_OF_GAP = 8, 1 / 3
# The chance of more steps than this is negligible for any number of times.
_MOST_STEPS = 60


class Bunch(NamedTuple):
    """`size` times that end at `edge`, beside a gap that reaches to `beyond`."""

    edge: float
    beyond: float
    size: int


def bunches(rows: Rows, before_gaps: bool) -> list[Bunch]:
    """The bunches before gaps, or else after them. All the times are one, beside an endless gap."""
    exact, sign = rows.exact, 1.0 if before_gaps else -1.0
    inspected = ~exact & (rows.closes < np.inf)
    running = ~exact & (rows.opens > rows.entry) & (rows.opens != 0)
    times = sign * np.append(rows.opens[running], rows.closes[rows.closes < np.inf])
    times = np.unique(times)
    beyond = np.append(times[1:], np.inf)[: len(times)]
    starts = times - _SHARE_OF_GAP * (beyond - times)

    def within(values: np.ndarray) -> np.ndarray:
        ordered = np.sort(values)
        return np.searchsorted(ordered, times, side="right") - np.searchsorted(ordered, starts)

    sizes = within(times)
    # Where most failures are timed exactly, the ratio is like Kaplan-Meier's, and χ² holds.
    loose = within(sign * rows.closes[inspected]) > within(sign * rows.closes[exact])
    chosen = np.flatnonzero((sizes >= _FEWEST) & loose)
    return [Bunch(sign * times[i], sign * beyond[i], int(sizes[i])) for i in chosen]


def level_root(size: int, miss: float) -> float:
    """The root of the ratio that is passed with chance `miss`, at the end of `size` level times.

    The ratio is then chi-bar-squared: χ² with a degree of freedom for each step to one side of the
    truth. The i-th time adds one with chance 1/(2i), which is taken as Poisson from the second on.
    """
    steps, mean = np.arange(_MOST_STEPS), np.sum(0.5 / np.arange(2, size + 1))
    poisson = np.exp(special.xlogy(steps, mean) - mean - special.gammaln(steps + 1))
    chances = np.convolve(poisson, [0.5, 0.5])[1:]
    return optimize.brentq(lambda z: chances @ special.chdtrc(steps + 1, z**2) - miss, 0.0, 40.0)
