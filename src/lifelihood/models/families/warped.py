"""Laws with a threshold, in a form that stays smooth as the threshold passes through infinity."""

import jax.numpy as jnp

from lifelihood.models.families.standard import StandardLaw
from lifelihood.numerics.logspace import exprel
from lifelihood.numerics.simd import log1prel
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable


class Warped(Immutable):
    """The law of t when score + slope·log(1 + bend·(t − anchor))/bend follows a standard law.

    Any point of the support can be the anchor. Anchoring at the extreme observation keeps every
    digit of its gap from the threshold, which can be far below the rounding error of either.
    """

    _leaf_fields, _static_fields = ("anchor", "bend", "slope", "score"), ("standard",)
    standard: StandardLaw
    anchor: Array
    bend: Array
    slope: Array
    score: Array

    def __init__(
        self, standard: StandardLaw, anchor: Array, bend: Array, slope: Array, score: Array
    ) -> None:
        self.__dict__.update(standard=standard, anchor=anchor, bend=bend, slope=slope, score=score)

    def warp(self, t: Array) -> tuple[Array, Array]:
        """log(1 + bend·(t − anchor))/bend, and whether t is inside the support."""
        distance = t - self.anchor
        outside = self.bend * distance <= -1.0
        distance = jnp.where(outside, 0.0, distance)
        return distance * log1prel(self.bend * distance), ~outside

    def _logpdf(self, t: Array) -> Array:
        warped, inside = self.warp(t)
        jacobian = jnp.log(self.slope) - self.bend * warped
        result = self.standard.logpdf(self.score + self.slope * warped)
        return jnp.where(inside, result + jacobian, -jnp.inf)

    def _logsf(self, t: Array) -> Array:
        warped, inside = self.warp(t)
        beyond = jnp.where(self.bend > 0, 0.0, -jnp.inf)
        return jnp.where(inside, self.standard.logsf(self.score + self.slope * warped), beyond)

    def _logcdf(self, t: Array) -> Array:
        warped, inside = self.warp(t)
        beyond = jnp.where(self.bend < 0, 0.0, -jnp.inf)
        return jnp.where(inside, self.standard.logcdf(self.score + self.slope * warped), beyond)

    def score_at(self, t: Array) -> Array:
        """The standard variable's value at t, which is infinite beyond the threshold."""
        warped, inside = self.warp(t)
        return jnp.where(inside, self.score + self.slope * warped, -self.bend * jnp.inf)

    def time_at_score(self, z: Array) -> Array:
        warped = (z - self.score) / self.slope
        return self.anchor + warped * exprel(self.bend * warped)
