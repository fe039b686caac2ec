"""The causes and covariates of `Lifetimes`, as the library reads and replaces them."""

from collections.abc import Iterable

import jax

from lifelihood.data.censoring import with_kinds_present
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.terms import only_terms
from lifelihood.data.variables import HIDDEN, Variable
from lifelihood.runtime.precision import Array, array_module
from lifelihood.runtime.pytree import replaced


def plain(data: Lifetimes) -> Lifetimes:
    """The data without cause and covariates, whose names and labels would each compile afresh."""
    return replaced(data, _cause=None, _covariates=())


def narrowed(data: Lifetimes, keep_terms: bool = False, keep_cause: bool = False) -> Lifetimes:
    """Concrete data, compiled only for the kinds of row that occur, and with no covariates.

    A regression asks to keep its design matrices, and a model of failure modes the causes.
    """
    kept = with_kinds_present(only_terms(data) if keep_terms else plain(data))
    return with_cause(kept, data._cause) if keep_cause else kept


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
