"""Planning a test: its power, and the smallest sample that will do."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from lifelihood.designs.base import Design, as_design
from lifelihood.optimize.bisection import first_integer
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.runtime.progress import progress
from lifelihood.studies.running import study


class Power(NamedTuple):
    """The chance of rejecting. A sample on which the test gives no p-value does not reject."""

    power: float
    mcse: float
    success_rate: float


class SampleSize(NamedTuple):
    """The smallest n outcome, and what it `achieved`, with that figure's Monte Carlo error."""

    n: int
    achieved: float
    mcse: float
    success_rate: float
    design: Design


def _only_row(table: Any) -> Any:
    if len(table) != 1:
        raise ValueError(
            "planning takes one truth, one design, and one target or test; see lh.study"
        )
    return table.iloc[0]


def _power(
    truth: Any, design: Design, test: Any, alpha: float, replicates: int, seed: Any
) -> Power:
    row = _only_row(study(truth, design, None, replicates, seed, tests={"test": test}, alpha=alpha))
    share = float(row.rejection_rate * row.success_rate) if row.success_rate else 0.0
    return Power(share, math.sqrt(share * (1 - share) / replicates), float(row.success_rate))


def power(
    truth: Any,
    design: Design,
    test: Callable[[Any], Any],
    alpha: float = 0.05,
    replicates: int = 10_000,
    seed: Any = 0,
) -> Power:
    """How often `test`, a function from one sample to a p-value, rejects at level `alpha`."""
    return _power(truth, design, test, alpha, replicates, seed)


def sample_size(
    truth: Any,
    design: Callable[[int], Design],
    *,
    test: Callable[[Any], Any] | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    estimator: Any = None,
    target: Any = None,
    at: Any = None,
    rmse: float | None = None,
    width: float | None = None,
    method: str = "profile",
    level: float = 0.95,
    min_success: float = 0.95,
    bounds: tuple[int, int] = (2, 10_000),
    replicates: int = 10_000,
    seed: Any = 0,
) -> SampleSize:
    """The smallest n at which `design(n)` reaches a goal, by growing n and then bisecting.

    The goal is a `test` with its `power`, or an `estimator` and `target` with their `rmse`, or with
    the mean `width` of an interval. A precision counts only if at least `min_success` of the
    samples give a finite answer. The search assumes that more units never do worse.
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
        if power is not None:
            outcome = _power(truth, own, test, alpha, replicates, seed)
            return outcome.power >= goal, SampleSize(n, *outcome, own)
        asked: dict[str, Any] = {"targets": target, "intervals": width and method, "level": level}
        asked["at"] = at
        row = _only_row(study(truth, own, {"estimator": estimator}, replicates, seed, **asked))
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
