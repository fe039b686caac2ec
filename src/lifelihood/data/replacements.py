"""The outcome of a test in which every failed unit is replaced at once."""

from typing import final

import numpy as np

from lifelihood.data.base import Data, Fault, broadcast, plural
from lifelihood.runtime.precision import Array, array_module, as_float64
from lifelihood.runtime.pytree import replaced


@final
class Replacements(Data):
    """The outcome of a test in which every failed unit is replaced at once.

    Parameters
    ----------
    failures : int or array_like
        How many were seen. Arrays make a batch.
    units : int or array_like
        How many positions ran, each refilled at once.
    duration : float or array_like
        How long they ran.
    limit : int or array_like, optional
        The most that could be replaced. The number of failures is then Poisson, truncated to
        1..limit. In a batch, inf means no limit.

    Examples
    --------
    >>> print(lh.fit(lh.Exponential(), lh.Replacements(4, units=10, duration=100.0)).model)
    Exponential(scale=250)
    """

    _leaf_fields = ("failures", "units", "duration", "limit")
    _row_axes = 0

    failures: Array
    units: Array
    duration: Array
    limit: Array | None

    def __init__(self, failures: Array, units: Array, duration: Array, limit: Array = None) -> None:
        given = {"failures": failures, "units": units, "duration": duration}
        if limit is not None:
            given["limit"] = limit
        arrays = broadcast({name: as_float64(value, name) for name, value in given.items()})
        self.__dict__.update({"limit": None} | arrays)
        self._checked()

    @property
    def size(self) -> Array:
        return self.units

    def _faults(self) -> list[Fault]:
        floor = array_module(self).floor
        failures, units, duration, limit = self.failures, self.units, self.duration, self.limit

        def is_count(number: Array, least: int) -> Array:
            return (number >= least) & (floor(number) == number) & (number < np.inf)

        faults = [
            Fault(~is_count(failures, 0), "failures must be a whole number, 0 or more"),
            Fault(~is_count(units, 1), "units must be a whole number, 1 or more"),
            Fault(~((duration > 0) & (duration < np.inf)), "duration must be positive and finite"),
        ]
        if limit is not None:
            valid = is_count(limit, 1) | (limit == np.inf)
            faults += [
                Fault(~valid, "limit must be a whole number, 1 or more"),
                Fault(failures > limit, "there are more failures than the limit allows"),
            ]
        return faults

    @classmethod
    def _alike(cls, samples: list["Replacements"]) -> list["Replacements"]:
        if all(sample.limit is None for sample in samples):
            return samples
        return [replaced(s, limit=np.float64(np.inf)) if s.limit is None else s for s in samples]

    def _summary(self) -> str:
        limit = "no limit" if self.limit is None else f"limit {self.limit:,.0f}"
        return (
            f"{plural(self.failures, 'failure')} in {plural(self.units, 'position')} "
            f"run for {self.duration:g}, {limit}"
        )
