"""The gradient and Hessian of a sum over rows, each of which depends on a few linear predictors.

Autodiff differentiates a row's term in its predictors, for all rows at once. If predictor a is
Xₐβₐ, the chain rule then gives the gradient Xₐᵀuₐ and the Hessian block XₐᵀWₐᵦXᵦ, where u and the
diagonal W hold the rows' first and second derivatives. So the program's size depends on the number
of predictors, and not on the number of coefficients.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.numerics.calculus import Partials, Quadratic, partials
from lifelihood.numerics.linalg import FEW, total, totals
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select


class Predictor(NamedTuple):
    """A quantity that each row has: `design @ coefficients + offset`.

    `design` is a matrix with a row for each row of data, or a tuple of a few columns, of which
    some may be constants. Constants alone give one value for all the rows.
    """

    design: Array | tuple[Array | float, ...]
    offset: Array | float = 0.0

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.design) if isinstance(self.design, tuple) else self.design.shape[1]

    def columns(self) -> tuple[Array | float, ...]:
        return self.design if isinstance(self.design, tuple) else tuple(self.design.T)

    def matrix(self, rows: int) -> Array:
        if not isinstance(self.design, tuple):
            return self.design
        columns = [jnp.broadcast_to(column, (rows,)) for column in self.design]
        return jnp.stack(columns, axis=1) if columns else jnp.zeros((rows, 0))

    def at(self, coefficients: Array) -> Array:
        if self.size > FEW and not isinstance(self.design, tuple):
            return self.design @ coefficients + self.offset
        terms = (column * b for column, b in zip(self.columns(), coefficients, strict=True))
        return jnp.asarray(sum(terms, self.offset), float)


def predictors_at(predictors: Sequence[Predictor], point: Array) -> list[Array]:
    """Each predictor's values. `point` holds the first one's coefficients, then the next one's."""
    ends = [0, *itertools.accumulate(predictor.size for predictor in predictors)]
    return [p.at(point[ends[i] : ends[i + 1]]) for i, p in enumerate(predictors)]


def expand_rows(
    terms: Callable[[Sequence[Array]], Array],
    predictors: Sequence[Predictor],
    point: Array,
    unrolled: bool = True,
) -> Quadratic:
    """Value, gradient and Hessian in `point` of the sum of `terms(predictors_at(...))`.

    `terms` gives a number for each row, from that row's own predictors alone. `unrolled` is as in
    `calculus.partials`.
    """
    rows = partials(terms, predictors_at(predictors, point), unrolled)
    carry = _by_columns if len(point) <= FEW else _by_matrices
    return carry(computed_once(rows), predictors)


def expand_through(term: Callable[[Array], Array], z: Partials) -> Quadratic:
    """The same for one quantity `z`, which need not be linear in its few coordinates."""
    value, (slope,), ((curvature,),) = computed_once(partials(lambda at: term(*at), [z.value]))
    return _summed(
        value,
        [slope * first for first in z.first],
        lambda i, j: curvature * z.first[i] * z.first[j] + slope * z.second[i][j],
    )


def expand_log_sum(
    terms: Sequence[Sequence[tuple[Sequence[int], Partials]]],
    overall: Array,
    counts: Array,
    size: int,
) -> Quadratic:
    """The same for Σ count·overall, where overall = log Σ exp(term) and a term is a sum of pieces.

    A piece gives the places of the few coordinates that it depends on, and its partials in those.
    With p the terms' shares, a row's gradient is the p-mean of theirs, and its Hessian is the
    p-mean of theirs plus the covariance of their gradients (Louis, 1982).
    """
    logs = [sum(piece.value for _, piece in pieces) for pieces in terms]
    first: list[Array] = [0.0] * size
    second: dict[tuple[int, int], Array] = defaultdict(float)
    for log, pieces in zip(logs, terms, strict=True):
        share = jnp.exp(log - overall)
        # A term with no share may have derivatives that overflow.
        pieces = [
            (places, select(share > 0, piece, jax.tree.map(jnp.zeros_like, piece)))
            for places, piece in pieces
        ]
        slopes = {
            i: x for places, piece in pieces for i, x in zip(places, piece.first, strict=True)
        }
        for i, j in itertools.product(slopes, repeat=2):
            second[i, j] += share * slopes[i] * slopes[j]
        for places, piece in pieces:
            for (a, i), (b, j) in itertools.product(enumerate(places), repeat=2):
                second[i, j] += share * piece.second[a][b]
        for i, slope in slopes.items():
            first[i] += share * slope
    first, overall = computed_once((first, overall))

    def counted(values: Array) -> Array:
        return jnp.where(counts > 0, counts * values, 0.0)

    return _summed(
        counted(overall),
        [*map(counted, first)],
        lambda i, j: counted(second[i, j] - first[i] * first[j]),
    )


def _summed(value: Array, first: list[Array], second: Callable[[int, int], Array]) -> Quadratic:
    size = len(first)
    pairs = [(i, j) for i in range(size) for j in range(i + 1)]
    value, *sums = totals(value, *first, *itertools.starmap(second, pairs))
    lower = dict(zip(pairs, sums[size:], strict=True))
    hessian = [[lower[max(i, j), min(i, j)] for j in range(size)] for i in range(size)]
    return Quadratic(value, jnp.array(sums[:size]), jnp.array(hessian).reshape(size, size))


def _by_columns(rows: Partials, predictors: Sequence[Predictor]) -> Quadratic:
    owner = [a for a, predictor in enumerate(predictors) for _ in range(predictor.size)]
    x = [column for predictor in predictors for column in predictor.columns()]
    return _summed(
        rows.value,
        [rows.first[a] * column for a, column in zip(owner, x, strict=True)],
        lambda i, j: rows.second[owner[i]][owner[j]] * x[i] * x[j],
    )


def _by_matrices(rows: Partials, predictors: Sequence[Predictor]) -> Quadratic:
    designs = [predictor.matrix(len(rows.value)) for predictor in predictors]
    places = range(len(designs))
    # XLA has a quicker routine for a product that is not transposed.
    lower = {
        (a, b): computed_once(designs[a].T * rows.second[a][b][None]) @ designs[b]
        for a in places
        for b in range(a + 1)
    }
    hessian = jnp.block(
        [[lower[a, b] if b <= a else lower[b, a].T for b in places] for a in places]
    )
    gradient = jnp.concatenate([rows.first[a] @ designs[a] for a in places])
    return Quadratic(total(rows.value), gradient, hessian)
