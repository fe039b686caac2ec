"""An orthonormal basis for the columns of a design matrix."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from lifelihood.numerics.linalg import FEW, factorise_large, inverse, sum_of, total
from lifelihood.numerics.rowwise import Predictor
from lifelihood.runtime.precision import Array

# A column that varies by less than this share of its size is constant, but for rounding error.
_CONSTANT = 1e-13
# More rows than this are taken in blocks, of one of these sizes, which stay in a CPU's cache.
_MOST_AT_ONCE, _BLOCK_SIZES = 2**14, range(1024, 255, -1)
_Rows = TypeVar("_Rows")
_Found = TypeVar("_Found")


def in_blocks(function: Callable[[_Rows], _Found], rows: _Rows) -> _Found:
    """The function of each block of rows, stacked. Every array has the rows on its first axis.

    A product of tall matrices is several times quicker so, and needs no copy of either.
    """
    leaves, structure = jax.tree.flatten(rows)
    arrays = {i: leaf for i, leaf in enumerate(leaves) if jnp.ndim(leaf)}
    (count,) = {len(array) for array in arrays.values()}
    size = next((size for size in _BLOCK_SIZES if count % size == 0), None)
    if count <= _MOST_AT_ONCE or size is None:
        return jax.tree.map(lambda leaf: leaf[None], function(rows))

    def of_block(start: Array) -> _Found:
        block = {i: jax.lax.dynamic_slice_in_dim(x, start, size) for i, x in arrays.items()}
        return function(jax.tree.unflatten(structure, [block.get(*x) for x in enumerate(leaves)]))

    return jax.lax.map(of_block, jnp.arange(0, count, size))


def summed_in_blocks(function: Callable[[_Rows], _Found], rows: _Rows) -> _Found:
    """A function that is a sum over the rows."""
    return jax.tree.map(lambda leaf: jnp.sum(leaf, axis=0), in_blocks(function, rows))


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


def _many(columns: Sequence[Array], intercept: bool, weights: Array) -> tuple[Array, ...]:
    """Cholesky's factor of the Gram matrix. The columns' means and mean squares come first."""
    held, means = jax.lax.stop_gradient((columns, weights)), jnp.zeros(len(columns))

    def stacked(block: Sequence[Array]) -> Array:
        # One operation, where `jnp.stack` would trace one for each column.
        return jax.lax.concatenate(block, 0).reshape(len(block), -1)

    if intercept:
        means = summed_in_blocks(lambda block: stacked(block[0]) @ block[1], held)

    def centred(block: Sequence[Array]) -> Array:
        return stacked(block) - means[:, None]

    def products(block: tuple[Sequence[Array], Array]) -> Array:
        return (centred(block[0]) * block[1][None]) @ centred(block[0]).T

    def rotated(block: Sequence[Array]) -> Array:
        ones = ((0, 0), (int(intercept), 0))
        return jnp.pad(centred(block).T @ root, ones, constant_values=1.0)

    gram = summed_in_blocks(products, held)
    factors = factorise_large(gram)
    root = factors.inverse_root()
    design = in_blocks(rotated, columns).reshape(len(weights), -1)
    return means, jnp.diagonal(gram), design, root, factors.definite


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
        means, squares, design, root, independent = _many(columns, intercept, weights)
    independent &= jnp.all(squares > (_CONSTANT * means) ** 2)
    if intercept:
        first = jnp.append(1.0, -sum_of(means[:, None] * root)) if len(root) else jnp.ones(1)
        root = jnp.concatenate([first[None], jnp.pad(root, ((0, 0), (1, 0)))])
    return Basis(design, weights, root, inverse(root) if len(root) else root, independent)
