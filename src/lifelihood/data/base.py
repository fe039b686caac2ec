"""What the data types share: batch axes, and faults that name their cause and their row."""

import abc
import functools
import math
import operator
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.runtime.frames import as_pandas
from lifelihood.runtime.precision import Array, array_module, as_float64, is_traced
from lifelihood.runtime.pytree import Immutable


class DataError(ValueError):
    """A `ValueError` for data that cannot be right.

    Attributes
    ----------
    cause : str
        Why the data cannot be right.
    row : int or None
        The first bad row, counting from 0.

    Examples
    --------
    >>> try:
    ...     lh.Lifetimes.complete([3.0, np.nan])
    ... except lh.DataError as error:
    ...     print(error.cause, error.row)
    a time is NaN 1
    """

    def __init__(self, cause: str, row: int | None = None, detail: str = "") -> None:
        place = "" if row is None else f" in row {row} (counting from 0)"
        super().__init__(cause + place + (f": {detail}" if detail else ""))
        self.cause, self.row, self.detail = cause, row, detail

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.row, self.detail)


class WrongKind(TypeError, ValueError):
    """A method was given a kind of data that it does not serve."""


class Fault(NamedTuple):
    """The rows that break one rule, or one flag for a rule about the whole sample."""

    rows: Array
    cause: str


def any_fault(faults: Sequence[Fault]) -> Array:
    """Whether one sample, under a transform, breaks any rule."""
    return jnp.any(functools.reduce(operator.or_, (fault.rows for fault in faults)))


class Data(Immutable, abc.ABC):
    """The base of every kind of data: one sample, or a batch whose replicates are `data[i]`.

    Attributes
    ----------
    size : float or array
        The number of units in each sample.
    batch_shape : tuple of int
        It is () for one sample.

    Examples
    --------
    >>> samples = [lh.Lifetimes.complete([1.0, 2.0]), lh.Lifetimes.complete([3.0])]
    >>> lh.Lifetimes.stack(samples).size.tolist()
    [2.0, 1.0]
    """

    # 1 if a sample is a list of rows, 0 if it is one record.
    _row_axes: ClassVar[int] = 1
    # The columns that describe a row, which only some kinds of data have.
    _covariates: tuple[Any, ...] = ()

    # Whether a sample can be lengthened by rows that carry no information.
    _can_be_padded: ClassVar[bool] = False

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape that every column has."""
        return np.shape(getattr(self, self._leaf_fields[0]))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch, which is () for one sample."""
        return self._shape[: len(self._shape) - self._row_axes]

    @property
    @abc.abstractmethod
    def size(self) -> Array:
        """The number of units, or of pairs, on test."""

    @abc.abstractmethod
    def _faults(self) -> list[Fault]:
        """The rules for one sample, written with operators so that NumPy and JAX both run them."""

    @abc.abstractmethod
    def _summary(self) -> str:
        """One concrete sample, in a line."""

    def _by_name(self) -> dict[str, Any]:
        """The columns, as a message about a bad row names them."""
        return {name.lstrip("_"): getattr(self, name) for name in self._leaf_fields}

    def _padded(self, rows: int) -> Self:
        """The same sample with so many rows, the new ones carrying no information."""
        if rows != row_count(self):
            raise DataError(f"samples of {type(self).__name__} stack only if they are equally long")
        return self

    @classmethod
    def stack(cls, samples: Iterable[Self]) -> Self:
        """One batch from samples of any sizes."""
        listed = list(samples)
        if not listed or not all(type(s) is cls and not s.batch_shape for s in listed):
            raise DataError(f"stack takes one or more single samples, all {cls.__name__}")
        width = max(map(row_count, listed))
        alike = cls._alike([sample._padded(width) for sample in listed])
        return jax.tree.map(lambda *leaves: array_module(leaves).stack(leaves), *alike)

    @classmethod
    def _alike(cls, samples: list[Self]) -> list[Self]:
        """The samples with one pytree structure."""
        return samples

    def __getitem__(self, index: Any) -> Self:
        if not self.batch_shape:
            raise TypeError(f"only a batch can be indexed, and this is one {type(self).__name__}")
        key = (*(index if isinstance(index, tuple) else (index,)), *[slice(None)] * self._row_axes)
        return jax.tree.map(lambda leaf: leaf[key], self)

    def _checked(self) -> Self:
        """Raise unless some sample is valid. In a batch, `fit` marks the others INVALID_DATA."""
        if is_traced(self):
            return self
        error = None
        for place in range(math.prod(self.batch_shape)):
            sample = self[np.unravel_index(place, self.batch_shape)] if self.batch_shape else self
            result = earliest_error(sample, sample._faults())
            if result is None:
                return self
            error = error or result
        raise error or DataError("the data are empty")

    def __repr__(self) -> str:
        name = type(self).__name__
        if not all(isinstance(x, (np.ndarray, np.generic)) for x in jax.tree.leaves(self)):
            return f"{name}(<JAX values>)"
        if self.batch_shape:
            return f"{name}(batch of shape {self.batch_shape})"
        return f"{name}({self._summary()})"


