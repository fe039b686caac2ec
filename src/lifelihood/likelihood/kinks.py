"""Information for a Laplace location, where the log-likelihood has a kink at each failure."""

import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models import Laplace
from lifelihood.models.composite import rounded_corner
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


def _cross_product(left: Array, right: Array) -> Array:
    """leftᵀ·right. For one column it is a plain sum, which XLA fuses with the rest of a fit."""
    return jnp.sum(left * right, axis=0)[None] if left.shape[1] == 1 else left.T @ right


def outer_product_of_scores(scores: Array, counts: Array) -> Array:
    """An estimate of the expected information under any design, which needs no second derivative.

    `scores` has a column for each parameter, and each of its rows is the sum over `counts` units.
    """
    return _cross_product(scores / jnp.where(counts > 0, counts, 1.0)[:, None], scores)


def kink_information(observed: Array, scores: Array, scale_slopes: Array, counts: Array) -> Array:
    """`observed`, with expected information for the location's parameters, which come first.

    The Hessian misses the curvature that lies in the kinks. `scores` has a column for each of those
    parameters, and `scale_slopes` has the derivative of each row's log(scale) in each of the rest.
    """
    locs = scores.shape[1]
    # The mixed derivative holds the score, whose expectation is 0.
    mixed = observed[:locs, locs:] - _cross_product(scores, scale_slopes)
    own = outer_product_of_scores(scores, counts)
    return jnp.block([[own, mixed], [mixed.T, observed[locs:, locs:]]])


def laplace_information(model: Laplace, rows: Rows, observed: Array) -> Array:
    """`kink_information` with no covariates. That of `loc` is n/scale² if the median was seen."""
    _, scores = value_and_slope(lambda loc: row_logliks(replaced(model, loc=loc), rows), model.loc)
    slopes = jnp.ones((len(scores), len(observed) - 1)) / model.scale
    expected = kink_information(observed, scores[:, None], slopes, rows.counts)
    # Censored rows have a curvature of their own, which may be the greater.
    is_diagonal = np.eye(len(observed), dtype=bool)
    expected = jnp.where(is_diagonal, jnp.maximum(expected, observed), expected)
    return jnp.where(jnp.any(rows.weight(EXACT) > 0), expected, observed)


def rounded_corners(z: Array, exact: Array, width: Array) -> Array:
    """What each row gains if each of r failures has √(z² + e²) − e for |z|, where e = width/r."""
    return exact * rounded_corner(z, width / jnp.maximum(jnp.sum(exact), 1.0))
