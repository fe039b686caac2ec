"""Linear algebra that vectorises over samples and calls no LAPACK, whose batched calls can hang.

A few unknowns are written out one by one, which fuses into the surrounding arithmetic. More take a
loop, so that the program's size does not depend on their number.
"""

import functools
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.compiling import by_batching, vectorises_sums
from lifelihood.runtime.precision import Array

# The most unknowns that are written out one by one.
FEW = 4
# A pivot that keeps less than this share of its diagonal entry is rounding error.
_SINGULAR = 1e-12
_SMALLEST_PIVOT = 1e-100
# More rows than this are not summed one after another, which would lose digits and use one core.
_MOST_IN_ONE_PASS = 2048
# A loop with more sums than this, which four unknowns need, is no longer vectorised.
_MOST_SUMS = 15
# The float64 numbers in the widest vector, and the numbers of such strips that XLA unrolls.
_VECTOR, _STRIPS = 8, range(4, 13)


class _UnrolledFactors(NamedTuple):
    """`rows` are those of Lᵀ, to the right of its diagonal. Any lanes run along the last axis."""

    xp: ModuleType
    rows: list[Array]
    pivots: list[Array]
    definite: Array

    def _back_substitute(self, right: Sequence[Array]) -> Array:
        """L⁻ᵀ·right, from the rows of a matrix."""
        solved = right[-1][None]
        for row, own in zip(self.rows[-2::-1], right[-2::-1], strict=True):
            solved = self.xp.concatenate(
                [(own - (row[:, None] * solved).sum(axis=0))[None], solved]
            )
        return solved

    def solve(self, right: Array) -> Array:
        """The solution for a vector, or for each column of a matrix."""
        if not self.rows:
            return right
        if right.ndim == self.rows[0].ndim:
            return self.solve(right[:, None])[:, 0]
        scaled = []
        for row, pivot in zip(self.rows, self.pivots, strict=True):
            scaled.append(right[0] / pivot[None])
            right = right[1:] - row[:, None] * right[:1]
        return self._back_substitute(scaled)

    def inverse_root(self) -> Array:
        """An upper triangular R with R·Rᵀ the inverse, in each lane."""
        roots = self.xp.sqrt(self.xp.stack(self.pivots))
        return self._back_substitute(self.xp.eye(len(roots))[..., None] / roots[None])


class _LoopedFactors(NamedTuple):
    lower_inverse: Array
    pivots: Array
    definite: Array

    def solve(self, right: Array) -> Array:
        """The solution for a vector, or for each column of a matrix."""
        return (self.lower_inverse.T / self.pivots[None, :]) @ (self.lower_inverse @ right)

    def inverse_root(self) -> Array:
        """An upper triangular R with R·Rᵀ the inverse."""
        return self.lower_inverse.T / jnp.sqrt(self.pivots)[None, :]


def factorise(matrix: Array) -> _UnrolledFactors | _LoopedFactors:
    """L·D·Lᵀ of a symmetric matrix, with the `pivots` D made positive where it is not `definite`.

    It is Gaussian elimination in which each pivot is replaced by its size, or by a floor if that is
    larger: a modified Cholesky factorisation. A Newton step from it therefore always leads uphill.
    """
    return factorise_unrolled(jnp, matrix) if len(matrix) <= FEW else factorise_large(matrix)


def _positive(xp: ModuleType, pivot: Array, diagonal: Array, floor: Array) -> tuple[Array, Array]:
    """The pivot to use, and whether it was above the floor already."""
    floor = _SINGULAR * xp.abs(diagonal) + _SMALLEST_PIVOT if floor is None else floor
    return xp.maximum(xp.abs(pivot), floor), pivot > floor


def factorise_unrolled(xp: ModuleType, matrix: Array, floor: Array = None) -> _UnrolledFactors:
    """`factorise` with a step written out for each row, in NumPy or JAX, and in many lanes."""
    block, rows, pivots, definite = matrix, [], [], xp.asarray(True)
    for j in range(len(matrix)):
        pivot, positive = _positive(xp, block[0, 0], matrix[j, j], floor)
        pivots.append(pivot)
        rows.append(block[1:, 0] / pivot[None])
        block, definite = block[1:, 1:] - block[1:, :1] * rows[-1][None], definite & positive
    return _UnrolledFactors(xp, rows, pivots, definite)


