"""`nonparametric`: the Kaplan-Meier or Turnbull estimate, with pointwise bounds.

Each bound is a quantile of a beta law, and for a complete sample it is Clopper and Pearson's.
"""

import dataclasses
import numbers
from typing import Any

import numpy as np
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.base import earliest_error, own_faults, plural, summary_of
from lifelihood.estimation.nonparametric import Rows, Steps, steps_of, unwatched
from lifelihood.intervals.result import chances_below
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.tables import Tabular

_SHOWN = 30
# The information about Turnbull's estimate is a full matrix, with a row for each step.
_MOST_STEPS = 3000


def _at_risk(rows: Rows, times: np.ndarray) -> np.ndarray:
    """How many units are known to have been under watch, and running, at each time."""

    def reached(ends: np.ndarray, side: Any) -> np.ndarray:
        order = np.argsort(ends)
        passed = np.searchsorted(ends[order], times, side=side)
        return np.append(0.0, np.cumsum(rows.units[order]))[passed]

    return np.maximum(reached(rows.entry, "right") - reached(rows.opens, "left"), 0.0)


def _beta_quantile(chance: float, log_mean: Array, log_square: Array) -> np.ndarray:
    """Of the beta law with this mean, and whose second moment is e^log_square times its square."""
    mean, rest = np.exp(log_mean), -np.expm1(log_mean)
    size = rest / (mean * np.expm1(log_square)) - 1
    found = special.betaincinv(size * mean, size * rest, chance)
    return np.where((mean == 0) | (rest == 0), mean, found)


