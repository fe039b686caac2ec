"""Cohorts: groups of units that are watched alike, and what would be recorded of their lives."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.models import Distribution
from lifelihood.models.interface import log_survival, time_at
from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array


def lives_at(truth: Distribution, cumulative_hazards: Array) -> Array:
    return time_at(truth, simd.log1mexp(-cumulative_hazards), -cumulative_hazards)


def chance_of_failing(truth: Distribution, start: Array | None, end: Array) -> Array:
    """By `end`, for a unit that was running at `start`."""
    before = 0.0 if start is None else log_survival(truth, start)
    change = jnp.minimum(log_survival(truth, end) - before, 0.0)
    return jnp.where(before == -jnp.inf, 1.0, -jnp.expm1(change))


def distinct_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row of these columns first occurs, and which of those each row is."""
    _, first, which = np.unique(
        np.column_stack(columns), axis=0, return_index=True, return_inverse=True
    )
    return first, which.ravel()


class Cohorts(NamedTuple):
    """Columns with an item for each cohort, of `count` units watched from `entry` until `stop`.

    A life below `floor` is left-censored there. With a `gap` above 0, the units are inspected at
    that spacing, on a grid through `anchor`. `source` is the row of the data that they stand for.
    Units with a finite `cutoff` all fail by then, which is also their stop.
    A column that no cohort needs is None.
    """

    count: Array
    stop: Array
    entry: Array | None = None
    floor: Array | None = None
    anchor: Array | None = None
    gap: Array | None = None
    source: Array | None = None
    cutoff: Array | None = None

    def take(self, index: Array) -> Self:
        return jax.tree.map(lambda column: column[index], self)

    def merged(self) -> Self:
        """With the cohorts that differ only in their counts made one."""
        first, which = distinct_rows(*jax.tree.leaves(self._replace(count=None)))
        return self.take(first)._replace(count=np.bincount(which, self.count))

    def entry_hazard(self, truth: Distribution) -> Array:
        return 0.0 if self.entry is None else -log_survival(truth, self.entry)

    def hazards_given_cutoff(self, truth: Distribution, hazards: Array) -> Array:
        """Standard exponential draws, squeezed below the hazard from entry to any cutoff."""
        if self.cutoff is None:
            return hazards
        chance = chance_of_failing(truth, self.entry, self.cutoff)
        return jnp.where(self.cutoff < jnp.inf, -jnp.log1p(jnp.expm1(-hazards) * chance), hazards)

    def kinds(self, looks: Array | None) -> set[str]:
        """The kinds of row that `recorded` may give."""
        if looks is not None:
            return {LEFT, INTERVAL, RIGHT}
        optional = {LEFT: self.floor, INTERVAL: self.gap}
        return {EXACT, RIGHT} | {kind for kind, column in optional.items() if column is not None}

    def recorded(self, lives: Array, looks: Array | None) -> tuple[Array, Array]:
        """The bounds that are known of one life in each cohort. `looks` are common inspections."""
        lower = upper = lives = lives if self.cutoff is None else jnp.minimum(lives, self.cutoff)
        if looks is not None:
            edges = jnp.concatenate([jnp.array([-jnp.inf]), looks, jnp.array([jnp.inf])])
            cell = jnp.searchsorted(looks, lives)
            lower, upper = edges[cell], edges[cell + 1]
        elif self.gap is not None:
            found_at = self.anchor + self.gap * jnp.ceil((lives - self.anchor) / self.gap)
            upper = jnp.where(self.gap > 0, jnp.minimum(found_at, self.stop), lives)
            lower = jnp.where(self.gap > 0, jnp.clip(found_at - self.gap, self.floor, upper), lives)
        if self.floor is not None:
            unseen = lives < self.floor
            lower, upper = jnp.where(unseen, -jnp.inf, lower), jnp.where(unseen, self.floor, upper)
        running = lives > self.stop
        return jnp.where(running, self.stop, lower), jnp.where(running, jnp.inf, upper)
