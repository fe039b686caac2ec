"""The age at which it costs least to replace a unit before it fails (Barlow and Proschan, 1965).

Replacing at age t costs C(t) = (planned·S(t) + unplanned·F(t))/A(t) for each unit of time, in the
long run, where A(t) is the integral of S up to t. Never replacing costs unplanned/mean.
"""

import math
import numbers
from typing import Any, NamedTuple, overload

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.result import Fit, require_fit
from lifelihood.intervals.interval import interval
from lifelihood.intervals.result import Interval
from lifelihood.models import Distribution
from lifelihood.models.conditions import has_conditions
from lifelihood.models.interface import (
    corners_of,
    has_positive_support,
    log_survival,
    parameter_shape,
    require_values,
)
from lifelihood.models.means import landmarks, restricted_mean
from lifelihood.optimize.bisection import increasing_root
from lifelihood.prediction.age_bounds import held_to, models_in_region
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.pytree import differentiable_where, replaced
from lifelihood.runtime.usage import note_use

# The log-odds of failure of each part of the law at which the cost is scanned.
_SCAN = np.linspace(-32.0, 16.0, 97)
# More ages, evenly spread in log time, for humps that a user's family does not declare.
_FILL = np.linspace(0.0, 1.0, 64)
# How many of the scan's local minima are located exactly, and compared.
_CANDIDATES = 4
# Relative distances: how far the last search may leave its gap, and when two ages are the same.
_LEEWAY, _SAME_AGE = 1e-3, 1e-11
# A smaller saving than this share of the cost is none.
_LEAST_SAVING = 1e-6
# The scan starts far enough out for costs as unequal as this.
_LEAST_RATIO = 1e-9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class _Policy(NamedTuple):
    """The best age, inf if there is none, and the share of the cost that it saves."""

    age: Array
    saving: Array


class _Minimum(NamedTuple):
    """A local minimum of the cost, and the scanned ages on either side of it."""

    age: Array
    low: Array
    high: Array


def _served_between(law: Distribution, start: Array, end: Array) -> Array:
    """A(end) − A(start) by Gauss's rule, for ages that are close together."""
    half = (end - start)[..., None] / 2
    return (half * jnp.exp(log_survival(law, start[..., None] + half * (1 + _NODES)))) @ _WEIGHTS


def _cost_and_slope(
    law: Distribution, ratio: Array, age: Array, served: Array
) -> tuple[Array, Array]:
    """C(age) in unplanned costs, and a number with the sign of its slope. `served` is A(age)."""
    logsf = log_survival(law, age)
    failed, hazard = -jnp.expm1(logsf), jnp.exp(law._logpdf(age) - logsf)
    slope = (1 - ratio) * (hazard * served - failed) - ratio
    return (ratio + (1 - ratio) * failed) / served, jnp.where(logsf == -jnp.inf, 1.0, slope)


def _stationary_age(law: Distribution, ratio: Array, near: _Minimum, served: Array) -> Array:
    """Where the cost turns upward between `near.low` and `near.high`. `served` is A(near.age)."""

    def slope(age: Array) -> Array:
        early, late = age < near.low, age > near.high
        age = jnp.where(early | late, near.age, age)
        own = _cost_and_slope(law, ratio, age, served + _served_between(law, near.age, age))[1]
        return jnp.where(early, -1.0, jnp.where(late, 1.0, own))

    return increasing_root(slope, jnp.shape(served), True)


def _lowest_minimum(law: Distribution, ratio: Array) -> tuple[_Minimum, Array, Array]:
    """The lowest local minimum of the cost, whether there is any, and A at the last age scanned."""
    ages = landmarks(law, _SCAN)
    usable = jnp.isfinite(ages) & (ages > 0)
    first, last = jnp.min(jnp.where(usable, ages, jnp.inf)), jnp.max(jnp.where(usable, ages, 0.0))
    fill = jnp.exp((1 - _FILL) * jnp.log(first / 2) + _FILL * jnp.log(last))
    ages = jnp.sort(jnp.append(jnp.where(usable, ages, last), fill))
    served = jnp.cumsum(_served_between(law, jnp.append(0.0, ages[:-1]), ages))
    costs, slopes = _cost_and_slope(law, ratio, ages, served)
    turns = (slopes[:-1] < 0) & (slopes[1:] >= 0)
    gaps = jnp.argsort(jnp.where(turns, jnp.minimum(costs[:-1], costs[1:]), jnp.inf))[:_CANDIDATES]
    low, high = ages[gaps], ages[gaps + 1]
    age = _stationary_age(law, ratio, _Minimum(low, low, high), served[gaps])
    costs = _cost_and_slope(law, ratio, age, served[gaps] + _served_between(law, low, age))[0]
    best = jnp.argmin(jnp.where(turns[gaps], costs, jnp.inf))
    return _Minimum(age[best], low[best], high[best]), turns.any(), served[-1]


