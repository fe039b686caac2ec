"""The likelihood that a user writes, on `Columns`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.base import row_count, row_values
from lifelihood.data.columns import Columns
from lifelihood.likelihood.base import Likelihood, UnitLogliks, likelihood_of
from lifelihood.models.base import Model
from lifelihood.models.interface import filled, freed, name_of
from lifelihood.runtime.lifting import tracing
from lifelihood.runtime.precision import Array, float64


class ColumnsLikelihood(Likelihood[Columns], data=Columns):
    suitable_model = "a subclass of lh.Model that defines _loglik(self, data)"
    event = "row"

    def unit_logliks(self, model: Any, data: Columns, reverse_safe: bool = False) -> UnitLogliks:
        hook, rows = f"{name_of(model)}._loglik", row_count(data)
        with tracing(hook):
            terms = model._loglik(jax.tree.map(jnp.asarray, data))
        if not hasattr(terms, "shape") or terms.shape != (rows,):
            raise ValueError(
                f"{hook} must return one term for each of the {rows} rows, not {_shown(terms)}"
            )
        return UnitLogliks(terms.astype(float), np.ones(rows))

    def events(self, data: Columns) -> Array:
        return data.size

    def why_undefined(self, model: Any, data: Columns) -> str | None:
        terms, slopes = _terms_and_slopes(model, data)
        flaws = {
            "is NaN": np.isnan(terms),
            "is infinite": np.isinf(terms),
            "has a derivative that is not finite": ~np.isfinite(slopes).all(axis=1),
        }
        for flaw, rows in flaws.items():
            if rows.any():
                row, others = int(np.argmax(rows)), int(rows.sum()) - 1
                more = f", and for {others:,} more," if others else ""
                return (
                    f"the term that {name_of(model)}._loglik gives for row {row} (counting from 0: "
                    f"{row_values(data, row)}){more} {flaw} at {model!r}"
                )
        return None


@float64
@jax.jit
def _terms_and_slopes(model: Model, data: Columns) -> tuple[Array, Array]:
    def terms(values: Array) -> Array:
        return likelihood_of(data).unit_logliks(filled(freed(model), values), data).terms

    values = jnp.stack(list(model.params.values()))
    return terms(values), jax.jacfwd(terms)(values)


def _shown(result: object) -> str:
    shape = getattr(result, "shape", None)
    if shape is None:
        return "None" if result is None else f"a {type(result).__name__}"
    return f"an array of shape {shape}" if shape else "one number. Leave out the sum"
