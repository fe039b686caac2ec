"""Default priors: proper, weak, and scaled by the data so that the unit of time cannot matter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from lifelihood.bayes.quantiles import (
    Exchange,
    LogNormalOnQuantile,
    NormalOnQuantile,
    OnQuantile,
    placing_parameter,
    placing_parameters,
)
from lifelihood.data import Lifetimes, Pairs
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, kinds_of
from lifelihood.data.descriptions import cause_of, plain, with_cause
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.estimation.problems.diagnosis import dependence
from lifelihood.likelihood.rows import Rows
from lifelihood.likelihood.spread import time_scale
from lifelihood.models import Competing, Family, Model
from lifelihood.models.conditions import pooled_family
from lifelihood.models.interface import (
    allows_zero,
    declared_parameters,
    is_log_time,
    modes_of,
    prior_spread,
    require_known,
)
from lifelihood.models.parts import named_parts
from lifelihood.models.regression import coefficients_of, relations_of
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import replaced

# Standard deviations: of a log-time, of a time in the data's units, and of pure numbers.
_LOG_TIME, _TIME, _LOG_NUMBER, _NUMBER = 3.0, 10.0, 1.5, 5.0
# The standard deviation of a uniform fraction's logit.
_LOGIT = math.pi / math.sqrt(3.0)
# If the middle failure's share lies in this range, a scale or a location is among the data too.
_CENTRAL = (0.25, 0.75)


class OnPredictor(NamedTuple):
    """A coefficient's share in the `usual` prior of its parameter, which is on the predictor."""

    usual: dist.Distribution

    @property
    def centre_and_spread(self) -> tuple[Array, Array]:
        """On the log scale for a positive quantity, and the logit scale for a fraction."""
        if isinstance(self.usual, dist.Beta):
            return 0.0, _LOGIT
        return self.usual.loc, self.usual.scale


Prior: TypeAlias = dist.Distribution | OnPredictor


@float64
@jax.jit
def _origin_and_unit(model: Any, data: Any) -> tuple[Array, Array]:
    if isinstance(data, Lifetimes):
        return time_scale(Rows.of(data, model.positive_support), model.positive_support)
    if isinstance(data, Pairs):
        return 0.0, jnp.sum(data.x + data.y) / (2 * data.size)
    return 0.0, data.units * data.duration / jnp.maximum(data.failures, 1.0)


@float64
@jax.jit
def _middle_failure(model: Family, data: Lifetimes) -> tuple[Array, Array]:
    """A typical time of failure, as a logarithm if lives are positive, and the share failed by it.

    If no failure has two bounds, that is the typical time of inspection.
    """
    rows = Rows.of(data, model.positive_support)
    timed = rows.weight(EXACT, INTERVAL)
    share = jnp.sum(rows.weight(LEFT) + timed / 2) / jnp.sum(rows.counts)
    times = jnp.log(rows.middle) if model.positive_support else rows.middle
    weights = jnp.where(jnp.isfinite(times), jnp.where(timed.any(), timed, rows.counts), 0.0)
    return jnp.average(jnp.where(weights > 0, times, 0.0), weights=weights), share


@float64
@jax.jit
def _parameter_at(model: Family, p: Array, quantile: Array) -> Array:
    return Exchange(model, {model.free[0]: p}).to_parameters(quantile[None])[0]


def _default(model: Model, name: str, origin: float, unit: float) -> dist.Distribution:
    declared = declared_parameters(model)[name]
    power = declared.time_power
    if is_log_time(model, name):
        return dist.Normal(math.log(unit), _LOG_TIME)
    if declared.fraction:
        return dist.Beta(1.0, 1.0)
    if allows_zero(model):
        # A rate may be 0, so its prior must not vanish there.
        return dist.HalfNormal(5.0 * unit**power)
    if declared.positive:
        spread = _LOG_TIME * abs(power) or prior_spread(model, name) or _LOG_NUMBER
        return dist.LogNormal(power * math.log(unit), spread)
    if power:
        return dist.Normal(origin if power == 1 else 0.0, _TIME * unit**power)
    return dist.Normal(0.0, prior_spread(model, name) or _NUMBER)


def _among_the_data(
    model: Family, data: Lifetimes, usual: dist.Distribution, of_all: bool
) -> dist.Distribution:
    """The placing parameter's prior: on the middle failure's quantile, if that is in a tail."""
    time, share = map(float, _middle_failure(model, data))
    if not (0 < share < 1 and math.isfinite(time)) or _CENTRAL[0] <= share <= _CENTRAL[1]:
        return usual
    positive = model.positive_support
    tied = len(model.free) > 1 or not of_all
    if tied and positive:
        return LogNormalOnQuantile(time, _LOG_TIME).at(share)
    if tied:
        return NormalOnQuantile(time, usual.scale).at(share)
    # With nothing else free, the same prior can be put on the parameter itself.
    value = float(_parameter_at(model, share, math.exp(time) if positive else time))
    return type(usual)(math.log(value) if isinstance(usual, dist.LogNormal) else value, usual.scale)


