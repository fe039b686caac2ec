"""The inferred design in which each row of the data has its own entry, inspections and stop."""

from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.designs.base import Design
from lifelihood.designs.cohorts import Cohorts, lives_at
from lifelihood.designs.grouped import UNITS_PER_COHORT, by_counts, by_failures, is_grouped
from lifelihood.models import Distribution, Model
from lifelihood.numerics.random import exponentials
from lifelihood.runtime.precision import Array


@final
class OwnTimes(Design):
    """n units in `cohorts`, whose counts are None if each is one unit. It is only ever inferred.

    `looks` are inspections that all share, `failures` is how many the data had, and `assumed` says
    what was filled in. In `_draw`, a parameter of the truth may have a value for each row of the
    data.
    """

    _arguments = ("n",)
    _static_fields, _leaf_fields = ("n", "assumed"), ("cohorts", "looks", "failures")
    n: int
    assumed: tuple[str, ...]
    cohorts: Cohorts
    looks: Array | None
    failures: Array

    def __init__(
        self, cohorts: Cohorts, looks: Array | None, failures: float, assumed: list[str]
    ) -> None:
        n = int(cohorts.count.sum())
        self.__dict__.update(n=n, assumed=tuple(assumed), looks=looks, failures=failures)
        self.__dict__["cohorts"] = (
            cohorts._replace(count=None) if n == len(cohorts.stop) else cohorts
        )

    @property
    def entry(self) -> Array | None:
        return self.cohorts.entry

    @property
    def floor(self) -> Array | None:
        return self.cohorts.floor

    @property
    def stop(self) -> Array:
        return self.cohorts.stop

    @property
    def count(self) -> Array | None:
        return self.cohorts.count

    @property
    def _width(self) -> int:
        return self.n

    def _notes(self) -> list[str]:
        return list(self.assumed)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        units = self.cohorts
        if units.count is not None:
            owner = jnp.searchsorted(jnp.cumsum(units.count), jnp.arange(self.n) + 0.5)
            units = units.take(owner)
        law = jax.tree.map(lambda value: value[units.source] if np.ndim(value) else value, truth)
        hazards = units.hazards_given_cutoff(law, exponentials(key, self.n))
        bounds = units.recorded(lives_at(law, hazards + units.entry_hazard(law)), self.looks)
        return lifetimes_of_kinds(units.kinds(self.looks), *bounds, None, units.entry, units.cutoff)

    def _for_repeats(self, truths: Model) -> Design:
        # Under one law for all, cohorts from different rows of the data can be drawn as one.
        count = np.ones(self.n) if self.count is None else self.count
        cohorts = self.cohorts._replace(count=count, source=None).merged()
        if not is_grouped(cohorts):
            return self
        # Counts are the cheaper way unless most of the stretches between looks would be empty.
        most_looks = UNITS_PER_COHORT * (1 + self.failures / len(cohorts.count))
        looks = self.looks[None] if self.looks is not None else _own_looks(cohorts, most_looks)
        if looks is not None and looks.shape[1] <= most_looks:
            return by_counts(cohorts, looks)
        return by_failures(cohorts, self.looks, truths)


def _own_looks(cohorts: Cohorts, most: float) -> np.ndarray | None:
    """A row of inspections for each cohort; None if there are too many, or any is watched."""
    floor, anchor, gap, stop = cohorts.floor, cohorts.anchor, cohorts.gap, cohorts.stop
    if floor is not None and np.all(floor == stop):
        return stop[:, None]
    if floor is None or anchor is None or gap is None or not np.all(gap > 0):
        return None
    steps = np.max(np.subtract(stop, floor, where=stop > floor, out=np.zeros(len(gap))) / gap) + 2
    if not steps <= most:
        return None
    first = np.floor(np.nan_to_num((floor - anchor) / gap, neginf=0.0))
    grid = anchor + gap * (first + np.arange(np.ceil(steps))[:, None])
    return np.vstack([floor, np.maximum(grid[1:], floor), stop]).T
