"""How hard XLA should optimise. With small samples, the wait is nearly all compilation."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from lifelihood.runtime.fusing import must_mark_calls

_Tree = TypeVar("_Tree")
Options = dict[str, Any]


@functools.cache
def _if_known(name: str, value: Any) -> Options:
    """This option of XLA's, or nothing if the installed version does not have it."""
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return {}
    return {name: value}


def _older_emitters() -> Options:
    """XLA's older code generators, which compile sooner."""
    return _if_known("xla_cpu_use_fusion_emitters", False)


def vectorises_sums() -> bool:
    """Whether XLA reorders several sums in one loop, as it must to vectorise them."""
    return jax.default_backend() != "cpu" or must_mark_calls()


def by_batching(
    alone: Callable[..., _Tree], in_batch: Callable[..., _Tree]
) -> Callable[..., _Tree]:
    """One of two ways to the same end: quick to compile for one sample, or to run under `vmap`."""
    chosen = jax.custom_batching.custom_vmap(alone)

    @chosen.def_vmap
    def _(size: int, batched: list[Any], *arguments: Any) -> tuple[_Tree, Any]:
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
        result = jax.vmap(in_batch, axes, axis_size=size)(*arguments)
        return result, jax.tree.map(lambda _: True, result)

    return chosen


def computed_once(tree: _Tree) -> _Tree:
    """The same arrays, computed in a vectorised loop of their own before any sum reads them.

    XLA's newer code generators would otherwise compute them inside the sum, a row at a time.
    """
    return jax.lax.optimization_barrier(tree)


def modest_level() -> int | None:
    """Compiles sooner than None, which is XLA's default, and runs nearly as fast."""
    return 1 if jax.default_backend() == "cpu" else None


def optimisation_level(width: int) -> int | None:
    """For a program that runs once, on about `width` numbers."""
    if width > 8192 or modest_level() is None:
        return None
    return 0 if width < 512 else modest_level()


def compiler_options(level: int | None) -> Options | None:
    """For `jax.jit`. None is XLA's default, and all that a call under a transform may use."""
    if level is None:
        return None
    options = _older_emitters() | {"xla_backend_optimization_level": level}
    # Unoptimised code is generated in less time than it takes to share the job among threads.
    return options | (_if_known("xla_cpu_parallel_codegen_split_count", 1) if level == 0 else {})


def batch_options(level: int | None) -> Options | None:
    """For a program that runs over many samples."""
    if jax.default_backend() != "cpu":
        return compiler_options(level)
    options = _if_known("xla_cpu_prefer_vector_width", 512)
    # Each core has blocks of its own already, so splitting a loop among them only costs time.
    options = options | _if_known("xla_disable_hlo_passes", "cpu-parallel-task-assigner")
    if must_mark_calls():
        # This library's routines cannot be called from inside one kernel.
        options |= {"xla_cpu_experimental_ynn_fusion_type": ""}
    return options | (compiler_options(level) or {})