def _seen_by_mode(model: Competing, mode: str, data: Lifetimes) -> Lifetimes:
    """The data with the other modes' failures as survivors. Those of no known cause are shared."""
    lower, upper, cause = np.asarray(data.lower), np.asarray(data.upper), cause_of(data)
    share = np.full(len(lower), 1.0 / len(modes_of(model)))
    if cause is not None:
        share = np.where(cause.values < 0, share, cause.rows_labelled(mode))
    share = np.where(upper < np.inf, share, 1.0)
    # Another mode's failure between two inspections was survived until the first of them.
    return lifetimes_of_kinds(
        {*kinds_of(data), RIGHT},
        np.tile(lower, 2),
        np.append(upper, np.full(len(upper), np.inf)),
        np.append(data.count * share, data.count * (1.0 - share)),
    )


def _defaults(model: Model, data: Any, of_all: bool = True) -> dict[str, dist.Distribution]:
    """Each part has those that it would have alone. `of_all` says that every unit follows it."""
    if not model.free:
        return {}
    origin, unit = map(float, _origin_and_unit(model, data))
    priors = {name: _default(model, name, origin, unit) for name in model.free}
    for prefix, part in named_parts(model).items():
        if isinstance(model, Competing):
            own = _defaults(part, _seen_by_mode(model, prefix.removesuffix("."), data), of_all)
        else:
            own = _defaults(part, data, False)
        priors |= {prefix + name: prior for name, prior in own.items()}
    if (placing := placing_parameter(model)) and isinstance(data, Lifetimes):
        assert isinstance(model, Family)
        priors[placing] = _among_the_data(model, data, priors[placing], of_all)
    return priors


def _for_regression(model: Model, data: Lifetimes, given: Mapping[str, Prior]) -> dict[str, Prior]:
    if cause := dependence(replaced(model, **dict.fromkeys(given, 0.0)), data):
        raise ValueError(f"there is no default prior, since {cause}; or give it a prior of its own")
    priors, pooled = {}, with_cause(plain(data), cause_of(data))
    for parameter, usual in _defaults(pooled_family(model), pooled).items():
        as_usual = parameter in model.free and not isinstance(usual, OnQuantile)
        for name, _ in coefficients_of(model, parameter):
            priors[name] = usual if as_usual else OnPredictor(usual)
    return {name: given.get(name, priors[name]) for name in model.free}


def priors_for(model: Model, data: Any, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """A prior for each free parameter: the user's, or else the default."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise TypeError(f"priors is a dict from parameter names to distributions, not {given!r}")
    require_known(model, given)
    given = {name: prior for name, prior in given.items() if not isinstance(prior, OnPredictor)}
    for name, prior in given.items():
        if name not in model.free:
            raise ValueError(f"{name} is fixed in {model!r}, so it takes no prior")
        if not isinstance(prior, dist.Distribution) or prior.shape() or prior.is_discrete:
            raise TypeError(
                f"the prior of {name} must be one continuous NumPyro distribution, not {prior!r}"
            )
        if isinstance(prior, OnQuantile) and name not in placing_parameters(model):
            raise ValueError(f"a prior on a quantile cannot stand for {name} of {model!r}")
    if relations_of(model):
        return _for_regression(model, data, given)
    return _defaults(model, data) | dict(given)


def is_improper(prior: Prior) -> bool:
    return isinstance(prior, (dist.ImproperUniform, dist.MaskedDistribution))


def can_draw(prior: dist.Distribution) -> bool:
    try:
        jax.eval_shape(lambda: prior.sample(jax.random.key(0)))
    except NotImplementedError:
        return False
    return not is_improper(prior)


def _shown(prior: dist.Distribution) -> str:
    name = type(prior).__name__.removesuffix("OnQuantile")
    arguments = {key: getattr(prior, key, None) for key in prior.arg_constraints}
    numbers = {
        k: f"{float(v):.4g}" for k, v in arguments.items() if v is not None and not np.ndim(v)
    }
    # NumPyro's wrappers, which truncate or transform another law, are all named so.
    if name.endswith("Distribution") and hasattr(prior, "base_dist"):
        parts = [_shown(prior.base_dist), *(f"{key}={value}" for key, value in numbers.items())]
        return f"{name.removesuffix('Distribution')}({', '.join(parts)})"
    return f"{name}({', '.join(numbers.values())})"


def describe(name: str, prior: Prior) -> str:
    if isinstance(prior, OnPredictor):
        parameter, has_formula, _ = name.partition(":")
        return describe(parameter, prior.usual) + " through its predictor" * bool(has_formula)
    if isinstance(prior, OnQuantile):
        name = f"the {100 * prior.p:.3g}% quantile (in place of {name})"
    return f"{name} ~ {_shown(prior)}"
