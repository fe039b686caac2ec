"""What a sample shows with no family assumed, on the scale of a fitted law."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from lifelihood.data import Lifetimes
from lifelihood.estimation.nonparametric import Rows, steps_of, unwatched
from lifelihood.models import Distribution
from lifelihood.plots._shared import thinned

OFF_SCALE = "failures off the scale, at its edge"


class Observed(NamedTuple):
    """Survival falls from `before` to `after` somewhere in each (lower, upper], or at a point.

    `remark` is for the legend, after the estimate's `name`.
    """

    lower: np.ndarray
    upper: np.ndarray
    before: np.ndarray
    after: np.ndarray
    since: float
    name: str
    remark: str


def observed_steps(data: Lifetimes, law: Distribution | None) -> Observed:
    """The Kaplan-Meier or Turnbull estimate, with the law supplying what no unit was watched for.

    That is the time before all entries, any gap between them, and the time after all cutoffs. If
    the estimate falls to 0 before other units enter, it starts again from the law.
    """
    rows = Rows.of(data)
    steps, remark = steps_of(rows), ""
    before, after, hazard = steps.before, steps.after, steps.hazard
    firsts = np.flatnonzero(np.append(True, hazard[:-1] == 1))[: len(hazard)]
    if law is not None and len(hazard):
        entries, gaps = np.append(np.sort(rows.entry), np.inf), unwatched(rows)
        again = entries[np.searchsorted(entries, steps.lower[firsts[1:] - 1])]
        starts = np.append(steps.since, np.minimum(again, steps.lower[firsts[1:]]))
        logs = law.logsf(np.concatenate([[steps.until], starts, gaps.ravel()]))
        # With no cutoff, the estimate itself says how many never fail.
        floor = np.exp(logs[0]) if steps.until < np.inf else 0.0
        levels = np.exp(logs[1 : len(starts) + 1])
        with np.errstate(invalid="ignore"):
            bridged = np.cumsum(np.append(0.0, np.diff(logs[len(starts) + 1 :])[::2]))

        def through_gaps(times: np.ndarray) -> np.ndarray:
            return bridged[np.searchsorted(gaps[:, 1], times, side="right")]

        ends = [*firsts[1:], len(hazard)]
        for first, end, start, level in zip(firsts, ends, starts, levels, strict=True):
            own = slice(first, end)
            share = np.cumprod(np.append(1.0, 1 - hazard[own]))
            height = (level - floor) * np.exp(through_gaps(steps.upper[own]) - through_gaps(start))
            before[own], after[own] = floor + height * share[:-1], floor + height * share[1:]
        if len(resumed := np.union1d(starts[1:], gaps[:, 1])):
            where = f"at {resumed[0]:g}" if len(resumed) == 1 else f"{len(resumed):,} times"
            remark = f",\nresumed from the fit {where}"
    remark += "" if steps.settled else ", not converged"
    return Observed(steps.lower, steps.upper, before, after, steps.since, steps.name, remark)


def censoring_times(data: Lifetimes) -> tuple[np.ndarray, str]:
    """The distinct times at which units were last seen running, and their label.

    Thousands are thinned, and the label then says so.
    """
    times = np.unique(
        data.lower[(data.upper == np.inf) & (data.count > 0) & (data.lower > -np.inf)]
    )
    shown = times[thinned(len(times))]
    return shown, "censored" + ", some of the times" * (len(shown) < len(times))


def mark_censored(ax: Axes, data: Lifetimes, colour: ColorType, row: int = 0) -> None:
    """A row of ticks along the foot of the axes, once their limits are set."""
    times, label = censoring_times(data)
    if len(times := np.clip(times, *ax.get_xlim())):
        heights, foot = np.full(len(times), 0.02 + 0.03 * row), ax.get_xaxis_transform()
        ax.scatter(times, heights, color=colour, marker="|", lw=1, transform=foot, label=label)
