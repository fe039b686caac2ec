"""Progressive censoring, in which running units are withdrawn as the test goes on."""

import itertools
import math
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, units_of_kind
from lifelihood.designs.arguments import (
    failures_among,
    increasing_times,
    one_chance,
    one_time,
    removal_counts,
    require_after_birth,
    require_in_order,
    stopping_at,
)
from lifelihood.designs.base import Stopping
from lifelihood.designs.lives import censored_at, draw_lives, lives_at, ordered_hazards
from lifelihood.designs.matching import failure_times, is_by, is_withdrawn_at, removals
from lifelihood.designs.univariate import OfLives
from lifelihood.models import Distribution
from lifelihood.models.interface import log_survival
from lifelihood.numerics.random import exponentials, fold_in
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, array_module

# A plan of up to so many removals is shown as a list. A longer one is shown in runs, if that takes
# no more than so many characters.
_SHORT_PLAN, _LONGEST_TEXT = 12, 200


def _hazards(key: Array, removed: Array) -> Array:
    """The cumulative hazard at each failure, if so many units are withdrawn at each."""
    return ordered_hazards(key, at_risk=jnp.cumsum(removed[::-1] + 1.0)[::-1])


def _stopped(failures: Array, removed: Array, stop: Array) -> Lifetimes:
    """A progressive sample that ends by `stop`. Units due to leave later are censored then."""
    return Lifetimes.right_censored(
        jnp.tile(jnp.minimum(failures, stop), 2),
        jnp.append(failures <= stop, jnp.zeros(len(failures), bool)),
        count=jnp.append(jnp.ones(len(failures)), removed),
    )


def _is_stopped_like(data: Lifetimes, removed: Array, stop: Array) -> bool:
    """Whether `_stopped` gives one concrete sample, from that sample's own failures."""
    if units_of_kind(data, EXACT) > len(removed):
        return False
    failures = failure_times(data)
    done, to_come = np.split(np.asarray(removed), [len(failures)])
    times, counts = np.append(failures, stop), np.append(done, np.sum(to_come + 1))
    return is_by(failures, stop) and is_withdrawn_at(data, times, counts)


def _in_runs(counts: np.ndarray) -> str:
    """Such as "[10] + [0] * 19"."""
    runs = [(count, len(list(run))) for count, run in itertools.groupby(map(int, counts))]
    parts = (f"[{count}] * {length}" if length > 1 else f"[{count}]" for count, length in runs)
    return " + ".join(parts)


class _PlannedRemovals(OfLives):
    """A test that plans to withdraw `removed[i]` units at the i-th failure."""

    removed: Array

    @property
    def n(self) -> int:
        """The number of units on test."""
        return int(len(self.removed) + self.removed.sum())

    @property
    def _width(self) -> int:
        return 2 * len(self.removed)

    def _shown(self, name: str) -> str:
        # A study's table tells its settings apart by this text.
        plan = self.removed
        is_long = name == "removed" and isinstance(plan, np.ndarray) and len(plan) > _SHORT_PLAN
        if is_long and len(text := _in_runs(plan)) <= _LONGEST_TEXT:
            return text
        return super()._shown(name)


@final
class Progressive(_PlannedRemovals):
    """Progressive Type-II censoring: at each failure, some running units are withdrawn at random.

    Parameters
    ----------
    removed : sequence of int
        How many are withdrawn at each failure. The test has `len(removed)` failures, and that many
        units more than `sum(removed)`.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.Progressive([3, 0, 0, 2]))
    Lifetimes(9 units: 4 failures, 5 right-censored)
    """

    _arguments = _leaf_fields = ("removed",)
    _stopping = Stopping.AT_FAILURES

    def __init__(self, removed: Array) -> None:
        self.__dict__.update(removed=removal_counts(removed))

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return Lifetimes.progressive(lives_at(truth, _hazards(key, self.removed)), self.removed)

    def _censors_as(self, data: Lifetimes) -> bool:
        return _is_stopped_like(data, self.removed, np.inf)


