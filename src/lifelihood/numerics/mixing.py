"""Weighted sums of densities and probabilities, in log space. A weight may be 0."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp

from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array

# Below this an exponential is 0, and the derivatives of its argument may overflow.
_NEGLIGIBLE = -750.0
# Only a term whose weight is 0 can lie this far above the sum.
_OVERWHELMING = 300.0


def _tamed(x: Array) -> Array:
    return jnp.where(x < _NEGLIGIBLE, _NEGLIGIBLE, jnp.where(x > _OVERWHELMING, _OVERWHELMING, x))


def log_sum(logs: Sequence[Array], weights: Sequence[Array] | None = None) -> Array:
    """log Σ weight·exp(log)."""
    pairs = list(zip(logs, [1.0] * len(logs) if weights is None else weights, strict=True))
    sizes = (jax.lax.stop_gradient(log + simd.log(jnp.asarray(w, float))) for log, w in pairs)
    largest = functools.reduce(jnp.maximum, sizes)
    finite = jnp.isfinite(largest)
    shift = jnp.where(finite, largest, 0.0)
    total = sum(weight * jnp.exp(_tamed(log - shift)) for log, weight in pairs)
    return jnp.where(finite, shift + simd.log(jnp.where(finite, total, 1.0)), largest)


def log_mixed_chance(logs: Sequence[Array], weights: Sequence[Array]) -> Array:
    """`log_sum` for probabilities, with weights that add up to 1. It keeps its digits near 0."""
    lacking = sum(-w * jnp.expm1(_tamed(log)) for log, w in zip(logs, weights, strict=True))
    near = lacking < 0.5
    return jnp.where(near, simd.log1p(-jnp.where(near, lacking, 0.0)), log_sum(logs, weights))
