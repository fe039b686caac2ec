"""Linear algebra for a few unknowns, unrolled: it fuses under vmap and calls no LAPACK."""

from typing import NamedTuple

import jax.numpy as jnp

from lifelihood.runtime.precision import Array

# A pivot that keeps less than this share of its diagonal entry is rounding error.
_SINGULAR = 1e-12


class Factors(NamedTuple):
    """L·D·Lᵀ of a symmetric matrix, with D made positive where the matrix is not `definite`."""

    lower: dict[tuple[int, int], Array]
    pivots: list[Array]
    definite: Array

    def solve(self, right: Array) -> Array:
        size = len(self.pivots)
        x = list(right)
        for i in range(size):
            x[i] -= sum(self.lower[i, j] * x[j] for j in range(i))
        for i in reversed(range(size)):
            later = sum(self.lower[j, i] * x[j] for j in range(i + 1, size))
            x[i] = x[i] / self.pivots[i] - later
        return jnp.stack(x) if x else right

    def inverse(self) -> Array:
        return self.solve(jnp.eye(len(self.pivots)))


def factorise(matrix: Array) -> Factors:
    size = matrix.shape[0]
    lower: dict[tuple[int, int], Array] = {}
    pivots: list[Array] = []
    definite = jnp.array(True)
    for j in range(size):
        column = {
            i: matrix[i, j] - sum(lower[i, k] * lower[j, k] * pivots[k] for k in range(j))
            for i in range(j, size)
        }
        floor = _SINGULAR * jnp.abs(matrix[j, j]) + 1e-100
        definite &= column[j] > floor
        pivots.append(jnp.maximum(jnp.abs(column[j]), floor))
        lower |= {(i, j): column[i] / pivots[j] for i in range(j + 1, size)}
    return Factors(lower, pivots, definite)


def product(left: Array, right: Array) -> Array:
    """`left @ right` of two small matrices."""
    return jnp.sum(left[:, :, None] * right[None, :, :], axis=1)


def total(rows: Array) -> Array:
    """The sum of a sample's rows. XLA's CPU backend runs it faster as a product with ones."""
    return rows @ jnp.ones(rows.shape[-1], rows.dtype)
