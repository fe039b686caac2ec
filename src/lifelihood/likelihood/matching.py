"""Which models suit which data, and how their batches line up."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, DataError
from lifelihood.data.base import earliest_error, row_count, sample_shape
from lifelihood.data.terms import with_terms
from lifelihood.likelihood.base import likelihood_for, likelihood_of
from lifelihood.models import Model
from lifelihood.models.conditions import has_conditions, terms_for
from lifelihood.models.interface import name_of, suits
from lifelihood.numerics.linalg import maxima
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array, array_module
from lifelihood.runtime.usage import note_use

_Tree = TypeVar("_Tree")
_MOST_EFFORT_ALONE = 3


def require_model(model: object) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise TypeError(f"pass an instance, {model.__name__}(), and not the class itself")
    if not isinstance(model, Model):
        raise TypeError(f"expected a model such as lh.Weibull(), not a {type(model).__name__}")


def require_suited(model: Model, data: object) -> None:
    require_model(model)
    note_use("fit", model)
    if not isinstance(data, Data):
        raise TypeError(
            f"the data must be such as Lifetimes, Pairs or Columns, not a {type(data).__name__}; "
            "for plain failure times use lh.Lifetimes.complete(times)"
        )
    require_suited_type(model, type(data))


def require_suited_type(model: Model, data_type: type[Data]) -> None:
    if not suits(model, data_type):
        advice = likelihood_for(data_type).suitable_model
        raise TypeError(f"{name_of(model)} does not suit {data_type.__name__} data; use {advice}")


def with_design_matrices(data: Any, *models: Any) -> tuple[Any, ...]:
    """The data with any regression's design matrices, then each model with its coefficients."""
    if not any(map(has_conditions, models)):
        return data, *models
    named, terms = terms_for(models, data)
    return with_terms(data, terms), *named


def is_invalid(model: Model, data: Data) -> Array:
    """Whether one sample, under a transform, breaks any rule."""
    broken = functools.reduce(
        operator.or_, (fault.rows for fault in likelihood_of(data).faults(model, data))
    )
    # This is several times quicker than `any`, on a CPU.
    return maxima(jnp.where(broken, 1.0, 0.0))[0] > 0 if jnp.ndim(broken) else broken


def first_fault(model: Model, data: Data) -> DataError | None:
    """The error for one concrete sample, if it has one."""
    return earliest_error(data, likelihood_of(data).faults(model, data))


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
    full = shape + (sample_shape(tree) if isinstance(tree, Data) else ())

    def spread(leaf: Any) -> Any:
        return leaf if np.shape(leaf) == full else array_module(leaf).broadcast_to(leaf, full)

    return jax.tree.map(spread, tree)


def map_over_batch(
    function: Callable[..., Any],
    model: Model,
    data: Data,
    *shared: Any,
    extra: Any = None,
    effort: int = 1,
) -> Any:
    """`function((model, sample, extra), *shared)` over whatever batch model and data form.

    The numbers in `extra` are spread over the batch as the model's are.
    """
    shape = batch_shape(model, data)
    items = tuple(broadcast_to(x, shape) if shape else x for x in (model, data, extra))
    large = likelihood_of(data).is_large(data)
    # One small sample waits on the compiler, however long its search is.
    effort = effort if shape else min(effort, _MOST_EFFORT_ALONE)
    return map_samples(function, items, shape, *shared, width=effort * row_count(data), large=large)
