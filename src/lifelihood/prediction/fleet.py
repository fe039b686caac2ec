"""The units that a forecast is about: those still running, and those yet to be shipped."""

import functools
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Data, DataError, Lifetimes
from lifelihood.data.terms import terms_of
from lifelihood.models import Model
from lifelihood.models.conditions import (
    family_of,
    has_conditions,
    require_conditions,
    terms_at,
    terms_for,
)
from lifelihood.models.interface import has_positive_support
from lifelihood.models.parsing import parsed
from lifelihood.models.regression import relations_of
from lifelihood.prediction.listings import Listing, columns_of, in_service, to_be_shipped
from lifelihood.runtime.precision import Array

# Counts are drawn as integers, and floats hold whole numbers up to here.
_MOST_UNITS = 2**53


class Fleet(NamedTuple):
    """Cohorts of `count` units, which are of this `age` after they `wait` to go into service.

    `terms` holds a regression's terms for each cohort.
    """

    count: Array
    age: Array
    wait: Array
    terms: dict[str, Array]

    def take(self, index: Array) -> Self:
        return jax.tree.map(lambda column: column[index], self)

    def merged(self) -> Self:
        """With the cohorts that differ only in their counts made one, and none empty."""
        used = self.take(self.count > 0)
        if not len(used.count):
            return used
        columns = jax.tree.leaves(used._replace(count=None))
        order = np.lexsort(columns)
        differs = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
        first = np.flatnonzero(np.append(True, differs))
        return used.take(order[first])._replace(count=np.add.reduceat(used.count[order], first))

    def padded(self) -> Self:
        """With empty cohorts up to one of a few sizes, since each size compiles afresh."""
        size = len(self.count)
        index = np.arange(max(8, 2 ** (size - 1).bit_length()))
        return self.take(index % size)._replace(
            count=np.where(index < size, self.count[index % size], 0.0)
        )

    def thinned(self, chances: np.ndarray, size: int) -> Self:
        """At most `size` cohorts, each standing for others with a like chance of failing.

        Units and expected failures both claim room, so that neither a few old units nor a great
        many young ones are passed over.
        """
        order = np.argsort(chances, kind="stable")
        count, expected = self.count[order], (self.count * chances)[order]
        weight = count / count.sum() + expected / (expected.sum() or 1.0)
        centre = (np.cumsum(weight) - weight / 2) / weight.sum()
        first = np.unique(np.floor(centre * size), return_index=True)[1]
        middle = (first + np.append(first[1:], len(order)) - 1) // 2
        return self.take(order[middle])._replace(count=np.add.reduceat(count, first))

    def ages_at(self, horizons: np.ndarray, warranty: float) -> np.ndarray:
        """A row of the cohorts' ages for now and for each horizon. They stop at the warranty's."""
        served = np.maximum(np.append(0.0, horizons)[:, None] - self.wait, 0.0)
        return np.minimum(self.age + served, np.maximum(self.age, warranty))


def _covariates_of(model: Model) -> list[str]:
    formulas = [parsed(r.formula) for r in relations_of(model) if r.formula is not None]
    return [own.column(name) for own in formulas for part in own.factors for name in part.names]


def _terms_at(model: Model, at: Any, size: int, whose: str) -> dict[str, Array]:
    if not has_conditions(model):
        return {}
    if at is None:
        raise ValueError(
            f"under a regression, {whose} need a condition. Give it with at=, as in "
            "at={'temp': 40}"
        )
    if not hasattr(at := columns_of(at) or at, "items"):
        raise TypeError(f"at takes a dict such as {{'temp': 40}}, not {at!r}")
    terms = terms_at(model, at)[1]
    if any(np.size(values) != 1 for values in terms.values()):
        raise ValueError("at= takes one condition; for several, give a fleet with covariates")
    return {key: np.full(size, np.ravel(values)[0]) for key, values in terms.items()}


