"""Whether a sample's units were all inspected on one schedule, and at what times."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.designs.sample_rows import SampleRows

# A stretch with no row is taken to hide inspections if it is this many times as long as its
# neighbours. It is divided into at most so many parts.
_SUSPICIOUS_LENGTH, _MOST_PARTS = 2.5, 32


def common_inspections(data: Lifetimes) -> np.ndarray | None:
    """The inspections that all units share, or None if some row spans one of them, or is exact."""
    # A row with a count of 0 tells of inspections too.
    rows, used = SampleRows.all_of(data), data.count > 0
    times = np.union1d(rows.upper[rows.failed], rows.lower[rows.lower > rows.start])
    if not len(times) or np.any(used & (rows.lower == rows.upper)):
        return None
    stretch = np.searchsorted(times, rows.upper)
    inspection_before = np.append(-np.inf, times)[stretch]
    if np.any(used & rows.failed & (inspection_before > rows.last_running)):
        return None
    begins = np.append(min(rows.start.min(), times[0]), times[:-1])
    return _with_hidden_inspections(begins, times, np.isin(np.arange(len(times)), stretch))


def _with_hidden_inspections(
    begins: np.ndarray, ends: np.ndarray, has_row: np.ndarray
) -> np.ndarray:
    """The ends of the stretches, and the inspections that a long one with no row probably hides.

    Inspections that reveal no failure leave no trace in most files. So such a stretch is divided as
    finely as the wider of the nearest stretches with a row, on either side.
    """
    widths = ends - begins
    # The first stretch may be open below, so its width is no guide.
    guides = np.flatnonzero(has_row[1:]) + 1
    if not len(guides):
        return ends
    after = np.searchsorted(guides, np.arange(len(ends)))
    parts = widths / np.maximum(*(widths[guides.take(i, mode="clip")] for i in (after - 1, after)))
    hidden = [
        np.linspace(begins[i], ends[i], min(round(parts[i]), _MOST_PARTS), endpoint=False)[1:]
        for i in np.flatnonzero(~has_row & (parts > _SUSPICIOUS_LENGTH) & (parts < np.inf))
    ]
    return np.unique(np.concatenate([ends, *hidden]))
