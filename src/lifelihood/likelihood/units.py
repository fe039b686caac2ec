"""The log-likelihood of one sample, row by row."""

from typing import Any

import jax

from lifelihood.data import Lifetimes, Pairs
from lifelihood.data.interface import watched
from lifelihood.likelihood.pairs import Shocks, shocks_loglik
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models.regression import law_of_rows
from lifelihood.runtime.precision import Array


def row_terms(model: Any, data: Lifetimes | Pairs, shift: Array = None) -> tuple[Array, Array]:
    """Each row's term, and how many units share it. `shift` is added to the times of lifetimes."""
    if isinstance(data, Pairs):
        alone = jax.tree.map(lambda column: column[:, None], data)
        return jax.vmap(lambda pair: shocks_loglik(model, Shocks.of(pair)))(alone), watched(data)
    rows = Rows.of(data, model.positive_support)
    return row_logliks(
        law_of_rows(model, data), rows if shift is None else rows.mapped(lambda t: t + shift)
    ), data.count
