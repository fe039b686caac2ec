"""`forecast`: how many of the units in service will fail, with bounds."""

import dataclasses
import functools
import numbers
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes, Replacements
from lifelihood.data.base import WrongKind, plural
from lifelihood.data.naming import time_name
from lifelihood.designs.base import Design
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.result import chances_below
from lifelihood.models import Distribution, Regression
from lifelihood.models.conditions import has_conditions
from lifelihood.models.interface import require_values
from lifelihood.models.regression import relations_of
from lifelihood.prediction.bounding import Bounding, OfKnownLaw, Request, bounding_of
from lifelihood.prediction.counts import MOST_COHORTS
from lifelihood.prediction.fleet import Fleet, fleet_of
from lifelihood.resampling.simulation import NeedsConcreteData
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.tables import Tabular
from lifelihood.runtime.usage import note_use

if TYPE_CHECKING:
    import pandas as pd

MOST_HORIZONS = 1000
# A forecast is called an extrapolation if it reaches ages this many times the oldest in the data.
_FAR_BEYOND = 2.0
_ALL_IN_SERVICE = (
    "every censored unit is taken to be in service. If some were retired before the table's last "
    "date, give the others as fleet="
)


class NothingRunning(ValueError):
    """There is no unit to forecast for."""


class Counts(NamedTuple):
    """Numbers of failures: the mean under the model, and prediction bounds."""

    estimate: Array
    lower: Array
    upper: Array


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Forecast(Tabular):
    """The failures to come, with prediction bounds.

    Attributes
    ----------
    horizon : float or array
        The times from now.
    estimate, lower, upper : float or array
        The failures expected from now until each horizon, and their bounds. Bounds include their
        ends, and one that was not asked for is 0 or the number of units.
    by_period : Counts
        The same three for the time since the horizon before.
    units : float or array
        How many units the forecast is about.
    level, side, method : float, str, str
        Which bounds these are.
    design, replicates, failed : Design or None, int, float or array
        The test that was simulated, how many times, and how many of those had no estimate.
    notes : tuple of str
        What a reader should know of the forecast.
    time_name : str
        What the data call their times.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> result = lh.forecast(fit, [1000, 2000], method="plug-in")
    >>> print(result.by_period.estimate.round(1))
    [2.1 2. ]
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

    def to_frame(self) -> "pd.DataFrame":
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


class Arguments(NamedTuple):
    """Those of `forecast`. `request` has the distinct horizons in order, and the warranty."""

    horizon: np.ndarray
    level: float
    request: Request
    fleet: Any
    shipments: Any
    at: Any
    method: str | None
    design: Design | None
    replicates: int
    seed: Any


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


def _about_fleet(fleet: Fleet, oldest: float, request: Request) -> list[str]:
    notes = []
    if expired := fleet.count[fleet.age >= request.warranty].sum():
        notes.append(f"{plural(expired, 'unit')} past the warranty's age cannot add to the count")
    if late := fleet.count[(fleet.wait > 0) & (fleet.wait >= request.horizons[-1])].sum():
        notes.append(f"{plural(late, 'unit')} shipped after the last horizon cannot add to it")
    now, last = fleet.ages_at(request.horizons[-1:], request.warranty)
    if (reach := last[last > now].max(initial=-np.inf)) > _FAR_BEYOND * oldest > 0:
        notes.append(
            f"it reaches an age of {reach:.6g}, and the data only {oldest:.6g}. The bounds take "
            "the family to hold that far"
        )
    return notes


def _about_pooling(fleet: Fleet, bounding: Bounding) -> list[str]:
    if len(fleet.count) <= MOST_COHORTS or not bounding.simulates:
        return []
    return [
        f"for the bounds, {len(fleet.count):,} cohorts were pooled into {MOST_COHORTS:,} or "
        "fewer with like chances"
    ]


def _is_dated(data: Any) -> bool:
    """Whether the lives were worked out from each unit's own dates."""
    name = time_name(data)
    return " since " in name and not name.endswith(" since shipment")


def _checked_law(law: Any, has_units: bool) -> Any:
    if not (isinstance(law, Distribution) or has_conditions(law)):
        raise TypeError(
            "forecast takes the result of lh.fit(model, data), or the distribution of a single "
            f"lifetime, not a {type(law).__name__}"
        )
    if any(relation.coefficients is None for relation in relations_of(law)):
        raise ValueError(
            "this regression has met no data. Give a fit's .model, or the distribution at one "
            "condition, as in model.at(temp=40)"
        )
    require_values(law, "forecast")
    if any(map(np.ndim, jax.tree.leaves(law))):
        raise ValueError("forecast takes one distribution, not a batch")
    if not has_units:
        raise ValueError(
            "a distribution does not say which units are running. Give fleet=, such as fit.data "
            "or {age: units}, or shipments="
        )
    return law


