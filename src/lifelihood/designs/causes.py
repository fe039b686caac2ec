"""Causes for simulated failures. Each is drawn given when its unit failed, so any design serves."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import row_count
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, kinds_of
from lifelihood.data.descriptions import repeated_rows, with_cause
from lifelihood.data.variables import NO_CAUSE, Variable
from lifelihood.models.conditions import law_of_rows
from lifelihood.models.interface import log_shares, modes_of
from lifelihood.numerics.random import fold_in, uniforms
from lifelihood.numerics.variates import binomial
from lifelihood.runtime.precision import Array

# Far from the streams that designs use for their groups and cohorts.
_STREAM = 2**32 - 2


def _chances(law: Any, data: Lifetimes, unknown: Array) -> Array:
    """For each mode, each row's chance of being put down to it. A survivor's is 0."""
    failed = data.upper < jnp.inf
    logs = jnp.stack(log_shares(law, data.upper)) if EXACT in kinds_of(data) else 0.0
    if kinds_of(data) & {LEFT, INTERVAL}:
        spanned = jnp.stack(log_shares(law, data.lower, data.upper))
        logs = jnp.where(data.lower < data.upper, spanned, logs)
    return jnp.where(failed & (logs == logs), (1.0 - unknown) * jnp.exp(logs), 0.0)


def with_causes(data: Lifetimes, truth: Any, key: Array, unknown: Array) -> Lifetimes:
    """One simulated sample, in which this share of the causes stays `unknown`.

    Where a row can hold several failures, each row becomes one for each mode, and one for none.
    """
    law, key = law_of_rows(truth, data), fold_in(key, _STREAM)
    modes, chances = modes_of(law), _chances(law, data, unknown)
    if not kinds_of(data) & {LEFT, INTERVAL}:
        chosen = jnp.sum(jnp.cumsum(chances, axis=0) < uniforms(key, row_count(data)), axis=0)
        codes = jnp.where(chosen < len(modes), chosen, NO_CAUSE)
        return with_cause(data, Variable(codes, "cause", modes))
    counts, left, unspent = [], data.count, 1.0
    for place, chance in enumerate(chances):
        given = jnp.where(chance < unspent, chance / unspent, jnp.sign(chance))
        counts.append(binomial(fold_in(key, place), left, given))
        left, unspent = left - counts[-1], unspent - chance
    places = np.repeat([*range(len(modes)), NO_CAUSE], row_count(data))
    split = repeated_rows(data, jnp.stack([*counts, left]))
    return with_cause(split, Variable(places, "cause", modes))
