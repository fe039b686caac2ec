"""Default priors: proper, weak, and scaled by the data so that the unit of time cannot matter."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist

from lifelihood.data import Lifetimes, Pairs
from lifelihood.estimation.problems.general import time_scale
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Lognormal, Lognormal3, Model
from lifelihood.models.interface import allows_zero, declared_parameters, require_known
from lifelihood.runtime.precision import Array, float64


@float64
@jax.jit
def _origin_and_unit(model: Any, data: Any) -> tuple[Array, Array]:
    if isinstance(data, Lifetimes):
        return time_scale(Rows.of(data, model.positive_support), model.positive_support)
    if isinstance(data, Pairs):
        return 0.0, jnp.sum(data.x + data.y) / (2 * data.size)
    return 0.0, data.units * data.duration / jnp.maximum(data.failures, 1.0)


def _default(model: Model, name: str, origin: float, unit: float) -> dist.Distribution:
    declared = declared_parameters(model)[name]
    power = declared.time_power
    if isinstance(model, Lognormal) and name == "mu":
        return dist.Normal(math.log(unit), 3.0)
    if allows_zero(model):
        # A rate may be 0, so its prior must not vanish there.
        return dist.HalfNormal(5.0 * unit**power)
    if declared.positive:
        return dist.LogNormal(power * math.log(unit), 3.0 * abs(power) if power else 1.5)
    if power:
        return dist.Normal(origin if power == 1 else 0.0, 10.0 * unit**power)
    return dist.Normal(0.0, 1.5 if isinstance(model, Lognormal3) else 5.0)


def priors_for(model: Model, data: Any, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """A prior for each free parameter: the user's, or else the default."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise TypeError(f"priors is a dict from parameter names to distributions, not {given!r}")
    require_known(model, given)
    for name, prior in given.items():
        if name not in model.free:
            raise ValueError(f"{name} is fixed in {model!r}, so it takes no prior")
        if not isinstance(prior, dist.Distribution) or prior.shape() or prior.is_discrete:
            raise TypeError(
                f"the prior of {name} must be one continuous NumPyro distribution, not {prior!r}"
            )
    origin, unit = map(float, _origin_and_unit(model, data))
    return {
        name: given[name] if name in given else _default(model, name, origin, unit)
        for name in model.free
    }


def describe(prior: Any) -> str:
    shown = [getattr(prior, name, None) for name in prior.arg_constraints]
    values = ", ".join(f"{float(value):.4g}" for value in shown if value is not None)
    return f"{type(prior).__name__}({values})"
