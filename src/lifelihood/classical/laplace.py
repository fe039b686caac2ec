"""The Laplace scale under Type-II censoring, with the location known (Kang)."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import special

from lifelihood.classical import _shared
from lifelihood.data import DataError, Lifetimes
from lifelihood.data.base import row_count
from lifelihood.data.censoring import (
    EXACT,
    LEFT,
    RIGHT,
    failure_range,
    given_counts,
    is_type2,
    kinds_of,
    rows_of_kind,
    trimmed_counts,
    units_of_kind,
)
from lifelihood.designs import Complete, TypeII
from lifelihood.estimation.status import Reason
from lifelihood.models import Laplace
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, array_module, as_float64, is_traced
from lifelihood.runtime.pytree import unchecked

__all__ = [
    "amle",
    "asymptotic_variance",
    "blue",
    "blue_variance",
    "order_moments",
    "ouae",
    "ouae_variance",
]

_SCOPE = _shared.Scope(
    Laplace(),
    Lifetimes,
    "Type-II censoring (only at the first and last failures)",
    is_type2,
)
_LARGEST_N = 2000


def _tangent(outside: Array, n: Array, at_half: bool) -> tuple[Array, Array]:
    """The paper's (α, β) for `outside` units censored on the left, and by symmetry its (γ, δ)."""
    xp = array_module((outside, n))
    p = (outside + 1) / (n + 1)
    q, curved = 1 - p, p >= 0.5 if at_half else p > 0.5
    return xp.where(curved, q / p * (1 - xp.log(2 * q) / p), 1.0), xp.where(curved, q / p**2, 0.0)


def _fitted(loc: Array, scale: Array) -> tuple[Laplace, Array]:
    reason = jnp.where(scale > 0, Reason.OK, Reason.NOT_POSITIVE)
    return unchecked(Laplace, loc=loc, scale=scale), reason


def _amle(data: Lifetimes, loc: Array) -> tuple[Laplace, Array]:
    seen, left, right = (units_of_kind(data, kind) for kind in (EXACT, LEFT, RIGHT))
    first, last = (end - loc for end in failure_range(data))
    distance = jnp.sum(
        jnp.where(rows_of_kind(data, EXACT), data.count * jnp.abs(data.lower - loc), 0.0)
    )
    alpha, beta = _tangent(left, seen + left + right, at_half=True)
    gamma, delta = _tangent(right, seen + left + right, at_half=False)
    above, below = first >= 0, last <= 0
    b = (
        distance
        + right * last * jnp.where(below, gamma, 1.0)
        - left * first * jnp.where(above, alpha, 1.0)
    )
    root_c = jnp.where(above, jnp.sqrt(left * beta) * first, below * jnp.sqrt(right * delta) * last)
    model, reason = _fitted(loc, (b + jnp.hypot(b, 2 * jnp.sqrt(seen) * root_c)) / (2 * seen))
    return model, jnp.where((first == 0) & (last == 0), Reason.NO_SPREAD, reason)


def _location(loc: Array) -> Array:
    loc = as_float64(loc, "loc")
    if np.ndim(loc) or not (is_traced(loc) or np.isfinite(loc)):
        raise ValueError(f"loc must be one finite number, not {loc}")
    return loc


def amle(data: Lifetimes, loc: float = 0.0, throw: bool = True) -> Laplace:
    """The approximate MLE. It is the exact one when the failures lie on both sides of `loc`.

    Parameters
    ----------
    data : Lifetimes
        A Type-II censored or complete sample, or a batch of them.
    loc : float, default 0.0
        The known location.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Laplace
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.type2([-1.4, -0.3, 0.2, 0.9], left=1, right=1)
    >>> lh.classical.laplace.amle(data)
    Laplace(loc=0, scale=1.275)
    """
    return _shared.apply("laplace.amle", _SCOPE, _amle, data, _location(loc), throw=throw)


