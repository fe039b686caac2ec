"""What every method that simulates the test has in common."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.designs.base import Design, draw_repeats, repeat_width
from lifelihood.designs.inferring import describe, design_for
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit
from lifelihood.estimation.status import has_estimate
from lifelihood.likelihood.pairing import broadcast_to
from lifelihood.models import Model
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.usage import note_use

# Simulated samples are held this many rows at a time.
_ROWS_AT_ONCE = 2**22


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
    """Raise unless the method named `use` can start from this fit, and note that it was called."""
    note_use(use)
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{use} takes the result of lh.fit(model, data), not a {type(fit).__name__}"
        )
    if needs_free and not fit._asked.free:
        raise ValueError(f"{use} needs a free parameter, but {fit._asked!r} fixes them all")
    if not is_traced(fit) and not fit.batch_shape and (error := fit._error()):
        raise error


def require_repeatable(data: Data, design: Design | None) -> None:
    """Raise if one sample's test cannot be simulated. It compiles nothing."""
    require_concrete(data)
    if isinstance(data, Data) and not data.batch_shape:
        design_for(data, design)


def _repeats_key(seed: Any) -> np.ndarray:
    """Apart from the streams of `simulate`, which may have drawn these very data."""
    return fold_in(key_words(seed), 2**32 - 1)


def first_key(seed: Any) -> np.ndarray:
    """The key that `each_sample` gives to a single sample."""
    return fold_in(_repeats_key(seed), 0)


def each_sample(
    function: Callable[[tuple[int, ...], Rerun], Any],
    data: Data,
    usable: np.ndarray,
    blank: Any,
    design: Design | None,
    replicates: int,
    seed: Any,
    model: Model,
) -> tuple[Any, dict[str, Any]]:
    """`function(index, rerun)` for each usable sample, stacked, and a record of the simulation.

    Each sample of a batch has its own random numbers, so that their errors average out.
    """
    note_use("simulation")
    require_concrete((data, usable, seed))
    replicates = whole_number(replicates, "replicates", 1)
    key = _repeats_key(seed)
    indices = list(np.ndindex(np.shape(usable)))
    # All the designs first, so that a refusal comes before any work.
    designs = [design_for(data[i] if i else data, design, model) for i in indices if usable[i]]
    found, waiting = [], iter(designs)
    with progress("samples", len(indices)) if np.ndim(usable) else progress("simulations") as count:
        for number, index in enumerate(indices):
            if usable[index]:
                found.append(
                    function(index, Rerun(next(waiting), replicates, fold_in(key, number)))
                )
            else:
                found.append(blank)
            count(1 if index else 0)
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


def repeats(truth: Model, rerun: Rerun) -> Iterator[Data]:
    """The simulated repeats of a test under one truth, in batches that fit in memory."""
    truths = jax.tree.map(lambda leaf: np.asarray(leaf)[None], truth)
    step = max(1, _ROWS_AT_ONCE // repeat_width(truths, rerun.design))
    for start in range(0, rerun.replicates, step):
        indices = np.arange(start, min(start + step, rerun.replicates))
        yield draw_repeats(truths, rerun.design, rerun.key[None], indices)


def refit(one: Fit, rerun: Rerun) -> tuple[Model, np.ndarray]:
    """The same model fitted to each repeat of one sample's test, and which have an estimate."""
    parts = []
    for batch in repeats(one.model, rerun):
        again = fit(one._asked, batch)
        usable = has_estimate(again._outcome.reason)
        parts.append((broadcast_to(again.model, usable.shape), usable))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)
