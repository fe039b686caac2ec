"""What other packages may ask of data.

These are functions, and not methods, so that they stay out of the names that users see.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

import jax

from lifelihood.data.base import Data, DataError, Fault
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.pairs import Pairs
from lifelihood.data.terms import only_terms
from lifelihood.data.variables import HIDDEN, Variable
from lifelihood.runtime.precision import Array, array_module
from lifelihood.runtime.pytree import replaced

_Data = TypeVar("_Data", bound=Data)


def has_rows(data: Data) -> bool:
    """Whether a sample is a list of rows, and not one record."""
    return bool(data._row_axes)


def row_count(data: Data) -> int:
    """The rows in one sample, padding included."""
    return data._width


def bucketed(data: _Data) -> _Data:
    """A single sample padded to one of a few sizes, since each new shape compiles afresh."""
    return data._bucketed()


def flagged(data: _Data) -> _Data:
    """The data with failure flags for `upper`, if that has not been written out yet.

    It serves only to be narrowed and passed to a program, which must start with `unflagged`.
    """
    return cast(_Data, data._flagged()) if isinstance(data, Lifetimes) else data


def unflagged(data: _Data) -> _Data:
    return cast(_Data, data._unflagged()) if isinstance(data, Lifetimes) else data


def summary_of(data: Data) -> str:
    """One concrete sample, in a line."""
    return data._summary()


def own_faults(data: Data) -> list[Fault]:
    """The rules that one sample must keep under any model."""
    return data._faults()


def earliest_error(data: Data, faults: Sequence[Fault]) -> DataError | None:
    """The error for the earliest bad row of one concrete sample."""
    return data._first_fault(faults)


def lifetimes_of_kinds(
    kinds: set[str],
    lower: Array,
    upper: Array,
    count: Array = None,
    entry: Array = None,
    cutoff: Array = None,
) -> Lifetimes:
    """Lifetimes from float64 columns that are known to hold only these kinds of row."""
    return Lifetimes._of(kinds, lower, upper, count, entry, cutoff)


def is_truncated(data: Lifetimes) -> bool:
    """Whether it has entry times or cutoffs. It is known under `jit` too."""
    return data._truncated


def kinds_of(data: Lifetimes) -> frozenset[str]:
    """The kinds of row that may be present. It is known under `jit` too."""
    return data._kinds


def with_kinds(data: Lifetimes, kinds: frozenset[str]) -> Lifetimes:
    """The same data, compiled as if these kinds of row could be present."""
    return replaced(data, _kinds=kinds)


def narrowed(data: Lifetimes, keep_terms: bool = False, keep_cause: bool = False) -> Lifetimes:
    """Concrete data, compiled only for the kinds of row that occur, and with no covariates.

    A regression asks to keep its design matrices, and a model of failure modes the causes.
    """
    found = (only_terms(data) if keep_terms else plain(data))._narrowed()
    return with_cause(found, data._cause) if keep_cause else found


def plain(data: _Data) -> _Data:
    """The data without cause and covariates, whose names and labels would each compile afresh."""
    return replaced(data, _cause=None, _covariates=()) if isinstance(data, Lifetimes) else data


def cause_of(data: Lifetimes) -> Variable | None:
    """The causes as codes: places in `levels`, or negative for none. None if none were given."""
    return data._cause


def with_cause(data: Lifetimes, cause: Variable | None) -> Lifetimes:
    """The same data with these causes, unchecked."""
    return replaced(data, _cause=cause)


def repeated_rows(data: Lifetimes, counts: Array) -> Lifetimes:
    """One sample's rows, all over again for each row of `counts`."""
    copies = jax.tree.map(lambda leaf: array_module(leaf).tile(leaf, len(counts)), data)
    return replaced(copies, _count=counts.ravel(), _trimmed=None)


def covariates_of(data: Lifetimes) -> dict[str, Variable]:
    """Each covariate by name. Its `levels` are None if it is numeric; missing values are NaN."""
    return {v.name: v for v in data._covariates if not v.name.startswith(HIDDEN)}


def described(
    data: Lifetimes, cause: Variable | None = None, covariates: Iterable[Variable] = ()
) -> Lifetimes:
    """The same rows with these columns in place of their own. It works under `jit` too."""
    return plain(data)._described(cause, tuple(covariates))


def rows_of_kind(data: Lifetimes, kind: str) -> Array:
    """Which rows are of this kind. A row open at both ends counts as right-censored."""
    return data._rows_of(kind)


def units_of_kind(data: Lifetimes, kind: str) -> Array:
    """How many units are of this kind."""
    return data._units(kind)


def given_counts(data: Lifetimes) -> Array | None:
    """The counts, or None if every row is one unit."""
    return data._count


def trimmed_counts(data: Lifetimes) -> tuple[int, int] | None:
    """What `Lifetimes.type2` was given as (left, right). It is known under `jit` too."""
    return data._trimmed


def failure_range(data: Lifetimes) -> tuple[Array, Array]:
    """The first and last exact failure of one sample."""
    return data._failure_range()


def is_type2(data: Lifetimes) -> Array:
    """Whether one sample is censored only at its first and last failures, if at all."""
    return data._is_type2()


def watched(data: Pairs) -> Array:
    """Which rows are real pairs, and not padding."""
    return data._watched
