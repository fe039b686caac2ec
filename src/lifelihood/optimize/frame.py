"""Newton steps for a function f, split along and across the level sets of a second function g.

This is the null-space form of sequential quadratic programming (Nocedal and Wright, Numerical
Optimization, 2006, chapter 18). The *tangential* part of a step raises f with g held, and the
*normal* part changes g. The *profile* is the maximum of f at each value of g. Only the shape of the
level sets is used, so g and any increasing function of it give the same steps.

Every array has the lanes, which are separate searches, along its last axis.
"""

from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.lanewise import dot, times, unit_vector
from lifelihood.numerics.linalg import factorise_unrolled
from lifelihood.runtime.precision import Array

# A curvature below this share of the largest is rounding error.
_FLAT = 1e-14
# Pivots are kept above these multiples of the gradient: for a step, and for the multiplier.
_DAMPING, _MULTIPLIER_DAMPING = 0.3, 3.0


class Evaluation(NamedTuple):
    """The expansions of f and g at a point, and a `value` to report if the search ends there."""

    f: Quadratic
    g: Quadratic
    value: Array

    @classmethod
    def with_coordinate(cls, xp: ModuleType, f: Quadratic, point: Array, axis: Array) -> Self:
        """With each lane's coordinate number `axis` as g."""
        gradient = (np.arange(len(point))[:, None] == axis) * xp.ones_like(point)
        value = dot(gradient, point)
        return cls(f, Quadratic(value, gradient, xp.zeros_like(f.hessian)), value)

    def facing(self, side: Array) -> Self:
        """With g reversed where `side` is −1."""
        return self._replace(g=Quadratic(*(side * part for part in self.g)))


class StepModel(NamedTuple):
    """The quadratic model of f: a normal step a after the tangential one raises it by
    rise + slope·a + curvature·a²/2.

    Attributes
    ----------
    tangential : the tangential step, cut to the trust region.
    drift : how far across that step has itself gone, because the level set bends.
    longest : the longest normal step that the trust region allows.
    """

    tangential: Array
    rise: Array
    slope: Array
    curvature: Array
    drift: Array
    longest: Array

    def to_cutoff(self, xp: ModuleType, slack: Array) -> Array:
        """The normal step at which f falls through a cut-off that is now `slack` below it.

        That is a root of the quadratic. With none, it is inf if the model stays above the cut-off,
        and the model's highest point if it stays below.
        """
        height, slope, curvature = slack + self.rise, self.slope, self.curvature
        discriminant = slope * slope - 2.0 * curvature * height
        root = xp.sqrt(xp.maximum(discriminant, 0.0))
        if_rising = xp.where(curvature < 0, (slope + root) / -curvature, xp.inf)
        step = xp.where(slope < 0, 2.0 * height / (root - slope), if_rising)
        return xp.where(discriminant >= 0, step, xp.where(height > 0, xp.inf, -slope / curvature))

    def to_maximum(self, xp: ModuleType) -> Array:
        """The normal step to the model's maximum. It leads uphill even if there is none."""
        return self.slope / xp.maximum(xp.abs(self.curvature), 1e-200)


class Frame:
    """Axes at a point, of which the first crosses the level set of g and the others lie in it.

    Attributes
    ----------
    scale : each coordinate's unit of length, 1 + |coordinate|.
    householder : the unit vector of the reflection that takes the scaled axes to these.
    gradient, hessian : those of f, on these axes.
    lagrangian : minus the Hessian of the Lagrangian f − λ·g, on these axes.
    steepness : the length of the gradient of g.
    tangential : Newton's step within the level set.
    normal : the direction that raises g and keeps to the profile, for each unit across.
    slope : the profile's slope in that direction, which is λ·steepness.
    gain : twice what f can still rise with g held: the squared Newton decrement.
    """

    def __init__(self, xp: ModuleType, point: Array, at: Evaluation) -> None:
        self.xp, self.scale = xp, 1.0 + xp.abs(point)
        area = self.scale[:, None] * self.scale[None]
        up, self.steepness = unit_vector(xp, self.scale * at.g.gradient)
        # The usual choice of sign, which avoids cancellation.
        self._sign = xp.where(up[0] > 0, -1.0, 1.0)
        self.householder, _ = unit_vector(xp, xp.concatenate([up[:1] - self._sign[None], up[1:]]))
        self.gradient = self._reflected(self.scale * at.f.gradient)
        self.hessian = self._reflected_matrix(area * at.f.hessian)
        per_length = xp.where(self.steepness > 0, self.steepness, 1.0)
        self._bending = self._reflected_matrix(area * (at.g.hessian / per_length))
        # The multiplier comes from a first pass that takes the level set as flat.
        multiplier = dot(self.gradient, self._directions(-self.hessian, _MULTIPLIER_DAMPING)[1])
        self.lagrangian = multiplier[None, None] * self._bending - self.hessian
        self.tangential, self.normal = self._directions(self.lagrangian, _DAMPING)
        self.slope = dot(self.gradient, self.normal)
        self.gain = dot(self.gradient, self.tangential)

    def _reflected(self, vector: Array) -> Array:
        """To the frame's axes, or back."""
        return vector - 2.0 * self.householder * dot(self.householder, vector)[None]

    def _reflected_matrix(self, matrix: Array) -> Array:
        """Q·matrix·Q for the reflection Q = I − 2·v·vᵀ, as an update of rank two."""
        v = self.householder
        w = 2.0 * times(matrix, v)
        w = w - v * dot(v, w)[None]
        return matrix - v[:, None] * w[None] - w[:, None] * v[None]

    def _directions(self, lagrangian: Array, damping: float) -> tuple[Array, Array]:
        """The tangential step and the normal direction."""
        xp = self.xp
        # A floor that fades with the gradient keeps a flat ridge from swamping the step.
        floor = damping * xp.sqrt(dot(self.gradient[1:], self.gradient[1:]))
        floor += _FLAT * xp.abs(self.hessian).max(axis=(0, 1)) + 1e-200
        right = xp.stack([self.gradient[1:], -lagrangian[1:, 0]], axis=1)
        solved = factorise_unrolled(xp, lagrangian[1:, 1:], floor).solve(right)
        one = xp.ones_like(self.gradient[:1])
        normal = self._sign[None] * xp.concatenate([one, solved[:, 1]])
        return xp.concatenate([0.0 * one, solved[:, 0]]), normal

    def model(self, radius: Array) -> StepModel:
        """The model for a step whose two parts are each no longer than `radius`."""
        xp = self.xp
        length = xp.sqrt(dot(self.tangential, self.tangential))
        tangential = self.tangential * (radius / xp.maximum(length, radius))[None]
        change = times(self.hessian, tangential)
        return StepModel(
            tangential,
            rise=dot(self.gradient + 0.5 * change, tangential),
            slope=self.slope + dot(change, self.normal),
            curvature=dot(self.normal, times(self.hessian, self.normal)),
            drift=0.5 * dot(tangential, times(self._bending, tangential)),
            longest=radius / xp.sqrt(dot(self.normal, self.normal)),
        )

    def step(self, model: StepModel, normal: Array) -> tuple[Array, Array]:
        """The whole step, in the point's own coordinates, and its scaled length."""
        xp = self.xp
        step = model.tangential + xp.clip(normal, -model.longest, model.longest)[None] * self.normal
        return self.scale * self._reflected(step), xp.sqrt(dot(step, step))

    def step_to_cutoff(self, slack: Array) -> Array:
        """One Newton step to where the profile is `slack` below f here."""
        model = self.model(self.xp.ones_like(slack))
        return self.step(model, model.to_cutoff(self.xp, slack))[0]
