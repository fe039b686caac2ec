"""The units that a forecast is about: those still running, and those yet to be shipped."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Data, DataError, Lifetimes
from lifelihood.data.terms import terms_of
from lifelihood.models import Model
from lifelihood.models.conditions import family_of, terms_at, terms_for
from lifelihood.models.regression import relations_of
from lifelihood.runtime.precision import Array, as_float64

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


def _pairs(given: Any, name: str, meaning: str) -> tuple[np.ndarray, np.ndarray]:
    """Times and numbers of units, from a dict or a Series."""
    listed = list(given.items())
    times, counts = (as_float64([pair[i] for pair in listed], name) for i in (0, 1))
    if times.ndim != 1 or counts.ndim != 1:
        raise TypeError(f"{name} must map each {meaning} to one number of units")
    return times, counts


def _terms_at(model: Model, at: Any, size: int, whose: str) -> dict[str, Array]:
    if not relations_of(model):
        return {}
    if at is None:
        raise ValueError(
            f"under a regression, {whose} need a condition. Give it with at=, as in "
            "at={'temp': 40}"
        )
    if not hasattr(at, "items"):
        raise TypeError(f"at takes a dict such as {{'temp': 40}}, not {at!r}")
    terms = terms_at(model, at)[1]
    if any(np.size(values) != 1 for values in terms.values()):
        raise ValueError("at= takes one condition; for several, give a fleet with covariates")
    return {key: np.full(size, np.ravel(values)[0]) for key, values in terms.items()}


def _has_conditions(fleet: Any) -> bool:
    return isinstance(fleet, Lifetimes) and bool(fleet.covariates or terms_of(fleet))


def _running(fleet: Any, model: Model, at: Any) -> Fleet:
    if isinstance(fleet, Lifetimes):
        if fleet.batch_shape:
            raise ValueError("fleet must be one sample, not a batch")
        rows = (fleet.upper == np.inf) & (fleet.count > 0)
        age = fleet.lower if fleet.entry is None else np.maximum(fleet.lower, fleet.entry)
        # A unit that was never seen running is new.
        age, count = np.where(age == -np.inf, 0.0, age)[rows], fleet.count[rows]
        if _has_conditions(fleet):
            terms = terms_for([model], fleet)[1]
            own = {key: np.broadcast_to(x, rows.shape)[rows] for key, x in terms.items()}
            return Fleet(count, age, np.zeros(len(age)), own)
    elif isinstance(fleet, Mapping):
        age, count = _pairs(fleet, "fleet", "age")
    elif isinstance(fleet, Data) or np.ndim(fleet) > 1:
        raise TypeError(
            "fleet takes Lifetimes, a list of ages, or a dict from ages to numbers of units; "
            "for a table, use lh.read"
        )
    else:
        age = np.atleast_1d(as_float64(fleet, "fleet"))
        count = np.ones(len(age))
    terms = _terms_at(model, at, len(age), "units with no covariates")
    return Fleet(count, age, np.zeros(len(age)), terms)


def _shipped(shipments: Any, model: Model, at: Any) -> Fleet:
    if not hasattr(shipments, "items"):
        raise TypeError(
            "shipments takes a dict from each time, counted from now, to a number of units, such "
            f"as {{0: 1000, 1: 1200}}, not {shipments!r}"
        )
    wait, count = _pairs(shipments, "shipments", "time")
    if not np.all(valid := (wait >= 0) & (wait < np.inf)):
        raise ValueError(
            f"a shipment's time is counted from now, so it must be 0 or more, not "
            f"{wait[np.argmin(valid)]:g}. Units that are in service belong in the fleet"
        )
    return Fleet(count, np.zeros(len(wait)), wait, _terms_at(model, at, len(wait), "shipments"))


def fleet_of(model: Model, fleet: Any, shipments: Any, at: Any) -> Fleet:
    """What the user described, checked. It may be empty."""
    if at is not None and not relations_of(model):
        raise ValueError(f"at= is for a regression, and {model!r} has no covariates")
    if at is not None and shipments is None and _has_conditions(fleet):
        raise ValueError(
            "at= is the condition of shipments, or of a fleet with no covariates. These units "
            "have conditions of their own"
        )
    parts = [_running(fleet, model, at)]
    parts += [] if shipments is None else [_shipped(shipments, model, at)]
    found = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
    whole = (found.count >= 0) & (found.count == np.floor(found.count))
    if not np.all(whole := whole & (found.count < _MOST_UNITS)):
        raise DataError(
            "a forecast counts whole units, so their numbers must be whole and 0 or more, not "
            f"{found.count[np.argmin(whole)]:g}"
        )
    positive = family_of(model).positive_support
    if not np.all(valid := np.isfinite(found.age) & ((found.age >= 0) | (not positive))):
        rule = "0 or more" if positive else "a finite number"
        raise DataError(f"an age in the fleet must be {rule}, not {found.age[np.argmin(valid)]:g}")
    return found.merged()
