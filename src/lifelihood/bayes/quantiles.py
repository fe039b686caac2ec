"""A prior on a quantile, in place of the parameter that sets the scale or location of time.

Under heavy censoring that parameter lies far beyond the data, by a distance that depends on the
shape, so any prior on it is a firm one on the shape. A quantile among the failures has no such tie.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist

from lifelihood.models import Distribution, Model
from lifelihood.models.composite import parts_in
from lifelihood.models.interface import (
    allows_zero,
    declared_parameters,
    filled,
    has_positive_support,
    is_log_time,
    time_at,
)
from lifelihood.runtime.precision import Array


class OnQuantile(dist.Distribution):
    """The prior of the time by which a share `p` has failed, and not of the parameter itself."""

    pytree_data_fields = ("p",)
    p: Array

    def at(self, p: float) -> "OnQuantile":
        self.p = p
        return self


class LogNormalOnQuantile(dist.LogNormal, OnQuantile):
    """For positive lives."""


class NormalOnQuantile(dist.Normal, OnQuantile):
    """For lives on the whole line."""


def placing_parameter(model: Model) -> str | None:
    """The one parameter that stretches positive lives, or shifts others, if it is free."""
    if not isinstance(model, Distribution) or allows_zero(model) or parts_in(model):
        return None
    declared = declared_parameters(model)
    if has_positive_support(model):
        timed = [name for name, its in declared.items() if its.time_power]
        names = timed + [name for name in declared if is_log_time(model, name)]
        names = names if all(declared[name].positive for name in timed) else []
    else:
        names = [name for name, its in declared.items() if its.time_power == 1 and not its.positive]
    return names[0] if len(names) == 1 and names[0] in model.free else None


class Exchange(NamedTuple):
    """Between the free parameters and the same with the one at `place` replaced by a quantile."""

    model: Model
    place: int | None = None
    p: Array = None

    @classmethod
    def of(cls, model: Model, priors: Sequence[dist.Distribution]) -> "Exchange":
        for place, prior in enumerate(priors):
            if isinstance(prior, OnQuantile):
                return cls(model, place, prior.p)
        return cls(model)

    def to_quantile(self, values: Array) -> Array:
        if self.place is None:
            return values
        law = filled(self.model, values)
        assert isinstance(law, Distribution)
        return values.at[self.place].set(time_at(law, jnp.log(self.p), jnp.log1p(-self.p)))

    def to_parameters(self, values: Array) -> Array:
        if self.place is None:
            return values
        assert isinstance(self.model, Distribution)
        declared = declared_parameters(self.model)[self.model.free[self.place]]
        neutral = values.at[self.place].set(float(declared.positive))
        wanted, standard = values[self.place], self.to_quantile(neutral)[self.place]
        if not has_positive_support(self.model):
            return values.at[self.place].set(wanted - standard)
        stretch = jnp.log(wanted) - jnp.log(standard)
        value = jnp.exp(declared.time_power * stretch) if declared.positive else stretch
        return values.at[self.place].set(value)
