"""Censoring schemes for single lifetimes. Each works with any univariate distribution."""

from typing import Any, final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import (
    EXACT,
    INTERVAL,
    LEFT,
    RIGHT,
    failure_range,
    rows_of_kind,
    units_of_kind,
)
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.designs.base import FEW_UNITS, Design, Stopping, imputed_stops, stopping_times
from lifelihood.designs.cohorts import Cohorts, lives_at
from lifelihood.designs.grouped import by_counts, by_failures, is_grouped
from lifelihood.designs.matching import (
    is_right_censored,
    is_stopped_at,
    is_trimmed_by,
    is_untruncated,
    removals,
    same_times,
)
from lifelihood.models import Distribution, Model
from lifelihood.models.interface import (
    has_positive_support,
    may_never_fail,
    require_values,
    time_at,
)
from lifelihood.numerics import simd
from lifelihood.numerics.random import exponentials, fold_in, uniforms
from lifelihood.numerics.variates import gamma
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, as_float64, is_traced


def draw_lives(truth: Distribution, key: Array, n: int) -> Array:
    survival = uniforms(key, n)
    return time_at(truth, simd.log1p(-survival), simd.log(survival))


def censored_at(lives: Array, stops: Array) -> Lifetimes:
    return Lifetimes.right_censored(jnp.minimum(lives, stops), lives <= stops)


def _ordered_hazards(key: Array, at_risk: Array) -> Array:
    """Cumulative hazards of successive failures, from exponential spacings: no sort is needed."""
    return jnp.cumsum(exponentials(key, len(at_risk)) / at_risk)


class OfLives(Design):
    """A test of single units, each watched from birth."""

    def _could_give(self, data: Lifetimes) -> bool:
        return super()._could_give(data) and is_untruncated(data) and self._censors_as(data)

    def _censors_as(self, data: Lifetimes) -> bool:
        """Whether one concrete sample of the right size is censored as this design would do it."""
        return is_right_censored(data)


class _OfUnits(OfLives):
    n: int

    @property
    def _width(self) -> int:
        return self.n

    def _require_an_end(self, truth: Distribution) -> None:
        if may_never_fail(truth) and not is_traced(truth) and truth.sf(np.inf) > 0:
            raise ValueError(
                f"{self!r} would never end, since some units never fail under {truth!r}. Stop it "
                "at a time, as lh.TypeI does"
            )

    def _require_after_birth(self, truth: Distribution, times: Array) -> None:
        if has_positive_support(truth) and not is_traced(times) and np.any(times <= 0):
            raise ValueError(f"{self!r} needs positive times, since lives under {truth!r} are")


@final
class Complete(_OfUnits):
    """n units, all run to failure."""

    _arguments = _static_fields = ("n",)
    _stopping = Stopping.AT_FAILURES

    def __init__(self, n: int) -> None:
        self.__dict__.update(n=whole_number(n, "n", 1))

    def _require_truth(self, truth: Any) -> None:
        super()._require_truth(truth)
        self._require_an_end(truth)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return Lifetimes.complete(draw_lives(truth, key, self.n))

    def _censors_as(self, data: Lifetimes) -> bool:
        return is_trimmed_by(data, 0, 0)


@final
class TypeI(_OfUnits):
    """n units, stopped at a fixed time, or each at its own."""

    _arguments, _static_fields, _leaf_fields = ("n", "time"), ("n",), ("time",)
    time: Array

    def __init__(self, n: int, time: Array) -> None:
        n = whole_number(n, "n", 1)
        self.__dict__.update(n=n, time=stopping_times(time, "time", n))

    def _require_truth(self, truth: Any) -> None:
        super()._require_truth(truth)
        self._require_after_birth(truth, self.time)
        if not is_traced(self) and np.any(self.time == np.inf):
            self._require_an_end(truth)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return censored_at(draw_lives(truth, key, self.n), self.time)

    def _censors_as(self, data: Lifetimes) -> bool:
        return is_stopped_at(data, self.time)

    def _for_repeats(self, truths: Model) -> Design:
        stops = np.atleast_1d(self.time)
        cohorts = Cohorts(np.full(len(stops), self.n / len(stops)), stops).merged()
        return by_failures(cohorts, None, truths) if is_grouped(cohorts) else self

    def _notes(self) -> list[str]:
        return imputed_stops(self.time)


