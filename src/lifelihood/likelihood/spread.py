"""Where a sample's times lie, and how widely, which is what standardises them."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.likelihood.base import TimeScale
from lifelihood.likelihood.rows import Rows
from lifelihood.numerics.linalg import totals
from lifelihood.runtime.precision import Array

# Times that lie this near their mean, relative to its size, are all the same.
_ROUNDING = 1e-14


def weighted_mean(values: Array, weights: Array) -> Array:
    weighted, weight = totals(values * weights, weights)
    return weighted / weight


class Tally(NamedTuple):
    """For each kind of row, the number of `units` and the sum of their `times`."""

    units: dict[str, Array]
    times: dict[str, Array]

    @classmethod
    def of(cls, rows: Rows) -> Self:
        weights = list(rows.weights.values())
        sums = totals(*weights, *(weight * rows.middle for weight in weights))
        absent = dict.fromkeys((EXACT, RIGHT, LEFT, INTERVAL), 0.0)
        halves = (sums[: len(weights)], sums[len(weights) :])
        return cls(*(absent | dict(zip(rows.weights, half, strict=True)) for half in halves))

    def centre(self) -> Array:
        """The middle of the failures, or of all the rows if no failure has two bounds."""
        bounded = self.units[EXACT] + self.units[INTERVAL] > 0
        units, times = (
            jnp.where(bounded, sums[EXACT] + sums[INTERVAL], sum(sums.values())) for sums in self
        )
        return jax.lax.stop_gradient(times / units)


def distances(rows: Rows, centre: Array) -> Array:
    """How far from `centre` each life is known to lie: 0 if a censored one may lie there."""
    offset = rows.middle - centre
    lengths = jnp.abs(offset)
    if RIGHT in rows.weights:
        lengths = jnp.where((rows.weights[RIGHT] > 0) & (offset < 0), 0.0, lengths)
    if LEFT in rows.weights:
        lengths = jnp.where((rows.weights[LEFT] > 0) & (offset > 0), 0.0, lengths)
    return jax.lax.stop_gradient(jnp.where(rows.counts > 0, lengths, 0.0))


def spread_of(rows: Rows, centre: Array) -> Array:
    """A typical distance from `centre`, or 1 if there is none."""
    lengths = distances(rows, centre)
    spread = weighted_mean(lengths, jnp.where(lengths > 0, rows.counts, 0.0))
    return jax.lax.stop_gradient(jnp.where(spread > _ROUNDING * jnp.abs(centre), spread, 1.0))


def time_scale(rows: Rows, positive: bool) -> TimeScale:
    """A sample's origin and unit: 0 and the geometric mean, or on the line, centre and spread."""
    if not positive:
        centre = Tally.of(rows).centre()
        centre = jnp.where(jnp.isnan(centre), weighted_mean(rows.middle, rows.counts), centre)
        return TimeScale(jax.lax.stop_gradient(centre), spread_of(rows, centre))
    later = rows.middle > 0
    logs = jnp.log(jnp.where(later, rows.middle, 1.0))
    unit = jnp.exp(weighted_mean(logs, jnp.where(later, rows.counts, 0.0)))
    return TimeScale(jnp.zeros(()), jax.lax.stop_gradient(jnp.where(jnp.isnan(unit), 1.0, unit)))
