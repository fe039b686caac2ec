"""What the reader does once a layout has built its data. Each kind registers beside its layouts."""

import functools

import jax
import numpy as np

from lifelihood.data import Data, DataError
from lifelihood.files.doubts import about_spare_columns
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.sheet import Column


@functools.singledispatch
def completed(data: Data, built: Built, table: Table) -> Built:
    """With whatever else the table says of each row, such as its covariates."""
    if table.roles.covariates or "cause" in table.columns:
        raise DataError("covariates=COLUMN goes with single lifetimes only")
    return built


@functools.singledispatch
def grouped(data: Data, codes: np.ndarray, column: Column) -> dict[str, Data]:
    """The data for each label in a column. `codes` has the place of each row's label."""
    labels = column.distinct[0]
    sizes = np.bincount(codes, minlength=len(labels))
    column.refuse_any(sizes[column.distinct[1]] == 0, "labels a group that has no data")
    order = np.argsort(codes, kind="stable")
    leaves, structure = jax.tree.flatten(jax.tree.map(lambda leaf: leaf[order], data))
    for leaf in leaves:
        leaf.flags.writeable = False
    parts = zip(*(np.split(leaf, np.cumsum(sizes)[:-1]) for leaf in leaves), strict=True)
    return {k: jax.tree.unflatten(structure, part) for k, part in zip(labels, parts, strict=True)}


@functools.singledispatch
def doubts_about(data: Data, table: Table) -> list[str]:
    """Warnings that the table may have been misread."""
    return about_spare_columns(table.roles, table.numbers.mark, np.zeros(0, bool), [])


@functools.singledispatch
def under_warranty(data: Data, warranty: float) -> tuple[Data, list[str], list[str]]:
    """The data with no unit watched beyond this age, then notes and doubts on what that changed."""
    raise DataError("warranty=AGE goes with single lifetimes only")


@functools.singledispatch
def ends_with_warranty(data: Data, warranty: float) -> bool:
    """Whether failures plainly stop being reported at this age."""
    return False
