"""Lifetimes of single units, each known exactly or only to lie between two bounds."""

import functools
import warnings
from typing import Any, final

import jax
import numpy as np

from lifelihood.data import variables
from lifelihood.data.base import (
    Data,
    DataError,
    Fault,
    broadcast,
    columns,
    not_a_flag,
    plural,
    refuse,
    row_count,
)
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, rows_of_kind, units_of_kind
from lifelihood.data.flags import failure_flags, flagged, unflagged, upper_bounds
from lifelihood.data.variables import NO_CAUSE, Variable
from lifelihood.runtime.precision import Array, array_module, as_float64, is_traced
from lifelihood.runtime.pytree import replaced, unchecked

_OUTLIVED = (
    "a unit outlived its cutoff, the time by which it had to fail to be in the data. If survivors "
    "were recorded too, the data are censored and not truncated, so leave cutoff out"
)


@final
class Lifetimes(Data):
    """Rows of `count` units that failed in (lower, upper], having been watched since `entry`.

    Equal bounds are a failure at that time, upper = inf is right-censored and lower = −inf is
    left-censored. Build one with `complete`, `right_censored`, `interval`, `type2` or
    `progressive`. The last axis runs over rows, and any axes before it are a batch.

    A row with a finite `cutoff` is right-truncated: it is in the data only because it failed by
    then. So its upper bound is at most the cutoff, and a later one is lowered to that.

    `cause` is a label for each failure, and None for a unit still running or an unknown cause.
    `covariates` is a DataFrame or a dict of columns. Models that do not use them ignore them.

    Attributes
    ----------
    lower, upper, count : array
        Each row's bounds, and its number of units.
    entry, cutoff : array or None
        When each row came under watch, and the time by which it had to fail.
    cause, covariates
        As they were given.

    Examples
    --------
    >>> lh.Lifetimes.right_censored([120, 340, 500], [1, 1, 0], count=[1, 1, 18])
    Lifetimes(20 units: 2 failures, 18 right-censored)
    """

    _leaf_fields = ("lower", "upper", "_count", "entry", "cutoff", "_cause", "_covariates")
    # `_kinds`: the kinds of row that may be present; the likelihood does not compute the others.
    # `_trimmed`: what `type2` was given as (left, right), which then stays known under `jit`.
    _static_fields = ("_kinds", "_trimmed")
    _can_be_padded = True

    lower: Array
    entry: Array | None
    cutoff: Array | None
    _count: Array | None
    _cause: Variable | None
    _covariates: tuple[Variable, ...]
    _kinds: frozenset[str]
    _trimmed: tuple[int, int] | None
    # Only while `upper` has not been written out: see `data.flags`.
    _failed: np.ndarray

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "build Lifetimes with Lifetimes.complete, .right_censored, .interval, .type2 "
            "or .progressive"
        )

    def _described(
        self, cause: Variable | None, covariates: tuple[Variable, ...] = ()
    ) -> "Lifetimes":
        """The same rows with these columns. Batch axes broadcast both ways."""
        if cause is None and not covariates:
            return self
        given = [*covariates] if cause is None else [cause, *covariates]
        for variable in given:
            if (rows := np.shape(variable.values)[-1:]) not in ((), (row_count(self),)):
                raise DataError(
                    f"mismatched lengths: there are {row_count(self)} rows and {variable.name} has "
                    f"{rows[0]}"
                )
        arrays = {"the times": self.lower} | {v.name: v.values for v in given}
        shape = broadcast(arrays)["the times"].shape

        def spread(column: Array) -> Array:
            return array_module(column).broadcast_to(column, shape)

        if cause is not None:
            cause = jax.tree.map(spread, cause)
            cause = variables.of_failures_only(cause, spread(rows_of_kind(self, RIGHT)))
        return jax.tree.map(spread, self._with(_cause=cause, _covariates=covariates))

    def _completed(self, cause: Array, covariates: Array) -> "Lifetimes":
        """What the constructors that take a row for each unit do last."""
        if (
            row_count(self) == 1 < np.size(self.lower)
            and self._count is None
            and not is_traced(self)
        ):
            warnings.warn(
                f"times of shape {self.lower.shape} are {self.lower.size:,} samples of one unit "
                "each. For one sample, pass a flat sequence, such as times.ravel()",
                stacklevel=3,
            )
        return self._described(
            None if cause is None else variables.cause_from(cause),
            () if covariates is None else variables.covariates_from(covariates),
        )

    def _caused_first(self, cause: Array, rows: int) -> "Lifetimes":
        """The same data with a cause for each of the first rows, which are the failures seen."""
        if cause is None:
            return self
        seen = jax.tree.map(lambda leaf: leaf[..., :rows], self)
        result = seen._described(variables.cause_from(cause))._cause
        after = [(0, 0)] * (np.ndim(jax.tree.leaves(result)[0]) - 1) + [(0, row_count(self) - rows)]
        return self._described(
            jax.tree.map(lambda codes: np.pad(codes, after, constant_values=NO_CAUSE), result)
        )

    @classmethod
    def complete(
        cls, times: Array, *, cutoff: Array = None, cause: Array = None, covariates: Array = None
    ) -> "Lifetimes":
        """Every unit was seen to fail.

        Parameters
        ----------
        times : array_like
            The lives.
        cutoff : array_like, optional
            The time by which each unit had to fail to be in the data.
        cause : array_like, optional
            A label for each failure, and None where it is unknown or the unit has not failed.
        covariates : DataFrame or dict, optional
            Columns that describe each row.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> lh.Lifetimes.complete([120, 340])
        Lifetimes(2 units: 2 failures)
        """
        times, cutoff = columns(times=times, cutoff=cutoff).values()
        return lifetimes_of_kinds({EXACT}, times, times, cutoff=cutoff)._completed(
            cause, covariates
        )

    @classmethod
    def right_censored(
        cls,
        times: Array,
        event: Array,
        count: Array = None,
        entry: Array = None,
        cutoff: Array = None,
        cause: Array = None,
        covariates: Array = None,
    ) -> "Lifetimes":
        """Failures, and units that were still running.

        Parameters
        ----------
        times : array_like
            When each unit failed, or was last seen running.
        event : array_like
            1 for a failure, and 0 for a unit still running.
        count : array_like, optional
            The number of units in each row.
        entry : array_like, optional
            The age at which each came under watch.
        cutoff : array_like, optional
            The time by which each unit had to fail to be in the data.
        cause : array_like, optional
            A label for each failure, and None where it is unknown or the unit has not failed.
        covariates : DataFrame or dict, optional
            Columns that describe each row.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> lh.Lifetimes.right_censored([120, 500], [1, 0])
        Lifetimes(2 units: 1 failure, 1 right-censored)
        """
        if event is None:
            raise DataError("event is None; use Lifetimes.complete if every unit failed")
        times, event, count, entry, cutoff = columns(
            times=times, event=event, count=count, entry=entry, cutoff=cutoff
        ).values()
        if event.dtype != bool:
            refuse(not_a_flag(event), "an event flag is not 1 (failed) or 0 (censored)", event)
        if times.ndim == 1 or cutoff is not None or is_traced((times, event, count, entry)):
            data = lifetimes_of_kinds(
                {EXACT, RIGHT}, times, upper_bounds(times, event), count, entry, cutoff
            )
            return data._completed(cause, covariates)
        flagged = lifetimes_of_kinds({EXACT, RIGHT}, times, failure_flags(event), count, entry)
        fields = dict(vars(flagged._completed(cause, covariates)))
        return cls._unchecked(_failed=fields.pop("upper"), **fields)

    @classmethod
    def interval(
        cls,
        lower: Array,
        upper: Array,
        count: Array = None,
        entry: Array = None,
        cutoff: Array = None,
        cause: Array = None,
        covariates: Array = None,
    ) -> "Lifetimes":
        """Any mix of rows.

        Parameters
        ----------
        lower, upper : array_like
            The bounds on each life. Equal bounds are a failure, and −inf or inf is an open end.
        count : array_like, optional
            The number of units in each row.
        entry : array_like, optional
            The age at which each came under watch.
        cutoff : array_like, optional
            The time by which each unit had to fail to be in the data.
        cause : array_like, optional
            A label for each failure, and None where it is unknown or the unit has not failed.
        covariates : DataFrame or dict, optional
            Columns that describe each row.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> lh.Lifetimes.interval([100, 200], [200, np.inf], count=[3, 7])
        Lifetimes(10 units: 0 exact failures, 7 right-censored, 3 interval-censored)
        """
        if upper is None:
            raise DataError("upper is None; use inf for a unit that has not failed")
        given = columns(lower=lower, upper=upper, count=count, entry=entry, cutoff=cutoff)
        return lifetimes_of_kinds({EXACT, RIGHT, LEFT, INTERVAL}, *given.values())._completed(
            cause, covariates
        )

    @classmethod
    def type2(
        cls, observed: Array, left: Array = 0, right: Array = 0, *, cause: Array = None
    ) -> "Lifetimes":
        """The middle of an ordered sample.

        Parameters
        ----------
        observed : array_like
            The failure times that were seen.
        left, right : int, default 0
            How many units failed sooner, and how many lasted longer.
        cause : array_like, optional
            A label for each failure, and None where it is unknown or the unit has not failed.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> lh.Lifetimes.type2([143, 310, 378], right=17)
        Lifetimes(20 units: 3 failures, 17 right-censored)
        """
        observed = columns(observed=observed)["observed"]
        xp = array_module((observed, left, right))
        # fmin and fmax pass over a NaN, so that it is reported in its own row.
        first, last = (f(observed, axis=-1, keepdims=True) for f in _extremes(xp))
        open_end = xp.full(first.shape, np.inf)
        blocks = {EXACT: (observed, observed, xp.ones(observed.shape))}
        for kind, number, ends in (
            (LEFT, left, (-open_end, first)),
            (RIGHT, right, (last, open_end)),
        ):
            number = as_float64(number, kind)
            if not is_traced(number):
                if not np.all((number >= 0) & (number == np.floor(number)) & (number < np.inf)):
                    raise DataError(f"{kind} must be a count of units, 0 or more, not {number}")
                if not np.any(number):
                    continue
            blocks[kind] = (*ends, xp.broadcast_to(number[..., None], first.shape))
        if len(blocks) == 1:
            return lifetimes_of_kinds({EXACT}, observed, observed)._caused_first(
                cause, observed.shape[-1]
            )
        joined = (xp.concatenate(parts, axis=-1) for parts in zip(*blocks.values(), strict=True))
        known = not is_traced((left, right)) and np.ndim(left) == np.ndim(right) == 0
        trimmed = (int(left), int(right)) if known else None
        data = lifetimes_of_kinds(set(blocks), *joined)._caused_first(cause, observed.shape[-1])
        return replaced(data, _trimmed=trimmed)

    @classmethod
    def progressive(cls, observed: Array, removed: Array, *, cause: Array = None) -> "Lifetimes":
        """Failures at which running units were withdrawn.

        Parameters
        ----------
        observed : array_like
            The failure times, in order.
        removed : array_like
            How many running units were withdrawn at each.
        cause : array_like, optional
            A label for each failure, and None where it is unknown or the unit has not failed.

        Returns
        -------
        Lifetimes

        Examples
        --------
        >>> lh.Lifetimes.progressive([143, 310], removed=[3, 5])
        Lifetimes(10 units: 2 failures, 8 right-censored)
        """
        observed, removed = columns(observed=observed, removed=removed).values()
        xp = array_module((observed, removed))
        refuse(~(removed >= 0), "a number removed is negative or NaN", removed)
        earlier = xp.concatenate([observed[..., :1], observed[..., :-1]], axis=-1)
        refuse(observed < earlier, "the failure times are not in increasing order", observed)
        return lifetimes_of_kinds(
            {EXACT, RIGHT},
            xp.concatenate([observed, observed], axis=-1),
            xp.concatenate([observed, xp.full(observed.shape, np.inf)], axis=-1),
            xp.concatenate([xp.ones(observed.shape), removed], axis=-1),
        )._caused_first(cause, observed.shape[-1])

    @functools.cached_property
    def upper(self) -> Array:
        """Each row's upper bound."""
        return upper_bounds(self.lower, self._failed)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        _ = self.upper
        return super()._flatten()

    def __getitem__(self, index: Any) -> "Lifetimes":
        return unflagged(Data.__getitem__(flagged(self), index))

    @property
    def cause(self) -> Array | None:
        """Each row's label, with None where it has none; or None if no causes were given."""
        return None if self._cause is None else self._cause.decoded()

    @property
    def covariates(self) -> dict[str, Array]:
        """Each column by name: numbers with NaN where missing, or labels with None."""
        return {
            v.name: v.decoded() for v in self._covariates if not v.name.startswith(variables.HIDDEN)
        }

    @property
    def count(self) -> Array:
        """The number of units in each row."""
        return np.broadcast_to(1.0, np.shape(self.lower)) if self._count is None else self._count

    @property
    def size(self) -> Array:
        return self.count.sum(axis=-1)

    def _faults(self) -> list[Fault]:
        lower, upper, count, entry = self.lower, self.upper, self._count, self.entry
        faults = [
            Fault((lower != lower) | (upper != upper), "a time is NaN"),
            Fault(lower > upper, "the lower bound is above the upper bound"),
            Fault((lower == np.inf) | (upper == -np.inf), "a time is infinite"),
        ]
        if count is not None:
            faults += [
                Fault(count < 0, "a count is negative"),
                Fault((count != count) | (count == np.inf), "a count is NaN or infinite"),
                Fault((count == 0).all(), "the data are empty: every count is 0"),
            ]
        if entry is not None:
            late = (entry > upper) | ((entry > lower) & (upper == np.inf))
            faults += [
                Fault(entry != entry, "an entry time is NaN"),
                Fault(late | ((entry == upper) & (lower < upper)), "entry is after exit"),
            ]
        if (cutoff := self.cutoff) is not None:
            faults += [
                Fault(cutoff != cutoff, "a cutoff is NaN; give inf for a row that has none"),
                Fault((upper > cutoff) & (self.count > 0), _OUTLIVED),
            ]
            if entry is not None:
                faults.append(Fault(entry >= cutoff, "entry is not before the cutoff"))
        return faults

    def _padded(self, width: int) -> "Lifetimes":
        def extend(column: Array, filler: Array) -> Array:
            xp = array_module(column)
            return xp.concatenate([column, xp.full(width - row_count(self), filler)])

        repeated = jax.tree.map(lambda column: extend(column, column[0]), self._with(_count=None))
        return replaced(repeated, _count=extend(self.count, 0.0), _trimmed=None)

    @classmethod
    def _alike(cls, samples: list["Lifetimes"]) -> list["Lifetimes"]:
        shared: dict[str, Any] = {"_kinds": frozenset().union(*(s._kinds for s in samples))}
        untruncated = {
            name: np.full(row_count(samples[0]), end)
            for name, end in (("entry", -np.inf), ("cutoff", np.inf))
            if any(getattr(sample, name) is not None for sample in samples)
        }
        described = variables.alike(
            [(s._cause, s._covariates) for s in samples], row_count(samples[0])
        )
        result = []
        for sample, (cause, covariates) in zip(samples, described, strict=True):
            lacking = {k: end for k, end in untruncated.items() if getattr(sample, k) is None}
            result.append(
                replaced(sample, **shared, **lacking, _cause=cause, _covariates=covariates)
            )
        return result

    def _summary(self) -> str:
        # Left- and interval-censored units failed too, so "0 failures" would mislead.
        bounded = units_of_kind(self, LEFT) + units_of_kind(self, INTERVAL)
        parts = [plural(units_of_kind(self, EXACT), "exact failure" if bounded else "failure")]
        parts += [
            f"{n:,.12g} {k}-censored"
            for k in (RIGHT, LEFT, INTERVAL)
            if (n := units_of_kind(self, k))
        ]
        limits = {"entry times": self.entry, "cutoffs": self.cutoff}
        given = " and ".join(name for name, column in limits.items() if column is not None)
        truncated = f", with {given}" if given else ""
        return f"{plural(self.size, 'unit')}: {', '.join(parts)}{truncated}"


def _extremes(xp: Any) -> tuple[Any, Any]:
    return (np.fmin.reduce, np.fmax.reduce) if xp is np else (xp.min, xp.max)


def lifetimes_of_kinds(
    kinds: set[str],
    lower: Array,
    upper: Array,
    count: Array = None,
    entry: Array = None,
    cutoff: Array = None,
) -> Lifetimes:
    """Lifetimes from float64 columns that are known to hold only these kinds of row."""
    if cutoff is not None and RIGHT in kinds:
        lowered = (lower < cutoff) & (cutoff < upper)
        upper = array_module((upper, cutoff)).where(lowered, cutoff, upper)
        kinds = kinds | {LEFT, INTERVAL}
    for column in (lower, upper, count):
        if isinstance(column, np.ndarray):
            column.flags.writeable = False
    return unchecked(
        Lifetimes,
        lower=lower,
        upper=upper,
        _count=count,
        entry=entry,
        cutoff=cutoff,
        _cause=None,
        _covariates=(),
        _kinds=frozenset(kinds),
        _trimmed=None,
    )._checked()
