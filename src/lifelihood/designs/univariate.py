"""Censoring schemes for single lifetimes. Each works with any univariate distribution."""

from typing import Any, final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.interface import lifetimes_of_kinds
from lifelihood.data.lifetimes import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.designs.base import Design, stopping_times
from lifelihood.models import Distribution
from lifelihood.models.interface import has_positive_support, log_survival, require_values, time_at
from lifelihood.numerics import simd
from lifelihood.numerics.random import exponentials, fold_in, uniforms
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, as_float64, is_traced


def lives_at(truth: Distribution, cumulative_hazards: Array) -> Array:
    return time_at(truth, simd.log1mexp(-cumulative_hazards), -cumulative_hazards)


def draw_lives(truth: Distribution, key: Array, n: int) -> Array:
    survival = uniforms(key, n)
    return time_at(truth, simd.log1p(-survival), simd.log(survival))


def censored_at(lives: Array, stops: Array) -> Lifetimes:
    return Lifetimes.right_censored(jnp.minimum(lives, stops), lives <= stops)


def _ordered_hazards(key: Array, at_risk: Array) -> Array:
    """Cumulative hazards of successive failures, from exponential spacings: no sort is needed."""
    return jnp.cumsum(exponentials(key, len(at_risk)) / at_risk)


class _OfUnits(Design):
    n: int

    @property
    def _width(self) -> int:
        return self.n

    def _require_after_birth(self, truth: Distribution, times: Array) -> None:
        if has_positive_support(truth) and not is_traced(times) and np.any(times <= 0):
            raise ValueError(f"{self!r} needs positive times, since lives under {truth!r} are")


@final
class Complete(_OfUnits):
    """n units, all run to failure."""

    _arguments = _static_fields = ("n",)

    def __init__(self, n: int) -> None:
        self.__dict__.update(n=whole_number(n, "n", 1))

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return Lifetimes.complete(draw_lives(truth, key, self.n))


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

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return censored_at(draw_lives(truth, key, self.n), self.time)


@final
class TypeII(_OfUnits):
    """n units, of which the `left` shortest lives and the `right` longest are censored."""

    _arguments = _static_fields = ("n", "left", "right")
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


@final
class Progressive(Design):
    """At the i-th failure, `removed[i]` of the running units are withdrawn at random."""

    _arguments = _leaf_fields = ("removed",)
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


@final
class Hybrid(_OfUnits):
    """n units, stopped at the given number of failures or at `time`, whichever comes first."""

    _arguments = ("n", "failures", "time")
    _static_fields, _leaf_fields = ("n", "failures"), ("time",)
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


@final
class OwnTimes(_OfUnits):
    """Units with their own entry and stop, and a floor below which a life is left-censored.

    It is only ever inferred from data.
    """

    _arguments = ("n", "entry", "floor", "stop")
    _static_fields, _leaf_fields = ("n",), ("entry", "floor", "stop")
    entry: Array | None
    floor: Array | None
    stop: Array

    def __init__(self, entry: Array | None, floor: Array | None, stop: Array) -> None:
        self.__dict__.update(n=len(stop), entry=entry, floor=floor, stop=stop)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        hazards = exponentials(key, self.n)
        if self.entry is not None:
            hazards -= log_survival(truth, self.entry)
        lives = lives_at(truth, hazards)
        lower, upper = jnp.minimum(lives, self.stop), jnp.where(lives > self.stop, jnp.inf, lives)
        if self.floor is None:
            return lifetimes_of_kinds({EXACT, RIGHT}, lower, upper, entry=self.entry)
        unseen = upper < self.floor
        lower, upper = jnp.where(unseen, -jnp.inf, lower), jnp.where(unseen, self.floor, upper)
        return lifetimes_of_kinds({EXACT, RIGHT, LEFT}, lower, upper, entry=self.entry)
