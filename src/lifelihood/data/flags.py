"""Right-censored data as users give them: a time and a flag for each row.

Writing out the upper bounds of a large batch takes a fifth as long as fitting it. So a batch keeps
its flags until something reads `upper`, and `fit` hands the flags to its program instead.
"""

from types import EllipsisType
from typing import TYPE_CHECKING

import numpy as np

from lifelihood.runtime.cores import fill_in_pieces
from lifelihood.runtime.precision import Array, aligned_empty, array_module
from lifelihood.runtime.pytree import replaced

if TYPE_CHECKING:
    from lifelihood.data.lifetimes import Lifetimes


def failure_flags(event: np.ndarray) -> np.ndarray:
    """A boolean copy of flags that are known to be 0 or 1."""
    flags = aligned_empty(event.shape, bool)
    np.copyto(flags, event, "unsafe")
    return flags


def upper_bounds(times: Array, event: Array) -> Array:
    """The time of a failure, and inf for a survivor. Under a transform, NaN for a bad flag."""
    xp = array_module((times, event))
    if xp is not np:
        if event.dtype == bool:
            return xp.where(event, times, np.inf)
        return xp.where(event == 1, times, xp.where(event == 0, np.inf, np.nan))
    upper = aligned_empty(times.shape)

    def fill(piece: slice | EllipsisType) -> None:
        # In place and with no branch, which is several times quicker than `where`.
        part = np.subtract(0.5, event[piece], out=upper[piece])
        part *= np.inf
        np.maximum(times[piece], part, out=part)

    fill_in_pieces(upper, fill)
    upper.flags.writeable = False
    return upper


def flagged(data: "Lifetimes") -> "Lifetimes":
    """The data with failure flags in place of `upper`, if that has not been written out yet.

    It serves only to be passed to a program, which must start with `unflagged`.
    """
    return data if "upper" in vars(data) else replaced(data, upper=data._failed)


def unflagged(data: "Lifetimes") -> "Lifetimes":
    """The inverse of `flagged`."""
    is_flagged = getattr(data.upper, "dtype", None) == np.bool_
    return replaced(data, upper=upper_bounds(data.lower, data.upper)) if is_flagged else data
