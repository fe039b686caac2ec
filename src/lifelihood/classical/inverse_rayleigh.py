"""Estimators and measures of the inverse Rayleigh distribution (Gharraph, 1993)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy import special

from lifelihood.classical import _shared
from lifelihood.data import Lifetimes
from lifelihood.estimation.status import Reason
from lifelihood.models import InverseRayleigh
from lifelihood.models.families.gamma import gamma_quantile
from lifelihood.runtime.checks import one_of, probability, whole_number
from lifelihood.runtime.precision import Array, array_module, as_float64, float64, is_traced
from lifelihood.runtime.pytree import unchecked

__all__ = [
    "entropy",
    "from_geometric_mean",
    "from_harmonic_mean",
    "from_mean",
    "from_median",
    "from_mode",
    "interval",
    "mean_deviation",
    "measures",
    "mle",
    "moment",
    "parallel_prediction",
    "percentile_skewness",
    "plug_in_error",
    "quartile_deviation",
    "quartile_skewness",
]

_SCOPE = _shared.Scope(InverseRayleigh(), Lifetimes, "a complete sample", _shared.is_complete)


class Measures(NamedTuple):
    """The paper's five measures of location."""

    mean: Array
    harmonic_mean: Array
    geometric_mean: Array
    median: Array
    mode: Array


# Each measure is its constant over √theta.
_CONSTANTS = Measures(
    math.sqrt(math.pi),
    2 / math.sqrt(math.pi),
    math.exp(np.euler_gamma / 2),
    1 / math.sqrt(math.log(2)),
    math.sqrt(2 / 3),
)


def _median(times: Array, counts: Array) -> Array:
    ordered, middle = _shared.Ordered(times, counts), (jnp.sum(counts) - 1) / 2
    return 0.5 * (ordered[jnp.floor(middle)] + ordered[jnp.ceil(middle)])


def _half_sample_mode(times: Array, counts: Array) -> Array:
    """Keep the shortest half until three values or fewer remain (Bickel and Frühwirth, 2006)."""
    ordered = _shared.Ordered(times, counts)

    def shortest_half(window: tuple[Array, Array]) -> tuple[Array, Array]:
        first, size = window
        half = jnp.ceil(size / 2)
        starts = jnp.clip(ordered.reached - ordered.counts, first, first + size - half)
        return starts[jnp.argmin(ordered[starts + half - 1] - ordered[starts])], half

    whole = (jnp.zeros(()), jnp.nan_to_num(jnp.sum(counts), posinf=0.0))
    first, size = jax.lax.while_loop(lambda window: window[1] > 3, shortest_half, whole)
    low, middle, high = ordered[first + jnp.minimum(jnp.arange(3), size - 1)]
    lean = (high - middle) - (middle - low)
    nearer = jnp.select([(size < 3) | (lean > 0), lean < 0], [low, high], middle)
    return 0.5 * (middle + nearer)


def _matching(constant: float, sample_measure: Callable[[Array, Array], Array]) -> Callable:
    def kernel(data: Lifetimes) -> tuple[InverseRayleigh, int]:
        theta = (constant / sample_measure(data.upper, data.count)) ** 2
        return unchecked(InverseRayleigh, theta=theta), Reason.OK

    return kernel


_KERNELS = {
    "mle": _matching(1.0, lambda t, n: _shared.mean(t**-2, n) ** -0.5),
    "from_mean": _matching(_CONSTANTS.mean, _shared.mean),
    "from_harmonic_mean": _matching(
        _CONSTANTS.harmonic_mean, lambda t, n: 1 / _shared.mean(1 / t, n)
    ),
    "from_geometric_mean": _matching(
        _CONSTANTS.geometric_mean, lambda t, n: jnp.exp(_shared.mean(jnp.log(t), n))
    ),
    "from_median": _matching(_CONSTANTS.median, _median),
    "from_mode": _matching(_CONSTANTS.mode, _half_sample_mode),
}


def _estimate(name: str, data: Lifetimes, throw: bool) -> InverseRayleigh:
    return _shared.apply(f"inverse_rayleigh.{name}", _SCOPE, _KERNELS[name], data, throw=throw)


