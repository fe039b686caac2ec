"""A prior on a quantile, in place of the parameter that sets the scale or location of time.

Under heavy censoring that parameter lies far beyond the data, by a distance that depends on the
shape, so any prior on it is a firm one on the shape. A quantile among the failures has no such tie.
In a model of models, each family has a quantile of its own.
"""

from collections.abc import Mapping, Sequence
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
from lifelihood.models.parts import named_parts, shares_of_units
from lifelihood.runtime.precision import Array


class OnQuantile(dist.Distribution):
    """The prior of the time by which a share `p` has failed, and not of the parameter itself.

    For a family that only a share of the units follow, the odds of `p` are divided by that share.
    """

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


def placing_parameters(model: Model) -> dict[str, tuple[int, ...]]:
    """The `placing_parameter` of each family in the model, with the path of parts down to it."""
    if name := placing_parameter(model):
        return {name: ()}
    return {
        prefix + name: (place, *path)
        for place, (prefix, part) in enumerate(named_parts(model).items())
        for name, path in placing_parameters(part).items()
    }


class Exchange(NamedTuple):
    """Between the free parameters and the same with some replaced by quantiles.

    `shares` has the `p` of each such parameter, by name.
    """

    model: Model
    shares: Mapping[str, Array]

    @classmethod
    def of(cls, model: Model, priors: Sequence[dist.Distribution]) -> "Exchange":
        pairs = zip(model.free, priors, strict=True)
        return cls(model, {name: prior.p for name, prior in pairs if isinstance(prior, OnQuantile)})

    def _quantile(self, name: str, values: Array) -> Array:
        law, share, p = filled(self.model, values), 1.0, self.shares[name]
        for place in placing_parameters(self.model)[name]:
            law, share = parts_in(law)[place], share * shares_of_units(law)[place]
        assert isinstance(law, Distribution)
        failed, spared = jnp.log(p), jnp.log1p(-p) + jnp.log(share)
        whole = jnp.logaddexp(failed, spared)
        return time_at(law, failed - whole, spared - whole)

    def to_quantile(self, values: Array) -> Array:
        exchanged = values
        for name in self.shares:
            exchanged = exchanged.at[self.model.free.index(name)].set(self._quantile(name, values))
        return exchanged

    def to_parameters(self, values: Array) -> Array:
        for name in self.shares:
            place, declared = self.model.free.index(name), declared_parameters(self.model)[name]
            standard = self._quantile(name, values.at[place].set(float(declared.positive)))
            if declared.positive or is_log_time(self.model, name):
                stretch = jnp.log(values[place]) - jnp.log(standard)
                value = jnp.exp(declared.time_power * stretch) if declared.positive else stretch
            else:
                value = values[place] - standard
            values = values.at[place].set(value)
        return values
