"""Expectations as integrals over probability, which need no scale and suit heavy tails."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.precision import Array

# The tanh-sinh rule on (0, 1), reaching to probabilities of 1e-275 at either end.
_STEP = 1 / 64
_NODES = _STEP * np.arange(-384, 385)
_LOG_BELOW = -np.logaddexp(0.0, -np.pi * np.sinh(_NODES))
_LOG_ABOVE = _LOG_BELOW[::-1]
_WEIGHTS = _STEP * np.pi * np.cosh(_NODES) * np.exp(_LOG_BELOW + _LOG_ABOVE)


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
