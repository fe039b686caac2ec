"""Times that were rounded: finding the step, and rounding a simulated sample alike."""

import functools
import numbers
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.censoring import EXACT, rows_of_kind
from lifelihood.data.kinds import unserved
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# A time is on a grid if it is within this many steps of a point.
_ON_GRID = 1e-6
_MOST_DIGITS = 8
# With this many distinct times, a grid that they share but that misses 0 is no accident.
_ENOUGH_TIMES = 7


class Rounding(NamedTuple):
    """Failures are recorded at the nearest of offset + k·step; a step of 0 leaves them exact.

    One below the point `first`, or nearest to it, is recorded as no less than `least`: a positive
    life is often not written as 0. `censored` is whether censoring times are rounded too.
    """

    step: Array
    offset: Array = 0.0
    first: Array = -np.inf
    least: Array = -np.inf
    censored: Array = False

    def nearest(self, times: Array) -> Array:
        point = self.offset + self.step * jnp.round((times - self.offset) / self.step)
        return jnp.where(self.step > 0, jnp.maximum(point, self.least), times)

    def as_intervals(self, data: Lifetimes) -> Lifetimes:
        """Each failure as the stretch of lives that are recorded alike; not for a likelihood."""
        exact, half = rows_of_kind(data, EXACT) & (self.step > 0), self.step / 2
        slack = _ON_GRID * self.step
        point = jnp.where(data.lower < self.first - slack, self.first - self.step, data.lower)
        lower = jnp.where(data.lower <= self.least + slack, -jnp.inf, point - half)
        return replaced(
            data,
            lower=jnp.where(exact, lower, data.lower),
            upper=jnp.where(exact, point + half, data.upper),
        )


def require_resolution(resolution: float | None) -> None:
    is_step = isinstance(resolution, numbers.Real) and 0 <= resolution < np.inf
    if resolution is not None and not is_step:
        raise ValueError(f"resolution must be 0 or a positive step of time, not {resolution!r}")


@functools.singledispatch
def failure_times(data: Data) -> np.ndarray:
    """The times of one concrete sample's exact failures, one for each row."""
    raise unserved("a test of rounded times", failure_times.registry, data)


@functools.singledispatch
def untied_failures(data: Data) -> float:
    """How many distinct failure times one concrete sample would have, had none been rounded."""
    return len(failure_times(data))


@functools.singledispatch
def censoring_times(data: Data) -> np.ndarray | None:
    """Those of one concrete sample, or None if they are never taken to be rounded."""
    return None


@functools.singledispatch
def rounded(data: Data, rounding: Rounding) -> Data:
    """A simulated sample, as it would have been written down."""
    raise unserved("a test of rounded times", rounded.registry, data)


def has_ties(data: Data) -> bool:
    """Whether failures share a time that only rounding could have given them."""
    return bool(len(np.unique(failure_times(data))) < untied_failures(data))


def _on_grid(times: np.ndarray, step: float) -> bool:
    return bool(np.all(np.abs(times / step - np.round(times / step)) < _ON_GRID))


def step_of(times: np.ndarray) -> float:
    """The step of the coarsest grid through 0 that holds every time, or 0 if there is none.

    It is a decimal, or else the least distance between two times, as for minutes given in hours.
    """
    if not np.isfinite(times).all() or not times.any():
        return 0.0
    for digits in range(_MOST_DIGITS):
        unit = 10.0 ** (np.floor(np.log10(np.abs(times).max())) - digits)
        if _on_grid(times, unit):
            steps = np.round(times / unit).astype(np.int64)
            return float(f"{unit * np.gcd.reduce(steps):.12g}")
    gaps = np.diff(np.unique(times))
    return float(gaps.min()) if len(gaps) > 1 and _on_grid(times, gaps.min()) else 0.0


def rounding_of(data: Data, step: float | None, positive: bool) -> Rounding:
    """How one concrete sample was rounded. A `step` of None is read from its failures."""
    times = np.unique(failure_times(data))
    if step is None:
        step = step_of(times)
        if len(times) >= _ENOUGH_TIMES:
            # The grid may miss 0, as midpoints do, and the first time may stand in for a 0.
            coarser = step_of(times[1:] - times[1])
            if coarser and (_on_grid(times[:1] - times[1], coarser) or 0 < times[0] < coarser):
                step = coarser
    if not step or not len(times):
        return Rounding(0.0)
    shifted = _on_grid(times[1:] - times[-1], step) and not _on_grid(times[-1:], step)
    rounding = Rounding(float(step), float(times[-1] % step) if shifted else 0.0)
    if positive:
        first = rounding.offset or rounding.step
        rounding = rounding._replace(first=first, least=min(first, float(times[0])))
    if (bounds := censoring_times(data)) is None:
        return rounding
    bounds = bounds[np.isfinite(bounds) & (bounds != rounding.least)]
    return rounding._replace(censored=_on_grid(bounds - rounding.offset, step))
