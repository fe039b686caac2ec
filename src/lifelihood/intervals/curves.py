"""The curves that assume no family, at any times: the reliability, and a mode's incidence."""

import bisect
from functools import cached_property

import numpy as np

from lifelihood.data.base import plural
from lifelihood.estimation.nonparametric import SURE, Rows, mirror, steps_of, unwatched
from lifelihood.intervals import beta_product, turnbull

# A product of hazards may miss a fraction such as 1/2 by this share, through rounding alone.
_ROUNDING = 1e-9


class Reliability:
    """Kaplan-Meier's estimate or Turnbull's. All but the steps is computed when asked for."""

    subject = "reliability of"

    def __init__(self, rows: Rows) -> None:
        self.rows, self.steps, self.is_product = rows, steps_of(rows), rows.are_life_table
        self.last = float(rows.exits.max())
        # Any number may have failed after this, while none was watched.
        self.blind = float(unwatched(rows)[:, 0].min(initial=np.inf))
        self._ratios: dict[tuple[float, bool], turnbull.RatioBounds] = {}

    @cached_property
    def _reversed(self) -> "Reliability | None":
        mirrored = self.rows.mirrored()
        return None if mirrored is None else Reliability(mirrored)

    @cached_property
    def _variances(self) -> np.ndarray:
        if self.is_product:
            return np.append(0.0, beta_product.greenwood(self.steps))
        return np.append(0.0, turnbull.variances(self.rows, self.steps))

    @property
    def earliest(self) -> float:
        """The least that a life can be: 0, unless some time in the data is negative."""
        positive = np.all(np.nextafter(self.rows.edges, np.inf) >= 0)
        return max(self.steps.since, 0.0 if positive else -np.inf)

    def passed(self, times: np.ndarray) -> np.ndarray:
        """How many steps are over by each time."""
        return np.searchsorted(self.steps.upper, times, side="right")

    def step_ends(self, times: np.ndarray) -> np.ndarray:
        """The times, with each that is inside a step moved to its end."""
        lower, upper = (np.append(x, np.inf)[self.passed(times)] for x in self.steps[:2])
        return np.where(lower < times, upper, times)

    def estimate(self, times: np.ndarray) -> np.ndarray:
        estimate = np.append(1.0, self.steps.after)[self.passed(times)]
        unknown = (self.step_ends(times) > times) | ((times > self.last) & (estimate > 0))
        return np.where(unknown, np.nan, estimate)

    def variance(self, times: np.ndarray) -> np.ndarray:
        if self._reversed is not None:
            return self._reversed.variance(mirror(times))
        return self._variances[self.passed(times)]

    def bound(self, times: np.ndarray, chance: float, upper: bool) -> np.ndarray:
        """The `upper` or lower bounds that have this `chance` of lying above the truth."""
        if self._reversed is not None:
            return 1 - self._reversed.bound(mirror(times), 1 - chance, not upper)
        if not self.is_product:
            if (chance, upper) not in self._ratios:
                self._ratios[chance, upper] = turnbull.RatioBounds(
                    self.rows, self.steps, chance, upper
                )
            return np.array([*map(self._ratios[chance, upper], times)], float)
        if upper:
            return beta_product.survival_bound(self.steps, self.passed(times), chance, None)
        ends = self.step_ends(times)
        running = beta_product.running_at(self.rows, ends)
        lower = beta_product.survival_bound(self.steps, self.passed(ends), chance, running)
        lower = np.minimum(lower, np.append(1.0, self.steps.after)[self.passed(times)])
        # The estimate is of units that reached the first entry, so until then it is surely 1.
        return np.where(times <= self.steps.since, 1.0, np.where(times > self.blind, 0.0, lower))

    def step_reaching(self, fractions: np.ndarray) -> np.ndarray:
        """The first step by which each fraction has failed, or the number of steps if none."""
        return np.searchsorted(1 - self.steps.after, fractions * (1 - _ROUNDING))

    def crossing(self, fraction: float, chance: float, upper: bool) -> float:
        """The time from which that bound on the reliability is at most 1 − `fraction`."""
        # Bounds change only at edges. They are tried before all, at each, and just after each.
        edges = self.rows.edges
        after = np.nextafter(edges, np.inf)
        trials = np.append(np.nextafter(edges[:1], -np.inf), np.column_stack([edges, after]))
        if self.is_product:
            crossed = self.bound(trials, chance, upper) <= 1 - fraction
            place = int(np.append(crossed, True).argmax())
        else:
            tried: list[float] = []

            def has_crossed(time: float) -> bool:
                tried.append(self.bound(np.array([time]), chance, upper)[0])
                return tried[-1] <= 1 - fraction

            place = bisect.bisect_left(trials, True, key=has_crossed)
            if np.isnan(tried).any():
                return np.nan
        if place == len(trials):
            return np.inf
        if place == 0:
            return self.earliest
        # An exact time has an edge just below it, which only stands for it.
        return float(trials[place] if trials[place] in edges else edges[(place - 1) // 2])

    def notes(self) -> list[str]:
        rows, steps, notes = self.rows, self.steps, []
        if steps.since > -np.inf and steps.since != 0:
            notes.append(f"it is of units that reach {steps.since:g}, where the watch begins")
        if steps.until < np.inf:
            notes.append(f"it is of units that fail by {steps.until:g}, the last cutoff")
        if len(ended := np.flatnonzero(steps.after[:-1] == 0)):
            time = steps.upper[ended[0]]
            later = rows.units[(rows.opens >= time) & (rows.closes < np.inf)].sum()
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
        cut, totals = rows.cutoff < np.inf, np.append(0.0, steps.hazard.cumsum())
        hidden = cut & (totals[self.passed(rows.cutoff)] - totals[self.passed(rows.entry)] < SURE)
        if hidden.any():
            notes.append(
                f"the estimate does not show {plural(rows.units[hidden].sum(), 'failure')} with "
                f"cutoffs up to {rows.cutoff[hidden].max():g}, since no unit with a later cutoff "
                "is known to have failed as early"
            )
        if cut.any() and self._reversed is None:
            notes.append("with both late entries and cutoffs, the maximum may be only local")
        if not steps.settled:
            notes.append("the search for the estimate did not settle, so it is only approximate")
        if not (self._reversed or self).is_product:
            notes.append("the bounds are by the likelihood ratio")
            if np.sum(steps.after > 0) > turnbull.MOST_STEPS:
                notes.append(f"nan: over {turnbull.MOST_STEPS:,} steps have no standard errors")
        return notes


class Incidence:
    """Aalen and Johansen's estimate of the share that has failed by the mode of the rows `own`."""

    def __init__(self, whole: Reliability, own: np.ndarray, subject: str) -> None:
        self.whole, self.subject, steps = whole, subject, whole.steps
        place = np.searchsorted(steps.upper, whole.rows.closes[own])
        failing = np.bincount(place, whole.rows.units[own], len(steps.upper))
        self._estimates = beta_product.mode_shares(steps, failing, dirichlet=False)
        self._products = beta_product.mode_shares(steps, failing, dirichlet=True)

    def _shares(self, table: np.ndarray, times: np.ndarray) -> beta_product.Shares:
        return beta_product.Shares(*table[:, self.whole.passed(times)])

    def estimate(self, times: np.ndarray) -> np.ndarray:
        unknown = np.isnan(self.whole.estimate(times))
        return np.where(unknown, np.nan, self._shares(self._estimates, times).failed)

    def variance(self, times: np.ndarray) -> np.ndarray:
        return np.maximum(self._shares(self._estimates, times).failed_variance, 0.0)

    def bound(self, times: np.ndarray, chance: float, upper: bool) -> np.ndarray:
        """The `upper` or lower bounds that have this `chance` of lying above the truth."""
        whole, estimate = self.whole, self._shares(self._estimates, times).failed
        if not upper:
            # While none was watched, other modes may have taken every unit.
            shares = self._shares(self._products, np.minimum(times, whole.blind))
            return np.minimum(beta_product.incidence_bound(shares, chance, None), estimate)
        ends = whole.step_ends(times)
        running = beta_product.running_at(whole.rows, ends)
        bound = beta_product.incidence_bound(self._shares(self._products, ends), chance, running)
        bound = np.where(times > whole.blind, 1.0, np.maximum(bound, estimate))
        return np.where(times <= whole.steps.since, 0.0, bound)
