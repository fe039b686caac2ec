"""What the closed forms share: their guard, their way of reporting, and plain bisection."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, DataError, Lifetimes
from lifelihood.data.base import any_fault, bucketed, row_count
from lifelihood.data.censoring import EXACT, is_truncated, rows_of_kind
from lifelihood.estimation.status import Reason, first_reason, has_estimate, no_estimate
from lifelihood.likelihood import matching
from lifelihood.likelihood.base import likelihood_of
from lifelihood.models import Model
from lifelihood.models.interface import require_values, with_reason
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, is_traced


@dataclasses.dataclass(frozen=True)
class Scope:
    """The data that a paper's formulas were derived for."""

    family: Model
    data_type: type[Data]
    needs: str = ""
    holds: Callable[[Any], Array] = lambda data: True


def is_complete(data: Lifetimes) -> Array:
    return (rows_of_kind(data, EXACT) | (data.count == 0)).all() & (not is_truncated(data))


@dataclasses.dataclass(frozen=True)
class _Guarded:
    kernel: Callable[..., tuple[Any, Array]]
    scope: Scope

    def __call__(self, data: Data, *shared: Any) -> tuple[Any, Array]:
        result, reason = self.kernel(data, *shared)
        reason = first_reason(
            (any_fault(likelihood_of(data).faults(self.scope.family, data)), Reason.INVALID_DATA),
            (jnp.logical_not(self.scope.holds(data)), Reason.UNSUITED),
            (True, reason),
        )
        return jax.tree.map(lambda x: jnp.where(has_estimate(reason), x, jnp.nan), result), reason


def require_type(name: str, scope: Scope, data: Any) -> None:
    if not isinstance(data, scope.data_type):
        raise TypeError(f"{name} takes lh.{scope.data_type.__name__}, not {type(data).__name__}")


def refusal(name: str, scope: Scope, data: Data) -> DataError:
    return DataError(
        f"{name} was derived for {scope.needs}, which {data!r} is not. "
        f"lh.fit(lh.{scope.family!r}, data) takes any censoring"
    )


def apply(
    name: str,
    scope: Scope,
    kernel: Callable[..., tuple[Any, Array]],
    data: Any,
    *shared: Any,
    throw: bool = True,
    effort: int = 1,
) -> Any:
    """`kernel(sample, *shared)`, which returns a value and a `Reason`, on one sample or many."""
    require_type(name, scope, data)
    if isinstance(data, Lifetimes) and is_truncated(data):
        raise refusal(name, scope, data)
    padded = data if is_traced(data) else bucketed(data)
    result, reason = map_samples(
        _Guarded(kernel, scope), padded, data.batch_shape, *shared, width=effort * row_count(data)
    )
    if not is_traced(reason):
        if np.any(unsuited := reason == Reason.UNSUITED):
            first = data[tuple(np.argwhere(unsuited)[0])] if data.batch_shape else data
            raise refusal(name, scope, first)
        if throw and not data.batch_shape and not has_estimate(reason):
            fault = None if is_traced(data) else matching.first_fault(scope.family, data)
            raise no_estimate(name, int(reason), str(fault) if fault else None)
    # A study reads the reason, to count the missing estimates by status.
    return with_reason(result, reason) if isinstance(result, Model) else result


def bisect(is_above: Callable[[Array], Array], low: Array, high: Array, steps: int = 60) -> Array:
    """The point between `low` and `high` at which `is_above` turns true."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = 0.5 * (ends[0] + ends[1])
        above = is_above(middle)
        return jnp.where(above, ends[0], middle), jnp.where(above, middle, ends[1])

    ends = jnp.broadcast_arrays(jnp.asarray(low, float), jnp.asarray(high, float))
    return 0.5 * sum(jax.lax.fori_loop(0, steps, halve, tuple(ends)))


def mean(values: Array, counts: Array) -> Array:
    return jnp.sum(jnp.where(counts > 0, counts * values, 0.0), axis=-1) / jnp.sum(counts)


class Ordered:
    """The order statistics of rows with counts: `Ordered(...)[0]` is the smallest unit."""

    def __init__(self, values: Array, counts: Array) -> None:
        self.values, self.counts = jax.lax.sort((values, counts), num_keys=1)
        self.reached = jnp.cumsum(self.counts)

    def __getitem__(self, rank: Array) -> Array:
        row = jnp.searchsorted(self.reached, jnp.asarray(rank, float), side="right")
        return self.values[jnp.minimum(row, len(self.values) - 1)]


def require_instance(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} needs an lh.{kind.__name__}, not {value!r}")
    if isinstance(value, Model):
        require_values(value, name)
