"""Simulate a test again, in batches that fit in memory, and refit the model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from lifelihood.data.base import Data
from lifelihood.designs.base import Design, draw_repeats, repeat_width
from lifelihood.estimation.fit import fit_from
from lifelihood.estimation.problems import traits_of
from lifelihood.estimation.result import Fit, asked_model, fit_summary
from lifelihood.estimation.status import has_estimate
from lifelihood.likelihood.matching import broadcast_to, with_design_matrices
from lifelihood.models.base import Model
from lifelihood.runtime.precision import Array

# Simulated samples are held this many rows at a time.
_ROWS_AT_ONCE = 2**22


class Rerun(NamedTuple):
    """How to simulate one sample's test again."""

    design: Design
    replicates: int
    key: np.ndarray


def repeats_under(
    truths: Model,
    design: Design,
    keys: np.ndarray,
    replicates: int,
    rows_at_once: int = _ROWS_AT_ONCE,
    extra_rows: int = 0,
) -> Iterator[Data]:
    """Repeats of a test under each of several truths, a few replicates at a time.

    Each leaf of `truths` has a value for each truth, and `keys` has a row. A batch runs truth by
    truth. A caller that needs memory for each sample can count that as `extra_rows`.
    """
    step = max(1, rows_at_once // (len(keys) * (repeat_width(truths, design) + extra_rows)))
    for start in range(0, replicates, step):
        yield draw_repeats(truths, design, keys, np.arange(start, min(start + step, replicates)))


def repeats(truth: Model, rerun: Rerun) -> Iterator[Data]:
    """The same under one truth."""
    truths = jax.tree.map(lambda leaf: np.asarray(leaf)[None], truth)
    return repeats_under(truths, rerun.design, rerun.key[None], rerun.replicates)


def refit_batch(asked: Model, batch: Data, truths: Iterable[Array]) -> Fit:
    """The model fitted to simulated samples, whose free parameters had these true values."""
    start = list(truths) if traits_of(asked, batch).start_is_guessed else None
    batch, asked = with_design_matrices(batch, asked)
    return fit_from(asked, batch, start)


def refit(one: Fit, rerun: Rerun) -> tuple[Model, np.ndarray]:
    """The same model fitted to each repeat of one sample's test, and which have an estimate."""
    parts = []
    for batch in repeats(one.model, rerun):
        again = refit_batch(asked_model(one), batch, list(one.params.values()))
        usable = has_estimate(fit_summary(again).reason)
        parts.append((broadcast_to(again.model, usable.shape), usable))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)
