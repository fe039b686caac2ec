"""First and second derivatives, by forward-mode autodiff."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics.linalg import FEW
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array


class Quadratic(NamedTuple):
    """A function's value, gradient and Hessian at one point."""

    value: Array
    gradient: Array
    hessian: Array

    def plus(self, other: "Quadratic") -> "Quadratic":
        """The same of the sum of two functions."""
        return jax.tree.map(jnp.add, self, other)


class Partials(NamedTuple):
    """A function's values, and its derivatives: `first[i]` in argument i, and `second[i][j]`."""

    value: Array
    first: list[Array]
    second: list[list[Array]]


def value_and_slope(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    """An elementwise function and its derivative."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def _along(function: Callable[[Sequence[Array]], Any], axis: int) -> Callable[..., Any]:
    def with_slope(point: Sequence[Array]) -> Any:
        return value_and_slope(
            lambda x: function((*point[:axis], x, *point[axis + 1 :])), point[axis]
        )

    return with_slope


@contextlib.contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        if "igamma" not in str(error):
            raise
        raise NotImplementedError(
            "JAX's gammainc and gammaincc have no second derivative in the shape. Write the "
            "family's _logcdf with lh.log_gammainc, or its _logsf with lh.log_gammaincc"
        ) from error


@_explaining()
def partials(
    function: Callable[[Sequence[Array]], Array], arguments: Sequence[Array], unrolled: bool = True
) -> Partials:
    """The derivatives of an elementwise function of a few arrays.

    Forward mode, which ignores whatever an unselected branch of a `where` holds. `unrolled` takes
    one pair of arguments at a time: it runs faster, since JAX knows which tangents are zero, but a
    large function then takes several times longer to compile.
    """
    arguments, size = tuple(arguments), len(arguments)
    if size == 0:
        return Partials(function(()), [], [])
    pairs = [(i, j) for i in range(size) for j in range(i + 1)]
    if unrolled or size == 1:
        traced_once = jax.jit(function, inline=True) if size > 1 else function
        passes = [_along(_along(traced_once, i), j)(arguments) for i, j in pairs]
        value = passes[-1][0][0]
        slopes, curvatures = ([result[k][1] for result in passes] for k in (0, 1))
    else:

        def along(first: Array, then: Array) -> Any:
            def with_slope(*at: Array) -> Any:
                return jax.jvp(lambda *x: function(x), at, tangents(first))

            return jax.jvp(with_slope, arguments, tangents(then))

        def tangents(direction: Array) -> tuple[Array, ...]:
            return tuple(jnp.full_like(x, d) for x, d in zip(arguments, direction, strict=True))

        directions = np.eye(size)[np.array(pairs).T]
        (value, slopes), (_, curvatures) = jax.vmap(along, out_axes=((None, 0), 0))(*directions)
    lower = dict(zip(pairs, curvatures, strict=True))
    return Partials(
        value,
        [slopes[pairs.index((i, i))] for i in range(size)],
        [[lower[max(i, j), min(i, j)] for j in range(size)] for i in range(size)],
    )


@_explaining()
def expand(
    function: Callable[[Sequence[Array]], Array], point: Array, unrolled: bool = True
) -> Quadratic:
    """Value, gradient and Hessian of a function of a sequence of scalars.

    With many of them the work grows as their square; a sum over rows is better served by
    `rowwise.expand_rows`. `unrolled` is as in `partials`.
    """
    size = len(point)
    if size > FEW:

        def with_gradient(at: Array) -> tuple[Array, tuple[Array, Array]]:
            gradient, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(at)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(with_gradient, has_aux=True)(point)
        return Quadratic(value, gradient, hessian)
    value, first, second = partials(function, tuple(point), unrolled)
    return Quadratic(value, jnp.array(first), jnp.array(second).reshape(size, size))


def with_own_partials(
    function: Callable[[Sequence[Array]], Array], varying: int
) -> tuple[Callable[..., Array], Callable[..., tuple[Array, list[Array]]]]:
    """A costly elementwise function, and the same with its slopes, both quick to differentiate.

    Autodiff takes its first two derivatives once, in its first few `varying` arguments, and the
    chain rule carries those to however many directions are asked for.
    """

    def chained(slopes: Sequence[Array], tangents: Sequence[Array]) -> Array:
        return sum(slope * tangent for slope, tangent in zip(slopes, tangents, strict=False))

    @jax.jit
    def to_second(*arguments: Array) -> Partials:
        moving, held = arguments[:varying], arguments[varying:]
        return computed_once(partials(lambda at: function((*at, *held)), moving, unrolled=False))

    @jax.custom_jvp
    @jax.jit
    def to_first(*arguments: Array) -> tuple[Array, list[Array]]:
        passes = [_along(function, axis)(arguments) for axis in range(varying)]
        return passes[0][0], [slope for _, slope in passes]

    @to_first.defjvp
    def _(primals: Sequence[Array], tangents: Sequence[Array]) -> tuple[Any, Any]:
        result, first, second = to_second(*primals)
        return (result, first), (chained(first, tangents), [chained(s, tangents) for s in second])

    @jax.custom_jvp
    @jax.jit
    def value(*arguments: Array) -> Array:
        return function(arguments)

    @value.defjvp
    def _(primals: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        result, first = to_first(*primals)
        return result, chained(first, tangents)

    return value, to_first