@final
class ProgressiveHybrid(_PlannedRemovals):
    """A progressive test that ends at its last planned failure or at a time, whichever is first.

    This is Type-I progressive hybrid censoring. The test may end with no failure.

    Parameters
    ----------
    removed : sequence of int
        How many running units are withdrawn at each failure, as in `Progressive`.
    time : float
        When any units that are still running are censored.

    Examples
    --------
    >>> design = lh.ProgressiveHybrid([3, 0, 0, 2], time=0.6)
    >>> print(lh.simulate(lh.Weibull(1.0, 1.5), design, 1000).lower.max())
    0.6
    """

    _arguments = _leaf_fields = ("removed", "time")
    time: Array

    def __init__(self, removed: Array, time: float) -> None:
        self.__dict__.update(removed=removal_counts(removed), time=one_time(time, "time"))

    @property
    def _stopping(self) -> Stopping:  # type: ignore[override]
        return stopping_at(self.time)

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.time)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return _stopped(lives_at(truth, _hazards(key, self.removed)), self.removed, self.time)

    def _censors_as(self, data: Lifetimes) -> bool:
        return _is_stopped_like(data, self.removed, self.time)


@final
class AdaptiveProgressive(_PlannedRemovals):
    """A progressive test that stops withdrawing units once it runs late, so as to end sooner.

    After `time`, no unit is withdrawn until the last planned failure, when all the rest are. This
    is adaptive Type-II progressive censoring. With a `stop`, it is known as the improved scheme.

    Parameters
    ----------
    removed : sequence of int
        How many running units are withdrawn at each failure until `time`, as in `Progressive`.
    time : float
        The time after which the plan is abandoned.
    stop : float, default inf
        When the test ends, even if it has not had all its failures. It is not before `time`.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.AdaptiveProgressive([3, 0, 0, 2], time=0.3))
    Lifetimes(9 units: 4 failures, 5 right-censored)
    """

    _arguments = _leaf_fields = ("removed", "time", "stop")
    time: Array
    stop: Array

    def __init__(self, removed: Array, time: float, stop: float = math.inf) -> None:
        time, stop = one_time(time, "time"), one_time(stop, "stop")
        require_in_order(time=time, stop=stop)
        self.__dict__.update(removed=removal_counts(removed), time=time, stop=stop)

    @property
    def _stopping(self) -> Stopping:  # type: ignore[override]
        return stopping_at(self.stop)

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.time, or_at=True)
        require_after_birth(self, truth, self.stop)

    def _adapted(self, in_time: Array) -> Array:
        """The removals if this many failures come by `time`. The others wait for the last."""
        xp, place = array_module((self, in_time)), np.arange(len(self.removed))
        kept = xp.where(place < in_time, self.removed, 0.0)
        return kept + xp.where(place == place[-1], (self.removed - kept).sum(), 0.0)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        # The test follows its plan until `time`, so the plan shows how many failures come by then.
        # The same random numbers then give those same failures again, and the later ones.
        in_time = jnp.sum(_hazards(key, self.removed) <= -log_survival(truth, self.time))
        removed = self._adapted(in_time)
        return _stopped(lives_at(truth, _hazards(key, removed)), removed, self.stop)

    def _censors_as(self, data: Lifetimes) -> bool:
        # A failure that is recorded at `time` itself may have come just before it or just after.
        failures = failure_times(data)
        in_time = range(np.sum(failures < self.time), np.sum(failures <= self.time) + 1)
        return any(_is_stopped_like(data, self._adapted(count), self.stop) for count in in_time)


