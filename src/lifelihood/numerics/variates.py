"""Binomial, Poisson and gamma draws, right at any size and the same under any flag of JAX's."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtri

from lifelihood.numerics.random import fold_in, random_words, uniforms_at
from lifelihood.runtime.precision import Array

# Hörmann's transformed rejection holds from this mean on.
_REJECTION_MEAN = 10.0
# Up to this mean a Poisson draw is that of `jax.random.poisson`, whose float32 fails far above it.
SINGLE_PRECISION_MEAN = 1e4
# Below the rejection mean, a count beyond this has a chance under 1e-50.
_LONGEST_SEARCH = 100
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_SMALL_REMAINDERS = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_TWO_PI for k in range(32)]
)


def _stirling_remainder(k: Array) -> Array:
    """log k! less (k + ½)·log(k + 1) − (k + 1) + ½·log 2π."""
    last, square = len(_SMALL_REMAINDERS) - 1, (k + 1) ** 2
    series = (1 / 12 - (1 / 360 - 1 / 1260 / square) / square) / (k + 1)
    tabled = jnp.asarray(_SMALL_REMAINDERS)[jnp.clip(k, 0, last).astype(jnp.int32)]
    return jnp.where(k > last, series, tabled)


def _first_accepted(propose: Callable[[Array], tuple[Array, Array]], shape: tuple) -> Array:
    """Elementwise rejection: `propose(attempt)` gives candidates and whether each is accepted."""

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        number, kept, done = state
        candidate, accepted = propose(number)
        return number + 1, jnp.where(done, kept, candidate), done | accepted

    start = (jnp.uint32(0), jnp.zeros(shape), jnp.zeros(shape, bool))
    return jax.lax.while_loop(lambda state: ~jnp.all(state[2]), attempt, start)[1]


def _uniform_pair(key: Array, attempt: Array, shape: tuple) -> tuple[Array, Array]:
    places = jnp.arange(math.prod(shape)).reshape(shape)
    return uniforms_at(key, 2 * attempt + 1, places), uniforms_at(key, 2 * attempt + 2, places)


def _binomial_by_search(u: Array, n: Array, p: Array) -> Array:
    """Inversion: take the probabilities of 0, 1, 2 and so on from u until it is spent."""

    def unspent(state: tuple[Array, Array, Array]) -> Array:
        k, mass, left = state
        return (left > mass) & (k < jnp.minimum(n, _LONGEST_SEARCH))

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (k, mass, left), going = state, unspent(state)
        after = (k + 1, mass * (n - k) / (k + 1) * p / (1 - p), left - mass)
        return jax.tree.map(lambda new, old: jnp.where(going, new, old), after, state)

    start = (jnp.zeros(n.shape), jnp.exp(n * jnp.log1p(-p)), u)
    return jax.lax.while_loop(lambda state: jnp.any(unspent(state)), step, start)[0]


def binomial(key: Array, n: Array, p: Array) -> Array:
    """Binomial counts, as floats: by inversion, or for larger means by Hörmann's (1993) BTRS.

    Both rise with one and the same uniform, so with a common key a count moves little with p.
    """
    n, p = jnp.broadcast_arrays(n, p)
    mirrored, rare = p > 0.5, jnp.minimum(p, 1 - p)
    large = n * rare >= _REJECTION_MEAN

    def uniforms(attempt: Array) -> tuple[Array, Array]:
        u, v = _uniform_pair(key, attempt, n.shape)
        return jnp.where(mirrored, 1 - u, u), v

    spread, odds, mode = jnp.sqrt(n * rare * (1 - rare)), rare / (1 - rare), (n + 1) * rare // 1
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * rare

    def log_mass(k: Array) -> Array:
        """Relative to the mode's, in a form that subtracts no two large numbers."""
        return (
            (k - mode) * jnp.log(odds * (n - k + 1) / (k + 1))
            + (mode + 0.5) * jnp.log1p((mode - k) / (k + 1))
            + (n - mode + 0.5) * jnp.log1p((k - mode) / (n - k + 1))
            + (_stirling_remainder(mode) + _stirling_remainder(n - mode))
            - (_stirling_remainder(k) + _stirling_remainder(n - k))
        )

    def propose(attempt: Array) -> tuple[Array, Array]:
        u, v = uniforms(attempt)
        edge = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / edge + b) * (u - 0.5) + n * rare + 0.5)
        height = jnp.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b))
        return k, ~large | ((k >= 0) & (k <= n) & (height <= log_mass(k)))

    searched = _binomial_by_search(uniforms(0)[0], jnp.where(large, 0.0, n), rare)
    result = jnp.where(large, _first_accepted(propose, n.shape), searched)
    return jnp.where(jnp.isnan(p), jnp.nan, jnp.where(mirrored, n - result, result))