class Moments(NamedTuple):
    """Means and covariances of n order statistics, smallest first."""

    mean: np.ndarray
    cov: np.ndarray


@functools.lru_cache(maxsize=64)
def _order_moments(n: int, absolute: bool) -> Moments:
    """Given how many are negative, each side is an exponential sample. No term changes sign."""
    sizes = np.arange(n + 1)
    log_ways = special.gammaln(n + 1) - special.gammaln(sizes + 1) - special.gammaln(n - sizes + 1)
    chances = special.softmax(log_ways)
    means, cov = np.empty((n + 1, n)), np.zeros((n, n))
    for negatives, chance in enumerate(chances):
        for size, sign in ((negatives, -1), (n - negatives, 1)):
            spacings = 1.0 / np.arange(size, 0, -1)
            side = slice(0, negatives) if sign < 0 else slice(negatives, n)
            means[negatives, side] = np.cumsum(spacings)[::sign] * (1 if absolute else sign)
            if chance > 1e-30:
                variances = np.cumsum(spacings**2)[::sign]
                cov[side, side] += chance * np.minimum.outer(variances, variances)
    mean = chances @ means
    return Moments(mean, cov + (means - mean).T * chances @ (means - mean))


def order_moments(n: int, absolute: bool = False) -> Moments:
    """Exact moments of the standard Laplace order statistics, or of their absolute values.

    Parameters
    ----------
    n : int
        The size of the sample.
    absolute : bool, default False
        Whether the moments are those of the absolute values.

    Returns
    -------
    Moments
        A named tuple of the `mean` and the `cov` of the n, smallest first.

    Examples
    --------
    >>> print(lh.classical.laplace.order_moments(2).mean.round(4))
    [-0.75  0.75]
    """
    if whole_number(n, "n", 1) > _LARGEST_N:
        raise ValueError(f"order statistics' moments are limited to n = {_LARGEST_N}, not {n}")
    return Moments(*(np.array(part) for part in _order_moments(int(n), absolute)))


def _type2(design: TypeII | Complete) -> TypeII:
    if isinstance(design, Complete):
        return TypeII(design.n)
    _shared.require_instance(design, TypeII, "the Laplace paper's variance")
    return design


def _least_squares(design: TypeII, absolute: bool) -> tuple[np.ndarray, float]:
    """The weights of the best unbiased combination, and its variance."""
    mean, cov = order_moments(design.n, absolute)
    seen = slice(design.left, design.n - design.right)
    if not absolute and design.left == design.right == (design.n - 1) / 2:
        raise DataError("the median alone has mean 0 at any scale, so there is no BLUE; use ouae")
    weights = np.linalg.solve(cov[seen, seen], mean[seen])
    variance = 1.0 / (weights @ mean[seen])
    return weights * variance, float(variance)


def blue_variance(design: TypeII | Complete) -> float:
    """The exact variance of `blue`, over scale².

    Parameters
    ----------
    design : TypeII or Complete
        The size of the sample, and how many are censored at each end.

    Returns
    -------
    float

    Examples
    --------
    >>> round(lh.classical.laplace.blue_variance(lh.Complete(10)), 4)
    0.1062
    """
    return _least_squares(_type2(design), False)[1]


def ouae_variance(design: TypeII | Complete) -> float:
    """The exact variance of `ouae`, over scale².

    Parameters
    ----------
    design : TypeII or Complete
        The size of the sample, and how many are censored at each end.

    Returns
    -------
    float

    Examples
    --------
    >>> round(lh.classical.laplace.ouae_variance(lh.Complete(10)), 4)
    0.1
    """
    return _least_squares(_type2(design), True)[1]


