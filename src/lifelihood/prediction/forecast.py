"""`forecast`: how many of the units in service will fail, with bounds."""

import dataclasses
import numbers
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import plural
from lifelihood.data.naming import time_name
from lifelihood.designs.base import Design
from lifelihood.estimation.result import Fit, asked_model, require_fit
from lifelihood.intervals.result import chances_below
from lifelihood.prediction.counts import MOST_COHORTS, Simulated, expected_counts, simulated_counts
from lifelihood.prediction.fleet import Fleet, fleet_of
from lifelihood.prediction.percentiles import too_few, unbiasing_weights, weighted_quantile
from lifelihood.prediction.plausible import Drawn, Uncertainty
from lifelihood.resampling.simulation import NeedsConcreteData, require_enough
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.tables import Tabular

MOST_HORIZONS = 1000
# A forecast is called an extrapolation if it reaches ages this many times the oldest in the data.
_FAR_BEYOND = 2.0
_NO_BOUND = (
    "nan: too few simulations had an estimate to give a bound at this level. Lower the level, "
    "raise replicates, or fix a parameter"
)


class NothingRunning(ValueError):
    """There is no unit to forecast for."""


class Counts(NamedTuple):
    """Numbers of failures: the mean under the fitted model, and prediction bounds."""

    estimate: Array
    lower: Array
    upper: Array


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Forecast(Tabular):
    """`estimate`, `lower` and `upper` count the failures from now until each `horizon`.

    `by_period` has the same three for the time since the horizon before. Bounds include their
    ends, and one that was not asked for is 0 or the number of `units`. `failed` simulations had no
    estimate. `time_name` is what the data call their times.
    """

    horizon: Array
    estimate: Array
    lower: Array
    upper: Array
    by_period: Counts
    units: Array
    level: float
    side: str
    method: str
    design: Design | None
    replicates: int
    failed: Array
    notes: tuple[str, ...]
    time_name: str

    def _columns(self) -> dict[str, Array]:
        totals = {name: getattr(self, name) for name in Counts._fields}
        periods = {f"period_{name}": x for name, x in self.by_period._asdict().items()}
        horizon = np.broadcast_to(self.horizon, np.shape(self.estimate))
        return {k: np.ravel(x) for k, x in ({"horizon": horizon} | totals | periods).items()}

    def to_frame(self) -> Any:
        """A DataFrame with a row for each horizon, and for each sample of a batch."""
        import pandas as pd

        table = pd.DataFrame(self._columns())
        if np.ndim(self.units):
            table.insert(0, "sample", np.arange(len(table)) // np.size(self.horizon))
        return table

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        kind = "prediction interval" if self.side == "two-sided" else f"{self.side} bound"
        how = f"{100 * self.level:g}% {kind} ({self.method})"
        if np.ndim(self.units):
            return f"Forecast for a batch of shape {self.units.shape}: {how}", [], [*self.notes]
        header = ["horizon", "expected", "lower", "upper", "in period", "lower", "upper"]
        rows: list[list[Any]] = [
            [x if i % 3 == 1 or not i or np.isnan(x) else int(x) for i, x in enumerate(row)]
            for row in zip(*self._columns().values(), strict=True)
        ]
        width = len(header) if len(rows) > 1 else 4
        title = f"Failures among {plural(self.units, 'unit')}: {how}"
        return title, [row[:width] for row in (header, *rows)], [*self.notes]


def _horizons(horizon: Any) -> np.ndarray:
    given = as_float64(horizon, "horizon")
    if np.ndim(given) > 1 or not 0 < np.size(given) <= MOST_HORIZONS:
        raise ValueError(f"horizon takes one time, or a list of 1 to {MOST_HORIZONS:,} of them")
    if not np.all(given >= 0):
        raise ValueError(
            f"a horizon is a time from now, so it cannot be negative or NaN: {np.min(given):g}"
        )
    return given


def _age_limit(warranty: Any) -> float:
    if warranty is not None and not (isinstance(warranty, numbers.Real) and float(warranty) > 0):
        raise ValueError(f"warranty is the age at which cover ends, above 0, not {warranty!r}")
    return np.inf if warranty is None else float(warranty)


class _Question(NamedTuple):
    """`horizons` are distinct and in order."""

    horizons: np.ndarray
    warranty: float
    below: np.ndarray
    side: str

    @property
    def tail(self) -> float:
        return float(1 - self.below[0] if self.side == "upper" else self.below[0])

    def _bounds(self, counts: np.ndarray, weights: np.ndarray, units: float) -> tuple[float, float]:
        """The tightest counts that leave no more than the tail's chance beyond them."""
        weights, counts = np.broadcast_to(weights, counts.shape).ravel(), counts.ravel()
        lower = 0.0 - weighted_quantile(-counts, weights, 1 - self.below[0])
        upper = weighted_quantile(counts, weights, self.below[-1])
        return 0.0 if self.side == "upper" else lower, units if self.side == "lower" else upper

    def answer(self, model: Any, fleet: Fleet, drawn: Drawn) -> tuple[np.ndarray, float]:
        """The `Counts` in total and by period, shaped (2, 3, horizons); and the draws left out."""
        found, span = np.zeros((2, 3, len(self.horizons))), (self.horizons, self.warranty)
        if not len(fleet.count):
            return found, drawn.failed
        mean, chances = expected_counts(model, fleet, *span)
        found[:, 0], factors = (np.cumsum(mean), mean), 1.0
        if len(fleet.count) > MOST_COHORTS:
            fleet = fleet.thinned(chances, MOST_COHORTS)
            # What the thinning changed of each period's mean is put back.
            rough = expected_counts(model, fleet, *span)[0]
            factors = np.divide(mean, rough, out=np.ones(len(mean)), where=rough > 0)
        by_period = simulated_counts(drawn, fleet, *span, factors)
        in_total = Simulated(*(np.cumsum(each, axis=-1) for each in by_period))
        used = len(by_period.means)
        if (failed := drawn.failed + len(drawn.draws) - used) and too_few(used, self.tail):
            found[:, 1:] = np.nan
            return found, failed
        for own, (counts, means) in zip(found, (in_total, by_period), strict=True):
            for k, estimate in enumerate(own[0]):
                weights = np.ones(1)
                if not drawn.draws.are_pivotal:
                    weights = unbiasing_weights(means[:, k], estimate)
                own[1:, k] = self._bounds(counts[..., k], weights, fleet.count.sum())
        return found, failed


def _about_fleet(fleet: Fleet, data: Any, question: _Question) -> list[str]:
    notes = []
    if expired := fleet.count[fleet.age >= question.warranty].sum():
        notes.append(f"{plural(expired, 'unit')} past the warranty's age cannot add to the count")
    if late := fleet.count[(fleet.wait > 0) & (fleet.wait >= question.horizons[-1])].sum():
        notes.append(f"{plural(late, 'unit')} shipped after the last horizon cannot add to it")
    if isinstance(data, Lifetimes):
        seen = np.where(data.upper < np.inf, data.upper, data.lower)[data.count > 0].max()
        now, last = fleet.ages_at(question.horizons[-1:], question.warranty)
        if (reach := last[last > now].max(initial=-np.inf)) > _FAR_BEYOND * seen > 0:
            notes.append(
                f"it reaches an age of {reach:.6g}, and the data only {seen:.6g}. The bounds take "
                "the family to hold that far"
            )
    if len(fleet.count) > MOST_COHORTS:
        notes.append(
            f"for the bounds, {len(fleet.count):,} cohorts were pooled into {MOST_COHORTS:,} or "
            "fewer with like chances"
        )
    return notes


def forecast(
    fit: Fit,
    horizon: Array,
    level: float = 0.95,
    side: str = "two-sided",
    *,
    fleet: Any = None,
    shipments: Any = None,
    warranty: float | None = None,
    at: Any = None,
    method: str | None = None,
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Forecast:
    """How many of the units still running will fail within each `horizon`, counted from now.

    The units are the fit's right-censored ones, each at its own age, or else those of `fleet`:
    other `Lifetimes`, a list of ages, or a dict from ages to numbers of units. `shipments` maps
    times from now to numbers of new units. A failure after the age `warranty` is not counted, and
    nor is that of a unit which replaces a failed one.

    Under a regression each unit keeps its covariates, and `at` is the condition of any with none.

    The bounds allow for the error of the fit. `method` is one of

    - "bootstrap": by `replicates` simulations of `design`, which is inferred if left out;
    - "normal": by the estimates' normal law. It is the default for a large sample with hundreds
      of failures, and the bootstrap is otherwise;
    - "plug-in": not at all, for comparison with other software.
    """
    require_fit(fit, "forecast", needs_free=False)
    if is_traced((fit, horizon, seed)):
        raise NeedsConcreteData("a forecast simulates, so it cannot run under jit, vmap or grad")
    asked, given = asked_model(fit), _horizons(horizon)
    if not hasattr(asked, "positive_support"):
        raise TypeError(f"a forecast is for single lifetimes, not for a fit of {asked!r}")
    if fleet is None and not isinstance(fit.data, Lifetimes):
        raise ValueError(
            f"{type(fit.data).__name__} data do not say which units are running. Give fleet="
        )
    horizons, places = np.unique(given, return_inverse=True)
    question = _Question(horizons, _age_limit(warranty), chances_below(level, side), side)
    fit = jax.tree.map(lambda leaf: np.asarray(leaf)[()], fit)
    shape, units_of = fit.batch_shape, lambda data: fleet_of(asked, data, shipments, at)
    shared = None if fleet is None and shape else units_of(fit.data if fleet is None else fleet)
    if shared is not None and not len(shared.count):
        raise NothingRunning(
            f"no unit is still running in {'the data' if fleet is None else 'the fleet'}, so "
            "there is nothing to forecast. Give the ages of others with fleet=, or shipments="
        )
    uncertainty = Uncertainty(fit, method, design, replicates, seed)
    require_enough(uncertainty.replicates, question.tail)

    found = np.full((*shape, 2, 3, len(horizons)), np.nan)
    failed, units = np.full(shape, np.nan), np.full(shape, np.nan)
    with progress("samples", found[..., 0, 0, 0].size) if shape else progress("simulations") as bar:
        for index in np.ndindex(shape):
            if uncertainty.usable[index]:
                one = fit[index] if index else fit
                own = units_of(one.data) if shared is None else shared
                found[index], failed[index] = question.answer(
                    one.model, own, uncertainty.draw(index)
                )
                units[index] = own.count.sum()
            bar(1 if index else 0)

    notes = uncertainty.notes(failed, question.tail)
    notes += [_NO_BOUND] * bool(np.isnan(found[uncertainty.usable]).any())
    if shared is not None and not shape:
        notes += _about_fleet(shared, fit.data, question)
    totals, periods = (
        Counts(
            *(found[..., kind, i, :][..., places.reshape(np.shape(given))][()] for i in range(3))
        )
        for kind in range(2)
    )
    return Forecast(
        given,
        *totals,
        by_period=periods,
        units=units[()],
        level=float(level),
        side=side,
        method=uncertainty.method,
        design=uncertainty.design,
        replicates=uncertainty.replicates,
        failed=failed[()],
        notes=tuple(notes),
        time_name=time_name(fit.data),
    )
