"""The age at which it costs least to replace a unit before it fails (Barlow and Proschan, 1965).

Replacing at age t costs C(t) = (planned·S(t) + unplanned·F(t))/A(t) for each unit of time, in the
long run, where A(t) is the integral of S up to t. Never replacing costs unplanned/mean.
"""

import math
import numbers
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.result import Fit, require_fit
from lifelihood.intervals.interval import interval
from lifelihood.intervals.result import Interval
from lifelihood.models import Distribution
from lifelihood.models.interface import (
    has_positive_support,
    log_probabilities,
    log_survival,
    parameter_shape,
    require_values,
    time_at,
)
from lifelihood.models.regression import relations_of
from lifelihood.numerics.quadrature import tanh_sinh
from lifelihood.numerics.roots import increasing_root
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.pytree import replaced

# The log-odds of failure at which the cost is first scanned.
_SCAN = np.linspace(-32.0, 16.0, 193)
# A smaller saving than this share of the cost is none.
_LEAST_SAVING = 1e-6
# The scan starts far enough out for costs as unequal as this.
_LEAST_RATIO = 1e-9
_LOG_NODES, _, _WEIGHTS = tanh_sinh(step=1 / 20, reach=3.2)
_NODES = np.exp(_LOG_NODES)


class _Policy(NamedTuple):
    """The best age, inf if there is none, and the share of the cost that it saves."""

    age: Array
    saving: Array


def _served(law: Distribution, age: Array) -> Array:
    """A(age): the mean time in service."""
    return age * jnp.sum(_WEIGHTS * jnp.exp(log_survival(law, age * _NODES)))


# Traced once, so that every search for bounds is seen to be the same program.
@jax.jit
def _best_policy(law: Distribution, ratio: Array) -> _Policy:
    """For one law. `ratio` is the planned cost over the unplanned one."""
    law = law if has_positive_support(law) else law.remaining(0.0)
    held = jax.lax.stop_gradient(law)
    logcdf, logsf = -np.logaddexp(0, -_SCAN), -np.logaddexp(0, _SCAN)
    ages, surviving = time_at(held, logcdf, logsf), np.exp(logsf)
    pieces = jnp.diff(ages) * (surviving[1:] + surviving[:-1]) / 2
    costs = (1 - (1 - ratio) * surviving) / jnp.cumsum(jnp.append(ages[0], pieces))
    best = jnp.argmin(jnp.where(jnp.isfinite(ages) & (ages > 0), costs, jnp.inf))
    low, high = (ages[jnp.clip(best + step, 0, len(_SCAN) - 1)] for step in (-2, 2))

    def slope(age: Array) -> Array:
        """Has the sign of C's slope, between `low` and `high`."""
        inner = jnp.where((age < low) | (age > high), ages[best], age)
        logcdf, logsf = log_probabilities(law, inner)
        hazard = jnp.exp(law._logpdf(inner) - logsf)
        found = (1 - ratio) * (hazard * _served(law, inner) - jnp.exp(logcdf)) - ratio
        return jnp.select([age < low, age > high], [-1.0, 1.0], found)

    # If failures begin abruptly at a threshold, the least cost is at that corner.
    corner = slope(low) > 0
    age = jnp.where(corner, time_at(law, logcdf[0], logsf[0]), increasing_root(slope, (), True))
    at = jax.lax.stop_gradient(age)
    cost = (1 - (1 - ratio) * jnp.exp(log_survival(held, at))) / _served(held, at)
    # With an infinite mean life, running to failure costs nothing in the long run.
    saving = jnp.where((mean := held.mean()) == jnp.inf, -jnp.inf, 1 - cost * mean)
    never = (saving < _LEAST_SAVING) | (ratio >= 1)
    age = jnp.where(jnp.isnan(saving), jnp.nan, age)
    return _Policy(jnp.where(never, jnp.inf, age), jnp.where(never, 0.0, saving))


def _policy(law: Distribution, ratio: float) -> _Policy:
    shape = parameter_shape(law)
    xp: Any = jnp if is_traced(law) else np
    spread = jax.tree.map(lambda leaf: xp.broadcast_to(leaf, shape), law)
    return map_samples(_best_policy, spread, shape, ratio, width=len(_SCAN), large=True)


def _ratio(planned: Any, unplanned: Any) -> float:
    for name, cost in (("planned", planned), ("unplanned", unplanned)):
        if not (isinstance(cost, numbers.Real) and 0 < float(cost) < math.inf):
            raise ValueError(f"{name} is a cost, and must be a positive number, not {cost!r}")
    if planned / unplanned < _LEAST_RATIO:
        raise ValueError(f"planned must be at least {_LEAST_RATIO:g} of unplanned")
    return float(planned / unplanned)


def _verdict(found: Interval, saving: Array, ratio: float) -> list[str]:
    if np.ndim(found.estimate):
        return ["an age of inf means that replacing before failure never pays"]
    if ratio >= 1:
        return ["replacing before failure never pays, since it costs no less than a failure"]
    if found.estimate == np.inf:
        may = ", though the data allow that it does" * bool(found.lower < np.inf)
        return [f"under the fitted model, replacing before failure never pays{may}"]
    notes = [f"under the fitted model, it costs {100 * saving:.3g}% less than running to failure"]
    if found.upper == np.inf and found.side != "lower":
        notes.append("the data also allow that replacing before failure never pays")
    return notes


def replacement_age(
    fit: Fit | Distribution,
    planned: float,
    unplanned: float,
    level: float = 0.95,
    method: str = "profile",
    side: str = "two-sided",
    at: Any = None,
    **options: Any,
) -> Any:
    """The age of preventive replacement that costs least in the long run, with bounds.

    `planned` is the cost of replacing a working unit, and `unplanned` the whole cost of a failure.
    If replacing never pays the age is inf, and a note says so. The other arguments are those of
    `lh.interval`.

    Given a distribution in place of a fit, it returns the age alone. So it can be the target of a
    study or a posterior: `lambda m: lh.replacement_age(m, 1, 10)`.
    """
    ratio = _ratio(planned, unplanned)
    if isinstance(fit, Distribution):
        require_values(fit, "replacement_age")
        return _policy(fit, ratio).age
    require_fit(fit, "replacement_age")
    if method == "wald":
        raise ValueError("a standard error cannot bound an age that may be infinite; use profile")
    if not hasattr(fit.model, "positive_support"):
        raise TypeError(f"replacement_age is for single lifetimes, not for a fit of {fit.model!r}")
    if at is None and relations_of(fit.model):
        raise ValueError("under a regression the age depends on the condition; give it with at=")

    def age(law: Distribution) -> Array:
        return _best_policy(law, ratio).age

    age.__name__ = "replacement age"
    found = interval(fit, age, level, method, side, at=at, **options)
    law = fit.model if at is None else fit.model.at(at)
    saving = np.nan if np.ndim(found.estimate) else _policy(law, ratio).saving
    return replaced(found, notes=(*_verdict(found, saving, ratio), *found.notes))
