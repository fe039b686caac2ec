"""A problem as a pytree, so that it is prepared once and then passed to other programs."""

from typing import final

import jax
import numpy as np

from lifelihood.estimation.problems.base import Problem
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable


@final
class PreparedProblem(Immutable):
    """The arrays that a problem holds, each once. Whatever else it holds must be hashable."""

    _leaf_fields, _static_fields = ("arrays",), ("kind", "structure", "contents")
    arrays: list[Array]
    kind: type[Problem]
    structure: jax.tree_util.PyTreeDef
    # For each leaf of the problem's attributes: whether it is an array, and its place or itself.
    contents: tuple[tuple[bool, object], ...]

    def __init__(self, problem: Problem) -> None:
        leaves, structure = jax.tree.flatten(vars(problem))
        arrays = {id(x): x for x in leaves if isinstance(x, (jax.Array, np.ndarray))}
        places = {key: place for place, key in enumerate(arrays)}
        contents = tuple((id(x) in places, places.get(id(x), x)) for x in leaves)
        fields = {"kind": type(problem), "structure": structure, "contents": contents}
        self.__dict__.update(fields, arrays=list(arrays.values()))

    @property
    def problem(self) -> Problem:
        leaves = [self.arrays[x] if held else x for held, x in self.contents]  # type: ignore[call-overload]
        problem = object.__new__(self.kind)
        vars(problem).update(jax.tree.unflatten(self.structure, leaves))
        return problem