def _beta_product(
    steps: Steps, passed: np.ndarray, running: np.ndarray, below: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Fay, Brittain and Proschan (2013), by their method of moments.

    Survival just after a failure is like a product of Beta(survivors + 1, failures) variables. The
    lower bound allows for one more failure, at once, among the units that are `running`.
    """

    def moments(a: np.ndarray, b: Array) -> np.ndarray:
        return np.stack([-np.log1p(b / a), np.log1p(b / (a * (a + b + 1)))])

    each = moments(steps.at_risk - steps.failing + 1, steps.failing)
    so_far = np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=1)[:, passed]
    lower = _beta_quantile(below[0], *(so_far + moments(running, 1.0)))
    return lower, _beta_quantile(below[1], *so_far)


def _variances(rows: Rows, steps: Steps) -> np.ndarray:
    """Of the survival after each step, from the observed information about those survivals."""
    survival = np.append(1.0, steps.after)
    free = int(np.sum(steps.after > 0))
    if free > _MOST_STEPS:
        return np.full(len(steps.upper), np.nan)
    # The last place stands for a survival of 0.
    survival, size = np.append(survival[: free + 1], 0.0), free + 2
    information = np.zeros((size, size))

    def place(times: np.ndarray) -> np.ndarray:
        passed = np.minimum(np.searchsorted(steps.upper, times, side="right"), free + 1)
        return np.where(times == np.inf, free + 1, passed)

    # A row's term is log(S(opens) − S(closes)) − log(S(entry) − S(cutoff)).
    for sign, ends in ((1, (rows.opens, rows.closes)), (-1, (rows.entry, rows.cutoff))):
        i, j = map(place, ends)
        weight = np.where(i < j, sign * rows.units / (survival[i] - survival[j]) ** 2, 0.0)
        for a, b, factor in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
            np.add.at(information, (a, b), factor * weight)
    try:
        found = np.diag(np.linalg.inv(information[1:-1, 1:-1]))
    except np.linalg.LinAlgError:
        found = np.full(free, np.nan)
    return np.append(np.where(found > 0, found, np.nan), np.zeros(len(steps.upper) - free))


def _effective_binomial(
    steps: Steps,
    variances: np.ndarray,
    passed: np.ndarray,
    running: np.ndarray,
    below: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of a binomial sample that would give the same estimate and variance."""
    sizes = steps.after * (1 - steps.after) / variances
    # At 0 and 1 there is no variance. The size is then that of the step before, or those running.
    if len(ended := np.flatnonzero(steps.after == 0)):
        sizes[ended] = sizes[ended[0] - 1] if ended[0] else steps.at_risk[0]
    survival = np.append(1.0, steps.after)[passed]
    size = np.where(passed == 0, running, np.append(np.nan, sizes)[passed])
    alive, failed = size * survival, size * (1 - survival)
    lower = np.where(
        (alive == 0) | (running == 0), 0.0, special.betaincinv(alive, failed + 1, below[0])
    )
    return lower, np.where(failed == 0, 1.0, special.betaincinv(alive + 1, failed, below[1]))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Nonparametric(Tabular):
    """The reliability at each `time`: its `estimate`, standard error `se`, `lower` and `upper`.

    `name` is "Kaplan-Meier" or "Turnbull". `at(times)` gives the same at other times. Where the
    data do not settle the estimate it is NaN, and the bounds allow for all that they leave open.
    """

    time: Array
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    name: str
    level: float
    side: str
    notes: tuple[str, ...]
    _source: "_Source"

    def at(self, times: Array) -> "Nonparametric":
        """The reliability at these times."""
        times = as_float64(times, "times")
        if np.isnan(times).any():
            raise ValueError("a time is NaN")
        return dataclasses.replace(self, **self._source.columns(times, self.level, self.side))

    def _columns(self) -> dict[str, np.ndarray]:
        return {k: np.ravel(getattr(self, k)) for k in ("time", "estimate", "se", "lower", "upper")}

    def to_frame(self) -> Any:
        """A DataFrame with a row for each time."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        kind = "bounds" if self.side == "two-sided" else f"{self.side} bounds"
        title = f"{self.name} reliability of {self._source.summary}; {100 * self.level:g}% {kind}"
        rows = [
            list(row) for row in zip(*(x[:_SHOWN] for x in self._columns().values()), strict=True)
        ]
        more = np.size(self.time) - _SHOWN
        notes = [f"and {plural(more, 'more time')}"] * (more > 0) + [*self.notes]
        return title, [["time", "estimate", "std. error", "lower", "upper"], *rows], notes


class _Source:
    """A sample's steps, from which the estimate and its bounds at any time follow."""

    def __init__(self, rows: Rows, summary: str) -> None:
        self.rows, self.steps, self.summary = rows, steps_of(rows), summary
        steps, self.is_product = self.steps, self.steps.name == "Kaplan-Meier"
        self.last = float(np.where(rows.closes < np.inf, rows.closes, rows.opens).max())
        with np.errstate(all="ignore"):
            if self.is_product:
                greenwood = np.cumsum(steps.hazard / (steps.at_risk - steps.failing))
                self.variances = np.where(steps.after > 0, steps.after**2 * greenwood, 0.0)
            else:
                self.variances = _variances(rows, steps)

    def _bounds(self, times: Array, below: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """At times that are not inside a cell."""
        passed: Array = np.searchsorted(self.steps.upper, times, side="right")
        running = _at_risk(self.rows, times)
        if self.is_product:
            return _beta_product(self.steps, passed, running, below)
        return _effective_binomial(self.steps, self.variances, passed, running, below)

    def columns(self, given: Array, level: float, side: str) -> dict[str, Array]:
        steps, times, below = self.steps, np.ravel(given), chances_below(level, side)
        passed = np.searchsorted(steps.upper, times, side="right")
        inside = np.append(steps.lower, np.inf)[passed] < times
        with np.errstate(all="ignore"):
            chances = (below[0], below[-1])
            end = np.where(inside, np.append(steps.upper, np.inf)[passed], times)
            lower, upper = self._bounds(end, chances)[0], self._bounds(times, chances)[1]
        estimate = np.append(1.0, steps.after)[passed]
        unknown = inside | ((times > self.last) & (estimate > 0))
        # Any number may have failed while none was watched.
        blind = unwatched(self.rows)[:, 0].min(initial=np.inf)
        lower = np.where(times > blind, 0.0, np.minimum(lower, estimate))
        # The estimate is of units that reached the first entry, so until then it is surely 1.
        lower = np.where(times <= steps.since, 1.0, lower)
        found = {
            "estimate": np.where(unknown, np.nan, estimate),
            "se": np.where(unknown, np.nan, np.sqrt(np.append(0.0, self.variances)[passed])),
            "lower": np.zeros(len(times)) if side == "upper" else lower,
            "upper": np.ones(len(times)) if side == "lower" else upper,
        }
        return {"time": given} | {k: x.reshape(np.shape(given))[()] for k, x in found.items()}

    def notes(self) -> list[str]:
        rows, steps, notes = self.rows, self.steps, []
        if steps.since > -np.inf and steps.since != 0:
            notes.append(f"it is of units that reach {steps.since:g}, where the watch begins")
        if steps.until < np.inf:
            notes.append(f"it is of units that fail by {steps.until:g}, the last cutoff")
        if len(ended := np.flatnonzero(steps.after[:-1] == 0)):
            time, later = steps.upper[ended[0]], steps.failing[ended[0] + 1 :].sum()
            again = rows.entry[rows.entry >= steps.lower[ended[0]]].min(initial=np.inf)
            notes.append(
                f"the estimate falls to 0 at {time:g}, where all those at risk "
                f"({plural(round(steps.at_risk[ended[0]], 2), 'unit')}) failed, so it "
                f"does not show {plural(round(later, 2), 'later failure')}. For the units that "
                f"reach a later age, give that as since=, such as {again:g}"
            )
        elif len(gaps := unwatched(rows)):
            notes.append(
                f"no unit was watched from {gaps[0, 0]:g} to {gaps[0, 1]:g}, and the estimate "
                "takes it that none would have failed then"
            )
        if not steps.settled:
            notes.append("the search for the estimate did not settle, so it is only approximate")
        if np.isnan(self.variances).any():
            notes.append(
                f"nan: there are no bounds, since the estimate has over {_MOST_STEPS:,} steps or "
                "the data do not identify it"
            )
        elif not self.is_product:
            notes.append("the bounds rest on standard errors, and are approximate")
        return notes


def nonparametric(
    data: Lifetimes, level: float = 0.95, side: str = "two-sided", since: float | None = None
) -> Nonparametric:
    """The reliability that the data show with no family assumed, with pointwise bounds.

    It is Kaplan-Meier's estimate if the failure times are exact, and otherwise Turnbull's. It is
    given after each of its steps, and at the last time in the data. With `since`, it is that of
    the units which reach that age: useful where only a few were watched before it.
    """
    if not isinstance(data, Lifetimes):
        raise TypeError(f"nonparametric takes lh.Lifetimes, not a {type(data).__name__}")
    if is_traced(data):
        raise TypeError("nonparametric cannot run under jit, vmap or grad")
    if data.batch_shape:
        raise ValueError("nonparametric takes one sample; from a batch, choose data[i]")
    if fault := earliest_error(data, own_faults(data)):
        raise fault
    if since is not None and not (isinstance(since, numbers.Real) and np.isfinite(float(since))):
        raise ValueError(f"since must be a finite age, not {since!r}")
    rows, notes = Rows.of(data, -np.inf if since is None else float(since)), []
    if not len(rows.units):
        raise ValueError(f"no unit is known to have been running after since={since:g}")
    if dropped := float(data.size - rows.units.sum()) if since is not None else 0:
        notes.append(f"it leaves out {plural(dropped, 'unit')} not known to have reached {since:g}")
    source = _Source(rows, summary_of(data))
    times = np.union1d(source.steps.upper, [source.last])
    return Nonparametric(
        **source.columns(times, level, side),
        name=source.steps.name,
        level=float(level),
        side=side,
        notes=(*source.notes(), *notes),
        _source=source,
    )
