"""The processor's cores, for work in NumPy on large arrays."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import EllipsisType

import numpy as np

# Numbers in a piece that stays in a core's cache, and in an array that is worth several threads.
_PIECE, _WORTH_THREADS = 2**15, 2**20
# More than this only wait for memory.
_MOST_THREADS = 8


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def fill_in_pieces(out: np.ndarray, fill: Callable[[slice | EllipsisType], object]) -> np.ndarray:
    """Have `fill(piece)` write `out[piece]`, for pieces of the first axis that cover it."""
    if out.size < _WORTH_THREADS:
        fill(...)
        return out
    step = max(1, _PIECE * len(out) // out.size)

    def run(starts: np.ndarray) -> None:
        for start in starts.tolist():
            fill(slice(start, start + step))

    threads = min(core_count(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, np.array_split(np.arange(0, len(out), step), threads)))
    return out
