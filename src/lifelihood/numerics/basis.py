"""An orthonormal basis for the columns of a design matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.numerics.linalg import FEW, factorise_large, inverse, sum_of, total
from lifelihood.numerics.rowwise import Predictor
from lifelihood.runtime.precision import Array

# A column that varies by less than this share of its size is constant, but for rounding error.
_CONSTANT = 1e-13


class Basis(NamedTuple):
    """`design` is X·`to_coefficients`, with columns of mean square 1 that are uncorrelated.

    Means are taken with `weights`, which add up to 1. So a search in these coordinates does not
    depend on any covariate's unit or origin. The columns of X may not be `independent`.
    """

    design: Array | tuple[Array | float, ...]
    weights: Array
    to_coefficients: Array
    from_coefficients: Array
    independent: Array

    def projection(self, values: Array) -> Array:
        """The coordinates of the least-squares fit to these values."""
        weighted = self.weights * values
        if isinstance(self.design, tuple):
            return jnp.array([total(weighted * column) for column in self.design], float)
        return weighted @ self.design

    def at(self, coordinates: Array) -> Array:
        return Predictor(self.design).at(coordinates)


def _few(columns: list[Array], weights: Array) -> tuple[list[Array], Array, Array]:
    """Modified Gram-Schmidt."""
    done: list[Array] = []
    recipes: list[Array] = []
    independent = jnp.array(True)
    for column, recipe in zip(columns, jnp.eye(len(columns)), strict=True):
        before = total(weights * column**2)
        for earlier, its in zip(done, recipes, strict=True):
            share = jax.lax.stop_gradient(total(weights * column * earlier))
            column, recipe = column - share * earlier, recipe - share * its
        square = jax.lax.stop_gradient(total(weights * column**2))
        independent &= square > _CONSTANT * before
        done.append(column * jax.lax.rsqrt(square))
        recipes.append(recipe * jax.lax.rsqrt(square))
    return done, jnp.array(recipes).reshape(len(done), len(done)).T, independent


def _many(columns: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Cholesky's factor of the Gram matrix, which takes two passes over the rows."""
    held = jax.lax.stop_gradient(columns)
    factors = factorise_large((held * weights[None]) @ held.T)
    root = factors.inverse_root()
    return (root.T @ columns).T, root, factors.definite


def basis_of(columns: Sequence[Array], intercept: bool, weights: Array) -> Basis:
    """For X = these columns, after a column of ones if there is an `intercept`.

    Derivatives in the columns pass through with the basis held, which no result depends on.
    """
    design: Array
    if len(columns) + intercept <= FEW:
        means = jnp.array([total(weights * x) if intercept else 0.0 for x in columns], float)
        means = jax.lax.stop_gradient(means)
        centred = [x - mean for x, mean in zip(columns, means, strict=True)]
        squares = jnp.array([total(weights * x**2) for x in centred], float)
        others, root, independent = _few(centred, weights)
        design = (1.0,) * intercept + tuple(others)
    else:
        stacked = jnp.stack(columns)
        means = jax.lax.stop_gradient(stacked @ weights * float(intercept))
        stacked -= means[:, None]
        squares = stacked**2 @ weights
        design, root, independent = _many(stacked, weights)
        design = jnp.pad(design, ((0, 0), (int(intercept), 0)), constant_values=1.0)
    independent &= jnp.all(squares > (_CONSTANT * means) ** 2)
    if intercept:
        first = jnp.append(1.0, -sum_of(means[:, None] * root)) if len(root) else jnp.ones(1)
        root = jnp.concatenate([first[None], jnp.pad(root, ((0, 0), (1, 0)))])
    return Basis(design, weights, root, inverse(root) if len(root) else root, independent)