_Data = TypeVar("_Data", bound=Data)


def sample_shape(data: Data) -> tuple[int, ...]:
    """The shape of a column in one sample: (rows,), or () if a sample is one record."""
    return data._shape[len(data.batch_shape) :]


def row_count(data: Data) -> int:
    """The rows in one sample, padding included."""
    return math.prod(sample_shape(data))


def padded_length(data: Data) -> int:
    """The rows that `bucketed` gives one sample."""
    return bucket(row_count(data)) if data._can_be_padded else row_count(data)


def can_be_padded(data: Data) -> bool:
    """Whether samples of unequal length can be stacked."""
    return data._can_be_padded


def bucketed(data: _Data) -> _Data:
    """A single sample padded to one of a few sizes, since each new shape compiles afresh."""
    return data if data.batch_shape else data._padded(padded_length(data))


def summary_of(data: Data) -> str:
    """One concrete sample, in a line."""
    return data._summary()


def own_faults(data: Data) -> list[Fault]:
    """The rules that one sample must keep under any model."""
    return data._faults()


def row_values(data: Data, row: int | None) -> str:
    """One row of a concrete sample, or its only record, for a message."""
    numbers = {name: x for name, x in data._by_name().items() if hasattr(x, "shape")}
    return ", ".join(f"{name}={x if row is None else x[row]:g}" for name, x in numbers.items())


def earliest_error(data: Data, faults: Sequence[Fault]) -> DataError | None:
    """The error for the earliest bad row of one concrete sample."""
    broken = [fault for fault in faults if np.any(fault.rows)]
    if not broken:
        return None
    first = min(broken, key=lambda f: np.argmax(f.rows) if np.ndim(f.rows) else np.inf)
    if data._row_axes and not np.ndim(first.rows):
        return DataError(first.cause)
    row = int(np.argmax(first.rows)) if data._row_axes else None
    return DataError(first.cause, row, row_values(data, row))


def require_kind(data: object, kind: type[_Data], use: str) -> _Data:
    """The data, for a method that serves only one kind. `use` names that method."""
    if not isinstance(data, kind):
        raise WrongKind(f"{use} is for {kind.__name__}, and these data are {type(data).__name__}")
    return data


def bucket(rows: int) -> int:
    if rows <= 2048:
        return next(width for width in (32, 128, 512, 2048) if rows <= width)
    step = 2 ** (rows.bit_length() - 2)
    return step * -(-rows // step)


def only_column(value: Array) -> Array:
    """A DataFrame of one column as that column, which NumPy would see as many samples of one."""
    value = as_pandas(value)
    is_table = hasattr(value, "columns") and len(value.columns) == 1
    return value[value.columns[0]] if is_table else value


def _column(value: Any, name: str) -> Array:
    value = only_column(value)
    if hasattr(value, "columns"):
        warnings.warn(
            f"{name} is a table of {len(value.columns)} columns, so each of its rows is taken as "
            "a sample. Pass one column, or use lh.read(table); for a batch, pass table.to_numpy()",
            stacklevel=4,
        )
    # Flags that are only read once need no copy, and no check.
    is_flags = name == "event" and type(value) is np.ndarray and value.dtype == bool
    return value if is_flags else as_float64(value, name)


def columns(**given: Any) -> dict[str, Array]:
    """Float64 columns of one shape. None stays None, and batch axes broadcast; rows do not."""
    result = {}
    for name, value in given.items():
        if value is not None:
            result[name] = _column(value, name)
    first = next(iter(given))
    if first not in result or np.ndim(result[first]) == 0:
        raise DataError(f"{first} must be a sequence with one value for each row")
    rows = result[first].shape[-1]
    if rows == 0:
        raise DataError("the data are empty")
    for name, column in result.items():
        if np.ndim(column) and column.shape[-1] != rows:
            raise DataError(
                f"mismatched lengths: {first} has {rows} rows and {name} has {column.shape[-1]}"
            )
    return dict.fromkeys(given) | broadcast(result)


def broadcast(arrays: dict[str, Array]) -> dict[str, Array]:
    try:
        shape = np.broadcast_shapes(*(np.shape(array) for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise DataError(f"mismatched shapes: {shapes}") from None
    xp = array_module(arrays)
    return {name: xp.broadcast_to(array, shape)[()] for name, array in arrays.items()}


def refuse(bad: Array, cause: str, values: Array) -> None:
    """Raise for a mistake in how the data were coded, which spoils a whole batch alike."""
    if not is_traced(bad) and np.any(bad):
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        replicate = f" of replicate {', '.join(map(str, index[:-1]))}" if index[:-1] else ""
        raise DataError(cause, index[-1], f"{values[index]:g}{replicate}")


def not_a_flag(flags: Array) -> Array:
    return (flags != 0) & (flags != 1)


def plural(count: float, noun: str) -> str:
    return f"{count:,.12g} {noun}{'' if count == 1 else 's'}"
