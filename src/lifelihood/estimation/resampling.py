"""What every method that simulates the test has in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.designs.base import Design, simulate
from lifelihood.designs.inferring import describe, design_for
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import is_traced


class Rerun(NamedTuple):
    """How to simulate one sample's test again."""

    design: Design
    replicates: int
    key: np.ndarray


class NeedsConcreteData(TypeError):
    """Raised under a JAX transform by a method that runs simulations of its own."""


def require_concrete(tree: Any) -> None:
    if is_traced(tree):
        raise NeedsConcreteData("a method that simulates cannot run under jit, vmap or grad")


def require_fit(fit: Any, use: str, needs_free: bool = True) -> None:
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{use} takes the result of lh.fit(model, data), not a {type(fit).__name__}"
        )
    if needs_free and not fit._asked.free:
        raise ValueError(f"{use} needs a free parameter, but {fit._asked!r} fixes them all")
    if not is_traced(fit) and not fit.batch_shape and (error := fit._error()):
        raise error


def each_sample(
    function: Callable[[tuple[int, ...], Rerun], Any],
    data: Data,
    usable: np.ndarray,
    blank: Any,
    design: Design | None,
    replicates: int,
    seed: Any,
) -> tuple[Any, dict[str, Any]]:
    """`function(index, rerun)` for each usable sample, stacked, and a record of the simulation.

    Each sample of a batch has its own random numbers, so that their errors average out.
    """
    require_concrete((data, usable, seed))
    replicates = whole_number(replicates, "replicates", 1)
    # Apart from the streams of `simulate`, which may have drawn these very data.
    key = fold_in(key_words(seed), 2**32 - 1)
    found, designs = [], []
    for number, index in enumerate(np.ndindex(np.shape(usable))):
        if not usable[index]:
            found.append(blank)
            continue
        designs.append(design_for(data[index] if index else data, design))
        found.append(function(index, Rerun(designs[-1], replicates, fold_in(key, number))))
    stacked = jax.tree.map(
        lambda *leaves: np.reshape(leaves, np.shape(usable) + np.shape(leaves[0]))[()], *found
    )
    common = designs[0] if designs and all(d == designs[0] for d in designs) else None
    stated = describe(common, design is None) if common else "each sample's own, inferred design"
    note = f"{replicates:,} simulations of {stated}"
    return stacked, {"design": common, "replicates": replicates, "notes": (note,)}


def left_out(failed: Any) -> list[str]:
    most = 0 if failed is None else int(np.max(np.nan_to_num(failed)))
    lead = "up to " if np.size(failed) > 1 else ""
    return [f"{lead}{most:,} of them had no estimate, and were left out"] if most else []


def refit(one: Fit, rerun: Rerun) -> Fit:
    """The same model, fitted to each simulated repeat of one sample's test."""
    return fit(one._asked, simulate(one.model, rerun.design, rerun.replicates, rerun.key))
