"""The inferred design in which each row of the data has its own entry, inspections and stop."""

from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.designs.base import Design
from lifelihood.designs.cohorts import UNITS_PER_COHORT, Cohorts, is_too_many
from lifelihood.designs.grouped import by_counts, by_failures
from lifelihood.designs.lives import lives_at
from lifelihood.models import Distribution, Model
from lifelihood.numerics.random import exponentials
from lifelihood.runtime.precision import Array


@final
class OwnTimes(Design):
    """n units in `cohorts`, whose counts are None if each is one unit. It is only ever inferred.

    In `_draw`, a parameter of the truth may have a value for each row of the data.
    """

    _arguments = ("n",)
    _static_fields, _leaf_fields = ("n", "assumed"), ("cohorts", "inspections", "failures")
    n: int
    assumed: tuple[str, ...]  # what was imputed, in words
    cohorts: Cohorts
    inspections: Array | None  # any that all the units share
    failures: Array  # how many the data had

    def __init__(
        self, cohorts: Cohorts, inspections: Array | None, failures: float, assumed: list[str]
    ) -> None:
        n = int(cohorts.count.sum())
        self.__dict__.update(
            n=n, assumed=tuple(assumed), inspections=inspections, failures=failures
        )
        self.__dict__["cohorts"] = (
            cohorts._replace(count=None) if n == len(cohorts.stop) else cohorts
        )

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
        bounds = units.recorded(lives_at(law, hazards + units.entry_hazard(law)), self.inspections)
        return lifetimes_of_kinds(
            units.kinds(self.inspections), *bounds, None, units.entry, units.cutoff
        )

    def _for_repeats(self, truths: Model) -> Design:
        # Under one law for all, cohorts from different rows of the data can be drawn as one.
        count = np.ones(self.n) if self.cohorts.count is None else self.cohorts.count
        cohorts = self.cohorts._replace(count=count, source=None).merged()
        if not is_too_many(cohorts.count):
            return self
        # Counts are the cheaper way unless most of the stretches between inspections are empty.
        most = UNITS_PER_COHORT * (1 + self.failures / len(cohorts.count))
        shared = self.inspections
        schedules = _own_schedules(cohorts, most) if shared is None else shared[None]
        if schedules is not None and schedules.shape[1] <= most:
            return by_counts(cohorts, schedules)
        return by_failures(cohorts, shared, truths)


def _own_schedules(cohorts: Cohorts, most: float) -> np.ndarray | None:
    """A row of inspections for each cohort; None if one has too many, or is watched throughout."""
    first, stop = cohorts.first_inspection, cohorts.stop
    anchor, spacing = cohorts.anchor, cohorts.spacing
    if first is not None and np.all(first == stop):
        return stop[:, None]
    if first is None or anchor is None or spacing is None or not np.all(spacing > 0):
        return None
    watched = np.subtract(stop, first, where=stop > first, out=np.zeros(len(stop)))
    steps = np.max(watched / spacing) + 2
    if not steps <= most:
        return None
    first_step = np.floor(np.nan_to_num((first - anchor) / spacing, neginf=0.0))
    grid = anchor + spacing * (first_step + np.arange(np.ceil(steps))[:, None])
    return np.vstack([first, np.maximum(grid[1:], first), stop]).T
