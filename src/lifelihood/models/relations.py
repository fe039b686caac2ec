"""How one parameter follows covariates: its formula or design matrix, and its coefficients."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lifelihood.data import DataError
from lifelihood.models.factors import MOST_TERMS
from lifelihood.models.formulas import INTERCEPT, Coding
from lifelihood.runtime.precision import Array, as_float64, is_traced


class Coefficient(NamedTuple):
    """Its `name` among the parameters, and the `key` of its column: None for an intercept."""

    name: str
    key: str | None


class Relation(NamedTuple):
    """How one parameter follows the covariates. With no `formula`, a design matrix was given.

    `coefficients` is None until the model has met data.
    """

    parameter: str
    formula: str | None
    coding: Coding | None = None
    coefficients: tuple[Coefficient, ...] | None = None

    def learned(self, coding: Coding) -> "Relation":
        keys = (None if term == INTERCEPT else _key(coding, term) for term in coding.terms)
        names = (f"{self.parameter}:{term}" for term in coding.terms)
        return self._replace(coding=coding, coefficients=tuple(map(Coefficient, names, keys)))

    def of_matrix(self, width: int) -> "Relation":
        names = [f"{self.parameter}:{j}" for j in range(width)]
        return self._replace(coefficients=tuple(Coefficient(n, f"{n}/{width}") for n in names))

    @property
    def keys(self) -> list[str]:
        return [c.key for c in self.coefficients or () if c.key is not None]


def _key(coding: Coding, term: str) -> str:
    return f"{term} {coding.digest}"


def keyed(coding: Coding, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {_key(coding, term): column for term, column in values.items() if term != INTERCEPT}


def design_matrix(given: Array, parameter: str) -> Array:
    matrix = as_float64(given, f"the design matrix of {parameter}")
    if np.ndim(matrix) < 2 or not 0 < matrix.shape[-1] <= MOST_TERMS:
        raise TypeError(
            f"{parameter} takes a formula, such as 'log(volts)', or a design matrix with a row for "
            f"each row of data and up to {MOST_TERMS} columns. To fix it, give it to the family"
        )
    if not is_traced(matrix) and not np.isfinite(matrix).all():
        *_, row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise DataError(
            f"column {column} of the design matrix of {parameter} has no value", int(row)
        )
    return matrix
