"""First-failure censoring, in which units are tested in groups."""

from typing import cast, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, RIGHT, kinds_of, rows_of_kind
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.data.terms import groups_of
from lifelihood.designs.base import Design, Stopping, as_design
from lifelihood.designs.cohorts import distinct_rows
from lifelihood.designs.matching import is_right_censored
from lifelihood.models import Distribution, Exponential, series
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, float64


@float64
def _sees_each_failure(design: Design) -> bool:
    """Whether its rows are failures or right-censored, and no more. Nothing is compiled or run."""
    if not design._of_single_lives:
        return False
    sample = jax.eval_shape(design._draw, Exponential(1.0), np.zeros(2, np.uint32))
    return (
        kinds_of(sample) <= {EXACT, RIGHT} and sample.cutoff is None and groups_of(sample) is None
    )


@final
class FirstFailure(Design):
    """A test of groups of units, each of which is watched only until its first failure.

    The data are of single units: a failure comes with `size` − 1 survivors at the same time, and a
    group that is withdrawn with `size`. So a fit gives the distribution of one unit's life.

    Parameters
    ----------
    design : design
        How the groups are tested, with each group as one of its units. It must see each failure
        when it occurs. `Progressive` gives progressive first-failure censoring.
    size : int
        The number of units in a group.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.FirstFailure(lh.Progressive([3, 0, 0, 2]), size=5))
    Lifetimes(45 units: 4 failures, 41 right-censored)
    """

    _arguments = ("design", "size")
    _leaf_fields, _static_fields = ("design",), ("size",)
    design: Design
    size: int

    def __init__(self, design: Design, size: int) -> None:
        design, size = as_design(design), whole_number(size, "size", 1)
        if not _sees_each_failure(design):
            raise ValueError(
                "FirstFailure needs a design for single lives at one condition that sees each "
                f"failure when it occurs, such as lh.Progressive, and not {design!r}. For several "
                "conditions, write lh.Stratified(conditions, lh.FirstFailure(design, size))"
            )
        self.__dict__.update(design=design, size=size)

    @property
    def n(self) -> int:
        """The number of units in all the groups."""
        return self.design._units * self.size

    @property
    def _width(self) -> int:
        return 2 * self.design._width

    @property
    def _stopping(self) -> Stopping:  # type: ignore[override]
        return self.design._stopping

    def _sizes(self) -> list[object]:
        return [self.size, type(self.design).__name__, self.design._sizes()]

    def _require_suits(self, truth: Distribution) -> None:
        self.design._require_suits(series(truth, self.size))

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        groups = cast(Lifetimes, self.design._draw(series(truth, self.size), key))
        failed, count = rows_of_kind(groups, EXACT), groups.count
        # Each row of groups becomes one for its failed units, and one for its survivors.
        return lifetimes_of_kinds(
            {EXACT, RIGHT},
            jnp.tile(groups.lower, 2),
            jnp.append(groups.upper, jnp.full(len(count), jnp.inf)),
            jnp.append(count * failed, count * (self.size - failed)),
            None if groups.entry is None else jnp.tile(groups.entry, 2),
        )

    def _could_give(self, data: Lifetimes) -> bool:
        if not is_right_censored(data):
            return False
        limits = (data.entry, data.cutoff)
        first, which = distinct_rows(data.lower, *(x for x in limits if x is not None))
        # At each time, how many groups left the test, and how many of those by a failure.
        leaving = np.bincount(which, data.count) / self.size
        failed = np.bincount(which, data.count * rows_of_kind(data, EXACT))
        if np.any((leaving % 1 != 0) | (leaving < failed)):
            return False
        twice, times = np.tile(first, 2), data.lower[first]
        groups = lifetimes_of_kinds(
            {EXACT, RIGHT},
            data.lower[twice],
            np.append(times, np.full(len(times), np.inf)),
            np.append(failed, leaving - failed),
            *(None if x is None else x[twice] for x in limits),
        )
        return self.design._could_give(groups)
