"""Samplers for tests of many units, whose cost follows the rows and failures that they give."""

from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import INTERVAL, LEFT, RIGHT
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.designs.base import Design
from lifelihood.designs.cohorts import Cohorts, distinct_rows
from lifelihood.designs.lives import chance_of_failing, lives_at
from lifelihood.models import Distribution, Model
from lifelihood.numerics.random import fold_in, uniforms_at
from lifelihood.numerics.variates import binomial
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import replaced, unchecked

# Room is made for this many standard deviations more failures than expected.
_HEADROOM = 6.0


def _power_of_two(least: float) -> int:
    return 2 ** int(np.ceil(np.log2(max(least, 1))))


def _given_cutoff(chance: Array, cutoff: Array | None, certain: Array = 1.0) -> Array:
    """A chance of failing, which is `certain` instead for units that must fail by a cutoff."""
    return chance if cutoff is None else jnp.where(cutoff < jnp.inf, certain, chance)


@float64
@jax.jit
def _expected_failures(truths: Distribution, cohorts: Cohorts) -> Array:
    def expected(law: Distribution) -> Array:
        chance = chance_of_failing(law, cohorts.entry, cohorts.stop)
        return cohorts.count @ _given_cutoff(chance, cohorts.cutoff)

    return jax.vmap(expected)(truths)


@final
class _Failures(Design):
    """Draws how many of each cohort fail, and then only those lives, given that they do.

    A sample has `rows` rows: one for each cohort's survivors, one for each failure, and spare
    ones. Its draws do not depend on `rows`, so it can be drawn again with more.
    """

    _arguments = _static_fields = ("rows",)
    _leaf_fields = ("cohorts", "inspections")
    rows: int
    cohorts: Cohorts
    inspections: Array | None

    @property
    def _width(self) -> int:
        return self.rows

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        cohorts, size = self.cohorts, len(self.cohorts.count)
        chance = chance_of_failing(truth, cohorts.entry, cohorts.stop)
        failures = binomial(fold_in(key, 0), cohorts.count, _given_cutoff(chance, cohorts.cutoff))
        ends, slot = jnp.cumsum(failures), jnp.arange(self.rows - size, dtype=float)
        # The failures fill the rows cohort by cohort. This is the cohort of each row.
        owner = jnp.minimum(jnp.searchsorted(ends, slot, side="right"), size - 1)
        # Each cohort has its own stream, so its lives stay put when another's count changes.
        share = uniforms_at(key, 1 + owner, slot - (ends - failures)[owner])
        own = cohorts.take(owner)
        lives = lives_at(truth, own.entry_hazard(truth) - jnp.log1p(-share * chance[owner]))
        lower, upper = own.recorded(jnp.clip(lives, own.entry, own.stop), self.inspections)
        count = jnp.append(slot < ends[-1], cohorts.count - failures)

        def column(failed: Array, running: Array, spare: float) -> Array:
            return jnp.where(count == 0, spare, jnp.append(failed, running))

        return lifetimes_of_kinds(
            cohorts.kinds(self.inspections),
            column(lower, cohorts.stop, -jnp.inf),
            column(upper, jnp.full(size, jnp.inf), jnp.inf),
            count,
            None if cohorts.entry is None else column(own.entry, cohorts.entry, -jnp.inf),
            None if cohorts.cutoff is None else column(own.cutoff, cohorts.cutoff, jnp.inf),
        )

    def _widened(self, drawn: Lifetimes) -> Design | None:
        missing = np.nanmax(self.cohorts.count.sum() - drawn.size, initial=0.0)
        return replaced(self, rows=_power_of_two(self.rows + missing)) if missing else None


def by_failures(cohorts: Cohorts, inspections: Array | None, truths: Model) -> Design:
    """A sampler with room for the failures under any of the truths, in one of a few sizes."""
    size = len(cohorts.count)
    index = np.arange(_power_of_two(size))
    padded = cohorts.take(index % size)
    padded = padded._replace(count=np.where(index < size, padded.count, 0.0))
    expected = np.nanmax(_expected_failures(truths, padded), initial=0.0)
    room = min(expected + _HEADROOM * (np.sqrt(expected) + 1), cohorts.count.sum())
    return unchecked(
        _Failures, rows=_power_of_two(len(index) + room), cohorts=padded, inspections=inspections
    )


@final
class _Counts(Design):
    """Draws, inspection by inspection, how many of each cohort's running units have failed."""

    _arguments = ()
    _leaf_fields = ("count", "edges", "cutoff", "places", "table")
    count: Array  # each cohort's units
    edges: Array  # a column of times for each cohort, from its entry to its stop
    cutoff: Array | None  # each cohort's cutoff
    places: Array  # for each edge, the row of `table` that counts the units which leave after it
    table: tuple[Array, Array, Array | None, Array | None]  # the data's lower, upper, entry, cutoff

    @property
    def _width(self) -> int:
        return self.places.size

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        def inspect(running: Array, stretch: tuple[Array, Array]) -> tuple[Array, Array]:
            number, chance = stretch
            failed = binomial(fold_in(key, number), running, chance)
            return running - failed, failed

        starts, ends = self.edges[:-1], self.edges[1:]
        chances = chance_of_failing(truth, starts, ends)
        if self.cutoff is not None:
            in_time = chances / chance_of_failing(truth, starts, self.cutoff)
            in_time = jnp.where((ends < self.cutoff) & (in_time < 1), in_time, 1.0)
            chances = _given_cutoff(chances, self.cutoff, jnp.where(ends > starts, in_time, 0.0))
        survivors, failed = jax.lax.scan(inspect, self.count, (jnp.arange(len(chances)), chances))
        lower, upper, *limits = self.table
        count = jnp.zeros(len(lower)).at[self.places].add(jnp.vstack([failed, survivors]))
        return lifetimes_of_kinds({LEFT, INTERVAL, RIGHT}, lower, upper, count, *limits)


def by_counts(cohorts: Cohorts, inspections: np.ndarray) -> Design:
    """A sampler of inspection counts. `inspections` has a row for each cohort, or one for all."""
    entry = np.full(len(cohorts.count), -np.inf) if cohorts.entry is None else cohorts.entry
    edges = np.vstack([entry, np.clip(inspections.T, entry, cohorts.stop)])
    cutoff = np.full(len(entry), np.inf) if cohorts.cutoff is None else cohorts.cutoff
    if cohorts.cutoff is not None:
        edges = np.vstack([edges, cohorts.stop])
    lower, upper = edges, np.vstack([edges[1:], np.full(len(entry), np.inf)])
    # Inspections outside a cohort's watch can count no unit, so they share its survivors' row.
    empty = lower == upper
    bounds = (np.where(empty, cohorts.stop, lower), np.where(empty, np.inf, upper), entry, cutoff)
    columns = [column.ravel() for column in np.broadcast_arrays(*bounds)]
    first, places = distinct_rows(*columns)
    lower, upper, entry, cutoff = (column[first] for column in columns)
    limits = (None if cohorts.entry is None else entry, None if cohorts.cutoff is None else cutoff)
    return unchecked(
        _Counts,
        count=cohorts.count,
        edges=edges,
        cutoff=cohorts.cutoff,
        places=places.reshape(edges.shape),
        table=(lower, upper, *limits),
    )
