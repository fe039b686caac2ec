"""The exponential life test with limited replacements (Cho, 2013)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from lifelihood.classical import _shared
from lifelihood.data import Replacements
from lifelihood.designs import ReplacementTest
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Exponential
from lifelihood.runtime.checks import probability
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import unchecked

__all__ = ["components", "exact_errors", "interval", "mle", "spares"]

_SCOPE = _shared.Scope(Exponential(), Replacements)


def _sides(mean: Array, failures: Array, limit: Array, power: int) -> tuple[Array, Array]:
    """Σ|d − r|^power · P(d)/P(r) over the possible counts d below r, and over those above it."""
    fewest = jnp.where(limit < jnp.inf, 1.0, 0.0)

    def extend(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, down, up, below, above = state
        down = jnp.where(failures - step >= fewest, down * (failures - step + 1) / mean, 0.0)
        up = jnp.where(failures + step <= limit, up * mean / (failures + step), 0.0)
        return step + 1, down, up, below + step**power * down, above + step**power * up

    def unfinished(state: tuple[Array, ...]) -> Array:
        # One side may grow without end; by then it has settled any comparison.
        total = state[3] + state[4]
        return (state[1] + state[2] > 1e-19 * total) & (total < 1e100)

    zero = jnp.zeros_like(mean * failures)
    return jax.lax.while_loop(unfinished, extend, (zero + 1, zero + 1, zero + 1, zero, zero))[3:]


def _limit(data: Replacements) -> Array:
    return jnp.inf if data.limit is None else data.limit


def _mle(data: Replacements) -> tuple[Exponential, Array]:
    failures, limit = data.failures, _limit(data)
    mean = failures
    if data.limit is not None:
        # Equation 2.8: Σ (r − d) mean^d/d! = 0. Its root lies between r − 1 and 3r + 3.
        def is_above(mean: Array) -> Array:
            below, above = _sides(mean, failures, limit, 1)
            return above > below

        root = _shared.bisect(is_above, failures - 1, 3 * failures + 3, 56)
        mean = jnp.where(limit < jnp.inf, root, failures)
    reason = first_reason(
        ((limit < jnp.inf) & (failures <= 1), Reason.TOO_FEW_REPLACED),
        (failures == 0, Reason.NO_FAILURES),
        (failures == limit, Reason.LIMIT_REACHED),
    )
    return unchecked(Exponential, scale=data.units * data.duration / mean), reason


def mle(data: Replacements, throw: bool = True) -> Exponential:
    """The root of the paper's likelihood equation. With a limit it needs 1 < failures < limit.

    Parameters
    ----------
    data : Replacements
        One test, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Exponential
        The estimated law.

    Examples
    --------
    >>> data = lh.Replacements(failures=4, units=10, duration=100.0, limit=8)
    >>> lh.classical.replacement.mle(data)
    Exponential(scale=246.255)
    """
    return _shared.apply("replacement.mle", _SCOPE, _mle, data, throw=throw, effort=256)


def components(failures: Array, duration: Array, limits: Array = None) -> Exponential:
    """Unlike components (section 2.2), each in one position with its own limit: a batch of MLEs.

    Parameters
    ----------
    failures : array
        Each component's number of failures.
    duration : float or array
        How long each was run.
    limits : array, optional
        The most that could be replaced, of each.

    Returns
    -------
    Exponential
        A batch, with a scale for each component.

    Examples
    --------
    >>> print(lh.classical.replacement.components([2, 5], 100.0).scale.round(1))
    [50. 20.]
    """
    return mle(Replacements(failures, 1, duration, limits))


def scale_bounds(data: Replacements, tail: Array) -> tuple[Array, Array]:
    """The mean lives at which so many failures, and so few, have probability `tail`."""
    failures, limit = data.failures, _limit(data)

    def is_above(log_mean: Array, so_many: Array) -> Array:
        below, above = _sides(jnp.exp(log_mean), failures, limit, 0)
        total = 1 + below + above
        return jnp.where(so_many, 1 + above > tail * total, 1 + below < tail * total)

    def mean(so_many: Array) -> Array:
        return jnp.exp(_shared.bisect(lambda x: is_above(x, so_many), -70.0, 70.0, 62))

    high, low = jax.vmap(mean)(jnp.array([False, True]))
    exposure = data.units * data.duration
    fewest = jnp.where(limit < jnp.inf, 1.0, 0.0)
    return (
        jnp.where(failures == limit, 0.0, exposure / high),
        jnp.where(failures == fewest, jnp.inf, exposure / low),
    )


def _interval(data: Replacements, tail: Array) -> tuple[tuple[Array, Array], Array]:
    impossible = (data.failures == 0) & (_limit(data) < jnp.inf)
    return scale_bounds(data, tail), first_reason((impossible, Reason.TOO_FEW_REPLACED))


def interval(data: Replacements, level: float = 0.95) -> tuple[Array, Array]:
    """Exact, equal-tailed bounds on the mean life. One end exists even where the MLE does not.

    Parameters
    ----------
    data : Replacements
        One test, or a batch of them.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    tuple of two floats or arrays
        The lower and the upper bound.

    Examples
    --------
    >>> data = lh.Replacements(failures=4, units=10, duration=100.0, limit=8)
    >>> print(np.round(lh.classical.replacement.interval(data), 1))
    [  68.4 1071.4]
    """
    tail = (1 - probability(level, "level")) / 2
    return _shared.apply("replacement.interval", _SCOPE, _interval, data, tail, effort=256)


class Error(NamedTuple):
    """An estimator's bias and MSE given that it exists, and the probability that it does."""

    bias: float
    mse: float
    exists: float


