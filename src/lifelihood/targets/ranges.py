"""The range of values that a target can take."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models import Model
from lifelihood.models.base import from_line, to_line
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.runtime.precision import Array

_MOST_DIRECTIONS = 81
# A fraction above this is probed from here, since 1 has no logit.
_NEARLY_ALL = 0.99


class Range(NamedTuple):
    """The values that a target can take. `link` maps them onto the line: a log or logit."""

    low: Array
    high: Array

    def link(self, value: Array) -> Array:
        floored, capped = jnp.isfinite(self.low), jnp.isfinite(self.high)
        above = jnp.log(jnp.where(floored, value - self.low, 1.0))
        below = jnp.log(jnp.where(capped, self.high - value, 1.0))
        return jnp.where(floored | capped, above - below, value)

    def unlink(self, linked: Array) -> Array:
        floored, capped = jnp.isfinite(self.low), jnp.isfinite(self.high)
        between = self.low + (self.high - self.low) * jax.nn.sigmoid(linked)
        cases = [between, self.low + jnp.exp(linked), self.high - jnp.exp(-linked)]
        return jnp.select([floored & capped, floored, capped], cases, linked)

    def resolves(self, value: Array) -> Array:
        """Whether the value is far enough inside for its link to have digits."""
        clear = [jnp.isinf(end) | (jnp.abs(value - end) > 1e-11 * jnp.abs(end)) for end in self]
        return clear[0] & clear[1] & (value > self.low) & (value < self.high)


def _directions(size: int) -> np.ndarray:
    """Every mix of down, still and up; with many parameters, the axes and a few mixes."""
    if 3**size <= _MOST_DIRECTIONS:
        return np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=size)))
    mixes = np.random.default_rng(0).integers(-1, 2, (_MOST_DIRECTIONS // 2, size))
    half = np.concatenate([np.eye(size), np.ones((1, size)), mixes])
    return np.concatenate([half, -half])


def range_of(
    evaluate: Callable[[Model], Array], asked: Model, estimates: Array, se: Array
) -> Range:
    """The targets' ranges, from moving the parameters far out in every direction.

    Where a target has the same extreme at the two furthest radii, that is the end of its range.
    Otherwise the end is 0 if it never changed sign, and infinite if it did.
    """
    positive = np.array([declared_parameters(asked)[name].positive for name in asked.free])
    directions = _directions(len(positive))
    # The short steps show whether a target that is not monotone goes past its far limits.
    radii = np.array([0.03, 0.3, 2.0, 25.0, 50.0])[:, None, None]
    lengths = np.where(radii < 1, radii, np.exp(radii))
    base = jnp.where(positive & (estimates == 0), jnp.max(estimates), estimates)
    probes = jnp.where(
        positive, base * np.exp(radii * directions), base + se * directions * lengths
    )
    for place, name in enumerate(asked.free):
        if (declared := declared_parameters(asked)[name]).fraction:
            logit = to_line(declared, jnp.minimum(estimates[place], _NEARLY_ALL))
            moved = from_line(declared, logit + radii[..., 0] * directions[:, place])
            probes = probes.at[..., place].set(moved)

    def at(values: Array) -> Array:
        return evaluate(filled(asked, values))

    values = jax.vmap(at)(jnp.concatenate([estimates[None], probes.reshape(-1, len(positive))]))
    estimate, probed = values[0], values[1:].reshape(len(radii), len(directions), -1)

    def lowest(values: Array, estimate: Array) -> Array:
        """The lower ends, from values shaped (radii, directions, targets)."""
        by_radius = jnp.min(jnp.where(jnp.isnan(values), jnp.inf, values), axis=1)
        near, (far, farthest) = by_radius[:-2].min(axis=0), by_radius[-2:]
        least = jnp.minimum(jnp.minimum(near, estimate), jnp.minimum(far, farthest))
        size = jnp.where(jnp.isfinite(estimate), jnp.abs(estimate - least), jnp.abs(near))
        levels_off = jnp.maximum(far, farthest) - least <= 1e-6 * size + 1e-14 * jnp.abs(least)
        # A limit that is 0 or ±1 but for rounding is made exactly so.
        end = jnp.where(jnp.abs(least) <= 1e-9 * size, 0.0, least)
        end = jnp.where(jnp.abs(jnp.abs(end) - 1) < 1e-12, jnp.sign(end), end)
        return jnp.select([levels_off & jnp.isfinite(least), least >= 0], [end, 0.0], -jnp.inf)

    return Range(lowest(probed, estimate), 0.0 - lowest(-probed, -estimate))
