"""The test in which failed units are replaced at once."""

from typing import final

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from lifelihood.data import Replacements
from lifelihood.designs.base import Design
from lifelihood.designs.matching import same_times
from lifelihood.designs.repeating import inferred_design
from lifelihood.models import Exponential
from lifelihood.models.base import Model
from lifelihood.numerics.random import uniforms
from lifelihood.numerics.variates import poisson
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, as_float64, is_traced


@final
class ReplacementTest(Design):
    """A test in which each failed unit is replaced at once, so that the failures are Poisson.

    The truth must be an `Exponential`.

    Parameters
    ----------
    units : int
        The number of positions on test.
    duration : float
        How long the test runs.
    limit : int, optional
        If given, the only tests that count are those with 1 to `limit` failures (Cho, 2013).

    Examples
    --------
    >>> tests = lh.simulate(lh.Exponential(100.0), lh.ReplacementTest(10, 50.0), 4000)
    >>> print(f"{tests.failures.mean():.0f} failures on average")
    5 failures on average
    """

    _data_type = Replacements
    _of_single_lives = False
    _arguments = ("units", "duration", "limit")
    _static_fields, _leaf_fields = ("units", "limit"), ("duration",)
    units: int
    duration: Array
    limit: int | None

    def __init__(self, units: int, duration: float, limit: int | None = None) -> None:
        time = as_float64(duration, "duration")
        if np.ndim(time) or not (is_traced(time) or 0 < time < np.inf):
            raise ValueError(f"duration must be one positive, finite time, not {duration!r}")
        limit = None if limit is None else whole_number(limit, "limit", 1)
        self.__dict__.update(units=whole_number(units, "units", 1), duration=time, limit=limit)

    @property
    def _width(self) -> int:
        return self.limit or 1

    def _draw(self, truth: Exponential, key: Array) -> Replacements:
        mean = self.units * self.duration / truth.scale
        if self.limit is None:
            failures = poisson(key, mean)
        else:
            possible = jnp.arange(1.0, self.limit + 1)
            below = jnp.cumsum(jax.nn.softmax(possible * jnp.log(mean) - gammaln(possible + 1)))
            failures = 1 + jnp.sum(below[:-1] < uniforms(key, 1))
        return Replacements(failures, self.units, self.duration, self.limit)

    @property
    def _units(self) -> int:
        return self.units

    @property
    def _keeps_pivots(self) -> bool:
        return True

    def _could_give(self, data: Replacements) -> bool:
        limits = (np.inf if limit is None else limit for limit in (self.limit, data.limit))
        same = same_times(self.duration, data.duration) & same_times(*limits)
        return bool(same) and super()._could_give(data)


@inferred_design.register
def _of_replacements(data: Replacements, model: Model | None) -> Design:
    limit = None if data.limit is None or data.limit == np.inf else int(data.limit)
    return ReplacementTest(int(data.units), float(data.duration), limit)