class Errors(NamedTuple):
    """`dmse` is the absolute difference of the two MSEs."""

    limited: Error
    unlimited: Error
    dmse: float


def _reach(mean: float) -> int:
    """Counts further than this from the most likely one have no weight in float64."""
    return int(10 * math.sqrt(mean) + 40)


def _error(scale: float, design: ReplacementTest, limit: int | None) -> Error:
    mean = float(design.units * design.duration / scale)
    fewest, most = (0, math.inf) if limit is None else (1, limit)
    peak = int(min(mean, most))
    counts = np.arange(max(fewest, peak - _reach(mean)), min(most, peak + _reach(mean)) + 1.0)
    log_chances = special.log_softmax(counts * math.log(mean) - special.gammaln(counts + 1))
    errors = mle(Replacements(counts, design.units, design.duration, limit)).scale - scale
    result = ~np.isnan(errors)
    if not result.any():
        return Error(math.nan, math.nan, 0.0)
    given = special.softmax(log_chances[result])
    exists = np.exp(log_chances[result]).sum()
    return Error(float(given @ errors[result]), float(given @ errors[result] ** 2), float(exists))


def _scale(truth: Exponential, name: str) -> float:
    _shared.require_instance(truth, Exponential, name)
    if truth.batch_shape:
        raise ValueError(f"{name} takes one distribution, not a batch")
    return float(truth.scale)


def exact_errors(truth: Exponential, design: ReplacementTest) -> Errors:
    """Both MLEs' errors, by summing over the number of failures. Each follows its own model.

    Parameters
    ----------
    truth : Exponential
        The true law, with its scale given.
    design : ReplacementTest
        The test, with its limit.

    Returns
    -------
    Errors
        A named tuple. `limited` and `unlimited` each have the `bias` and the `mse` given that the
        estimate exists, and the chance that it `exists`. `dmse` is the gap between the MSEs.

    Examples
    --------
    >>> design = lh.ReplacementTest(10, 1.0, limit=15)
    >>> errors = lh.classical.replacement.exact_errors(lh.Exponential(1.0), design)
    >>> print(f"{errors.limited.mse:.3f}")
    0.321
    """
    scale = _scale(truth, "exact_errors")
    _shared.require_instance(design, ReplacementTest, "exact_errors")
    limited, unlimited = _error(scale, design, design.limit), _error(scale, design, None)
    return Errors(limited, unlimited, abs(limited.mse - unlimited.mse))


class Spares(NamedTuple):
    """A stock of spares, the paper's rule of thumb, and the chance of running out under each."""

    stock: int
    chance_of_running_out: float
    rule_of_thumb: int
    rule_chance_of_running_out: float
    expected_failures: float


def spares(truth: Exponential, units: int, duration: float, tolerance: float = 0.01) -> Spares:
    """The fewest spares from which on the MLE's MSE is within `tolerance` of a vast stock's.

    The paper's rule is three times the expected failures below 10 of them, and twice from there.

    Parameters
    ----------
    truth : Exponential
        The true law, with its scale given.
    units : int
        The number of positions.
    duration : float
        The length of the test.
    tolerance : float, default 0.01
        As a share of a vast stock's MSE.

    Returns
    -------
    Spares
        A named tuple of the `stock`, the paper's `rule_of_thumb`, the chance of running out under
        each, and the `expected_failures`.

    Examples
    --------
    >>> lh.classical.replacement.spares(lh.Exponential(1.0), units=10, duration=1.0).stock
    23
    """
    scale, design = _scale(truth, "spares"), ReplacementTest(units, duration)
    probability(tolerance, "tolerance")
    mean = float(design.units * design.duration / scale)
    stock = int(mean) + _reach(mean)
    settled = _error(scale, design, stock).mse

    def suffices(limit: int) -> bool:
        return limit > 2 and abs(_error(scale, design, limit).mse / settled - 1) <= tolerance

    # Come down from above, since the MSE also passes through its final value at a small stock.
    stride = 2 ** int(math.log2(max(1.0, math.sqrt(mean) / 2)))
    while stride:
        while suffices(stock - stride):
            stock -= stride
        stride //= 2
    rule = math.ceil(round((3 if mean < 10 else 2) * mean, 9))
    return Spares(
        stock, float(special.pdtrc(stock, mean)), rule, float(special.pdtrc(rule, mean)), mean
    )
