"""Units that were still running when a test stopped, in a table that has no status to say so."""

import numpy as np

# A machine stops a little after its set count, so times this close, as a ratio, are a tie.
_TIE = 1e-3
# The tie at the top is compared with those at this many of the next times.
_NEIGHBOURS = 5
# One specimen alone is suspect at a round limit of this size, as fatigue tests have.
_FATIGUE_LIMITS = (1e6, 2e6, 3e6, 5e6, 1e7, 2e7, 5e7, 1e8, 5e8, 1e9)


def _digits(value: float) -> int:
    """How many are significant: 1 for 500, and 3 for 418."""
    return len(f"{value:.11e}".partition("e")[0].replace(".", "").rstrip("0"))


def apparent_stop(times: np.ndarray, count: np.ndarray) -> tuple[float, float] | None:
    """The time at which the longest lives pile up, and how many units do. None if they do not."""
    used = (times > 0) & (count > 0)
    values, places = np.unique(times[used], return_inverse=True)
    if not len(values):
        return None
    _, bins = np.unique(np.floor(np.log(values[-1] / values) / _TIE), return_inverse=True)
    tied, *below = np.bincount(bins[places], count[used])[: 1 + _NEIGHBOURS]
    if not below:
        return None
    stop = float(values[bins == 0][0])
    others = [_digits(value) for value in values[bins > 0][-4 * _NEIGHBOURS :]]
    is_round = _digits(stop) < np.median(others)
    piled = tied > 2 * max(below) or (is_round and tied >= max(2, *below))
    # Near ties are common where the values are dense, so only exact ones count in pairs.
    piled = piled and (tied > 2 or np.sum(bins == 0) == 1)
    alone = stop in _FATIGUE_LIMITS and len(below) == _NEIGHBOURS and np.median(others) > 2
    return (stop, float(tied)) if piled or alone else None
