"""Exact bounds on a model's one free parameter. Each kind of data registers its own pivot."""

import functools

import jax.numpy as jnp

from lifelihood.classical.replacement import scale_bounds
from lifelihood.data.base import Data
from lifelihood.data.censoring import (
    EXACT,
    LEFT,
    RIGHT,
    is_type2,
    leaves_at_failures,
    units_of_kind,
)
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.replacements import Replacements
from lifelihood.models.base import Model
from lifelihood.models.families.gamma import gamma_quantile
from lifelihood.models.interface import pivot_side
from lifelihood.runtime.precision import Array


@functools.singledispatch
def pivot_bounds(data: Data, asked: Model, estimate: Array, tail: Array) -> tuple[Array, Array]:
    """For one sample: the two bounds that each miss with chance `tail`, and whether they hold."""
    return jnp.full(2, jnp.nan), False


@pivot_bounds.register
def _of_lifetimes(
    data: Lifetimes, asked: Model, estimate: Array, tail: Array
) -> tuple[Array, Array]:
    """With r failures, r·estimate/parameter is a gamma variate of shape r."""
    other_side = RIGHT if pivot_side(asked) == LEFT else LEFT
    holds = leaves_at_failures(data) & (units_of_kind(data, other_side) == 0)
    if pivot_side(asked) == LEFT:
        holds &= is_type2(data)
    failures = units_of_kind(data, EXACT)
    return estimate * failures / gamma_quantile(failures, jnp.array([1 - tail, tail])), holds


@pivot_bounds.register
def _of_replacements(
    data: Replacements, asked: Model, estimate: Array, tail: Array
) -> tuple[Array, Array]:
    return jnp.stack(scale_bounds(data, tail)), True
