"""Inversion of monotone functions, elementwise and at any scale."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammainc, gammaincc

from lifelihood.runtime.precision import Array

_LARGEST = int(np.float64(np.finfo(np.float64).max).view(np.int64))


def _float_of_rank(rank: Array) -> Array:
    magnitude = jax.lax.bitcast_convert_type(jnp.abs(rank), jnp.float64)
    return jnp.where(rank < 0, -magnitude, magnitude)


def increasing_root(
    function: Callable[[Array], Array], shape: tuple[int, ...], positive: bool
) -> Array:
    """Where an increasing elementwise function crosses zero; differentiable in what it closes over.

    Bisects the ranks of the floats, so 64 steps reach the last bit with no bracket or scale given.
    """

    def bisect(function: Callable[[Array], Array], _: Array) -> Array:
        def halve(_: int, ranks: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ranks
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            x = _float_of_rank(middle)
            value = function(x)
            # A formula that overflows to NaN does so at the extremes, on the far side of the root.
            above = jnp.where(jnp.isnan(value), x > 1.0, value >= 0)
            return jnp.where(above, low, middle), jnp.where(above, middle, high)

        ends = (0 if positive else -_LARGEST, _LARGEST)
        _, high = jax.lax.fori_loop(
            0, 64, halve, tuple(jnp.full(shape, e, jnp.int64) for e in ends)
        )
        return jnp.where(high == _LARGEST, jnp.inf, _float_of_rank(high))

    def divide_by_slope(linearised: Callable[[Array], Array], right: Array) -> Array:
        return right / linearised(jnp.ones(shape))

    return jax.lax.custom_root(function, jnp.zeros(shape), bisect, divide_by_slope)


def gamma_quantile(shape: Array, p: Array) -> Array:
    """The quantile of a gamma law with scale 1, which is half a χ² with 2·shape degrees."""
    below, spread = p < 0.5, jnp.sqrt(shape)

    def excess(x: Array) -> Array:
        # Every quantile that float64 can name lies below this, and the series stay short.
        x = jnp.minimum(x, shape + 50 * spread + 800)
        return jnp.where(below, gammainc(shape, x) - p, (1 - p) - gammaincc(shape, x))

    return increasing_root(excess, jnp.broadcast_shapes(jnp.shape(shape), jnp.shape(p)), True)
