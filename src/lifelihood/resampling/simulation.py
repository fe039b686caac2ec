"""The plan for simulating each sample's test again, and the record of it that a result keeps."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, Self

import jax
import numpy as np

from lifelihood.data.base import Data
from lifelihood.designs.base import Design
from lifelihood.designs.repeating import describe, design_for
from lifelihood.estimation.result import Fit, asked_model, parts_of
from lifelihood.estimation.status import has_estimate
from lifelihood.models.base import Model
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.resampling.driver import Rerun
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.usage import note_use

Index = tuple[int, ...]


class NeedsConcreteData(TypeError):
    """Raised under a JAX transform by a method that runs simulations of its own."""


def require_concrete(tree: object) -> None:
    if is_traced(tree):
        raise NeedsConcreteData("a method that simulates cannot run under jit, vmap or grad")


def require_repeatable(data: Data, design: Design | None) -> None:
    """Raise if one sample's test cannot be simulated. It compiles nothing."""
    require_concrete(data)
    if isinstance(data, Data) and not data.batch_shape:
        design_for(data, design)


def sample_key(seed: Any, number: int = 0) -> np.ndarray:
    """The key for the repeats of one sample of a batch.

    It is apart from the streams of `simulate`, which may have drawn these very data.
    """
    return fold_in(fold_in(key_words(seed), 2**32 - 1), number)


@dataclasses.dataclass(frozen=True)
class Simulation:
    """A `Rerun` for each sample that has an estimate, in a batch of this `shape`.

    Each sample has its own random numbers, so that their errors average out.
    """

    reruns: dict[Index, Rerun]
    shape: tuple[int, ...]
    replicates: int
    inferred: bool

    @classmethod
    def of(
        cls,
        model: Model,
        data: Data,
        usable: Array,
        design: Design | None,
        replicates: int,
        seed: Any,
    ) -> Self:
        """All the designs are settled here, so that a refusal comes before any work."""
        note_use("simulation")
        require_concrete((data, usable, seed))
        replicates, words = whole_number(replicates, "replicates", 1), key_words(seed)
        reruns = {
            index: Rerun(
                design_for(data[index] if index else data, design, model),
                replicates,
                sample_key(words, number),
            )
            for number, index in enumerate(np.ndindex(np.shape(usable)))
            if usable[index]
        }
        return cls(reruns, np.shape(usable), replicates, design is None)

    @classmethod
    def of_fit(cls, fit: Fit, design: Design | None, replicates: int, seed: Any) -> Self:
        """The same for the samples of a fit."""
        _, data, outcome = parts_of(fit)
        return cls.of(
            asked_model(fit), data, has_estimate(outcome.reason), design, replicates, seed
        )

    def each(self, function: Callable[[Index, Rerun], Any], blank: Any) -> Any:
        """`function(index, rerun)` for each sample, stacked. One with no estimate gets `blank`."""
        results, size = [], math.prod(self.shape)
        with progress("samples", size) if self.shape else progress("simulations") as count:
            for index in np.ndindex(self.shape):
                rerun = self.reruns.get(index)
                results.append(blank if rerun is None else function(index, rerun))
                count(1 if index else 0)
        return jax.tree.map(
            lambda *leaves: np.reshape(leaves, self.shape + np.shape(leaves[0]))[()], *results
        )

    @functools.cached_property
    def design(self) -> Design | None:
        """The one that all the samples share, if they do."""
        designs = [rerun.design for rerun in self.reruns.values()]
        return designs[0] if designs and all(own == designs[0] for own in designs) else None

    def record(self, *notes: str) -> dict[str, Any]:
        """The fields in which a result says what was simulated, with any further notes."""
        stated = "each sample's own, inferred design"
        if self.design is not None:
            stated = describe(self.design, self.inferred)
        first = f"{self.replicates:,} simulations of {stated}"
        return {"design": self.design, "replicates": self.replicates, "notes": (first, *notes)}


def left_out(failed: Array) -> list[str]:
    """The note on simulations that had no estimate, if any did."""
    most = 0 if failed is None else int(np.max(np.nan_to_num(failed)))
    lead = "up to " if np.size(failed) > 1 else ""
    return [f"{lead}{most:,} of them had no estimate, and were left out"] if most else []


def require_enough(replicates: int, tail: float) -> None:
    """Raise unless one of so many simulations can fall in this tail."""
    fewest = math.ceil(1 / min(tail, 1 - tail) - 1 - 1e-9)
    if replicates < fewest:
        raise ValueError(f"this level needs at least {fewest} replicates, not {replicates}")
