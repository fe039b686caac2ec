"""Families in which the time, or its logarithm, is location + scale × a standard variable."""

import abc
from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from lifelihood.models.families.standard import StandardLaw
from lifelihood.models.family import Family
from lifelihood.models.paper import Paper
from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable


class Affine(Immutable):
    """The law of y when slope·(y − origin) − offset follows a standard law."""

    _leaf_fields = ("origin", "slope", "offset")
    _static_fields = ("standard",)

    def __init__(self, standard: StandardLaw, origin: Array, slope: Array, offset: Array) -> None:
        self.__dict__.update(standard=standard, origin=origin, slope=slope, offset=offset)

    standard: StandardLaw
    origin: Array
    slope: Array
    offset: Array

    def z(self, y: Array) -> Array:
        return self.slope * (y - self.origin) - self.offset

    def _logpdf(self, y: Array) -> Array:
        return self.standard.logpdf(self.z(y)) + jnp.log(self.slope)

    def _logsf(self, y: Array) -> Array:
        return self.standard.logsf(self.z(y))

    def _logcdf(self, y: Array) -> Array:
        return self.standard.logcdf(self.z(y))


class LocationScale(Family, abc.ABC):
    """The first parameter sets the location and the second the scale, of log t if t is positive."""

    _standard: ClassVar[StandardLaw]

    def _location(self) -> Array | None:
        """None while it is free; likewise `_spread`."""
        return getattr(self, self._leaf_fields[0])

    def _spread(self) -> Array | None:
        return getattr(self, self._leaf_fields[1])

    def _parameters_at(self, location: Array, spread: Array) -> tuple[Array, ...]:
        return location, spread

    def _axis(self, t: Array) -> Array:
        return simd.log(t) if self.positive_support else t

    def _paper(self) -> Paper:
        return Paper(self._standard.ruling, "log" if self.positive_support else "linear")

    def _on_axis(self) -> Affine:
        spread: Array = self._spread()
        return Affine(self._standard, self._location(), 1.0 / spread, 0.0)

    def _logpdf(self, t: Array) -> Array:
        y = self._axis(t)
        return self._on_axis()._logpdf(y) - (y if self.positive_support else 0.0)

    def _logpdf_at_zero(self) -> Array:
        return -jnp.inf

    def _logsf(self, t: Array) -> Array:
        return self._on_axis()._logsf(self._axis(t))

    def _logcdf(self, t: Array) -> Array:
        return self._on_axis()._logcdf(self._axis(t))

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        y = self._location() + self._spread() * self._standard.invert(logcdf, logsf)
        return jnp.exp(y) if self.positive_support else y


class Symmetric(LocationScale):
    """On the whole line, with the mean at the location."""

    positive_support = False

    def _mean(self) -> Array:
        return self._location()


class ScaleShape(LocationScale):
    """A law of (t/scale)^shape: log t has location log(scale) and scale 1/shape."""

    scale: Array
    shape: Array

    def _location(self) -> Array | None:
        return None if self.scale is None else jnp.log(self.scale)

    def _spread(self) -> Array | None:
        return None if self.shape is None else 1.0 / self.shape

    def _parameters_at(self, location: Array, spread: Array) -> tuple[Array, ...]:
        return jnp.exp(location), 1.0 / spread

    def _logpdf_at_zero(self) -> Array:
        return jnp.where(
            self.shape == 1, -jnp.log(self.scale), jnp.where(self.shape < 1, jnp.inf, -jnp.inf)
        )


class StandardForm(NamedTuple):
    """A model as location + spread × a standard variable. Each is None while it is free."""

    standard: StandardLaw
    location: Array | None
    spread: Array | None


def standard_form(model: LocationScale) -> StandardForm:
    return StandardForm(model._standard, model._location(), model._spread())


def parameters_at(model: LocationScale, location: Array, spread: Array) -> tuple[Array, ...]:
    """The family's own parameters, from those of its standard form."""
    return model._parameters_at(location, spread)


def on_axis(model: LocationScale, t: Array) -> Array:
    """The time, or its logarithm: whichever has the location and the spread."""
    return model._axis(t)
