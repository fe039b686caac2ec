"""Columns that describe a row beside its time: the cause of failure, and covariates.

JAX carries only numbers, so labels are stored as codes, and what the codes mean is static.
"""

import dataclasses
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence

import jax
import numpy as np

from lifelihood.data.base import DataError, only_column
from lifelihood.runtime.frames import as_pandas
from lifelihood.runtime.precision import Array, array_module, as_float64, is_traced

NO_CAUSE = -1.0
# Begins the names of columns that the library keeps for itself.
HIDDEN = "\0"
# What people write as the cause of a unit that has not failed.
_STILL_RUNNING = {"censored", "suspended", "suspension", "survived", "running", "none", "-", "0"}

Levels = tuple[Hashable, ...]


class Categories(tuple[Hashable, ...]):
    """Levels that were declared as such, so that even dates among them make a factor."""

    __slots__ = ()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Variable:
    """Float64 `values`, shaped like the times: numbers, or places in `levels` if it has them.

    A missing covariate is NaN, and a missing cause is `NO_CAUSE`.
    """

    values: Array
    name: str = dataclasses.field(metadata={"static": True})
    levels: Levels | None = dataclasses.field(metadata={"static": True})

    def decoded(self) -> Array:
        """The numbers, or the labels with None where one is missing."""
        if self.levels is None:
            return self.values
        labels = np.fromiter((*self.levels, None), object)[_places(self.values)]
        labels.flags.writeable = False
        return labels

    def rows_labelled(self, text: str) -> Array:
        """Which rows have this label. It works under `jit` too."""
        result = self.values < -np.inf
        for place, level in enumerate(self.levels or ()):
            if label_text(level) == text:
                result |= self.values == place
        return result

    def recoded(self, levels: Levels, missing: float) -> "Variable":
        """The same labels as places in other levels. One that is not among them goes missing."""
        place = {level: float(i) for i, level in enumerate(levels)}
        table = [*(place.get(level, missing) for level in self.levels or ()), missing]
        codes = array_module(self).asarray(table)[_places(self.values)]
        return Variable(codes, self.name, levels)


# A sample's cause and covariates.
Description = tuple[Variable | None, tuple[Variable, ...]]


def label_text(label: object) -> str:
    """A label as it stands in a parameter's name. 1, 1.0 and "1" are the same failure mode."""
    is_whole = isinstance(label, float) and label.is_integer()
    return str(label).removesuffix(".0") if is_whole else str(label)


def _places(codes: Array) -> Array:
    """Codes as indices, with −1, the last, for a missing one."""
    return array_module(codes).where(codes >= 0, codes, -1).astype(int)


def _in_order(labels: Iterable[Hashable]) -> Levels:
    listed = list(labels)
    try:
        return tuple(sorted(listed))  # type: ignore[type-var]
    except TypeError:
        return tuple(sorted(listed, key=str))


def _label(cell: object) -> Hashable:
    """None for each way of writing a missing cell."""
    if cell is None or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if not isinstance(cell, Hashable):
        return str(cell)
    if cell != cell or (isinstance(cell, str) and not cell.strip()):
        return None
    return cell.item() if isinstance(cell, (np.str_, np.number, np.bool_)) else cell


def in_microseconds(column: Array) -> Array:
    """NumPy's dates and durations, which as objects would be integers if in nanoseconds."""
    if isinstance(column, (np.ndarray, np.generic)) and column.dtype.kind in "mM":
        return np.asanyarray(column).astype(f"{column.dtype.kind}8[us]")
    return column


def _labelled(column: Array, name: str) -> Variable:
    """Any column as codes, with NaN where a cell is missing."""
    categorical: Array = getattr(column, "cat", column)
    if hasattr(categorical, "categories"):
        codes = np.asarray(categorical.codes, np.float64)
        levels: Levels = Categories(categorical.categories)
        return Variable(np.where(codes < 0, np.nan, codes), name, levels)
    cells: Array = np.ma.asarray(in_microseconds(column), object)
    listed = cells.ravel().tolist()
    try:
        labels = {cell: _label(cell) for cell in set(listed)}
    except TypeError:
        listed = [*map(_label, listed)]
        labels = {cell: cell for cell in listed}
    levels = _in_order(set(labels.values()) - {None})
    place = {level: float(i) for i, level in enumerate(levels)}
    code = {cell: place.get(label, np.nan) for cell, label in labels.items()}
    codes = np.fromiter(map(code.__getitem__, listed), float, len(listed))
    return Variable(codes.reshape(cells.shape), name, levels)


