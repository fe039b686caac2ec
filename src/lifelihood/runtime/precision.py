"""The float64 boundary: double precision without touching the user's global flag."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.cores import fill_in_pieces

# NumPy values at the surface, JAX values under a transform, and anything array-like on the way in.
Array: TypeAlias = Any

_P = ParamSpec("_P")
_R = TypeVar("_R")


def is_traced(tree: Any) -> bool:
    """Whether any leaf belongs to a JAX transform."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def array_module(tree: Any) -> Any:
    """`jax.numpy` under a transform, else NumPy, which keeps float64 whatever JAX's flag says."""
    return jnp if is_traced(tree) else np


def require_x64() -> None:
    # Switching it on inside a trace would not help: the inputs have been rounded already.
    if not jax.enable_x64.value:
        raise RuntimeError(
            "lifelihood needs float64 under jit, vmap and grad. Run this first: "
            'jax.config.update("jax_enable_x64", True)'
        )


def aligned_empty(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """If large, on a 64-byte boundary, so that JAX reads it in place and does not copy it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < 2**16:
        return np.empty(shape, dtype)
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def as_float64(values: Any, name: str) -> Array:
    """A read-only float64 copy of numbers from a list, NumPy, pandas or JAX. Missing is NaN."""
    if _holds_tracer(values):
        require_x64()
        return jnp.asarray(values, dtype=jnp.float64)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if raw.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or durations; convert them to numbers in one unit")
    if raw.dtype.kind in "OUS":
        converted = _numbers_of_objects(raw, name)
    elif raw.dtype.kind == "c":
        raise ValueError(f"{name} must be real, not complex")
    else:
        converted = aligned_empty(raw.shape)
        fill_in_pieces(converted, lambda piece: np.copyto(converted[piece], raw[piece], "unsafe"))
    if np.ma.is_masked(values):
        converted[np.ma.getmaskarray(values)] = np.nan
    converted.flags.writeable = False
    return converted[()]


def _holds_tracer(values: Any) -> bool:
    return isinstance(values, (jax.core.Tracer, list, tuple)) and is_traced(values)


def _numbers_of_objects(raw: np.ndarray, name: str) -> np.ndarray:
    numbers = np.empty(raw.shape)
    for index, item in np.ndenumerate(raw):
        try:
            numbers[index] = np.nan if item is None or repr(item) == "<NA>" else float(item)
        except (TypeError, ValueError):
            place = f" in row {index[-1]}" if index else ""
            raise ValueError(f"{name} must be numeric, but holds {str(item)!r}{place}") from None
    return numbers


def to_numpy(tree: Any) -> Any:
    """The tree with its concrete JAX arrays as NumPy arrays, or as NumPy scalars if 0-d."""

    def convert(leaf: Any) -> Any:
        concrete = isinstance(leaf, jax.Array) and not isinstance(leaf, jax.core.Tracer)
        return np.asarray(leaf)[()] if concrete else leaf

    return jax.tree.map(convert, tree)


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """float64, and NumPy's rules for mixing ranks and types, whatever the user has set in JAX."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def _without_mesh() -> contextlib.AbstractContextManager[object]:
    """Batches are spread over devices in our own way, which a user's mesh would contradict."""
    ambient = jax.sharding.get_abstract_mesh()
    return contextlib.nullcontext() if ambient.empty else jax.set_mesh(None)


def float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` in float64: at once, giving NumPy, if its arguments are concrete."""

    @functools.wraps(function)
    def in_float64(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if is_traced((args, kwargs)):
            require_x64()
            with own_settings():
                return function(*args, **kwargs)
        # eval_context steps outside any enclosing jit, which would otherwise stage the work.
        with own_settings(), jax.core.eval_context(), _without_mesh():
            return to_numpy(function(*args, **kwargs))

    return in_float64
