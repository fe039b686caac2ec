"""Hybrid censoring, in which a test may end at a failure or at a time."""

from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, failure_range, units_of_kind
from lifelihood.designs.arguments import (
    failures_among,
    one_time,
    require_after_birth,
    require_in_order,
    stopping_times,
)
from lifelihood.designs.base import Stopping
from lifelihood.designs.lives import censored_at, lives_at, ordered_hazards
from lifelihood.designs.matching import (
    failure_times,
    is_by,
    is_stopped_at,
    is_trimmed_by,
    is_withdrawn_at,
)
from lifelihood.designs.univariate import OfUnits
from lifelihood.models import Distribution
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, array_module


@final
class Hybrid(OfUnits):
    """A test that ends at a given failure or at a given time, whichever comes first.

    This is Type-I hybrid censoring. For whichever comes last, see `UnifiedHybrid`.

    Parameters
    ----------
    n : int
        The number of units.
    failures : int
        The most failures that the test waits for.
    time : float
        The longest that it runs.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.Hybrid(20, failures=5, time=3.0))
    Lifetimes(20 units: 5 failures, 15 right-censored)
    """

    _arguments = ("n", "failures", "time")
    _static_fields, _leaf_fields = ("n", "failures"), ("time",)
    _stopping = Stopping.EITHER
    failures: int
    time: Array

    def __init__(self, n: int, failures: int, time: float) -> None:
        n = whole_number(n, "n", 1)
        failures = failures_among(n, failures, "Hybrid")
        self.__dict__.update(n=n, failures=failures, time=stopping_times(time, "time", 1))

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.time)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        at_risk = np.arange(self.n, self.n - self.failures, -1.0)
        lives = lives_at(truth, ordered_hazards(key, at_risk))
        stop = jnp.minimum(lives[-1], self.time)
        return Lifetimes.right_censored(
            jnp.append(jnp.minimum(lives, stop), stop),
            jnp.append(lives <= stop, False),
            count=np.append(np.ones(self.failures), self.n - self.failures),
        )

    def _censors_as(self, data: Lifetimes) -> bool:
        if units_of_kind(data, EXACT) < self.failures:
            return is_stopped_at(data, self.time)
        in_time = np.all(failure_range(data)[1] <= self.time)
        return bool(in_time) and is_trimmed_by(data, 0, self.n - self.failures)


@final
class UnifiedHybrid(OfUnits):
    """A test that aims for a number of failures within a window of time, and insists on a few.

    With x[i] the time of the i-th failure, counting from 1, it ends at
    max(x[least], min(max(x[most], early), late)), or sooner if no unit is left. With `least` equal
    to `most` it is the Type-II hybrid test, which ends at that failure or at `early`, whichever is
    last. With `early` = 0 it is the generalized Type-I hybrid test.

    Parameters
    ----------
    n : int
        The number of units.
    least : int
        The number of failures that the test waits for, however long that takes.
    most : int
        The number of failures that ends it, once it has run until `early`.
    early, late : float
        It runs at least until `early`, and beyond `late` only to reach `least` failures.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.UnifiedHybrid(20, 4, 10, early=0.001, late=0.002))
    Lifetimes(20 units: 4 failures, 16 right-censored)
    """

    _arguments = ("n", "least", "most", "early", "late")
    _static_fields, _leaf_fields = ("n", "least", "most"), ("early", "late")
    _stopping = Stopping.EITHER
    least: int
    most: int
    early: Array
    late: Array

    def __init__(self, n: int, least: int, most: int, early: float, late: float) -> None:
        n, least = whole_number(n, "n", 1), whole_number(least, "least", 1)
        most = failures_among(n, most, "UnifiedHybrid", "most")
        early, late = one_time(early, "early"), one_time(late, "late")
        require_in_order(least=least, most=most)
        require_in_order(early=early, late=late)
        self.__dict__.update(n=n, least=least, most=most, early=early, late=late)

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.early, or_at=True)

    def _end(self, ordered: Array) -> Array:
        xp = array_module(ordered)
        in_window = xp.clip(ordered[self.most - 1], self.early, self.late)
        return xp.maximum(ordered[self.least - 1], in_window)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        lives = lives_at(truth, ordered_hazards(key, np.arange(self.n, 0, -1.0)))
        return censored_at(lives, self._end(lives))

    def _censors_as(self, data: Lifetimes) -> bool:
        failures = failure_times(data)
        end = self._end(np.append(failures, np.full(self.most, np.inf)))
        return is_by(failures, end) and is_withdrawn_at(data, end, self.n - len(failures))