def _poisson_proposal(
    u: Array, v: Array, mean: Array, log_mass: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """One attempt of Hörmann's (1993) PTRS, in the precision of its arguments."""
    b = 0.931 + 2.53 * jnp.sqrt(mean)
    a, centred = -0.059 + 0.02483 * b, u - 0.5
    edge = 0.5 - jnp.abs(centred)
    k = jnp.floor((2 * a / edge + b) * centred + mean + 0.43)
    height = jnp.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
    surely = (edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2))
    possibly = (k >= 0) & ((edge >= 0.013) | (v <= edge))
    return k, surely | (possibly & (height <= log_mass(k)))


def _single_uniform(key: Array) -> Array:
    """JAX's float32 uniform for this key, as with `jax_threefry_partitionable` on."""
    high, low = random_words(key, 0, 0)
    return ((high ^ low) >> np.uint32(9)).astype(jnp.float32) * np.float32(2.0**-23)


def _single_poisson(key: Array, mean: Array) -> Array:
    """In float32: count unit-rate arrivals up to a small mean, and use PTRS for the others."""
    small = mean < _REJECTION_MEAN
    horizon, rate = jnp.where(small, mean, 0), jnp.where(small, _REJECTION_MEAN, mean)

    def arrive(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, clock, key = state
        return count + 1, clock - jnp.log(_single_uniform(fold_in(key, 1))), fold_in(key, 0)

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        u, v = (_single_uniform(fold_in(state[2], i)) for i in (1, 2))
        result = _poisson_proposal(u, v, rate, lambda k: k * jnp.log(rate) - rate - gammaln(k + 1))
        return *result, fold_in(state[2], 0)

    zero = jnp.float32(0)
    arrivals = jax.lax.while_loop(lambda state: state[1] < horizon, arrive, (zero, zero, key))[0]
    accepted = jax.lax.while_loop(lambda state: ~state[1], attempt, (zero, False, key))[0]
    return jnp.where(small, jnp.maximum(arrivals - 1, 0), accepted)


def poisson(key: Array, mean: Array) -> Array:
    """One Poisson count, as a float; NaN unless the mean is finite."""
    single, finite = mean <= SINGLE_PRECISION_MEAN, jnp.isfinite(mean)

    def log_mass(k: Array) -> Array:
        excess = mean - (k + 1)
        deviance = k * jnp.log1p(excess / (k + 1)) - excess
        return deviance - 0.5 * jnp.log(k + 1) - _HALF_LOG_TWO_PI - _stirling_remainder(k)

    def propose(attempt: Array) -> tuple[Array, Array]:
        k, accepted = _poisson_proposal(*_uniform_pair(key, attempt, ()), mean, log_mass)
        return k, accepted | single | ~finite

    low = _single_poisson(key, jnp.where(single, mean, 0.0).astype(jnp.float32))
    result = jnp.where(single, low.astype(float), _first_accepted(propose, ()))
    return jnp.where(finite, result, jnp.nan)


def gamma(key: Array, shape: Array) -> Array:
    """Gamma variates of scale 1, for shapes of 1 or more (Marsaglia and Tsang, 2000)."""
    d = shape - 1 / 3

    def propose(attempt: Array) -> tuple[Array, Array]:
        u, v = _uniform_pair(key, attempt, shape.shape)
        z = ndtri(u)
        log_cube = 3 * jnp.log1p(z / jnp.sqrt(9 * d))
        return d * jnp.exp(log_cube), jnp.log(v) < z * z / 2 + d * (log_cube - jnp.expm1(log_cube))

    return _first_accepted(propose, shape.shape)