def _of_units(fit: Any, asked: Arguments, oldest: float = 0.0) -> Forecast:
    """For units that each fail once, from a fit or a known law. The data reach the age `oldest`."""
    request, fleet, shipments, at = asked.request, asked.fleet, asked.shipments, asked.at
    horizons, side = request.horizons, request.side
    bounding: Bounding
    if isinstance(fit, Fit):
        model, data, shape = asked_model(fit), fit.data, fit.batch_shape
        bounding = bounding_of(
            fit, request, asked.method, asked.design, asked.replicates, asked.seed
        )
    else:
        model, data, shape = fit, None, ()
        bounding = OfKnownLaw(request, asked.method, asked.replicates, asked.seed)

    shared, read = None, list[str]()
    if fleet is not None or not shape:
        shared, read = fleet_of(model, data if fleet is None else fleet, shipments, at)
        if not len(shared.count):
            raise NothingRunning(
                f"no unit is still running in {'the data' if fleet is None else 'the fleet'}, so "
                "there is nothing to forecast. Give the ages of others with fleet=, or shipments="
            )

    counts = np.full((*shape, 2, 3, len(horizons)), np.nan)
    failed, units = np.full(shape, np.nan), np.full(shape, np.nan)
    with progress("samples", failed.size) if shape else progress("simulations") as bar:
        for index in np.ndindex(shape):
            if bounding.usable[index]:
                one: Any = fit[index] if isinstance(fit, Fit) and index else fit
                own = fleet_of(model, one.data, shipments, at)[0] if shared is None else shared
                counts[index], failed[index], units[index] = 0.0, 0.0, own.count.sum()
                if len(own.count):
                    law = model if data is None else one.model
                    counts[index], failed[index] = bounding.answer(index, law, own)
            bar(1 if index else 0)
    if side == "upper":
        counts[..., 1, :] *= 0.0
    elif side == "lower":
        counts[..., 2, :] = 0.0 * counts[..., 2, :] + units[..., None, None]

    notes = bounding.notes(counts, failed) + read
    if shared is not None and not shape:
        notes += [_ALL_IN_SERVICE] * (fleet is None and _is_dated(data))
        notes += _about_fleet(shared, oldest, request) + _about_pooling(shared, bounding)
    totals, periods = (
        Counts(
            *(
                counts[..., kind, i, :][..., np.searchsorted(horizons, asked.horizon)][()]
                for i in range(3)
            )
        )
        for kind in range(2)
    )
    timed = fleet if data is None else data
    return Forecast(
        asked.horizon,
        *totals,
        by_period=periods,
        units=units[()],
        level=float(asked.level),
        side=side,
        method=bounding.method,
        design=bounding.design,
        replicates=bounding.replicates,
        failed=failed[()],
        notes=tuple(notes),
        time_name=time_name(timed) if isinstance(timed, Data) else "time",
    )


@functools.singledispatch
def forecast_from(data: Data, fit: Fit, asked: Arguments) -> Forecast:
    """`forecast` for a fit to these data. Each kind of data that has a future registers its own."""
    raise WrongKind(
        f"a forecast is for single lifetimes, not for a fit of {asked_model(fit)!r} to "
        f"{type(data).__name__}"
    )


@forecast_from.register
def _from_lifetimes(data: Lifetimes, fit: Fit, asked: Arguments) -> Forecast:
    ages = np.where(data.upper < np.inf, data.upper, data.lower)
    return _of_units(fit, asked, float(np.max(ages, where=data.count > 0, initial=-np.inf)))


@forecast_from.register
def _from_replacements(data: Replacements, fit: Fit, asked: Arguments) -> Forecast:
    if asked.fleet is None:
        raise ValueError("Replacements data do not say which units are running. Give fleet=")
    return _of_units(fit, asked)


def forecast(
    fit: Fit | Distribution | Regression,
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

    A unit fails once, and one that replaces it is not counted.

    Parameters
    ----------
    fit
        A fit, whose error the bounds allow for. Or a distribution, which is taken as the truth,
        such as `fit.model.without("Wear")`.
    horizon
        A time from now, or a list of them.
    level, side
        The chance that the bounds hold, and "two-sided", "lower" or "upper".
    fleet
        The units in service: `Lifetimes`, a list of ages, a dict or a Series from ages to numbers
        of units, or a DataFrame with columns such as "age" and "count". By default they are the
        fit's right-censored units, each at its own age.
    shipments
        New units: a dict or a Series from times from now to numbers of units, or a DataFrame.
    warranty
        The age after which a failure is not counted.
    at
        Under a regression, the condition of any units that have no covariates of their own.
    method
        How the bounds allow for the error of the fit:

        - "bootstrap": by simulations of the test. It is the usual default;
        - "normal": by the estimates' normal law, the default with hundreds of failures;
        - "profile": by the likelihood, the default if some units may never fail;
        - "exact": the default if no unit failed and one parameter is free;
        - "plug-in": not at all, for comparison with other software.
    design, replicates, seed
        The test that the bootstrap simulates, which is inferred if left out; how many times; and
        the seed of the random numbers.

    Returns
    -------
    Forecast
        The expected counts and their prediction bounds, in total and by period.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> result = lh.forecast(fit, 2000, replicates=200)
    >>> print(f"{result.estimate:.1f} of {result.units:.0f}")
    4.1 of 58
    """
    note_use("forecast")
    if is_traced((fit, horizon, seed)):
        raise NeedsConcreteData("a forecast simulates, so it cannot run under jit, vmap or grad")
    given = _horizons(horizon)
    request = Request(np.unique(given), _age_limit(warranty), chances_below(level, side), side)
    asked = Arguments(given, level, request, fleet, shipments, at, method, design, replicates, seed)
    if isinstance(fit, Fit):
        return forecast_from(fit.data, jax.tree.map(lambda leaf: np.asarray(leaf)[()], fit), asked)
    law = _checked_law(fit, fleet is not None or shipments is not None)
    return _of_units(law, asked._replace(fleet=[] if fleet is None else fleet))
