"""Checks of the arguments that designs share. A time or a chance may be traced."""

import itertools

import numpy as np

from lifelihood.designs.base import Design, Stopping
from lifelihood.models import Distribution
from lifelihood.models.interface import has_positive_support
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, as_float64, is_traced


def stopping_times(value: Array, name: str, n: int) -> Array:
    """One time, or one for each of n units; inf never stops."""
    times = as_float64(value, name)
    if np.shape(times) not in ((), (n,)):
        raise ValueError(f"{name} must be one time or {n} of them, not of shape {np.shape(times)}")
    if not is_traced(times) and not np.all(times > -np.inf):
        raise ValueError(f"{name} must be a number or inf, not {value!r}")
    return times


def one_time(value: Array, name: str) -> Array:
    if np.ndim(value):
        raise ValueError(f"{name} must be one time, not {value!r}")
    return stopping_times(value, name, 1)


def increasing_times(times: Array, may_end_at_inf: bool = False) -> np.ndarray:
    at = as_float64(times, "times")
    increases = np.ndim(at) == 1 and len(at) and np.all(at[:-1] < at[1:])
    if increases and at[0] > -np.inf and (may_end_at_inf or at[-1] < np.inf):
        return at
    raise ValueError(f"times must be one or more finite, increasing times, not {times!r}")


def one_chance(value: Array, name: str) -> Array:
    chance = as_float64(value, name)
    if np.ndim(chance) or not (is_traced(chance) or 0 <= chance <= 1):
        raise ValueError(f"{name} must be one number from 0 to 1, not {value!r}")
    return chance


def removal_counts(removed: Array) -> np.ndarray:
    counts = as_float64(removed, "removed")
    if np.ndim(counts) != 1 or len(counts) == 0:
        raise ValueError("removed must list how many units are withdrawn at each failure")
    for count in counts:
        whole_number(float(count), "each number removed")
    return counts


def failures_among(n: int, failures: int, design: str, name: str = "failures") -> int:
    failures = whole_number(failures, name, 1)
    if failures > n:
        raise ValueError(f"{design} cannot wait for {failures} failures among {n} units")
    return failures


def require_in_order(**values: Array) -> None:
    for (first, low), (second, high) in itertools.pairwise(values.items()):
        if not is_traced((low, high)) and low > high:
            raise ValueError(f"{second} must not be below {first}, but {high:g} < {low:g}")


def require_after_birth(
    design: Design, truth: Distribution, times: Array, or_at: bool = False
) -> None:
    too_early = not is_traced(times) and np.any(times < 0 if or_at else times <= 0)
    if too_early and has_positive_support(truth):
        raise ValueError(f"{design!r} needs positive times, since lives under {truth!r} are")


def stopping_at(time: Array) -> Stopping:
    """How a test stops if it waits for a failure, but only until this time."""
    return Stopping.AT_FAILURES if not is_traced(time) and time == np.inf else Stopping.EITHER