def factorise_large(matrix: Array, floor: Array = None) -> _LoopedFactors:
    """`factorise` as a JAX loop. The same row operations turn the identity into L⁻¹."""
    places = jnp.arange(len(matrix))

    def eliminate(state: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], tuple]:
        rest, operations = state
        pivot, positive = _positive(jnp, rest[j, j], matrix[j, j], floor)
        column = jnp.where(places > j, rest[:, j], 0.0)
        rest -= jnp.outer(column / pivot, column)
        operations -= jnp.outer(column / pivot, operations[j])
        return (rest, operations), (pivot, positive)

    matrix = jnp.asarray(matrix)
    first = (matrix, jnp.eye(len(matrix)))
    # Five unknowns, as in a mixture of two laws, are common enough to be spared the loop.
    unroll = len(matrix) <= FEW + 1
    (_, lower_inverse), (pivots, positive) = jax.lax.scan(eliminate, first, places, unroll=unroll)
    return _LoopedFactors(lower_inverse, pivots, jnp.all(positive))


def inverse(matrix: Array) -> Array:
    """The inverse of any square matrix, by Gauss-Jordan elimination with partial pivoting."""
    size = len(matrix)
    places = jnp.arange(size)

    def eliminate(both: Array, j: Array) -> tuple[Array, None]:
        best = jnp.argmax(jnp.where(places >= j, jnp.abs(both[:, j]), -1.0))
        row = both[best] / both[best, j]
        both = both.at[best].set(both[j])
        return (both - jnp.outer(both[:, j], row)).at[j].set(row), None

    return jax.lax.scan(eliminate, jnp.hstack([matrix, jnp.eye(size)]), places)[0][:, size:]


def product(left: Array, right: Array) -> Array:
    """`left @ right` of two matrices."""
    if not 0 < len(right) <= FEW:
        return left @ right
    return sum(map(jnp.outer, left.T, right))


def diagonal(matrix: Array) -> Array:
    size = len(matrix)
    return jnp.diagonal(matrix) if size > FEW else jnp.stack([matrix[i, i] for i in range(size)])


def sum_of(entries: Array) -> Array:
    """The sum over the first axis, which has an entry for each unknown."""
    return sum(entries) if len(entries) <= FEW else jnp.sum(entries, axis=0)


def largest_of(entries: Array) -> Array:
    """The largest along the first axis, which has an entry for each unknown."""
    return (
        functools.reduce(jnp.maximum, entries) if len(entries) <= FEW else jnp.max(entries, axis=0)
    )


def total(rows: Array) -> Array:
    """The sum of a sample's rows. XLA's CPU backend runs it faster as a product with ones."""
    return rows @ jnp.ones(rows.shape[-1], rows.dtype)


def totals(*columns: Array) -> Sequence[Array]:
    """The `total` of each column, in one pass over the rows and with none of them stored."""
    if len(columns) < 2 or len(columns[0]) > _MOST_IN_ONE_PASS:
        return [*map(total, columns)]
    return _totals_in_one_pass(*columns)


def _add_up(*columns: Array) -> list[Array]:
    zeros = [np.zeros((), column.dtype) for column in columns]
    return jax.lax.reduce(list(columns), zeros, lambda a, b: [*map(jax.lax.add, a, b)], (0,))


def _add_up_in_strips(*columns: Array) -> list[Array]:
    """Add whole vectors of rows first, since newer versions of XLA will not reorder a sum."""
    whole = len(columns[0]) // _VECTOR * _VECTOR
    sums = _add_up(*_add_up(*(column[:whole].reshape(-1, _VECTOR) for column in columns)))
    return [part + jnp.sum(column[whole:]) for part, column in zip(sums, columns, strict=True)]


@jax.custom_jvp
def _totals_in_one_pass(*columns: Array) -> list[Array]:
    if len(columns) > _MOST_SUMS:
        return by_batching(_add_up, lambda *each: [*map(total, each)])(*columns)
    in_strips = len(columns[0]) // _VECTOR in _STRIPS and not vectorises_sums()
    return (by_batching(_add_up, _add_up_in_strips) if in_strips else _add_up)(*columns)


@_totals_in_one_pass.defjvp
def _totals_jvp(columns: Sequence[Array], tangents: Sequence[Array]) -> tuple[list, list]:
    return _totals_in_one_pass(*columns), [*map(total, tangents)]


def maxima(*columns: Array) -> Sequence[Array]:
    """The largest value in each float64 column, in one pass. They have no derivatives.

    XLA vectorises the maximum of integers but not of floats, so it is given the floats' ranks.
    """
    columns = jax.lax.stop_gradient(columns)
    if len(columns[0]) > _MOST_IN_ONE_PASS:
        return [*map(jnp.max, columns)]

    def reordered(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)

    ranks = [reordered(jax.lax.bitcast_convert_type(column, jnp.int64)) for column in columns]
    # XLA would split the loop over a lone column into several.
    ranks *= 1 if len(ranks) > 1 else 2
    lowest = [np.int64(np.iinfo(np.int64).min)] * len(ranks)
    tops = jax.lax.reduce(ranks, lowest, lambda a, b: [*map(jax.lax.max, a, b)], (0,))
    return [
        jax.lax.bitcast_convert_type(reordered(top), jnp.float64) for top in tops[: len(columns)]
    ]
