"""Expectations as integrals over probability, which need no scale and suit heavy tails."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.precision import Array


def tanh_sinh(step: float, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tanh-sinh rule on (0, 1): log p and log(1 − p) at each node, and its weight."""
    nodes = step * np.arange(-round(reach / step), round(reach / step) + 1)
    below = -np.logaddexp(0.0, -np.pi * np.sinh(nodes))
    return below, below[::-1], step * np.pi * np.cosh(nodes) * np.exp(below + below[::-1])


# It reaches to probabilities of 1e-275 at either end.
_LOG_BELOW, _LOG_ABOVE, _WEIGHTS = tanh_sinh(1 / 64, 6.0)


def integrate_probability(function: Callable[[Array, Array], Array], ndim: int) -> Array:
    """∫ f dp over (0, 1), where `function(log p, log(1 − p))` returns `ndim` more axes.

    Infinite if the integrand does not fade at one end, and NaN if it fades too slowly to sum.
    """
    shape = (-1,) + (1,) * ndim
    terms = _WEIGHTS.reshape(shape) * function(_LOG_BELOW.reshape(shape), _LOG_ABOVE.reshape(shape))
    size = jnp.sum(jnp.abs(terms), axis=0)
    integral = jnp.sum(terms, axis=0)
    for end, inner in ((terms[0], terms[1]), (terms[-1], terms[-2])):
        unfinished = jnp.where(jnp.abs(end) >= jnp.abs(inner), end * jnp.inf, jnp.nan)
        integral += jnp.where(jnp.abs(end) > 1e-10 * size, unfinished, 0.0)
    return integral
