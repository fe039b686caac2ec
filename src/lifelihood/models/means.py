"""Mean lives, as areas under the survival curve."""

from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics.logspace import LOG_HALF
from lifelihood.numerics.quadrature import REACH, TOLERANCE, log_integrals
from lifelihood.optimize.bisection import increasing_root
from lifelihood.runtime.precision import Array

# The log-odds of failure at which the quadrature first looks at each part of a law.
_LOG_ODDS = np.array([-25.0, -8.0, -1.5, 1.5, 6.0, 25.0])
# A tail's power is measured over two steps of this size in log time, back from its far end.
_TAIL_STEP = 5.0
# A tail is also looked at this share of the way back from its far end.
_NEAR_END = 1e-3
# Two measurements of the power that differ by less than this show a power law.
_SAME_POWER = 1e-3
# A power within rounding of 1 is 1.
_ROUNDING = 1e-10


class Curve(Protocol):
    """What the quadrature asks of a distribution, whose methods say what each of these is."""

    def _is_positive(self) -> bool: ...
    def _log_below(self, t: Array) -> Array: ...
    def _log_above(self, t: Array) -> Array: ...
    def _invert(self, logcdf: Array, logsf: Array) -> Array: ...
    def _corners(self) -> list[Array]: ...
    def _part_quantiles(self, logcdf: Array, logsf: Array) -> list[Array]: ...


def landmarks(law: Curve, log_odds: np.ndarray = _LOG_ODDS) -> Array:
    """Times that bracket every hump of one law: each part's quantiles at these log-odds."""
    logs = -np.logaddexp(0.0, -log_odds), -np.logaddexp(0.0, log_odds)
    return jnp.concatenate(jax.lax.stop_gradient(law)._part_quantiles(*logs))


def _log_tails(law: Curve, centre: Array, t: Array) -> Array:
    """log S(t) above the centre, and log F(t) below it."""
    if law._is_positive():
        return law._log_above(t)
    return jnp.where(t >= centre, law._log_above(t), law._log_below(t))


def _far_tails(law: Curve, centre: Array, sides: np.ndarray) -> tuple[Array, Array, Array]:
    """How far each tail can be followed, the log-area that is left there, and if it is infinite.

    A formula may overflow or round to 0 well before the floats run out. A tail that still goes as
    t to a power of −1 or more when it does so has an infinite area.
    """

    def is_lost(distance: Array) -> Array:
        seen = _log_tails(law, centre, centre + sides * distance) > -jnp.inf
        return jnp.where(seen & (distance < np.exp(REACH)), -1.0, 1.0)

    reach = increasing_root(is_lost, sides.shape, True)
    shares = np.array([1 - _ROUNDING, 1 - _NEAR_END, *np.exp(-_TAIL_STEP * np.arange(1, 4))])
    distances = reach * shares[:, None]
    last, near, *log_areas = _log_tails(law, centre, centre + sides * distances) + jnp.log(
        distances
    )
    # A tail that plunges at its last point has really ended, as at a threshold.
    ended = ~(last > near + LOG_HALF)
    # The last point may have no digits left, so the power is measured short of it.
    outer, inner = ((log_areas[i] - log_areas[i + 1]) / _TAIL_STEP for i in (0, 1))
    endless = ~ended & (outer > -_ROUNDING) & (outer > inner - _SAME_POWER)
    # Where t·S(t) decays slowly in log t, the area beyond is many times its height.
    log_left = last - jnp.log(jnp.clip(jnp.abs(outer), _ROUNDING, 1.0))
    return reach, jnp.where(ended, -jnp.inf, log_left), endless


def mean_by_quadrature(law: Curve) -> Array:
    """The mean of one law: inf if a tail is too heavy for one, and NaN if it cannot be told."""
    held = jax.lax.stop_gradient(law)
    if law._is_positive():
        centre, sides = jnp.zeros(()), np.array([1.0])
    else:
        median = held._invert(jnp.asarray(LOG_HALF), jnp.asarray(LOG_HALF))
        centre, sides = jnp.where(jnp.isfinite(median), median, 0.0), np.array([1.0, -1.0])
    reach, log_left, endless = _far_tails(held, centre, sides)
    # Nothing is gained by refining an area that is known to be infinite.
    reach = jnp.where(endless.any(), 0.0, reach)
    Given = tuple[Curve, Array, list[Array]]

    def log_integrands(given: Given, t: Array) -> Array:
        law, centre, reach = given
        distance = sides[:, None] * (t - centre)
        inside = (distance >= 0) & (distance < jnp.stack(reach)[:, None])
        return jnp.where(inside, _log_tails(law, centre, t), -jnp.inf)

    def limits(given: Given) -> list[Array]:
        law, centre, _ = given
        return [0.0 if law._is_positive() else -jnp.inf, jnp.inf, centre, *law._corners()]

    logs = log_integrals(log_integrands, limits, (law, centre, list(reach)), landmarks(law))
    finished = ~jnp.any(log_left > jnp.max(logs) + np.log(TOLERANCE))
    mean = (centre + sides @ jnp.exp(logs)) * jnp.where(finished, 1.0, jnp.nan)
    mean = jnp.where(endless.any(), jnp.sum(jnp.where(endless, sides * np.inf, 0.0)), mean)
    return jnp.where(jnp.isnan(sum(jax.tree.leaves(held))), jnp.nan, mean)


def restricted_mean(law: Curve, age: Array) -> Array:
    """The mean of the lesser of this age and a life, for one law of positive lives."""
    logs = log_integrals(
        lambda given, t: given[0]._log_above(t)[None],
        lambda given: [0.0, given[1], *given[0]._corners()],
        (law, age),
        landmarks(law),
    )
    return jnp.exp(logs[0])