# Traced once, so that every search for bounds is seen to be the same program.
@jax.jit
def _best_policy(law: Distribution, ratio: Array) -> _Policy:
    """For one law. `ratio` is the planned cost over the unplanned one."""
    law = law if has_positive_support(law) else law.remaining(0.0)
    held, held_ratio = jax.lax.stop_gradient((law, ratio))
    (near, low, high), turns, least_mean = _lowest_minimum(held, held_ratio)
    # The scan only chooses the minimum. Its place rests on an integral whose error is known.
    low, high = jnp.minimum(low, near * (1 - _LEEWAY)), jnp.maximum(high, near * (1 + _LEEWAY))
    # If failures begin abruptly at a threshold, the least cost may be at that corner.
    corners = jnp.stack([jnp.inf, *corners_of(law)])
    corner = corners[jnp.argmin(jnp.abs(corners - near))]
    at_corner = jnp.abs(corner - near) <= _SAME_AGE * near
    smooth = differentiable_where(turns & ~at_corner, law)
    served = restricted_mean(smooth, near)
    root = _stationary_age(smooth, ratio, _Minimum(near, low, high), served)
    bracketed = (root > low * (1 + _SAME_AGE)) & (root < high * (1 - _SAME_AGE))
    age = jnp.where(at_corner, corner, jnp.where(bracketed, root, jnp.nan))

    cost = _cost_and_slope(held, held_ratio, near, jax.lax.stop_gradient(served))[0]
    # With an infinite mean life, running to failure costs nothing in the long run.
    mean = held.mean()
    saving = 1 - cost * mean
    never = (1 - cost * jnp.fmax(mean, least_mean) < _LEAST_SAVING) | (ratio >= 1)
    never |= ~turns & ~jnp.isnan(mean)
    age = jnp.where(jnp.isnan(saving), jnp.nan, age)
    return _Policy(jnp.where(never, jnp.inf, age), jnp.where(never, 0.0, saving))


def _policy(law: Distribution, ratio: float) -> _Policy:
    shape = parameter_shape(law)
    xp: Any = jnp if is_traced(law) else np
    spread = jax.tree.map(lambda leaf: xp.broadcast_to(leaf, shape), law)
    return map_samples(
        _best_policy, spread, shape, ratio, width=len(_SCAN) * len(_NODES), large=True
    )


def _ratio(planned: Any, unplanned: Any) -> float:
    for name, cost in (("planned", planned), ("unplanned", unplanned)):
        if not (isinstance(cost, numbers.Real) and 0 < float(cost) < math.inf):
            raise ValueError(f"{name} is a cost, and must be a positive number, not {cost!r}")
    if planned / unplanned < _LEAST_RATIO:
        raise ValueError(f"planned must be at least {_LEAST_RATIO:g} of unplanned")
    return float(planned / unplanned)


def _verdict(bounds: Interval, saving: Array, ratio: float) -> list[str]:
    if np.ndim(bounds.estimate):
        return ["an age of inf means that replacing before failure never pays"]
    if ratio >= 1:
        return ["replacing before failure never pays, since it costs no less than a failure"]
    if np.isnan(bounds.estimate):
        return ["the cost could not be integrated accurately enough to find the best age"]
    if bounds.estimate == np.inf:
        may = ", though the data allow that it does" * bool(bounds.lower < np.inf)
        return [f"under the fitted model, replacing before failure never pays{may}"]
    notes = [f"under the fitted model, it costs {100 * saving:.3g}% less than running to failure"]
    if bounds.upper == np.inf and bounds.side != "lower":
        notes.append("the data also allow that replacing before failure never pays")
    return notes


@overload
def replacement_age(fit: Distribution, planned: float, unplanned: float) -> Array: ...
@overload
def replacement_age(
    fit: Fit,
    planned: float,
    unplanned: float,
    level: float = ...,
    method: str = ...,
    side: str = ...,
    at: Any = ...,
    **options: Any,
) -> Interval: ...
def replacement_age(
    fit: Fit | Distribution,
    planned: float,
    unplanned: float,
    level: float = 0.95,
    method: str = "profile",
    side: str = "two-sided",
    at: Any = None,
    **options: Any,
) -> Interval | Array:
    """The age of preventive replacement that costs least in the long run, with bounds.

    Parameters
    ----------
    fit : Fit or distribution
        Given a distribution, it returns the age alone. So it can be the target of a study or a
        posterior: `lambda m: lh.replacement_age(m, 1, 10)`.
    planned : float
        The cost of replacing a working unit.
    unplanned : float
        The whole cost of a failure.
    level : float, default 0.95
        The confidence level.
    method : str, default "profile"
        As for `lh.interval`, but not "wald", since the age may be infinite.
    side : {"two-sided", "lower", "upper"}, default "two-sided"
        Which bounds to give.
    at : dict or DataFrame, optional
        For a regression, the condition, such as {"temp": 40}, or a table of them.
    **options
        Further arguments of `lh.interval`.

    Returns
    -------
    Interval, or for a distribution a number
        If replacing never pays, the age is inf, and a note says so.

    Examples
    --------
    >>> print(f"{lh.replacement_age(lh.Weibull(1000.0, 3.0), planned=1, unplanned=10):.0f}")
    382
    """
    note_use("replacement_age")
    ratio = _ratio(planned, unplanned)
    if isinstance(fit, Distribution):
        require_values(fit, "replacement_age")
        return _policy(fit, ratio).age
    require_fit(fit, "replacement_age")
    if method == "wald":
        raise ValueError("a standard error cannot bound an age that may be infinite; use profile")
    if not hasattr(fit.model, "positive_support"):
        raise TypeError(f"replacement_age is for single lifetimes, not for a fit of {fit.model!r}")
    if at is None and has_conditions(fit.model):
        raise ValueError("under a regression the age depends on the condition; give it with at=")

    def age(law: Distribution) -> Array:
        return _best_policy(law, ratio).age

    age.__name__ = "replacement age"
    bounds = interval(fit, age, level, method, side, at=at, **options)
    saving = np.nan
    if not np.ndim(bounds.estimate):
        models: Any = models_in_region(fit, level, side)
        policies = _policy(models if at is None else models.at(at), ratio)
        bounds, saving = held_to(bounds, policies.age), policies.saving[0]
    return replaced(bounds, notes=(*_verdict(bounds, saving, ratio), *bounds.notes))
