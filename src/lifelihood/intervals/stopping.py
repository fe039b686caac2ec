"""How a test was stopped, which settles the form of r* and whether a pivot exists."""

import numpy as np

from lifelihood.data import Data, Lifetimes, Pairs, Replacements
from lifelihood.data.interface import rows_of_kind, units_of_kind
from lifelihood.data.lifetimes import EXACT, LEFT, RIGHT
from lifelihood.designs import Complete, Design, Hybrid, Progressive, Stratified, TypeII
from lifelihood.runtime.precision import Array, array_module


def failures_of(data: Data) -> Array:
    """How many lives were seen to end, in each sample."""
    if isinstance(data, Replacements):
        return data.failures
    if isinstance(data, Pairs):
        return (data.x_event + data.y_event).sum(axis=-1)
    assert isinstance(data, Lifetimes)
    return (data.count * (data.upper < np.inf)).sum(axis=-1)


def stops_at_failures(design: Design | None, surely: bool = False) -> bool:
    """Whether the design, if one was given, can end a test at a failure, or `surely` does."""
    if isinstance(design, Stratified):
        return all(stops_at_failures(group, surely) for group in design.designs)
    always = design is None or isinstance(design, (Complete, Progressive, TypeII))
    return always or (isinstance(design, Hybrid) and not surely)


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