def _terms_of(listing: Listing, model: Model, at: Any, whose: str) -> dict[str, Array]:
    """A table's rows keep their own conditions, and take from `at` any that they lack."""
    size = len(listing.times)
    if not listing.covariates:
        return _terms_at(model, at, size, whose)
    shared = dict((columns_of(at) or at).items()) if at is not None else {}
    terms = terms_at(model, shared | listing.covariates)[1]
    return {key: np.broadcast_to(values, size) for key, values in terms.items()}


@functools.singledispatch
def _own_conditions(fleet: object, model: Model) -> bool:
    """Whether these units say at what conditions they run."""
    return set() < {*_covariates_of(model)} <= {*(columns_of(fleet) or ())}


_own_conditions.register(Lifetimes, lambda data, model: bool(data.covariates or terms_of(data)))


@functools.singledispatch
def _running(fleet: object, model: Model, at: Any) -> tuple[Fleet | None, str]:
    """The units in service, and a note on how they were read."""
    if isinstance(fleet, Data):
        raise TypeError(f"fleet takes Lifetimes or ages, and not {type(fleet).__name__}")
    listing = in_service(fleet, _covariates_of(model))
    if not len(listing.times):
        return None, ""
    terms = _terms_of(listing, model, at, "units with no covariates")
    return Fleet(listing.counts, listing.times, np.zeros(len(listing.times)), terms), listing.note


@_running.register
def _survivors(data: Lifetimes, model: Model, at: Any) -> tuple[Fleet | None, str]:
    if data.batch_shape:
        raise ValueError("fleet must be one sample, not a batch")
    rows = (data.upper == np.inf) & (data.count > 0)
    age = data.lower if data.entry is None else np.maximum(data.lower, data.entry)
    # A unit that was never seen running is new.
    age, count = np.where(age == -np.inf, 0.0, age)[rows], data.count[rows]
    if _own_conditions(data, model):
        terms = terms_for([model], data)[1]
        terms = {key: np.broadcast_to(x, rows.shape)[rows] for key, x in terms.items()}
    else:
        terms = _terms_at(model, at, len(age), "units with no covariates")
    return Fleet(count, age, np.zeros(len(age)), terms), ""


def _shipped(shipments: Any, model: Model, at: Any) -> tuple[Fleet | None, str]:
    if shipments is None:
        return None, ""
    listing = to_be_shipped(shipments, _covariates_of(model))
    wait, terms = listing.times, _terms_of(listing, model, at, "shipments")
    if not np.all(valid := (wait >= 0) & (wait < np.inf)):
        raise ValueError(
            f"a shipment's time is counted from now, so it must be 0 or more, not "
            f"{wait[np.argmin(valid)]:g}. Units that are in service belong in the fleet"
        )
    return Fleet(listing.counts, np.zeros(len(wait)), wait, terms), listing.note


def fleet_of(model: Model, fleet: Any, shipments: Any, at: Any) -> tuple[Fleet, list[str]]:
    """What the user described, checked, and notes on how it was read. It may be empty."""
    require_conditions(model, at)
    if at is not None and shipments is None and _own_conditions(fleet, model):
        raise ValueError(
            "at= is the condition of shipments, or of a fleet with no covariates. These units "
            "have conditions of their own"
        )
    read = [_running(fleet, model, at), _shipped(shipments, model, at)]
    nothing = Fleet(np.zeros(0), np.zeros(0), np.zeros(0), {})
    parts = [part for part, _ in read if part is not None] or [nothing]
    units = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
    whole = (units.count >= 0) & (units.count == np.floor(units.count))
    if not np.all(whole := whole & (units.count < _MOST_UNITS)):
        raise DataError(
            "a forecast counts whole units, so their numbers must be whole and 0 or more, not "
            f"{units.count[np.argmin(whole)]:g}"
        )
    positive = has_positive_support(family_of(model))
    if not np.all(valid := np.isfinite(units.age) & ((units.age >= 0) | (not positive))):
        rule = "0 or more" if positive else "a finite number"
        raise DataError(f"an age in the fleet must be {rule}, not {units.age[np.argmin(valid)]:g}")
    return units.merged(), [note for _, note in read if note]
