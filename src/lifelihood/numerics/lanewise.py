"""Linear algebra on many small matrices at once, in NumPy or JAX. Lanes run along the last axis."""

from types import ModuleType

from lifelihood.runtime.precision import Array


def dot(left: Array, right: Array) -> Array:
    return (left * right).sum(axis=0)


def times(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector` in each lane."""
    return (matrix * vector[None]).sum(axis=1)


def unit_vector(xp: ModuleType, vector: Array) -> tuple[Array, Array]:
    """Its direction, which is 0 for a vector of 0, and its length, safe from overflow."""
    largest = xp.abs(vector).max(axis=0)
    scaled = vector / xp.where(largest > 0, largest, 1.0)
    length = xp.sqrt(dot(scaled, scaled))
    return scaled / xp.where(largest > 0, length, 1.0), largest * length


def _eliminate(xp: ModuleType, block: Array, floor: Array) -> tuple[list[Array], list[Array]]:
    """Gaussian elimination with each pivot made positive: the pivots, and their rows over them."""
    pivots, rows = [], []
    while len(block):
        pivots.append(xp.maximum(xp.abs(block[0, 0]), floor))
        rows.append(block[0, 1:] / pivots[-1])
        block = block[1:, 1:] - block[1:, :1] * rows[-1][None]
    return pivots, rows


def _substitute(xp: ModuleType, rows: list[Array], right: Array) -> Array:
    solved = right[:0]
    for place in reversed(range(len(rows))):
        known = right[place] - dot(rows[place][: len(solved), None], solved)
        solved = xp.concatenate([known[None], solved])
    return solved


def solve_definite(xp: ModuleType, matrix: Array, right: Array, floor: Array) -> Array:
    """matrix⁻¹·right for a symmetric matrix, which is first made positive definite if it is not."""
    if not len(matrix):
        return right
    _, rows = _eliminate(xp, xp.concatenate([matrix, right], axis=1), floor)
    return _substitute(xp, rows, xp.stack([row[-right.shape[1] :] for row in rows]))


def inverse_root(xp: ModuleType, matrix: Array, floor: Array) -> Array:
    """A with Aᵀ·matrix·A = I, for a symmetric matrix that is made positive definite likewise."""
    pivots, rows = _eliminate(xp, matrix, floor)
    return _substitute(xp, rows, xp.eye(len(rows))[..., None] / xp.sqrt(xp.stack(pivots))[None])


def heights(xp: ModuleType, vectors: Array) -> Array:
    """Each row's distance from the span of those before it. Their product is |det|."""
    found = []
    while len(vectors):
        first, length = unit_vector(xp, vectors[0])
        found.append(length)
        vectors = vectors[1:] - times(vectors[1:], first)[:, None] * first[None]
    return xp.stack(found) if found else xp.ones((0, vectors.shape[-1]))
