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


def gram_schmidt_lengths(xp: ModuleType, vectors: Array) -> Array:
    """Each row's distance from the span of those before it. Their product is |det|."""
    lengths = []
    while len(vectors):
        first, length = unit_vector(xp, vectors[0])
        lengths.append(length)
        vectors = vectors[1:] - times(vectors[1:], first)[:, None] * first[None]
    return xp.stack(lengths) if lengths else xp.ones((0, vectors.shape[-1]))
