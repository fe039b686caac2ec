"""Planning a test: its power, and the smallest sample that will do."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import pandas as pd

from lifelihood.designs.base import Design, as_design
from lifelihood.optimize.bisection import first_integer
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.runtime.progress import progress
from lifelihood.studies.plan import EstimatorLike, Test, Truth
from lifelihood.studies.running import study
from lifelihood.targets.target import Quantity


class Power(NamedTuple):
    """The chance of rejecting, as `lh.power` gives it.

    Attributes
    ----------
    power : float
        A sample on which the test gives no p-value does not reject.
    mcse : float
        Its Monte Carlo standard error.
    success_rate : float
        The share of samples with a p-value.

    Examples
    --------
    >>> lh.power(lh.Exponential(1.0), lh.Complete(5), lambda data: 0.01, replicates=100)
    Power(power=1.0, mcse=0.0, success_rate=1.0)
    """

    power: float
    mcse: float
    success_rate: float


class SampleSize(NamedTuple):
    """The smallest test that reaches a goal, as `lh.sample_size` gives it.

    Attributes
    ----------
    n : int
        Its size.
    achieved : float
        Its power, RMSE or mean width.
    mcse : float
        That figure's Monte Carlo standard error.
    success_rate : float
        The share of samples with an answer.
    design : Design
        The test itself.

    Examples
    --------
    >>> truth, model = lh.Exponential(1.0), lh.Exponential()
    >>> plan = lh.sample_size(truth, lh.Complete, estimator=model, rmse=0.54, bounds=(3, 4))
    >>> plan.design
    Complete(n=4)
    """

    n: int
    achieved: float
    mcse: float
    success_rate: float
    design: Design


def _only_row(table: pd.DataFrame) -> pd.Series:
    if len(table) != 1:
        raise ValueError(
            "planning takes one truth, one design, and one target or test; see lh.study"
        )
    return table.iloc[0]


def _power(
    truth: Truth, design: Design, test: Test, alpha: float, replicates: int, seed: int | jax.Array
) -> Power:
    row = _only_row(study(truth, design, None, replicates, seed, tests={"test": test}, alpha=alpha))
    share = float(row.rejection_rate * row.success_rate) if row.success_rate else 0.0
    return Power(share, math.sqrt(share * (1 - share) / replicates), float(row.success_rate))


def power(
    truth: Truth,
    design: Design,
    test: Test,
    alpha: float = 0.05,
    replicates: int = 10_000,
    seed: int | jax.Array = 0,
) -> Power:
    """How often a test rejects, by simulation.

    Parameters
    ----------
    truth : Model or Distribution
        With every parameter given.
    design : Design
        How the life test is run.
    test : callable
        A function from one sample to a p-value, or to a result with `.pvalue`.
    alpha : float, default 0.05
        The test's level.
    replicates : int, default 10,000
        The number of samples.
    seed : int or JAX key, default 0
        For the simulation.

    Returns
    -------
    Power

    Examples
    --------
    >>> def test(data):  # the exact test of a mean life of 1, against a longer one
    ...     return jax.scipy.special.gammaincc(data.size, data.lower.sum())
    >>> print(round(lh.power(lh.Exponential(2.0), lh.Complete(5), test).power, 1))
    0.5
    """
    return _power(truth, design, test, alpha, replicates, seed)


def sample_size(
    truth: Truth,
    design: Callable[[int], Design],
    *,
    test: Test | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    estimator: EstimatorLike | None = None,
    target: Quantity | None = None,
    at: Mapping[str, object] | None = None,
    rmse: float | None = None,
    width: float | None = None,
    method: str = "profile",
    level: float = 0.95,
    min_success: float = 0.95,
    bounds: tuple[int, int] = (2, 10_000),
    replicates: int = 10_000,
    seed: int | jax.Array = 0,
) -> SampleSize:
    """The smallest n at which `design(n)` reaches a goal, by growing n and then bisecting.

    The goal is one of `power`, `rmse` and `width`. The search assumes that more units never do
    worse.

    Parameters
    ----------
    truth : Model or Distribution
        With every parameter given.
    design : callable
        A function from n to a design, such as `lh.Complete`.
    test : callable, optional
        A function from one sample to a p-value.
    power : float, optional
        The chance with which that test must reject.
    alpha : float, default 0.05
        Its level.
    estimator : optional
        One estimator, as for `lh.study`.
    target : str or callable, optional
        What it estimates. It may be left out if there is one free parameter.
    at : dict, optional
        For a regression, the target's condition.
    rmse : float, optional
        The root mean squared error to reach.
    width : float, optional
        The mean width of interval to reach.
    method : str, default "profile"
        The kind of that interval, among those that the estimator offers.
    level : float, default 0.95
        Its level.
    min_success : float, default 0.95
        A precision counts only if at least this share of the samples give a finite answer.
    bounds : (int, int), default (2, 10,000)
        The least and the greatest n to try.
    replicates : int, default 10,000
        The number of samples at each n.
    seed : int or JAX key, default 0
        For the simulation.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> truth, model = lh.Exponential(1.0), lh.Exponential()
    >>> plan = lh.sample_size(truth, lh.Complete, estimator=model, rmse=0.54, bounds=(3, 4))
    >>> plan.n
    4
    """
    if [power, rmse, width].count(None) != 2 or (test if power else estimator) is None:
        raise ValueError("give one goal: test= with power=, or estimator= with rmse= or width=")
    if not callable(design):
        raise TypeError("design must be a function of n, such as lambda n: lh.TypeI(n, 500.0)")
    goal = probability(power, "power") if power is not None else rmse or width
    if not (goal and goal > 0):
        raise ValueError(
            f"the precision must be positive, not {rmse if width is None else width!r}"
        )
    least, most = (whole_number(end, "each of bounds", 1) for end in bounds)

    def attempt(n: int) -> tuple[bool, SampleSize]:
        count(1)
        own = as_design(design(n))
        if power is not None and test is not None:
            outcome = _power(truth, own, test, alpha, replicates, seed)
            return outcome.power >= goal, SampleSize(n, *outcome, own)
        estimators = None if estimator is None else {"estimator": estimator}
        asked: dict[str, Any] = {"targets": target, "intervals": width and method, "level": level}
        asked["at"] = at
        row = _only_row(study(truth, own, estimators, replicates, seed, **asked))
        if width:
            value, mcse, success = (
                row.width,
                row.width_mcse,
                row.interval_rate * (1 - row.unbounded_rate),
            )
        else:
            value, success = math.sqrt(row.mse), row.success_rate
            mcse = row.mse_mcse / (2 * value)
        result = SampleSize(n, float(value), float(mcse), float(success), own)
        return value <= goal and success >= min_success, result

    with progress("sizes") as count:
        return _smallest(functools.cache(attempt), least, most)


def _smallest(
    attempt: Callable[[int], tuple[bool, SampleSize]], least: int, most: int
) -> SampleSize:
    short, (enough, best) = least - 1, attempt(least)
    while not enough:
        if best.n >= most:
            raise ValueError(
                f"n = {best.n:,} reaches only {best.achieved:.4g}, with an answer in "
                f"{best.success_rate:.0%} of samples. Raise bounds, or change the design"
            )
        short, (enough, best) = best.n, attempt(min(4 * best.n, most))
    return attempt(first_integer(lambda n: attempt(n)[0], short, best.n))[1]
