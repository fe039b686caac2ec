"""Many small searches side by side, one in each lane. Lanes run along an array's last axis.

A search is written once, in the operations that NumPy and JAX share. On concrete values NumPy steps
it and drops the lanes that have finished, so that only the function under study is compiled. Under
a JAX transform the same steps become a loop in the user's program.
"""

import functools
import os
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from lifelihood.runtime.compiling import compiler_options, modest_level, optimisation_level
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.workers import stop_if_abandoned, workers

# Numbers per array in one call: of one sample that the lanes share, and of a batch.
_SHARED_NUMBERS, _BATCH_NUMBERS = 2**12, 2**15
_MOST_SHARED_LANES, _MOST_BATCH_LANES = 16, 1024
# Once so many calls have served only a few stragglers, a program this many times narrower pays.
_WASTED_CALLS, _NARROWER = 24, 16


class Finishing(Protocol):
    @property
    def done(self) -> Array: ...


_State = TypeVar("_State", bound=Finishing)
_Tree = TypeVar("_Tree")
_Item = TypeVar("_Item")


def take(tree: _Tree, lanes: Array) -> _Tree:
    """These lanes of every leaf."""
    xp = jnp if is_traced(lanes) else None
    return jax.tree.map(lambda leaf: (xp.asarray(leaf) if xp else leaf).take(lanes, -1), tree)


def pick(xp: ModuleType, condition: Array, if_true: _Tree, if_false: _Tree) -> _Tree:
    """`where`, lane by lane, over two trees of one structure."""
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), if_true, if_false)


def iterate(xp: ModuleType, step: Callable[[_State], _State], state: _State, most: int) -> _State:
    """Step each lane until it is `done`, or `most` times. Every leaf has the lanes' axis."""
    if xp is not np:

        def advance(now: tuple[Array, _State]) -> tuple[Array, _State]:
            stepped = pick(xp, now[1].done, now[1], step(now[1]))
            return now[0] + 1, jax.tree.map(lambda a, b: a.astype(b.dtype), stepped, now[1])

        def goes_on(now: tuple[Array, _State]) -> Array:
            return (now[0] < most) & ~jnp.all(now[1].done)

        return jax.lax.while_loop(goes_on, advance, (0, jax.tree.map(jnp.asarray, state)))[1]
    leaves, structure = jax.tree.flatten(state)
    results, places = [np.array(leaf) for leaf in leaves], np.arange(len(state.done))
    for count in range(most + 1):
        leaving = state.done | (count == most)
        if leaving.any():
            gone, staying = np.flatnonzero(leaving), np.flatnonzero(~leaving)
            if count:
                to = places[gone]
                for result, leaf in zip(results, jax.tree.leaves(state), strict=True):
                    result[..., to] = leaf.take(gone, -1)
            state, places = take(state, staying), places[staying]
        if not len(places):
            break
        state = step(state)
    return jax.tree.unflatten(structure, results)


def fold(
    xp: ModuleType, step: Callable[[_Tree, Array], _Tree], state: _Tree, items: Sequence[float]
) -> _Tree:
    """`state = step(state, item)` for each item in turn."""
    if xp is np or len(items) == 1:
        return functools.reduce(step, items, state)
    return jax.lax.scan(lambda now, item: (step(now, item), None), state, np.array(items))[0]


def _mapped(
    function: Callable[..., Any],
    many: bool,
    structure: PyTreeDef,
    lanes: tuple[Array, ...],
    leaves: list[Array],
    shared: tuple[Any, ...],
) -> Any:
    def one(lane: tuple[Array, ...], leaves: list[Array]) -> Any:
        return function(jax.tree.unflatten(structure, leaves), *lane, *shared)

    return jax.vmap(one, (-1, 0 if many else None), -1)(lanes, leaves)


@functools.cache
def _program(level: int | None) -> Callable[..., Any]:
    return jax.jit(_mapped, static_argnums=(0, 1, 2), compiler_options=compiler_options(level))


class Lanewise:
    """Runs functions of one subject over lanes, each of which names its subject by number.

    `subjects` is one pytree for all lanes or, if `many`, a batch of them along the first axis.
    `width` is about how many numbers a subject holds. Calls have a fixed number of lanes, so that
    each function compiles once, or twice if a few lanes of a batch go on for long.
    """

    def __init__(self, xp: ModuleType, subjects: Any, many: bool, width: int) -> None:
        self.xp, self.many = xp, many
        self.leaves, self.structure = jax.tree.flatten(subjects)
        numbers = _BATCH_NUMBERS if many else _SHARED_NUMBERS
        most = _MOST_BATCH_LANES if many else _MOST_SHARED_LANES
        self.size = min(most, 2 ** (max(numbers // width, 1).bit_length() - 1))
        self.wasted = 0
        self.level = modest_level() if many else optimisation_level(width)
        if xp is np and not many:
            with jax.enable_x64(True), jax.core.eval_context():
                self.leaves = jax.device_put(self.leaves)

    def _leaves_of(self, which: Array) -> list[Array]:
        if not self.many:
            return self.leaves
        return [self.xp.take(leaf, which, axis=0) for leaf in self.leaves]

    def __call__(
        self, function: Callable[..., _Tree], which: Array, lanes: tuple[Array, ...], *shared: Any
    ) -> _Tree:
        """`function(subject, *lane, *shared)`. It keys the compilation, so is at module level."""
        fixed = (function, self.many, self.structure)
        if self.xp is not np:
            return _program(None)(*fixed, lanes, self._leaves_of(which), shared)
        program, count, parts = _program(self.level), len(which), []
        few = self.many and count <= self.size // _NARROWER
        self.wasted += few
        size = self.size // _NARROWER if few and self.wasted > _WASTED_CALLS else self.size
        with jax.enable_x64(True), jax.core.eval_context():
            for start in range(0, count, size):
                stop_if_abandoned()
                own = np.minimum(np.arange(start, start + size), count - 1)
                given = tuple(lane.take(own, -1) for lane in lanes)
                parts.append(program(*fixed, given, self._leaves_of(which[own]), shared))
        if len(parts) == 1:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[..., :count], parts[0])
        return jax.tree.map(lambda *pieces: np.concatenate(pieces, -1)[..., :count], *parts)


def on_all_cores(function: Callable[[_Item], _Tree], items: Sequence[_Item]) -> list[_Tree]:
    """`function` of each item. The first runs alone, so that only one thread compiles."""
    result = [function(items[0])]
    if len(items) > 1:
        with workers(min(os.cpu_count() or 1, 4)) as pool:
            result += pool.map(function, items[1:])
    return result