def _covariate(column: Array, name: str) -> Variable:
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind in "biuf" or is_traced(column):
        return Variable(as_float64(column, name), name, None)
    result = _labelled(column, name)
    declared = hasattr(getattr(column, "cat", column), "categories")
    is_real = (
        isinstance(level, numbers.Number) and not isinstance(level, (complex, np.timedelta64))
        for level in result.levels or ()
    )
    if declared or not all(is_real):
        return result
    return Variable(
        as_float64(result.decoded() if result.values.ndim else column, name), name, None
    )


def by_name(conditions: Array) -> dict[str, Array]:
    """The columns of conditions that are a dict, a row, or any library's DataFrame."""
    table = as_pandas(conditions)
    is_foreign_column = table is not conditions and not hasattr(table, "columns")
    table = table.to_frame() if is_foreign_column else table
    if not hasattr(table, "items"):
        raise TypeError(
            f"at takes a dict such as {{'temp': 40}}, or a DataFrame, not {conditions!r}"
        )
    return {name: as_pandas(column) for name, column in table.items()}


def covariates_from(table: Array) -> tuple[Variable, ...]:
    """From any DataFrame, a named Series or a dict of columns. Rows are matched by position."""
    table = as_pandas(table)
    if hasattr(table, "columns"):
        names = [str(name) for name in table.columns]
    elif isinstance(table, Mapping):
        names = [str(name) for name in table]
    elif getattr(table, "name", None) is not None:
        return (_covariate(table, str(table.name)),)
    else:
        raise TypeError(
            "covariates takes a DataFrame or a dict of columns, such as {'temp': temps}, "
            f"not a {type(table).__name__}"
        )
    if len(set(names)) < len(names):
        raise DataError(f"two covariates are called {max(names, key=names.count)!r}")
    keys = table.columns if hasattr(table, "columns") else table
    return tuple(_covariate(only_column(table[key]), str(key)) for key in keys)


def cause_from(column: Array) -> Variable:
    if is_traced(column):
        raise TypeError("cause holds labels, so it cannot be traced; build the data outside jit")
    result = _labelled(only_column(column), "cause")
    return dataclasses.replace(result, values=np.nan_to_num(result.values, nan=NO_CAUSE))


def of_failures_only(cause: Variable, running: Array) -> Variable:
    """The cause with only the labels that failures have. A running unit may have no other."""
    if is_traced((cause, running)):
        return cause
    levels, places = cause.levels or (), _places(cause.values)
    used = tuple(levels[i] for i in np.unique(places[~running]) if i >= 0)
    for place in np.unique(places[running & (places >= 0)]):
        label = levels[place]
        if label in used or str(label).strip().casefold().removesuffix(".0") not in _STILL_RUNNING:
            row = int(np.argwhere(running & (places == place))[0, -1])
            detail = f"{label!r}; give None for it"
            raise DataError("a unit that has not failed has a cause", row, detail)
    return cause.recoded(used, NO_CAUSE)


def _same_levels(versions: Sequence[Variable | None], rows: int, missing: float) -> list[Variable]:
    """One column of several samples, with the same levels in all. None is a sample without it."""
    given = [version for version in versions if version is not None]
    name, kinds = given[0].name, dict.fromkeys(version.levels for version in given)
    filled = [v or Variable(np.full(rows, missing), name, given[0].levels) for v in versions]
    if len(kinds) == 1:
        return filled
    filled = [_labelled(v.values, name) if v.levels is None else v for v in filled]
    orders = [levels for levels in dict.fromkeys(v.levels for v in filled) if levels]
    merged = tuple(dict.fromkeys(level for levels in orders for level in levels))
    declared = any(levels != _in_order(levels) for levels in orders)
    merged = merged if declared else _in_order(merged)
    return [version.recoded(merged, missing) for version in filled]


def alike(samples: Sequence[Description], rows: int) -> list[Description]:
    """The same columns and levels in every sample, so that they can be stacked."""
    causes: Sequence[Variable | None] = [cause for cause, _ in samples]
    if any(causes):
        causes = _same_levels(causes, rows, NO_CAUSE)
    tables = [{variable.name: variable for variable in own} for _, own in samples]
    names = dict.fromkeys(name for table in tables for name in table)
    columns = [_same_levels([table.get(name) for table in tables], rows, np.nan) for name in names]
    return [(cause, tuple(column[i] for column in columns)) for i, cause in enumerate(causes)]
