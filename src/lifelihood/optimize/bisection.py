"""Bisection, of real numbers, of whole numbers, and of all the floats in their order."""

import functools
from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.precision import Array

_LARGEST = int(np.float64(np.finfo(np.float64).max).view(np.int64))


def bisect(
    xp: ModuleType, is_past: Callable[[Array], Array], start: Array, end: Array, steps: int
) -> tuple[Array, Array]:
    """The bracket that is left after so many halvings, elementwise, in NumPy or JAX.

    `is_past` is taken to be false at `start` and true at `end`, which may be the lower of the two.
    Integers stay integers.
    """

    def halve(ends: tuple[Array, Array], _: int) -> tuple[Array, Array]:
        a, b = ends
        whole = xp.issubdtype(a.dtype, xp.integer)
        # The floor of the mean, with no sum that could overflow.
        middle = (a >> 1) + (b >> 1) + (a & b & 1) if whole else 0.5 * (a + b)
        past = is_past(middle)
        return xp.where(past, a, middle), xp.where(past, middle, b)

    ends = (xp.asarray(start), xp.asarray(end))
    if xp is np:
        return functools.reduce(halve, range(steps), ends)
    return jax.lax.fori_loop(0, steps, lambda step, ends: halve(ends, step), ends)


def first_integer(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The least n in (low, high] from which a condition holds. It is asked once at most of each."""
    once = functools.cache(lambda n: n > low and holds(n))
    return int(bisect(np, lambda n: once(int(n)), low, high, (high - low - 1).bit_length())[1])


def _float_of_rank(rank: Array) -> Array:
    magnitude = jax.lax.bitcast_convert_type(jnp.abs(rank), jnp.float64)
    return jnp.where(rank < 0, -magnitude, magnitude)


def increasing_root(
    function: Callable[[Array], Array], shape: tuple[int, ...], positive: bool
) -> Array:
    """Where an increasing elementwise function crosses zero; differentiable in what it closes over.

    A float's bits, read as an integer, give its rank among the floats. Bisecting the ranks reaches
    the last bit in 64 steps, with no bracket or scale given.
    """

    def solve(function: Callable[[Array], Array], _: Array) -> Array:
        def is_past(rank: Array) -> Array:
            value = function(x := _float_of_rank(rank))
            # A formula that overflows to NaN does so at the extremes, on the far side of the root.
            return jnp.where(jnp.isnan(value), x > 1.0, value >= 0)

        largest = jnp.full(shape, _LARGEST, jnp.int64)
        _, rank = bisect(jnp, is_past, 0 * largest if positive else -largest, largest, 64)
        return jnp.where(rank == _LARGEST, jnp.inf, _float_of_rank(rank))

    def divide_by_slope(linearised: Callable[[Array], Array], right: Array) -> Array:
        return right / linearised(jnp.ones(shape))

    return jax.lax.custom_root(function, jnp.zeros(shape), solve, divide_by_slope)
