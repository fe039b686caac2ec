"""The classical censoring schemes for single lives. Each works with any distribution."""

from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import INTERVAL, LEFT, RIGHT
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.designs.arguments import increasing_times, require_after_birth, stopping_times
from lifelihood.designs.base import FEW_UNITS, Design, Stopping, imputed_stops
from lifelihood.designs.cohorts import Cohorts, is_too_many
from lifelihood.designs.grouped import by_counts, by_failures
from lifelihood.designs.lives import censored_at, draw_lives, lives_at, ordered_hazards
from lifelihood.designs.matching import (
    is_right_censored,
    is_stopped_at,
    is_trimmed_by,
    is_untruncated,
    same_times,
)
from lifelihood.models import Distribution, Model
from lifelihood.models.interface import has_positive_support, may_never_fail, require_values
from lifelihood.numerics.random import fold_in, uniforms
from lifelihood.numerics.variates import gamma
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, is_traced


class OfLives(Design):
    """A test of single units, each watched from birth."""

    def _could_give(self, data: Lifetimes) -> bool:
        return super()._could_give(data) and is_untruncated(data) and self._censors_as(data)

    def _censors_as(self, data: Lifetimes) -> bool:
        """Whether one concrete sample of the right size is censored as this design would do it."""
        return is_right_censored(data)


class OfUnits(OfLives):
    """Such a test whose size, `n`, is one of its arguments."""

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


@final
class Complete(OfUnits):
    """A test in which every unit is run to failure.

    Parameters
    ----------
    n : int
        The number of units.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.Complete(20))
    Lifetimes(20 units: 20 failures)
    """

    _arguments = _static_fields = ("n",)
    _stopping = Stopping.AT_FAILURES

    def __init__(self, n: int) -> None:
        self.__dict__.update(n=whole_number(n, "n", 1))

    def _require_suits(self, truth: Distribution) -> None:
        self._require_an_end(truth)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return Lifetimes.complete(draw_lives(truth, key, self.n))

    def _censors_as(self, data: Lifetimes) -> bool:
        return is_trimmed_by(data, 0, 0)


@final
class TypeI(OfUnits):
    """Type-I censoring: a test that stops at a fixed time.

    Parameters
    ----------
    n : int
        The number of units.
    time : float or array_like
        When the survivors are censored: one time, or one for each unit. With inf, never.

    Examples
    --------
    >>> print(lh.simulate(lh.Weibull(1.0, 1.5), lh.TypeI(20, time=0.5)).lower.max())
    0.5
    """

    _arguments, _static_fields, _leaf_fields = ("n", "time"), ("n",), ("time",)
    time: Array

    def __init__(self, n: int, time: Array) -> None:
        n = whole_number(n, "n", 1)
        self.__dict__.update(n=n, time=stopping_times(time, "time", n))

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.time)
        if not is_traced(self) and np.any(self.time == np.inf):
            self._require_an_end(truth)

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return censored_at(draw_lives(truth, key, self.n), self.time)

    def _censors_as(self, data: Lifetimes) -> bool:
        return is_stopped_at(data, self.time)

    def _for_repeats(self, truths: Model) -> Design:
        stops = np.atleast_1d(self.time)
        cohorts = Cohorts(np.full(len(stops), self.n / len(stops)), stops).merged()
        return by_failures(cohorts, None, truths) if is_too_many(cohorts.count) else self

    def _notes(self) -> list[str]:
        return imputed_stops(self.time)


@final
class TypeII(OfUnits):
    """Type-II censoring: a fixed number of the longest lives, or the shortest, are not seen.

    Parameters
    ----------
    n : int
        The number of units.
    left : int, default 0
        How many of the shortest lives are censored, at the first failure that is seen.
    right : int, default 0
        How many of the longest are censored. The test ends at failure number n − `right`.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.TypeII(20, right=5))
    Lifetimes(20 units: 15 failures, 5 right-censored)
    """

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
        hazards = ordered_hazards(key, np.arange(self.n, self.right, -1.0))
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
        later = ordered_hazards(key, np.arange(n - left - 1, right, -1.0))
        hazards = jnp.log1p(before / after) + jnp.append(0.0, later)
        return Lifetimes.type2(lives_at(truth, hazards), left, right)


@final
class RandomCensoring(OfUnits):
    """A test in which each unit is censored at a random time, independent of its life.

    Parameters
    ----------
    n : int
        The number of units.
    censoring : distribution
        The distribution of the censoring times, with every parameter given.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.RandomCensoring(20, lh.Exponential(2.0)), 100)
    Lifetimes(batch of shape (100,))
    """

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
class Inspections(OfUnits):
    """A test whose units are seen only at inspections, so that the data count the failures between.

    Parameters
    ----------
    n : int
        The number of units.
    times : sequence of float
        The times of the inspections, in order. The last ends the test.

    Examples
    --------
    >>> print(lh.simulate(lh.Weibull(1.0, 1.5), lh.Inspections(20, [0.5, 1.0])).upper)
    [0.5 1.  inf]
    """

    _arguments, _static_fields, _leaf_fields = ("n", "times"), ("n",), ("times",)
    times: Array

    def __init__(self, n: int, times: Array) -> None:
        self.__dict__.update(n=whole_number(n, "n", 1), times=increasing_times(times))

    def _require_suits(self, truth: Distribution) -> None:
        require_after_birth(self, truth, self.times)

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
