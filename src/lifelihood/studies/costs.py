"""What a test costs, by which censoring schemes are compared: its failures and its duration."""

import functools

import numpy as np

from lifelihood.data.base import Data
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.pairs import Pairs
from lifelihood.data.replacements import Replacements
from lifelihood.likelihood.base import events_of

COSTS = ("failures", "duration")


@functools.singledispatch
def duration_of(data: Data) -> np.ndarray:
    """The last time at which each test of a batch watched a unit; NaN if no number is a time."""
    return np.full(data.batch_shape, np.nan)


@duration_of.register
def _(data: Lifetimes) -> np.ndarray:
    last_seen = np.where(data.upper < np.inf, data.upper, data.lower)
    return np.where(data.count > 0, last_seen, -np.inf).max(axis=-1)


@duration_of.register
def _(data: Pairs) -> np.ndarray:
    return np.maximum(data.x, data.y).max(axis=-1)


@duration_of.register
def _(data: Replacements) -> np.ndarray:
    return np.broadcast_to(data.duration, data.batch_shape)


def costs_of(batch: Data) -> dict[str, np.ndarray]:
    """Each of `COSTS`, for each sample."""
    return {"failures": np.asarray(events_of(batch), float), "duration": duration_of(batch)}
