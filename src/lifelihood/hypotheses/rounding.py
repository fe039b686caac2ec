"""Times that were rounded: finding the step, and rounding a simulated sample alike."""

import numbers
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes, Pairs
from lifelihood.data.censoring import EXACT, LEFT, RIGHT, rows_of_kind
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

    def of_pairs(self, data: Pairs) -> Pairs:
        x = jnp.where(data.x_event == 1, self.nearest(data.x), data.x)
        return replaced(data, x=x, y=jnp.where(data.y_event == 1, self.nearest(data.y), data.y))

    def of_lifetimes(self, data: Lifetimes) -> Lifetimes:
        exact, right, left = (rows_of_kind(data, kind) for kind in (EXACT, RIGHT, LEFT))

        def rounded(times: Array, rows: Array) -> Array:
            found = self.nearest(times)
            # No unit leaves before it enters.
            found = found if data.entry is None else jnp.maximum(found, data.entry)
            found = found if data.cutoff is None else jnp.minimum(found, data.cutoff)
            return jnp.where(rows & jnp.isfinite(times), found, times)

        lower = rounded(data.lower, exact | (right & self.censored))
        upper = rounded(data.upper, exact | (left & self.censored))
        return replaced(data, lower=lower, upper=upper)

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


def failure_times(data: Lifetimes | Pairs) -> np.ndarray:
    """The times of one concrete sample's exact failures, one for each row."""
    if isinstance(data, Pairs):
        return np.append(data.x[data.x_event == 1], data.y[data.y_event == 1])
    return data.lower[rows_of_kind(data, EXACT) & (data.count > 0)]


def has_ties(data: Lifetimes | Pairs) -> bool:
    """Whether two units failed at one time. The two of a pair may, with no rounding."""
    times = failure_times(data)
    if isinstance(data, Pairs):
        failures = len(times) - np.sum((data.x == data.y) * data.x_event * data.y_event)
    else:
        failures = np.sum(data.count[rows_of_kind(data, EXACT)])
    return bool(len(np.unique(times)) < failures)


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


def rounding_of(data: Lifetimes | Pairs, step: float | None, positive: bool) -> Rounding:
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
    if isinstance(data, Pairs):
        return rounding
    used = data.count > 0
    bounds = np.append(
        data.lower[rows_of_kind(data, RIGHT) & used], data.upper[rows_of_kind(data, LEFT) & used]
    )
    bounds = bounds[np.isfinite(bounds) & (bounds != rounding.least)]
    return rounding._replace(censored=_on_grid(bounds - rounding.offset, step))
