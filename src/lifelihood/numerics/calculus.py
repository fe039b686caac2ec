"""Derivatives of functions of a few parameters, by forward-mode autodiff."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.precision import Array


class Quadratic(NamedTuple):
    """A function's value, gradient and Hessian at one point."""

    value: Array
    gradient: Array
    hessian: Array


def value_and_slope(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """An elementwise function and its derivative."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def _along(function: Callable[[Sequence[Array]], Any], axis: int) -> Callable[..., Any]:
    def with_slope(point: Sequence[Array]) -> Any:
        return value_and_slope(
            lambda x: function((*point[:axis], x, *point[axis + 1 :])), point[axis]
        )

    return with_slope


def expand(
    function: Callable[[Sequence[Array]], Array], point: Array, unrolled: bool = True
) -> Quadratic:
    """Value, gradient and Hessian of a function of a sequence of scalars.

    Forward mode, which ignores whatever an unselected branch of a `where` holds. `unrolled` takes
    one scalar at a time: it runs faster, since JAX knows which tangents are zero, but a large
    function then takes several times longer to compile.
    """
    coordinates = tuple(point)
    size = len(coordinates)
    if size == 0:
        return Quadratic(function(()), jnp.zeros(0), jnp.zeros((0, 0)))
    traced_once = jax.jit(function, inline=True) if size > 1 else function
    if size > 1 and not unrolled:
        pairs = [(i, j) for i in range(size) for j in range(i + 1)]
        first, then = np.eye(size)[np.array(pairs).T]

        def along(first: Array, then: Array) -> Any:
            def with_slope(at: Array) -> Any:
                return jax.jvp(lambda x: function(tuple(x)), (at,), (first,))

            return jax.jvp(with_slope, (point,), (then,))

        (value, slopes), (_, curvatures) = jax.vmap(along, out_axes=((None, 0), 0))(first, then)
        place = np.array(
            [[pairs.index((max(i, j), min(i, j))) for j in range(size)] for i in range(size)]
        )
        return Quadratic(value, slopes[np.diagonal(place)], curvatures[place])
    gradient, second = [], {}
    for i in range(size):
        for j in range(i + 1):
            (value, slope), (_, curvature) = _along(_along(traced_once, i), j)(coordinates)
            second[i, j] = second[j, i] = curvature
        gradient.append(slope)
    hessian = jnp.array([[second[i, j] for j in range(size)] for i in range(size)])
    return Quadratic(value, jnp.stack(gradient), hessian)
