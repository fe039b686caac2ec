"""Any named columns of numbers, for a likelihood of the user's own."""

from collections.abc import Mapping
from typing import Any, final

import numpy as np

from lifelihood.data.base import Data, DataError, Fault, broadcast, only_column, plural, row_count
from lifelihood.runtime.precision import Array, as_float64
from lifelihood.runtime.pytree import replaced


@final
class Columns(Data):
    """Named columns of numbers, with a row for each independent unit, for a `Model` of your own.

    Parameters
    ----------
    table : DataFrame or dict, optional
        Columns, whose names need not be identifiers.
    **columns : array_like
        More columns. The last axis runs over the units, and any axes before it are a batch. A
        single number is repeated for every unit. All become float64, so True and False are 1 and 0.

    Examples
    --------
    >>> data = lh.Columns(flaw=[0.5, 1.2, 3.0], hit=[False, True, True])
    >>> data["hit"]
    array([0., 1., 1.])
    >>> data.replace(hit=1)
    Columns(3 rows of flaw, hit)
    """

    _leaf_fields, _static_fields = ("_values",), ("_names",)
    _values: tuple[Array, ...]
    _names: tuple[str, ...]

    def __init__(self, table: Any = None, /, **columns: Array) -> None:
        given = _named(table) | columns
        arrays = {name: as_float64(only_column(x), f"column {name!r}") for name, x in given.items()}
        lengths = {name: np.shape(x)[-1] for name, x in arrays.items() if np.ndim(x)}
        if not lengths:
            raise DataError("give a column with a value for each unit, as in Columns(x=[1.2, 3.4])")
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {rows} rows" for name, rows in lengths.items())
            raise DataError(f"mismatched lengths: {listed}")
        if not min(lengths.values()):
            raise DataError("the data are empty")
        self.__dict__.update(_names=tuple(arrays), _values=tuple(broadcast(arrays).values()))
        self._checked()

    def keys(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self._names

    def replace(self, **columns: Array) -> "Columns":
        """A copy with some columns changed or added, as `_simulate` returns.

        Parameters
        ----------
        **columns : array_like
            The new columns, by name.

        Returns
        -------
        Columns
        """
        return Columns(self._by_name() | columns)

    def __getitem__(self, index: Any) -> Any:
        """A column, by its name; or a replicate of a batch, by its number."""
        if not isinstance(index, str):
            return super().__getitem__(index)
        if index not in self._names:
            raise DataError(f"there is no column {index!r}; there are {', '.join(self._names)}")
        return self._values[self._names.index(index)]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self._values[0])

    @property
    def size(self) -> Array:
        """The number of rows."""
        return np.full(self.batch_shape, float(row_count(self)))[()]

    def _by_name(self) -> dict[str, Array]:
        return dict(zip(self._names, self._values, strict=True))

    def _faults(self) -> list[Fault]:
        return [Fault(x != x, f"column {name!r} is NaN") for name, x in self._by_name().items()]

    @classmethod
    def _alike(cls, samples: list["Columns"]) -> list["Columns"]:
        names = samples[0]._names
        if any(set(sample._names) != set(names) for sample in samples):
            raise DataError("samples of Columns stack only if they have the same columns")
        return [
            replaced(s, _names=names, _values=tuple(s[name] for name in names)) for s in samples
        ]

    def _summary(self) -> str:
        return f"{plural(row_count(self), 'row')} of {', '.join(self._names)}"


def _named(table: Any) -> dict[str, Array]:
    if table is None:
        return {}
    if not (isinstance(table, Mapping) or hasattr(table, "columns")):
        raise TypeError(
            "name each column, as in Columns(x=values), or pass a DataFrame or a dict, not a "
            f"{type(table).__name__}"
        )
    names = list(getattr(table, "column_names", getattr(table, "columns", table)))
    if len(set(map(str, names))) < len(names):
        raise DataError("two columns have the same name")
    return {str(name): table[name] for name in names}
