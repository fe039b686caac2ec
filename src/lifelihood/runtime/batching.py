"""Run a function of one replicate over many: compiled, chunked, on every core and device."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from lifelihood.runtime.compiling import (
    batch_options,
    compiler_options,
    modest_level,
    optimisation_level,
)
from lifelihood.runtime.cores import core_count
from lifelihood.runtime.fusing import in_one_kernel, is_fusible
from lifelihood.runtime.precision import Array, aligned_empty, float64, is_traced
from lifelihood.runtime.workers import stop_if_abandoned, workers

# Numbers per array in one chunk. A vmapped loop waits for its slowest lane, so a CPU wants few
# lanes, which also stay in its cache; an accelerator wants many.
_CPU_CHUNK, _ACCELERATOR_CHUNK = 8192, 2**20
_CHUNKS_PER_BLOCK, _MOST_IN_BLOCK = 256, 2**15
# A block's results are all cleared before it runs, which is slow if they are bulky.
_BULKY_CHUNKS = 16


def _layout(width: int) -> tuple[int, int]:
    """Chunks in a block, and lanes in a chunk. Neither depends on the size of the batch."""
    on_cpu = jax.default_backend() == "cpu"
    budget = _CPU_CHUNK if on_cpu else _ACCELERATOR_CHUNK
    width = max(width, 8)
    lanes = 2 ** int(math.log2(max(1, budget // width)))
    chunks = _CHUNKS_PER_BLOCK * budget // (lanes * width) if on_cpu else 1
    return max(min(chunks, _CHUNKS_PER_BLOCK, _MOST_IN_BLOCK // lanes), 1), lanes


def run_block(function: Callable[..., Any], block: Any, used: Array, shared: tuple) -> Any:
    """Map over leaves shaped (chunks, lanes, ...), skipping all but the first `used` chunks."""
    run_chunk = jax.jit(jax.vmap(lambda item: function(item, *shared)), inline=True)
    chunks = jax.tree.leaves(block)[0].shape[0]

    def chunk(index: Array) -> Any:
        return jax.tree.map(lambda leaf: leaf[index], block)

    def step(index: Array, results: Any) -> Any:
        own = chunk(index)
        result = in_one_kernel(run_chunk, own) if is_fusible(function) else run_chunk(own)
        return jax.tree.map(lambda out, new: out.at[index].set(new), results, result)

    shapes = run_chunk.eval_shape(chunk(0))
    empty = jax.tree.map(lambda s: jnp.zeros((chunks, *s.shape), s.dtype), shapes)
    return jax.lax.fori_loop(0, used, step, empty)


@functools.cache
def _compiled(runner: Callable[..., Any], level: int | None) -> Callable[..., Any]:
    options = batch_options if runner is _run_on_devices else compiler_options
    return jax.jit(runner, static_argnums=(0, 1), compiler_options=options(level))


def _run_on_devices(
    function: Callable[..., Any], devices: tuple, block: Any, used: Array, shared: tuple
) -> Any:
    run = functools.partial(run_block, function)
    if len(devices) == 1:
        return run(block, used, shared)
    split, whole = PartitionSpec("replicates"), PartitionSpec()
    return jax.shard_map(
        lambda block, used, shared: run(block, used[0], shared),
        mesh=Mesh(np.array(devices), ("replicates",)),
        in_specs=(split, split, whole),
        out_specs=split,
        check_vma=False,
    )(block, used, shared)


def _block(leaf: np.ndarray, chunks: int, lanes: int, used: np.ndarray) -> np.ndarray:
    """`chunks` for each device, of which it gets `used` filled from `leaf`.

    Spare lanes repeat the last replicate, so they finish when it does.
    """
    shape = (len(used) * chunks, lanes, *leaf.shape[1:])
    if len(leaf) == shape[0] * lanes:
        return leaf.reshape(shape)
    block, first = aligned_empty(shape, leaf.dtype), 0
    for own, size in zip(block.reshape(len(used), -1, *shape[2:]), used * lanes, strict=True):
        part, first = leaf[first : first + size], first + size
        own[: len(part)], own[len(part) : size] = part, leaf[-1]
    return block


def _unblocked(leaf: Array, used: np.ndarray, count: int) -> np.ndarray:
    joined = np.asarray(leaf)
    if len(used) > 1:
        shares = zip(np.split(joined, len(used)), used, strict=True)
        joined = np.concatenate([own[:n] for own, n in shares])
    return joined.reshape(math.prod(joined.shape[:2]), *joined.shape[2:])[:count]


def map_batch(
    function: Callable[..., Any],
    batch: Any,
    *shared: Any,
    width: int = 1,
    large: bool = False,
    bulky: bool = False,
) -> Any:
    """`function(item, *shared)` for each item along the first axis of `batch`, as NumPy arrays.

    `batch` is concrete. `width` is about how many numbers one item works on at once. `function`
    keys the compilation cache: pass a module-level function, and the rest as pytrees in `shared`.
    A `large` program, which takes longer to compile than to run, is optimised less. A `bulky` one,
    whose result for each item is about `width` numbers too, runs in smaller blocks.
    """
    batch = jax.tree.map(np.asarray, batch)
    size = len(jax.tree.leaves(batch)[0])
    devices = tuple(jax.local_devices())
    chunks, lanes = _layout(width)
    chunks = min(chunks, _BULKY_CHUNKS) if bulky else chunks
    capacity = len(devices) * chunks * lanes
    threads = max(1, core_count() // len(devices)) if jax.default_backend() == "cpu" else 2
    stride = min(capacity, lanes * math.ceil(size / (lanes * threads)))
    program = _compiled(_run_on_devices, modest_level() if large else None)

    @float64
    def run(start: int) -> Any:
        stop_if_abandoned()
        count = min(stride, size - start)
        used = (math.ceil(count / lanes) + np.arange(len(devices))[::-1]) // len(devices)
        block = jax.tree.map(lambda x: _block(x[start : start + count], chunks, lanes, used), batch)
        result = program(function, devices, block, used if used.size > 1 else used[0], shared)
        return jax.tree.map(lambda leaf: _unblocked(leaf, used, count), result)

    starts = range(0, size, stride)
    if len(starts) == 1:
        return run(0)
    with workers(threads) as pool:
        parts = list(pool.map(run, starts))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


def _apply(function: Callable[..., Any], mapped: bool, items: Any, *shared: Any) -> Any:
    if mapped:
        return jax.vmap(lambda item: function(item, *shared))(items)
    return function(items, *shared)


@functools.cache
def _runner(level: int | None) -> Callable[..., Any]:
    return float64(_compiled(_apply, level))


def map_samples(
    function: Callable[..., Any],
    items: Any,
    shape: tuple[int, ...],
    *shared: Any,
    width: int = 1,
    large: bool = False,
) -> Any:
    """`map_batch` over leading axes of any `shape`, () included, concrete or traced."""
    stop_if_abandoned()
    traced = is_traced((items, shared))
    if not shape:
        level = None if traced else optimisation_level(width)
        return _runner(level)(function, False, items, *shared)
    if 0 in shape:
        raise ValueError(f"the batch is empty: its shape is {shape}")
    flat = jax.tree.map(lambda x: x.reshape(math.prod(shape), *x.shape[len(shape) :]), items)
    if traced:
        result = _runner(None)(function, True, flat, *shared)
    else:
        result = map_batch(function, flat, *shared, width=width, large=large)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), result)
