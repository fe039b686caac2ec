"""The columns that a regression keeps with the data, out of the user's sight."""

import math
from collections.abc import Hashable, Mapping

import numpy as np

from lifelihood.data.base import Data
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.variables import HIDDEN, Variable
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.runtime.pytree import replaced

_TERM, _GROUP = HIDDEN + "term ", HIDDEN + "group"
# A value for each covariate, by name.
Condition = tuple[tuple[str, Hashable], ...]


def terms_of(data: Data) -> dict[str, Array]:
    """The columns of the design matrices, by key."""
    held = (variable for variable in data._covariates if variable.name.startswith(_TERM))
    return {variable.name.removeprefix(_TERM): variable.values for variable in held}


def with_terms(data: Lifetimes, terms: Mapping[str, Array]) -> Lifetimes:
    """The same data, with these columns of design matrices in place of any others."""
    kept = (variable for variable in data._covariates if not variable.name.startswith(_TERM))
    added = (Variable(values, _TERM + key, None) for key, values in terms.items())
    return replaced(data, _covariates=())._described(data._cause, (*kept, *added))


def only_terms(data: Lifetimes) -> Lifetimes:
    """Without the columns that no likelihood reads, whose names would each compile afresh."""
    kept = tuple(variable for variable in data._covariates if variable.name.startswith(_TERM))
    return replaced(data, _cause=None, _covariates=kept)


def group_column(groups: Array, conditions: tuple[Condition, ...]) -> Variable:
    """Each row's place among a few conditions, which then stay known under `jit`."""
    return Variable(groups, _GROUP, conditions)


def groups_of(data: Lifetimes) -> Variable | None:
    return next((variable for variable in data._covariates if variable.name == _GROUP), None)


def columns_of(
    conditions: tuple[Condition, ...], like: Mapping[str, Variable]
) -> dict[str, Variable]:
    """A table of conditions, coded as the columns `like`."""
    result = {}
    for name, variable in like.items():
        cells = [dict(condition)[name] for condition in conditions]
        codes = cells if variable.levels is None else [*map(variable.levels.index, cells)]
        result[name] = Variable(np.array(codes, float), name, variable.levels)
    return result


class Table:
    """The covariates as concrete columns, with as few rows as will do.

    Those are the conditions of a stratified test, or else one sample's if a batch shares them.
    `columns` is None if the covariates are known only to a JAX transform.
    """

    columns: dict[str, Variable] | None

    def __init__(self, data: Lifetimes) -> None:
        own = {v.name: v for v in data._covariates if not v.name.startswith(HIDDEN)}
        self.groups, self.shape = groups_of(data), np.shape(data.lower)
        conditions = self.groups.levels if self.groups is not None else None
        if conditions and own:
            self.columns, self.shape = columns_of(conditions, own), (len(conditions),)  # type: ignore[arg-type]
            return
        self.groups, self.columns = None, None if is_traced(own) else own
        if self.columns and math.prod(data.batch_shape) > 1:
            first = {
                name: np.asarray(v.values)[(0,) * len(data.batch_shape)] for name, v in own.items()
            }
            if all(_repeats(np.asarray(own[name].values), first[name]) for name in own):
                self.columns = {k: Variable(first[k], k, v.levels) for k, v in own.items()}
                self.shape = self.shape[-1:]

    def for_rows(self, values: np.ndarray) -> Array:
        """From a value for each row of the table to one for each row of the data."""
        if self.groups is None:
            return values
        return array_module(self.groups).asarray(values)[self.groups.values.astype(int)]


def _repeats(batch: np.ndarray, first: np.ndarray) -> bool:
    is_view = not any(batch.strides[:-1])
    return is_view or np.array_equal(batch, np.broadcast_to(first, batch.shape), equal_nan=True)