def asymptotic_variance(design: TypeII | Complete) -> float:
    """The AMLE's, over scale²: 1/D of section 3, in the case that the design favours.

    Parameters
    ----------
    design : TypeII or Complete
        The size of the sample, and how many are censored at each end.

    Returns
    -------
    float

    Examples
    --------
    >>> round(lh.classical.laplace.asymptotic_variance(lh.Complete(10)), 4)
    0.1
    """
    design = _type2(design)
    n, left, right = design.n, design.left, design.right
    mean, cov = order_moments(n)
    distance = order_moments(n, absolute=True).mean[left : n - right].sum()
    information = 2 * distance - (n - left - right)
    for outside, at_half in ((left, True), (right, False)):
        # By symmetry the right end is a left end too.
        intercept, slope = _tangent(outside, n, at_half)
        square = cov[outside, outside] + mean[outside] ** 2
        information += outside * (3 * slope * square - 2 * intercept * mean[outside])
    return float(1 / information)


def _design_of(name: str, data: Lifetimes) -> TypeII:
    """The weights depend on the design, so it must be known before tracing."""
    _shared.require_type(name, _SCOPE, data)
    if (trimmed := trimmed_counts(data)) is not None:
        left, right = trimmed
        return TypeII(row_count(data) + left + right - (left > 0) - (right > 0), left, right)
    if is_traced(data):
        if given_counts(data) is None and kinds_of(data) == {EXACT}:
            return TypeII(row_count(data))
        raise DataError(
            f"{name} was derived for {_SCOPE.needs}. Under a JAX transform, build the data with "
            "Lifetimes.type2 and plain integers for left and right"
        )
    amle(data, throw=False)  # refuses any other kind of censoring
    sizes = np.stack(
        [data.size, units_of_kind(data, LEFT), units_of_kind(data, RIGHT)], axis=-1
    ).reshape(-1, 3)
    sizes = sizes[~np.isnan(data.lower + np.sign(data.upper)).any(axis=-1).ravel()]
    if len(np.unique(sizes, axis=0)) > 1:
        raise DataError(f"{name} needs every sample of a batch to come from one design")
    return TypeII(*sizes[0])


def _combination(
    data: Lifetimes, loc: Array, weights: Array, absolute: Array
) -> tuple[Laplace, Array]:
    ordered = _shared.Ordered(data.lower - loc, data.count * rows_of_kind(data, EXACT))
    values = ordered[jnp.arange(len(weights))]
    return _fitted(loc, weights @ jnp.where(absolute, jnp.abs(values), values))


def _linear(name: str, absolute: bool, data: Lifetimes, loc: float, throw: bool) -> Laplace:
    weights, _ = _least_squares(_design_of(name, data), absolute)
    shared = (_location(loc), weights, absolute)
    return _shared.apply(name, _SCOPE, _combination, data, *shared, throw=throw)


def blue(data: Lifetimes, loc: float = 0.0, throw: bool = True) -> Laplace:
    """The best linear unbiased estimator. A negative value counts as no estimate.

    Parameters
    ----------
    data : Lifetimes
        A Type-II censored or complete sample, or a batch of them.
    loc : float, default 0.0
        The known location.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Laplace
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.type2([-1.4, -0.3, 0.2, 0.9], left=1, right=1)
    >>> lh.classical.laplace.blue(data)
    Laplace(loc=0, scale=1.50217)
    """
    return _linear("laplace.blue", False, data, loc, throw)


def ouae(data: Lifetimes, loc: float = 0.0, throw: bool = True) -> Laplace:
    """The optimum unbiased absolute estimator: the BLUE on the distances from `loc`.

    Parameters
    ----------
    data : Lifetimes
        A Type-II censored or complete sample, or a batch of them.
    loc : float, default 0.0
        The known location.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Laplace
        The estimated law.

    Examples
    --------
    >>> data = lh.Lifetimes.type2([-1.4, -0.3, 0.2, 0.9], left=1, right=1)
    >>> lh.classical.laplace.ouae(data)
    Laplace(loc=0, scale=1.27739)
    """
    return _linear("laplace.ouae", True, data, loc, throw)
