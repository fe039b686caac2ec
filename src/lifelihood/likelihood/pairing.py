"""Which models suit which data, and how their batches line up."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, DataError, Lifetimes, Pairs, Replacements
from lifelihood.data.base import Fault
from lifelihood.data.interface import (
    earliest_error,
    has_rows,
    is_truncated,
    kinds_of,
    narrowed,
    own_faults,
    row_count,
)
from lifelihood.data.lifetimes import INTERVAL
from lifelihood.data.terms import with_terms
from lifelihood.models import Family, Model
from lifelihood.models.interface import faults_under, modes_of, name_of, suits
from lifelihood.models.regression import family_of, pooled_family, relations_of, terms_for
from lifelihood.numerics.linalg import maxima
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, array_module

_Tree = TypeVar("_Tree")
_MOST_EFFORT_ALONE = 3
_ADVICE: dict[type, str] = {
    Lifetimes: "a univariate family such as Weibull()",
    Pairs: "MarshallOlkin()",
    Replacements: "Exponential()",
}


def require_model(model: Any) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise TypeError(f"pass an instance, {model.__name__}(), and not the class itself")
    if not isinstance(model, Model):
        raise TypeError(f"expected a model such as lh.Weibull(), not a {type(model).__name__}")


def require_suited(model: Any, data: Any) -> None:
    require_model(model)
    if not isinstance(data, Data):
        raise TypeError(
            f"the data must be Lifetimes, Pairs or Replacements, not a {type(data).__name__}; "
            "for plain failure times use lh.Lifetimes.complete(times)"
        )
    require_suited_type(model, type(data))


def require_suited_type(model: Model, data_type: type) -> None:
    if not suits(model, data_type):
        advice = _ADVICE[data_type]
        raise TypeError(f"{name_of(model)} does not suit {data_type.__name__} data; use {advice}")


def bound(data: Any, *models: Any) -> tuple[Any, ...]:
    """The data with any regression's design matrices, then each model with its coefficients."""
    if not any(map(relations_of, models)):
        return data, *models
    named, terms = terms_for(models, data)
    return with_terms(data, terms), *named


def essential(model: Model, data: Lifetimes) -> Lifetimes:
    """Concrete data with only the kinds of row that occur, and the columns that the model reads."""
    return narrowed(data, bool(relations_of(model)), bool(modes_of(family_of(model))))


def faults(model: Model, data: Data) -> list[Fault]:
    """Every rule that one sample must keep, the model's support included."""
    found, family = own_faults(data), family_of(model)
    if isinstance(family, Family) and isinstance(data, Lifetimes) and family.positive_support:
        lower, upper = data.lower, data.upper
        negative = (upper < 0) | ((lower < 0) & (lower > -np.inf))
        if data.entry is not None:
            negative |= (data.entry < 0) & (data.entry > -np.inf)
        at_zero = (upper == 0) & ((lower != 0) | (not family.failure_at_zero))
        outside = f"is outside the support of {name_of(family)}"
        used = data.count > 0
        found += [
            Fault(negative & used, f"a negative time {outside}"),
            Fault(at_zero & used, f"a failure at time 0 {outside}"),
        ]
    if isinstance(data, Lifetimes):
        found += faults_under(pooled_family(model), data)
    return found


def is_invalid(model: Model, data: Data) -> Array:
    """Whether one sample, under a transform, breaks any rule."""
    broken = functools.reduce(operator.or_, (fault.rows for fault in faults(model, data)))
    # This is several times quicker than `any`, on a CPU.
    return maxima(jnp.where(broken, 1.0, 0.0))[0] > 0 if jnp.ndim(broken) else broken


def first_fault(model: Model, data: Data) -> DataError | None:
    """The error for one concrete sample, if it has one."""
    return earliest_error(data, faults(model, data))


def batch_shape(model: Model, data: Data) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(model.batch_shape, data.batch_shape)
    except ValueError:
        raise ValueError(
            f"the model's parameters have shape {model.batch_shape}, which does not match the "
            f"data's batch of shape {data.batch_shape}"
        ) from None


def broadcast_to(tree: _Tree, shape: tuple[int, ...]) -> _Tree:
    """A model or data spread over a batch."""
    full = shape + ((row_count(tree),) if isinstance(tree, Data) and has_rows(tree) else ())

    def spread(leaf: Any) -> Any:
        return leaf if np.shape(leaf) == full else array_module(leaf).broadcast_to(leaf, full)

    return jax.tree.map(spread, tree)


def map_pairs(
    function: Callable[..., Any], model: Model, data: Data, *shared: Any, effort: int = 1
) -> Any:
    """`function((model, sample), *shared)` over whatever batch the model and the data form."""
    shape = batch_shape(model, data)
    items = (broadcast_to(model, shape), broadcast_to(data, shape)) if shape else (model, data)
    # Intervals and truncation take several terms for each row.
    large = isinstance(data, Lifetimes) and (INTERVAL in kinds_of(data) or is_truncated(data))
    # One small sample waits on the compiler, however long its search is.
    effort = effort if shape else min(effort, _MOST_EFFORT_ALONE)
    return map_samples(function, items, shape, *shared, width=effort * row_count(data), large=large)