@final
class TypeII(_OfUnits):
    """n units, of which the `left` shortest lives and the `right` longest are censored."""

    _arguments = _static_fields = ("n", "left", "right")
    _stopping = Stopping.AT_FAILURES
    left: int
    right: int

    def __init__(self, n: int, left: int = 0, right: int = 0) -> None:
        n, left, right = (
            whole_number(n, "n", 1),
            whole_number(left, "left"),
            whole_number(right, "right"),
        )
        if left + right >= n:
            raise ValueError(
                f"TypeII censors {left + right} of {n} units; at least one must be observed"
            )
        self.__dict__.update(n=n, left=left, right=right)

    @property
    def _width(self) -> int:
        return self.n - self.right + 1

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        hazards = _ordered_hazards(key, np.arange(self.n, self.right, -1.0))
        return Lifetimes.type2(lives_at(truth, hazards[self.left :]), self.left, self.right)

    def _censors_as(self, data: Lifetimes) -> bool:
        return is_trimmed_by(data, self.left, self.right)

    def _for_repeats(self, truths: Model) -> Design:
        return _FromFirstSeen(self) if self.left > FEW_UNITS else self


@final
class _FromFirstSeen(Design):
    """A Type-II test that skips the failures before the first one seen.

    The odds of failing by then are a ratio of two gamma variates, since the chance is a beta.
    """

    _arguments = _leaf_fields = ("test",)
    test: TypeII

    def __init__(self, test: TypeII) -> None:
        self.__dict__.update(test=test)

    @property
    def _width(self) -> int:
        return self.test._width - self.test.left + 1

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        n, left, right = self.test.n, self.test.left, self.test.right
        before, after = gamma(fold_in(key, 0), jnp.array([left + 1.0, n - left]))
        later = _ordered_hazards(key, np.arange(n - left - 1, right, -1.0))
        hazards = jnp.log1p(before / after) + jnp.append(0.0, later)
        return Lifetimes.type2(lives_at(truth, hazards), left, right)


@final
class Progressive(OfLives):
    """At the i-th failure, `removed[i]` of the running units are withdrawn at random."""

    _arguments = _leaf_fields = ("removed",)
    _stopping = Stopping.AT_FAILURES
    removed: Array

    def __init__(self, removed: Array) -> None:
        counts = as_float64(removed, "removed")
        if np.ndim(counts) != 1 or len(counts) == 0:
            raise ValueError("removed must list how many units are withdrawn at each failure")
        for count in counts:
            whole_number(float(count), "each number removed")
        self.__dict__.update(removed=counts)

    @property
    def n(self) -> int:
        return int(len(self.removed) + self.removed.sum())

    @property
    def _width(self) -> int:
        return 2 * len(self.removed)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        at_risk = jnp.cumsum(self.removed[::-1] + 1.0)[::-1]
        return Lifetimes.progressive(lives_at(truth, _ordered_hazards(key, at_risk)), self.removed)

    def _censors_as(self, data: Lifetimes) -> bool:
        removed = removals(data)
        if removed is None or len(removed) != len(self.removed):
            return False
        # Among tied failures, the order of the removals is unknown.
        times = np.sort(np.repeat(data.lower, (data.count * rows_of_kind(data, EXACT)).astype(int)))
        distinct = np.append(np.diff(times) > 0, True)
        return bool(np.all((np.cumsum(removed) == np.cumsum(self.removed))[distinct]))


