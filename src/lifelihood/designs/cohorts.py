"""Cohorts: groups of units that are watched alike, and what would be recorded of their lives."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.designs.base import FEW_UNITS
from lifelihood.designs.lives import chance_of_failing
from lifelihood.models import Distribution
from lifelihood.models.interface import log_survival
from lifelihood.runtime.precision import Array

# A cohort costs about as much to draw as this many single units.
UNITS_PER_COHORT = 4


def is_too_many(counts: np.ndarray) -> bool:
    """Whether cohorts of these sizes hold too many units to be drawn one by one."""
    return bool(counts.sum() > max(FEW_UNITS, UNITS_PER_COHORT * len(counts)))


def distinct_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row of these columns first occurs, and which of those each row is."""
    _, first, which = np.unique(
        np.column_stack(columns), axis=0, return_index=True, return_inverse=True
    )
    return first, which.ravel()


class Cohorts(NamedTuple):
    """Columns with an item for each cohort. A column that no cohort needs is None."""

    count: Array  # how many units it holds
    stop: Array  # when its survivors are censored
    entry: Array | None = None  # when it came under watch
    first_inspection: Array | None = None  # a shorter life is left-censored there
    anchor: Array | None = None  # the time of any one of its inspections
    spacing: Array | None = None  # the time between them, or 0 for a continuous watch
    source: Array | None = None  # the row of the data that it stands for
    cutoff: Array | None = None  # if finite, its units all fail by then, and that is its stop too

    def take(self, index: Array) -> Self:
        return jax.tree.map(lambda column: column[index], self)

    def merged(self) -> Self:
        """With the cohorts that differ only in their counts made one."""
        first, which = distinct_rows(*jax.tree.leaves(self._replace(count=None)))
        return self.take(first)._replace(count=np.bincount(which, self.count))

    def entry_hazard(self, truth: Distribution) -> Array:
        return 0.0 if self.entry is None else -log_survival(truth, self.entry)

    def hazards_given_cutoff(self, truth: Distribution, hazards: Array) -> Array:
        """Standard exponential draws, truncated at the hazard from entry to any cutoff."""
        if self.cutoff is None:
            return hazards
        chance = chance_of_failing(truth, self.entry, self.cutoff)
        return jnp.where(self.cutoff < jnp.inf, -jnp.log1p(jnp.expm1(-hazards) * chance), hazards)

    def kinds(self, inspections: Array | None) -> set[str]:
        """The kinds of row that `recorded` may give."""
        if inspections is not None:
            return {LEFT, INTERVAL, RIGHT}
        optional = {LEFT: self.first_inspection, INTERVAL: self.spacing}
        return {EXACT, RIGHT} | {kind for kind, column in optional.items() if column is not None}

    def recorded(self, lives: Array, inspections: Array | None) -> tuple[Array, Array]:
        """The bounds that are known of one life in each cohort, given any common `inspections`."""
        first, spacing = self.first_inspection, self.spacing
        lower = upper = lives = lives if self.cutoff is None else jnp.minimum(lives, self.cutoff)
        if inspections is not None:
            edges = jnp.concatenate([jnp.array([-jnp.inf]), inspections, jnp.array([jnp.inf])])
            cell = jnp.searchsorted(inspections, lives)
            lower, upper = edges[cell], edges[cell + 1]
        elif spacing is not None:
            noticed = self.anchor + spacing * jnp.ceil((lives - self.anchor) / spacing)
            upper = jnp.where(spacing > 0, jnp.minimum(noticed, self.stop), lives)
            lower = jnp.where(spacing > 0, jnp.clip(noticed - spacing, first, upper), lives)
        if first is not None:
            early = lives < first
            lower, upper = jnp.where(early, -jnp.inf, lower), jnp.where(early, first, upper)
        running = lives > self.stop
        return jnp.where(running, self.stop, lower), jnp.where(running, jnp.inf, upper)
