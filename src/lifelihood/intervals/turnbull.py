"""The uncertainty of Turnbull's estimate: likelihood-ratio bounds, and standard errors.

The likelihood is maximised with the reliability at a time held, by a Lagrange multiplier. That
multiplier is a number of imagined units, which all outlive the time or all fail by it. So the
search for the estimate serves, and a bound is where enough of them have been added.
"""

import warnings

import numpy as np
from scipy import linalg, special

from lifelihood.estimation.nonparametric import (
    SURE,
    Rows,
    Steps,
    cells_of,
    jumps_of,
    likelihood_of,
)
from lifelihood.estimation.turnbull import CERTAIN, Likelihood, Spans, maximise
from lifelihood.intervals.bunches import bunches, level_root

# The continuity correction: each bound starts with this much of an imagined unit on its own side.
# Without it, a 97.5% bound that rests on a few units misses up to 15% of the time.
_CORRECTION = 0.5
# The information is a full matrix, with a row for each step.
MOST_STEPS = 3000
# The root of the likelihood ratio is met to this share of itself. A last, linear step squares that.
_NEAR = 1e-3
_MOST_TRIALS = 60
# If so many imagined units for each real one do not reach the cut-off, the bound is 0 or 1.
_OVERWHELMING = 1e6


class _Profile:
    """The greatest likelihood of the data, for each reliability at one time."""

    def __init__(self, rows: Rows, steps: Steps, time: float) -> None:
        # With a row that ends at the time and one that starts there, mass can lie on either side.
        since, until = steps.since, steps.until
        extra = ([since, time], [time, until], [0.0, 0.0], [since, since], [until, until])
        low, high = cells_of(Rows(*map(np.append, rows, extra)))
        self.likelihood, self.before = likelihood_of(rows, low, high), high <= time
        self.jumps = jumps_of(steps, high)

    def with_units(self, base: Likelihood, units: float, outliving: bool) -> Likelihood:
        """`base`, with more units that outlive the time, or else fail by it."""
        if outliving:
            return base._replace(survivors=base.survivors + units * self.before)
        first, past, cells = base.spans
        spans = Spans(np.append(first, 0), np.append(past, self.before.sum()), cells)
        return base._replace(spans=spans, units=np.append(base.units, units))

    def climb(self, likelihood: Likelihood) -> float:
        """Move to the maximum, and give the cumulative hazard at the time."""
        self.jumps, settled = maximise(likelihood, self.jumps)
        if not settled:
            raise ArithmeticError
        return float(self.jumps @ self.before)

    def reach(self, base: Likelihood, root: float, upward: bool) -> float:
        """The reliability at which the root of the likelihood ratio has grown to `root`."""
        total, limit = self.climb(base), float(upward)
        top, size = base(self.jumps), base.survivors.max() + np.abs(base.units).sum() or 1.0
        # The first trial would be right for a binomial sample.
        odds = np.expm1(np.clip(total, 1 / size, np.log1p(size)))
        units = root * np.sqrt(size / odds if upward else size * odds) / 2
        few, many, outer, last = 0.0, np.inf, limit, None
        for _ in range(_MOST_TRIALS):
            at_limit = total == 0 if upward else total >= CERTAIN
            if root == 0 or (at_limit and many == np.inf):
                return float(np.exp(-total))
            total = self.climb(self.with_units(base, units, upward))
            reached = np.sqrt(2 * max(top - base(self.jumps), 0.0))
            if abs(reached - root) < _NEAR * root:
                # The multiplier is the profile's slope in the log of the imagined units' chance.
                rest = (root**2 - reached**2) / (2 * units)
                if upward:
                    return float(np.exp(min(rest - total, 0.0)))
                return float(max(np.exp(-total) + np.expm1(-total) * np.expm1(rest), 0.0))
            if reached > root:
                many, outer = units, float(np.exp(-total))
            elif (few := units) > _OVERWHELMING * size:
                return limit
            if many < few * (1 + SURE):
                return outer
            # The secant method on logarithms, within the bracket.
            point = np.log([units, max(reached, _NEAR * root)])
            run, rise = (1.0, 1.0) if last is None else point - last
            step = (np.log(root) - point[1]) / max(rise / run, 0.05)
            last, units = point, units * np.exp(np.clip(step, -3.0, 3.0))
            if not few < units < many:
                units = np.sqrt(few * many)
        raise ArithmeticError


class RatioBounds:
    """The `upper` or lower bounds that have this `chance` of lying above the reliability."""

    def __init__(self, rows: Rows, steps: Steps, chance: float, upper: bool) -> None:
        self.rows, self.steps, self.chance, self.upper = rows, steps, chance, upper
        self.edges, self._known = rows.edges, dict[tuple[int, bool, float], float]()
        # At a level of 50% or less, a bound is no longer on its own side of the estimate.
        miss, sign = (1 - chance, 1.0) if upper else (chance, -1.0)
        self.wider = [
            (bunch, sign * level_root(bunch.size, miss))
            for bunch in (bunches(rows, before_gaps=upper) if miss < 0.5 else [])
        ]

    def __call__(self, time: float) -> float:
        if not self.steps.since < time < self.steps.until:
            return float(time <= self.steps.since)
        # The reliability never rises, so a bunch's wider bound applies to all times on one side.
        bounds = [self._at(time, float(special.ndtri(self.chance)))] + [
            self._at(bunch.edge, root)
            for bunch, root in self.wider
            if (time < bunch.beyond if self.upper else time > bunch.beyond)
        ]
        return float(np.max(bounds) if self.upper else np.min(bounds))

    def _at(self, time: float, root: float) -> float:
        """Where the signed root of the likelihood ratio is `root`."""
        if not self.steps.since < time < self.steps.until:
            return float(time <= self.steps.since)
        place = int(np.searchsorted(self.edges, time))
        if (key := (place, time in self.edges[place : place + 1], root)) not in self._known:
            profile = _Profile(self.rows, self.steps, time)
            units = _CORRECTION * min(self.rows.units.min(), 1.0)
            corrected = profile.with_units(profile.likelihood, units, self.upper)
            try:
                self._known[key] = profile.reach(corrected, abs(root), root > 0)
            except ArithmeticError:
                warnings.warn(
                    f"the search for a bound at {time:g} gave up: it is NaN", stacklevel=2
                )
                self._known[key] = np.nan
        return self._known[key]


def variances(rows: Rows, steps: Steps) -> np.ndarray:
    """Of the survival after each step, from the observed information about the steps' sizes."""
    count, unknown = int(np.sum(steps.after > 0)), np.full(len(steps.upper), np.nan)
    if count > MOST_STEPS:
        return unknown
    low, high = cells_of(rows)
    likelihood, jumps = likelihood_of(rows, low, high), jumps_of(steps, high)
    free = (jumps > 0) & (jumps < CERTAIN) & (np.cumsum(jumps >= CERTAIN) == 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        curvatures = likelihood.curvatures(likelihood.odds(jumps))
    try:
        factor = linalg.cholesky(likelihood.spans.among(free).shared(curvatures))
    except (linalg.LinAlgError, ValueError):
        return unknown
    sums = linalg.solve_triangular(factor, np.triu(np.ones((count, count))), trans="T")
    return steps.after**2 * np.pad(np.sum(sums**2, axis=0), (0, len(unknown) - count))
