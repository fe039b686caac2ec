"""The kinds of row in `Lifetimes`, and the patterns of censoring that they make."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifelihood.data.base import row_count
from lifelihood.data.flags import unflagged
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.runtime.pytree import replaced

if TYPE_CHECKING:
    from lifelihood.data.lifetimes import Lifetimes

EXACT, RIGHT, LEFT, INTERVAL = "exact", "right", "left", "interval"


def kinds_of(data: Lifetimes) -> frozenset[str]:
    """The kinds of row that may be present. It is known under `jit` too."""
    return data._kinds


def with_kinds(data: Lifetimes, kinds: frozenset[str]) -> Lifetimes:
    """The same data, compiled as if these kinds of row could be present."""
    return replaced(data, _kinds=kinds)


def is_truncated(data: Lifetimes) -> bool:
    """Whether it has entry times or cutoffs. It is known under `jit` too."""
    return data.entry is not None or data.cutoff is not None


def given_counts(data: Lifetimes) -> Array | None:
    """The counts, or None if every row is one unit."""
    return data._count


def trimmed_counts(data: Lifetimes) -> tuple[int, int] | None:
    """What `Lifetimes.type2` was given as (left, right). It is known under `jit` too."""
    return data._trimmed


def rows_of_kind(data: Lifetimes, kind: str) -> Array:
    """Which rows are of this kind. A row open at both ends counts as right-censored."""
    lower, upper = data.lower, unflagged(data).upper
    if kind == EXACT:
        return lower == upper
    if kind == RIGHT:
        return upper == np.inf
    return (lower < upper) & (upper < np.inf) & ((lower == -np.inf) == (kind == LEFT))


def units_of_kind(data: Lifetimes, kind: str) -> Array:
    """How many units are of this kind."""
    if data._trimmed is not None and is_traced(data):
        left, right = data._trimmed
        seen = row_count(data) - bool(left) - bool(right)
        return np.float64({EXACT: seen, LEFT: left, RIGHT: right}.get(kind, 0))
    return (data.count * rows_of_kind(data, kind)).sum(axis=-1)


def with_kinds_present(data: Lifetimes) -> Lifetimes:
    """Concrete data, compiled only for the kinds of row that occur."""
    first = data[(0,) * len(data.batch_shape)] if data.batch_shape else data
    # The first sample usually settles it, which spares a pass over the whole batch.
    present = {
        k for k in data._kinds if rows_of_kind(first, k).any() or rows_of_kind(data, k).any()
    }
    return replaced(data, _kinds=frozenset(present or {EXACT}), _trimmed=None)


def failure_range(data: Lifetimes) -> tuple[Array, Array]:
    """The first and last exact failure of one sample."""
    xp, seen = array_module(data), rows_of_kind(data, EXACT) & (data.count > 0)
    return xp.where(seen, data.lower, np.inf).min(), xp.where(seen, data.lower, -np.inf).max()


def is_type2(data: Lifetimes) -> Array:
    """Whether one sample is censored only at its first and last failures, if at all."""
    if data._trimmed is not None:
        return np.True_
    first, last = failure_range(data)
    fits = (
        rows_of_kind(data, EXACT)
        | (rows_of_kind(data, RIGHT) & (data.lower == last))
        | (rows_of_kind(data, LEFT) & (data.upper == first))
    )
    return (fits | (data.count == 0)).all() & (not is_truncated(data))


def leaves_at_failures(data: Lifetimes) -> Array:
    """Whether each sample is censored only at failures: complete, Type II or progressive."""
    xp, used = array_module(data), data.count > 0
    if data.entry is not None and xp is np and not np.any(data.entry <= 0):
        return np.zeros(data.batch_shape, bool)
    exact, right, left = (rows_of_kind(data, kind) & used for kind in (EXACT, RIGHT, LEFT))
    times = xp.where(used, xp.where(left, data.upper, data.lower), xp.inf)
    # In order of time, with failures first among ties, each censored row must follow its own time.
    order = xp.lexsort((~exact, times), axis=-1)
    times, exact, known, used = (
        xp.take_along_axis(column, order, axis=-1) for column in (times, exact, right | left, used)
    )
    repeats = (times == xp.roll(times, 1, axis=-1)) & (xp.arange(times.shape[-1]) > 0)
    plain = (exact | (known & repeats) | ~used).all(axis=-1)
    if data.entry is not None:
        plain &= ((data.entry == -np.inf) | (data.entry == 0) | (data.count == 0)).all(axis=-1)
    if data.cutoff is not None:
        plain &= ((data.cutoff == np.inf) | (data.count == 0)).all(axis=-1)
    return plain & (units_of_kind(data, EXACT) > 0)
