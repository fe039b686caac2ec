"""The log-likelihood and its derivatives at given parameter values."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from lifelihood.data import Data, Lifetimes, Pairs
from lifelihood.data.base import any_fault
from lifelihood.likelihood import pairing
from lifelihood.likelihood.kinks import laplace_information
from lifelihood.likelihood.pairs import Shocks, shocks_loglik
from lifelihood.likelihood.replacements import replacements_loglik
from lifelihood.likelihood.rows import Rows, rows_loglik
from lifelihood.models import Model
from lifelihood.models.interface import has_corners, is_kinked, require_values
from lifelihood.models.regression import family_of, law_of_rows
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.runtime.precision import Array, is_traced


def sample_loglik(model: Any, data: Any, reverse_safe: bool) -> Array:
    """The log-likelihood of one valid sample."""
    if isinstance(data, Lifetimes):
        return rows_loglik(
            law_of_rows(model, data), Rows.of(data, model.positive_support, reverse_safe)
        )
    if isinstance(data, Pairs):
        return shocks_loglik(model, Shocks.of(data))
    return replacements_loglik(model, data)


def _expansion(model: Model, data: Data, reverse_safe: bool) -> Quadratic:
    def at(values: Sequence[Array]) -> Array:
        return sample_loglik(
            jax.tree.unflatten(jax.tree.structure(model), values), data, reverse_safe
        )

    found = expand(at, jnp.stack(list(model.params.values())), unrolled=False)
    # Where the data are impossible the derivatives do not exist, whatever the other rows say.
    return jax.tree.map(lambda x: jnp.where(jnp.isfinite(found.value), x, jnp.nan), found)


def _score(model: Model, data: Data, reverse_safe: bool) -> Array:
    return _expansion(model, data, reverse_safe).gradient


def _information(model: Any, data: Any, reverse_safe: bool) -> Array:
    observed = -_expansion(model, data, reverse_safe).hessian
    if is_kinked(model):
        return laplace_information(model, Rows.of(data, False, reverse_safe), observed)
    return observed


def _of_valid(pair: tuple[Model, Data], quantity: Callable[..., Array]) -> Array:
    return jnp.where(any_fault(pairing.faults(*pair)), jnp.nan, quantity(*pair))


@functools.cache
def _as_argument(quantity: Callable[..., Array], reverse_safe: bool) -> Callable[..., Array]:
    return jax.tree_util.Partial(functools.partial(quantity, reverse_safe=reverse_safe))


def _evaluate(quantity: Callable[..., Array], name: str, model: Model, data: Data) -> Array:
    pairing.require_suited(model, data)
    data, model = pairing.bound(data, model)
    require_values(model, name)
    if not is_traced(data):
        if not data.batch_shape and (error := pairing.first_fault(model, data)):
            raise error
        data = pairing.essential(model, data) if isinstance(data, Lifetimes) else data
    return pairing.map_pairs(
        _of_valid, model, data, _as_argument(quantity, is_traced((model, data)))
    )


def loglik(model: Model, data: Data) -> Array:
    """The log-likelihood, on the original time scale and with no combinatorial constant.

    Every parameter needs a value. In a batch, an invalid replicate gives NaN.
    """
    return _evaluate(sample_loglik, "loglik", model, data)


def score(model: Model, data: Data) -> Array:
    """The gradient of the log-likelihood, as a vector in the order of `model.params`."""
    return _evaluate(_score, "score", model, data)


def information(model: Model, data: Data) -> Array:
    """Observed information, minus the Hessian, in the order of `model.params`.

    The row and column of a Laplace `loc` hold expected information, since the Hessian misses it.
    """
    if has_corners(family_of(model)) and not is_kinked(model):
        raise ValueError(f"the Hessian of {model!r} misses its kinks; use the fit's cov")
    return _evaluate(_information, "information", model, data)