@final
class Hybrid(_OfUnits):
    """n units, stopped at the given number of failures or at `time`, whichever comes first."""

    _arguments = ("n", "failures", "time")
    _static_fields, _leaf_fields = ("n", "failures"), ("time",)
    _stopping = Stopping.EITHER
    failures: int
    time: Array

    def __init__(self, n: int, failures: int, time: float) -> None:
        n, failures = whole_number(n, "n", 1), whole_number(failures, "failures", 1)
        if failures > n:
            raise ValueError(f"Hybrid cannot wait for {failures} failures among {n} units")
        self.__dict__.update(n=n, failures=failures, time=stopping_times(time, "time", 1))

    def _require_truth(self, truth: Any) -> None:
        super()._require_truth(truth)
        self._require_after_birth(truth, self.time)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        at_risk = np.arange(self.n, self.n - self.failures, -1.0)
        lives = lives_at(truth, _ordered_hazards(key, at_risk))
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
class RandomCensoring(_OfUnits):
    """n units, each censored at an independent time drawn from the distribution `censoring`."""

    _arguments, _static_fields, _leaf_fields = ("n", "censoring"), ("n",), ("censoring",)
    censoring: Distribution

    def __init__(self, n: int, censoring: Distribution) -> None:
        if not isinstance(censoring, Distribution):
            raise TypeError(
                "censoring must be the distribution of the censoring times, such as "
                f"lh.Exponential(scale=200.0), not {censoring!r}"
            )
        require_values(censoring, "the censoring distribution")
        self.__dict__.update(n=whole_number(n, "n", 1), censoring=censoring)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        stops = draw_lives(self.censoring, fold_in(key, 0), self.n)
        # A unit withdrawn before its life could start is censored at 0, and tells nothing.
        stops = jnp.maximum(stops, 0.0) if has_positive_support(truth) else stops
        return censored_at(draw_lives(truth, key, self.n), stops)


@final
class Inspections(_OfUnits):
    """n units, looked at only at these times. The data count the failures between looks."""

    _arguments, _static_fields, _leaf_fields = ("n", "times"), ("n",), ("times",)
    times: Array

    def __init__(self, n: int, times: Array) -> None:
        at = as_float64(times, "times")
        if (
            np.ndim(at) != 1
            or not len(at)
            or not np.all(np.isfinite(at))
            or np.any(np.diff(at) <= 0)
        ):
            raise ValueError(f"times must be one or more finite, increasing times, not {times!r}")
        self.__dict__.update(n=whole_number(n, "n", 1), times=at)

    def _require_truth(self, truth: Any) -> None:
        super()._require_truth(truth)
        self._require_after_birth(truth, self.times)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        running = uniforms(key, self.n) < jnp.exp(truth._logsf(self.times))[:, None]
        survivors = jnp.concatenate([jnp.array([self.n]), jnp.sum(running, axis=1), jnp.array([0])])
        edges = jnp.concatenate([jnp.array([-jnp.inf]), self.times, jnp.array([jnp.inf])])
        counts = -jnp.diff(survivors).astype(float)
        return lifetimes_of_kinds({LEFT, INTERVAL, RIGHT}, edges[:-1], edges[1:], counts)

    def _censors_as(self, data: Lifetimes) -> bool:
        edges = np.concatenate([[-np.inf], self.times, [np.inf]])
        cell = np.searchsorted(edges, data.upper * (1 - 1e-9 * np.sign(data.upper)))
        starts_there = same_times(edges[cell - 1], data.lower) | ((cell == 1) & (data.lower == 0))
        return bool(
            np.all((same_times(edges[cell], data.upper) & starts_there) | (data.count == 0))
        )

    def _for_repeats(self, truths: Model) -> Design:
        if self.n <= FEW_UNITS:
            return self
        return by_counts(Cohorts(np.array([float(self.n)]), self.times[-1:]), self.times[None])
