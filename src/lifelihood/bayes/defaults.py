"""Default priors: proper, weak, and scaled by the data so that the unit of time cannot matter.

They are worked out in a trace, so that each sample of a batch has its own.
"""

import functools
from collections.abc import Collection
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpyro.distributions as dist

from lifelihood.bayes.priors import LogNormalAboutMle, NormalAboutMle, Prior
from lifelihood.bayes.quantiles import (
    Exchange,
    LogNormalOnQuantile,
    NormalOnQuantile,
    placing_parameter,
)
from lifelihood.data import Data, Lifetimes
from lifelihood.data.censoring import RIGHT, kinds_of
from lifelihood.data.descriptions import cause_of
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.estimation.kernel import FitSummary
from lifelihood.likelihood.base import TimeScale, events_of, likelihood_of
from lifelihood.models import Competing, Family, Model
from lifelihood.models.base import Parameter
from lifelihood.models.interface import (
    allows_zero,
    declared_parameters,
    is_log_time,
    modes_of,
    prior_spread,
)
from lifelihood.models.parts import named_parts
from lifelihood.runtime.precision import Array

# Standard deviations: of a log-time, of a time in the data's units, and of pure numbers.
_LOG_TIME, _TIME, _LOG_NUMBER, _NUMBER = 3.0, 10.0, 1.5, 5.0
# If the middle failure's share lies in this range, a scale or a location is among the data too.
_CENTRAL = (0.25, 0.75)


class Default(NamedTuple):
    """A parameter's `usual` prior, and the one for a sample that is `heavily_censored`."""

    usual: Prior
    on_quantile: Prior | None = None
    heavily_censored: Array = False


def _in_units_of_time(model: Model, name: str, scale: TimeScale) -> dist.Distribution:
    declared, (origin, unit) = declared_parameters(model)[name], scale
    power = declared.time_power
    if is_log_time(model, name):
        return dist.Normal(jnp.log(unit), _LOG_TIME)
    if declared.fraction:
        return dist.Beta(1.0, 1.0)
    if allows_zero(model):
        # A rate may be 0, so its prior must not vanish there.
        return dist.HalfNormal(5.0 * unit**power)
    if declared.positive:
        spread = _LOG_TIME * abs(power) or prior_spread(model, name) or _LOG_NUMBER
        return dist.LogNormal(power * jnp.log(unit) if power else 0.0, spread)
    if power:
        return dist.Normal(origin if power == 1 else 0.0, _TIME * unit**power)
    return dist.Normal(0.0, prior_spread(model, name) or _NUMBER)


def _about_the_mle(declared: Parameter, estimate: Array, se: Array, events: Array) -> Prior:
    """For data with no scale of time. Without an MLE, its numbers are NaN."""
    if declared.fraction:
        return dist.Beta(1.0, 1.0)
    if declared.positive:
        return LogNormalAboutMle(jnp.log(estimate), _LOG_TIME * jnp.maximum(1.0, se / estimate))
    # The standard error from a single event plays the part of the data's unit.
    return NormalAboutMle(estimate, _TIME * se * jnp.sqrt(jnp.maximum(events, 1.0)))


def _among_the_data(model: Model, data: Data, usual: dist.Distribution, of_all: bool) -> Default:
    """The placing parameter's prior: on the middle failure's quantile, if that is in a tail."""
    if (middle := likelihood_of(data).middle_failure(model, data)) is None:
        return Default(usual)
    time, share = middle
    in_tail = (share < _CENTRAL[0]) | (share > _CENTRAL[1])
    is_heavy = in_tail & (share > 0) & (share < 1) & jnp.isfinite(time)
    positive = cast(Family, model).positive_support
    if len(model.free) > 1 or not of_all:
        if positive:
            return Default(usual, LogNormalOnQuantile(time, _LOG_TIME).at(share), is_heavy)
        return Default(usual, NormalOnQuantile(time, usual.scale).at(share), is_heavy)
    # With nothing else free, the same prior can be put on the parameter itself.
    quantile = jnp.exp(time) if positive else time
    value = Exchange(model, {model.free[0]: share}).to_parameters(quantile[None])[0]
    centre = jnp.log(value) if isinstance(usual, dist.LogNormal) else value
    return Default(type(usual)(jnp.where(is_heavy, centre, usual.loc), usual.scale))


def _seen_by_mode(model: Model, mode: str, data: Lifetimes) -> Lifetimes:
    """The data with the other modes' failures as survivors. Those of no known cause are shared."""
    lower, upper, cause = data.lower, data.upper, cause_of(data)
    share = jnp.full(len(lower), 1.0 / len(modes_of(model)))
    if cause is not None:
        share = jnp.where(cause.values < 0, share, cause.rows_labelled(mode))
    share = jnp.where(upper < jnp.inf, share, 1.0)
    # Another mode's failure between two inspections was survived until the first of them.
    return lifetimes_of_kinds(
        {*kinds_of(data), RIGHT},
        jnp.tile(lower, 2),
        jnp.append(upper, jnp.full(len(upper), jnp.inf)),
        jnp.append(data.count * share, data.count * (1.0 - share)),
    )


def scaled_defaults(model: Model, data: Data, of_all: bool = True) -> dict[str, Default]:
    """For data with a scale of time. Each part has the defaults that it would have alone.

    `of_all` says that every unit follows the model.
    """
    if not model.free or (scale := likelihood_of(data).time_scale(model, data)) is None:
        return {}
    priors = {name: Default(_in_units_of_time(model, name, scale)) for name in model.free}
    for prefix, part in named_parts(model).items():
        if isinstance(model, Competing):
            seen = _seen_by_mode(model, prefix.removesuffix("."), cast(Lifetimes, data))
            own = scaled_defaults(part, seen, of_all)
        else:
            own = scaled_defaults(part, data, False)
        priors |= {prefix + name: prior for name, prior in own.items()}
    if placing := placing_parameter(model):
        priors[placing] = _among_the_data(model, data, priors[placing].usual, of_all)
    return priors


@functools.singledispatch
def defaults_for(model: Model, data: Data, mle: FitSummary) -> dict[str, Default]:
    """Each free parameter's, for one sample. A kind of model may register its own."""
    declared = declared_parameters(model)
    return scaled_defaults(model, data) or {
        name: Default(_about_the_mle(declared[name], estimate, se, events_of(data)))
        for name, estimate, se in zip(model.free, mle.estimates, mle.se, strict=True)
    }


@functools.singledispatch
def why_no_default(model: Model, data: Data, given: Collection[str]) -> str | None:
    """What in one concrete sample rules out defaults beside the `given` priors, if anything does.

    Whatever does so rules out an MLE too.
    """
    return None
