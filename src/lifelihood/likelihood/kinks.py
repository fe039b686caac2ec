"""Information for a Laplace location, where the log-likelihood has a kink at each failure."""

import jax.numpy as jnp

from lifelihood.data.censoring import EXACT
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models import Laplace
from lifelihood.models.composite import rounded_corner
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


def laplace_information(model: Laplace, rows: Rows, observed: Array) -> Array:
    """Put expected information in the row and column of `loc`, which comes first in `observed`.

    The second derivative misses what lies in the kinks. The sum of squared scores estimates the
    expected information under any design, and is n/scale² whenever the median was seen.
    """
    _, scores = value_and_slope(lambda loc: row_logliks(replaced(model, loc=loc), rows), model.loc)
    counts = rows.counts
    squared = jnp.sum(scores**2 / jnp.where(counts > 0, counts, 1.0))
    expected = jnp.maximum(observed[:1, :1], squared)
    if len(observed) == 2:
        # The mixed derivative holds the score, whose expectation is 0.
        mixed = observed[0, 1] - jnp.sum(scores) / model.scale
        expected = jnp.array([[expected[0, 0], mixed], [mixed, observed[1, 1]]])
    return jnp.where(jnp.any(rows.weight(EXACT) > 0), expected, observed)


def rounded_corners(z: Array, exact: Array, width: Array) -> Array:
    """What each row gains if each of r failures has √(z² + e²) − e for |z|, where e = width/r."""
    return exact * rounded_corner(z, width / jnp.maximum(jnp.sum(exact), 1.0))