@final
class BinomialProgressive(OfLives):
    """A progressive test with random removals.

    At each failure, each of the units that the test can still spare is withdrawn with one chance.
    So the i-th removal is binomial, out of n − `failures` less the earlier removals, and the last
    takes all that are left.

    Parameters
    ----------
    n : int
        The number of units.
    failures : int
        The number of failures at which the test ends.
    chance : float
        The chance of removal, from 0 to 1. With 0, this is a Type-II test.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.BinomialProgressive(30, 20, chance=0.25))
    Lifetimes(30 units: 20 failures, 10 right-censored)
    """

    _arguments = ("n", "failures", "chance")
    _static_fields, _leaf_fields = ("n", "failures"), ("chance",)
    _stopping = Stopping.AT_FAILURES
    n: int
    failures: int
    chance: Array

    def __init__(self, n: int, failures: int, chance: float) -> None:
        n = whole_number(n, "n", 1)
        failures = failures_among(n, failures, "BinomialProgressive")
        self.__dict__.update(n=n, failures=failures, chance=one_chance(chance, "chance"))

    @property
    def _width(self) -> int:
        return self.n + self.failures

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        # Each spare unit stays through a geometric number of failures.
        rate = jnp.abs(jnp.log1p(-self.chance))
        stays = exponentials(fold_in(key, 0), self.n - self.failures) / rate
        leaves_at = jnp.minimum(stays, self.failures - 1).astype(jnp.int32)
        removed = jnp.zeros(self.failures).at[leaves_at].add(1.0)
        return Lifetimes.progressive(lives_at(truth, _hazards(key, removed)), removed)

    def _censors_as(self, data: Lifetimes) -> bool:
        if self.chance in (0, 1):
            removed = np.zeros(self.failures)
            removed[0 if self.chance else -1] = self.n - self.failures
            return _is_stopped_like(data, removed, np.inf)
        return units_of_kind(data, EXACT) == self.failures and removals(data) is not None


@final
class ProgressiveTypeI(OfLives):
    """Progressive Type-I censoring: running units are withdrawn at random, at fixed times.

    Failures are seen when they occur. If too few units are left for a removal, it takes them all.

    Parameters
    ----------
    n : int
        The number of units.
    times : sequence of float
        The times of the removals, in order. The last ends the test, and may be inf.
    removed : sequence of int
        How many units are withdrawn at each of `times` but the last, which takes all that are left.

    Examples
    --------
    >>> design = lh.ProgressiveTypeI(30, times=[0.3, 0.6, 1.0], removed=[4, 4])
    >>> print(np.sum(lh.simulate(lh.Weibull(1.0, 1.5), design).lower == 0.3))
    4
    """

    _arguments = ("n", "times", "removed")
    _static_fields, _leaf_fields = ("n",), ("times", "removed")
    n: int
    times: Array
    removed: Array

    def __init__(self, n: int, times: Array, removed: Array) -> None:
        n, times = whole_number(n, "n", 1), increasing_times(times, may_end_at_inf=True)
        if np.shape(removed) != (len(times) - 1,):
            raise ValueError(
                f"removed must list a number for each time but the last, which withdraws all the "
                f"units that are left. With {len(times)} times that is {len(times) - 1}, not "
                f"{removed!r}"
            )
        removed = removal_counts(removed) if len(removed) else np.zeros(0)
        if removed.sum() >= n:
            raise ValueError(
                f"ProgressiveTypeI withdraws {removed.sum():.0f} of {n} units early, so none could "
                "reach the last time"
            )
        self.__dict__.update(n=n, times=times, removed=removed)

    @property
    def _width(self) -> int:
        return self.n

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.times)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        lives = draw_lives(truth, key, self.n)

        def withdraw(stops: Array, removal: tuple[Array, Array]) -> tuple[Array, None]:
            # The lives are in no order, so the first few that are running are a random choice.
            time, count = removal
            running = jnp.minimum(lives, stops) > time
            return jnp.where(running & (jnp.cumsum(running) <= count), time, stops), None

        at_the_end = jnp.full(self.n, self.times[-1])
        stops, _ = jax.lax.scan(withdraw, at_the_end, (self.times[:-1], self.removed))
        return censored_at(lives, stops)

    def _censors_as(self, data: Lifetimes) -> bool:
        failures, withdrawn = failure_times(data), np.zeros(len(self.times))
        failed = np.sum(failures[:, None] <= self.times, axis=0)
        for i, planned in enumerate([*self.removed, np.inf]):
            withdrawn[i] = np.clip(self.n - failed[i] - withdrawn.sum(), 0, planned)
        return is_by(failures, self.times[-1]) and is_withdrawn_at(data, self.times, withdrawn)
