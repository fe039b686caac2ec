"""The log-likelihood and its derivatives at given parameter values."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import any_fault
from lifelihood.likelihood import matching
from lifelihood.likelihood.base import likelihood_of
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import has_corners, is_kinked, require_values
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.runtime.precision import Array, is_traced


def sample_loglik(model: Model, data: Data, reverse_safe: bool) -> Array:
    """The log-likelihood of one valid sample."""
    return likelihood_of(data).loglik(model, data, reverse_safe)


def _expansion(model: Model, data: Data, reverse_safe: bool) -> Quadratic:
    def at(values: Sequence[Array]) -> Array:
        return sample_loglik(
            jax.tree.unflatten(jax.tree.structure(model), values), data, reverse_safe
        )

    expansion = expand(at, jnp.stack(list(model.params.values())), unrolled=False)
    # Where the data are impossible the derivatives do not exist, whatever the other rows say.
    return jax.tree.map(lambda x: jnp.where(jnp.isfinite(expansion.value), x, jnp.nan), expansion)


def _score(model: Model, data: Data, reverse_safe: bool) -> Array:
    return _expansion(model, data, reverse_safe).gradient


def _information(model: Model, data: Data, reverse_safe: bool) -> Array:
    observed = -_expansion(model, data, reverse_safe).hessian
    return likelihood_of(data).information(model, data, observed)


def _of_valid(item: tuple[Model, Data, None], quantity: Callable[..., Array]) -> Array:
    model, data, _ = item
    invalid = any_fault(likelihood_of(data).faults(model, data))
    return jnp.where(invalid, jnp.nan, quantity(model, data))


@functools.cache
def _as_argument(quantity: Callable[..., Array], reverse_safe: bool) -> Callable[..., Array]:
    return jax.tree_util.Partial(functools.partial(quantity, reverse_safe=reverse_safe))


def _evaluate(quantity: Callable[..., Array], name: str, model: Model, data: Data) -> Array:
    matching.require_suited(model, data)
    data, model = matching.with_design_matrices(data, model)
    require_values(model, name)
    if not is_traced(data):
        if not data.batch_shape and (error := matching.first_fault(model, data)):
            raise error
        data = likelihood_of(data).essential(model, data)
    traced = is_traced((model, data))
    result = matching.map_over_batch(_of_valid, model, data, _as_argument(quantity, traced))
    is_single = not (traced or model.batch_shape or data.batch_shape)
    if (
        is_single
        and np.isnan(result).any()
        and (cause := likelihood_of(data).why_undefined(model, data))
    ):
        raise ValueError(cause)
    return result


def loglik(model: Model, data: Data) -> Array:
    """The log-likelihood, on the original time scale and with no combinatorial constant.

    Parameters
    ----------
    model : Model
        With a value for every parameter. Arrays of values make a batch.
    data : Lifetimes, Pairs, Replacements or Columns
        One sample, or a batch of them, in which an invalid replicate gives NaN.

    Returns
    -------
    float or array
        A value for each member of the batch.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([1.0, 2.0, 5.0])
    >>> print(lh.loglik(lh.Exponential(scale=1.0), data).round(6))
    -8.0
    """
    return _evaluate(sample_loglik, "loglik", model, data)


def score(model: Model, data: Data) -> Array:
    """The gradient of the log-likelihood, as a vector in the order of `model.params`.

    Parameters
    ----------
    model : Model
        With a value for every parameter. Arrays of values make a batch.
    data : Lifetimes, Pairs, Replacements or Columns
        One sample, or a batch of them, in which an invalid replicate gives NaN.

    Returns
    -------
    array
        Its last axis runs over the parameters.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([1.0, 2.0, 5.0])
    >>> print(lh.score(lh.Exponential(scale=1.0), data).round(6))
    [5.]
    """
    return _evaluate(_score, "score", model, data)


def information(model: Model, data: Data) -> Array:
    """Observed information, minus the Hessian, in the order of `model.params`.

    The row and column of a Laplace `loc` hold expected information, since the Hessian misses it.

    Parameters
    ----------
    model : Model
        With a value for every parameter. Arrays of values make a batch.
    data : Lifetimes, Pairs, Replacements or Columns
        One sample, or a batch of them, in which an invalid replicate gives NaN.

    Returns
    -------
    array
        Its last two axes run over the parameters.

    Examples
    --------
    >>> data = lh.Lifetimes.complete([1.0, 2.0, 5.0])
    >>> print(lh.information(lh.Exponential(scale=1.0), data).round(6))
    [[13.]]
    """
    if has_corners(family_of(model)) and not is_kinked(model):
        raise ValueError(f"the Hessian of {model!r} misses its kinks; use the fit's cov")
    return _evaluate(_information, "information", model, data)
