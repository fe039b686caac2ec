"""Which of several independent modes ends a life, given that it ends between two times."""

import jax
import jax.numpy as jnp

from lifelihood.models.distribution import Distribution
from lifelihood.models.means import landmarks
from lifelihood.numerics.logspace import log1mexp
from lifelihood.numerics.mixing import log_sum
from lifelihood.numerics.quadrature import TOLERANCE, log_integrals
from lifelihood.runtime.precision import Array

# Within this relative distance of a threshold, a time has too few digits to give the density.
_SLIVER = 1e-8
# The relative error of a log-probability.
_ROUNDING = 1e-14
# A log-probability above this is so near 0 that it may have underflowed.
_UNDERFLOW = -1e-290

# The modes, the two times, and the log-probability of a failure between them.
_Given = tuple[list[Distribution], Array, Array, Array]


def _sliver(corner: Array) -> tuple[Array, Array]:
    half = _SLIVER * jnp.abs(jax.lax.stop_gradient(jnp.where(jnp.isfinite(corner), corner, 0.0)))
    return corner - half, corner + half


def _log_density(law: Distribution, start: Array, end: Array, t: Array) -> Array:
    """The log-density, averaged over a sliver about each corner, where it may be infinite."""
    logs = law._on_line("_logpdf", t, -jnp.inf, -jnp.inf)
    if corners := law._corners():
        lows, highs = jnp.clip(jnp.array([*map(_sliver, corners)]), start, end).T
        before, after = law._log_above(jnp.stack([lows, highs]))
        averages = before + log1mexp(jnp.minimum(after - before, 0.0)) - jnp.log(highs - lows)
        for low, high, average in zip(lows, highs, averages, strict=True):
            logs = jnp.where((t > low) & (t < high), average, logs)
    return logs


def _log_integrands(given: _Given, t: Array) -> Array:
    """Each mode's density, times the chance that no other has struck."""
    laws, start, end, log_total = given
    lasting = [law._log_above(t) for law in laws]
    logs = jnp.stack(
        [
            _log_density(law, start, end, t) + sum(lasting[:i] + lasting[i + 1 :])
            for i, law in enumerate(laws)
        ]
    )
    # A formula may overflow far out. If any probability is lost by that, the total shows it.
    return jnp.where(logs < jnp.inf, logs - log_total, -jnp.inf)


def _limits(given: _Given) -> list[Array]:
    laws, start, end, _ = given
    return [start, end, 0.0, *(x for law in laws for c in law._corners() for x in _sliver(c))]


def log_shares_between(laws: list[Distribution], start: Array, end: Array) -> Array:
    """Each mode's log-probability. They are NaN unless they add up to that of any failure."""
    if all(law._is_positive() for law in laws):
        start = jnp.where(start > 0, start, 0.0)
    held, times = jax.lax.stop_gradient((laws, jnp.stack([start, end])))
    before, after = sum((law._log_above(times) for law in held), jnp.zeros(2))
    known = after - before < _UNDERFLOW
    log_total = jnp.where(known, before + log1mexp(after - before), before)
    marks = jnp.concatenate([landmarks(law) for law in laws])
    logs = log_integrals(_log_integrands, _limits, (laws, start, end, log_total), marks)
    total = log_sum(list(logs))
    allowed = TOLERANCE + _ROUNDING * jnp.abs(before) * (1 + 1 / (before - after))
    return (logs - total) * jnp.where(known & (jnp.abs(total) > allowed), jnp.nan, 1.0)
