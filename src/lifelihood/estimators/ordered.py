"""A sample in order of time, and the kinds of sample that have such an order."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import (
    EXACT,
    INTERVAL,
    LEFT,
    RIGHT,
    given_counts,
    kinds_of,
    rows_of_kind,
)
from lifelihood.data.descriptions import cause_of
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.models.family import Family
from lifelihood.models.interface import modes_of
from lifelihood.numerics.linalg import total
from lifelihood.runtime.precision import Array, array_module


class Refusal(NamedTuple):
    """Whether each sample of a batch is of a kind that an estimator cannot take, and that kind."""

    samples: Array
    cause: str


def without_order(model: Family, data: Lifetimes) -> list[Refusal]:
    """The ways in which samples may fail to be order statistics of the model's own law."""
    xp, kinds, refusals = array_module(data), kinds_of(data), []

    def refuse(rows: Array, cause: str) -> None:
        refusals.append(Refusal((rows & (data.count > 0)).any(axis=-1), cause))

    if INTERVAL in kinds:
        refuse(rows_of_kind(data, INTERVAL), "some failures are known only to lie in intervals")
    if LEFT in kinds:
        failed = rows_of_kind(data, EXACT) & (data.count > 0)
        first = xp.where(failed, data.lower, np.inf).min(axis=-1, keepdims=True)
        elsewhere = rows_of_kind(data, LEFT) & (data.upper != first)
        refuse(elsewhere, "some units are left-censored, and not at the first failure")
    if data.entry is not None:
        origin = 0.0 if model.positive_support else -np.inf
        refuse(data.entry > origin, "the data are truncated by entry times")
    if data.cutoff is not None:
        refuse(data.cutoff < np.inf, "the data are truncated by cutoffs")
    if (count := given_counts(data)) is not None:
        refuse(count > xp.floor(count), "some counts are not whole numbers")
    if modes_of(model) and cause_of(data) is not None:
        refuse(np.True_, "the order of the times makes no use of the causes of failure")
    return refusals


class Ordered(NamedTuple):
    """One sample's rows. `early` units failed before the first failure that was seen.

    At each of the `times`, so many units `failed` or were `withdrawn`; a row has only one of those.
    """

    times: Array
    failed: Array
    withdrawn: Array
    early: Array

    @classmethod
    def of(cls, model: Family, data: Lifetimes) -> Self:
        """The rows as they stand. A row that says nothing has no units, and a time of 1."""
        kinds, origin = kinds_of(data), 0.0 if model.positive_support else -np.inf
        failed, withdrawn, early = (
            jnp.where(rows_of_kind(data, kind) & (kind in kinds), data.count, 0.0)
            for kind in (EXACT, RIGHT, LEFT)
        )
        withdrawn = jnp.where(data.lower > origin, withdrawn, 0.0)
        times = jnp.where(failed + withdrawn > 0, data.lower, 1.0)
        return cls(times, failed, withdrawn, total(early))

    def by_time(self) -> Self:
        """The rows in order of time. Among ties, failures come before withdrawals."""
        order = jnp.lexsort((self.failed == 0, self.times))
        times, failed, withdrawn = (column[order] for column in self[:3])
        return self._replace(times=times, failed=failed, withdrawn=withdrawn)


def failures_first(data: Lifetimes) -> Lifetimes:
    """Each sample's failures in order of time, and then its other rows.

    Concrete data are sorted by NumPy, which is many times quicker at it than XLA.
    """
    xp = array_module(data)
    failing = rows_of_kind(data, EXACT) & (data.count > 0)
    order = xp.argsort(xp.where(failing, data.lower, np.inf), axis=-1)
    return jax.tree.map(lambda column: xp.take_along_axis(column, order, axis=-1), data)


def previous(column: Array, first: Array) -> Array:
    """Each row gets the value of the row before it, and the first gets `first`."""
    return jnp.concatenate([jnp.full(1, first, column.dtype), column[:-1]])


def following(column: Array, last: Array) -> Array:
    """Each row gets the value of the row after it, and the last gets `last`."""
    return jnp.concatenate([column[1:], jnp.full(1, last, column.dtype)])


def distinct_failures(sample: Ordered) -> Array:
    """How many different times of failure an ordered sample has."""
    failing = sample.failed > 0
    repeats = previous(failing, False) & (sample.times == previous(sample.times, 0.0))
    return total(jnp.where(failing & ~repeats, 1.0, 0.0))