def mle(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The mean of t⁻², which is also the unbiased estimator of least variance.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.mle(data)
    InverseRayleigh(theta=0.688406)
    """
    return _estimate("mle", data, throw)


def from_mean(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The law whose mean is the sample's: the method of moments.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.from_mean(data)
    InverseRayleigh(theta=1.08706)
    """
    return _estimate("from_mean", data, throw)


def from_harmonic_mean(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The law whose harmonic mean is the sample's.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.from_harmonic_mean(data)
    InverseRayleigh(theta=0.737148)
    """
    return _estimate("from_harmonic_mean", data, throw)


def from_geometric_mean(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The law whose geometric mean is the sample's.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.from_geometric_mean(data)
    InverseRayleigh(theta=0.816747)
    """
    return _estimate("from_geometric_mean", data, throw)


def from_median(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The law whose median is the sample's.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.from_median(data)
    InverseRayleigh(theta=1.00187)
    """
    return _estimate("from_median", data, throw)


def from_mode(data: Lifetimes, throw: bool = True) -> InverseRayleigh:
    """The law whose mode is the half-sample mode. The paper defines no sample mode.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    InverseRayleigh
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> lh.classical.inverse_rayleigh.from_mode(data)
    InverseRayleigh(theta=0.504096)
    """
    return _estimate("from_mode", data, throw)


def _theta(model: InverseRayleigh, name: str) -> Array:
    _shared.require_instance(model, InverseRayleigh, name)
    return model.theta


def measures(model: InverseRayleigh) -> Measures:
    """The mean, harmonic mean, geometric mean, median and mode.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    Measures
        A named tuple of the five.

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.measures(law).mean:.4f}")
    1.7725
    """
    return Measures(*(constant * _theta(model, "measures") ** -0.5 for constant in _CONSTANTS))


@float64
def moment(model: InverseRayleigh, order: Array) -> Array:
    """E[T^order], which is infinite from order 2 on.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.
    order : float or array
        The power, which may be negative or a fraction.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.moment(law, -2):.4f}")
    1.0000
    """
    half = as_float64(order, "order") / 2
    finite = jnp.exp(gammaln(1 - half) - half * jnp.log(_theta(model, "moment")))
    return jnp.where(half >= 1, jnp.inf, finite)


def entropy(model: InverseRayleigh) -> Array:
    """Shannon's, in nats.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.entropy(law):.4f}")
    1.1727
    """
    theta = _theta(model, "entropy")
    return 1 + 1.5 * np.euler_gamma - math.log(2) - 0.5 * array_module(theta).log(theta)


def mean_deviation(model: InverseRayleigh) -> Array:
    """E|T − mean|. The variance is infinite.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.mean_deviation(law):.4f}")
    1.0721
    """
    return 2 * measures(model).mean * (math.exp(-1 / math.pi) - math.erfc(math.pi**-0.5))


def _quantiles(model: InverseRayleigh, tail: float) -> list[Array]:
    return [(-_theta(model, "a quantile") * math.log(p)) ** -0.5 for p in (tail, 0.5, 1 - tail)]


def quartile_deviation(model: InverseRayleigh) -> Array:
    """Half the distance between the quartiles.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.quartile_deviation(law):.4f}")
    0.5075
    """
    low, _, high = _quantiles(model, 0.25)
    return (high - low) / 2


def _skewness(model: InverseRayleigh, tail: float) -> Array:
    low, median, high = _quantiles(model, tail)
    return (high - 2 * median + low) / (high - low)


def quartile_skewness(model: InverseRayleigh) -> Array:
    """(Q3 − 2·Q2 + Q1)/(Q3 − Q1), the same for every theta.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.quartile_skewness(law):.4f}")
    0.3069
    """
    return _skewness(model, 0.25)


def percentile_skewness(model: InverseRayleigh) -> Array:
    """(P90 − 2·P50 + P10)/(P90 − P10), the same for every theta.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.

    Returns
    -------
    float or array

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.percentile_skewness(law):.4f}")
    0.5523
    """
    return _skewness(model, 0.1)


class PlugInError(NamedTuple):
    bias: Array
    variance: Array
    mse: Array


def plug_in_error(model: InverseRayleigh, n: int, measure: str = "mean") -> PlugInError:
    """The exact error of one of `measures` at the MLE from n failures.

    Parameters
    ----------
    model : InverseRayleigh
        The law, with its theta given.
    n : int
        The size of the complete sample.
    measure : str, default "mean"
        "mean", "harmonic_mean", "geometric_mean", "median" or "mode".

    Returns
    -------
    PlugInError
        A named tuple of `bias`, `variance` and `mse`.

    Examples
    --------
    >>> law = lh.InverseRayleigh(1.0)
    >>> print(f"{lh.classical.inverse_rayleigh.plug_in_error(law, 10).bias:.4f}")
    0.0701
    """
    value = getattr(measures(model), one_of(measure, "measure", Measures._fields))
    n = whole_number(n, "n", 1)
    first = math.sqrt(n) / special.poch(n - 0.5, 0.5)
    second = n / (n - 1) if n > 1 else math.inf
    bias, variance = value * (first - 1), value**2 * (second - first**2)
    return PlugInError(bias, variance, variance + bias**2)


def _interval(data: Lifetimes, tail: Array) -> tuple[tuple[Array, Array], int]:
    total = _KERNELS["mle"](data)[0].theta * data.size
    lower, upper = total / gamma_quantile(data.size, jnp.array([1 - tail, tail]))
    return (lower, upper), Reason.OK


def interval(data: Lifetimes, level: float = 0.95) -> tuple[Array, Array]:
    """Exact, equal-tailed bounds on theta: 2n·mle/theta is χ² with 2n degrees of freedom.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    tuple of two floats or arrays
        The lower and the upper bound.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([0.8, 1.1, 1.2, 1.9, 3.5])
    >>> print(np.round(lh.classical.inverse_rayleigh.interval(data), 3))
    [0.336 2.12 ]
    """
    tail = (1 - probability(level, "level")) / 2
    return _shared.apply("inverse_rayleigh.interval", _SCOPE, _interval, data, tail)


def parallel_prediction(life: Array, n: int, m: int, level: float = 0.95) -> tuple[Array, Array]:
    """Bounds on the life of a new parallel system of m, given that one of n lasted `life`.

    Parameters
    ----------
    life : float or array
        The life of the system that was seen.
    n : int
        The number of units in that system.
    m : int
        The number in the new one.
    level : float, default 0.95
        The chance that the bounds hold the new life.

    Returns
    -------
    tuple of two floats or arrays
        The lower and the upper bound.

    Examples
    --------
    >>> print(np.round(lh.classical.inverse_rayleigh.parallel_prediction(100.0, n=2, m=8), 1))
    [  32. 1249.]
    """
    life = as_float64(life, "life")
    if not is_traced(life) and not np.all((life > 0) & (life < np.inf)):
        raise ValueError(f"life must be positive and finite, not {life}")
    centre = life * math.sqrt(whole_number(m, "m", 1) / whole_number(n, "n", 1))
    # F(2, 2) has the quantile p/(1 − p).
    factor = math.sqrt((1 + probability(level, "level")) / (1 - level))
    return centre / factor, centre * factor
