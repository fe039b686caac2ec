"""Tests that demonstrate a reliability: how many units, or for how long."""

import dataclasses
import math
import numbers
from typing import Any

import numpy as np
from scipy import special

from lifelihood.data.base import plural
from lifelihood.likelihood.matching import require_model
from lifelihood.models import Distribution, Family
from lifelihood.models.families.location_scale import LocationScale, standard_form
from lifelihood.models.interface import declared_parameters, filled, is_log_time, name_of
from lifelihood.optimize.bisection import bisect, first_integer
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.runtime.precision import Array, as_float64
from lifelihood.runtime.tables import Tabular

# Floats hold whole numbers up to here.
_MOST_UNITS = 2**53
# The search halves the free parameter's logarithm, or its asinh, between ± this.
_WIDEST, _HALVINGS = 700.0, 70
# The hazard at the solution must be this close to the wanted one, relatively.
_TOLERANCE = 1e-6


def _sets_life(model: Family, name: str) -> bool:
    if isinstance(model, LocationScale):
        return standard_form(model).spread is not None
    return bool(declared_parameters(model)[name].time_power) or is_log_time(model, name)


def _require_only_life_free(model: Any) -> None:
    require_model(model)
    if not isinstance(model, Family):
        raise TypeError(f"a plan takes a family such as lh.Weibull(shape=2.0), not {model!r}")
    if not model.free:
        raise ValueError(
            f"{model!r} fixes every parameter, so there is nothing to demonstrate. Leave free the "
            "one that sets the life, as in lh.Weibull(shape=2.0)"
        )
    if len(model.free) > 1 or not _sets_life(model, model.free[0]):
        others = model.free[1:] or model.free
        raise ValueError(
            f"{model!r} leaves {' and '.join(others)} free, but a test with so few failures cannot "
            "show it. Fix every parameter but the one that sets the life, from earlier data, as "
            "in lh.Weibull(shape=2.0)"
        )


def _with_reliability(model: Family, reliability: float, time: Array) -> Family:
    """The member of the family with this reliability at each time."""
    grow = np.exp if declared_parameters(model)[model.free[0]].positive else np.sinh

    def hazard(position: Array) -> Array:
        return -filled(model, [grow(position)]).logsf(time)

    wanted, widest = -math.log(reliability), np.full(np.shape(time), _WIDEST)
    rises = declared_parameters(model)[model.free[0]].time_power < 0

    def is_past(position: Array) -> Array:
        # A formula that overflows to NaN does so far out, beyond the root.
        return np.where(np.isnan(at := hazard(position)), position > 0, (at > wanted) == rises)

    low, _ = bisect(np, is_past, -widest, widest, _HALVINGS)
    if not np.all(np.abs(hazard(low) / wanted - 1) < _TOLERANCE):
        raise ValueError(
            f"no value of {model.free[0]} was found that gives {model!r} a reliability of "
            f"{reliability:g} at {time}"
        )
    return filled(model, [grow(low)[()]])


def _passing(units: float, failures: int, failing: Array) -> Array:
    """The binomial chance of at most so many failures."""
    return special.betaincc(failures + 1, units - failures, failing)


def _fewest_units(failing: float, failures: int, risk: float) -> int:
    if not _passing(_MOST_UNITS, failures, failing) <= risk:
        raise ValueError(
            f"in so short a test a unit fails with a chance of {failing:.3g}, so no number of "
            "units is enough. Test for longer"
        )
    # A chance that equals the risk but for rounding meets it.
    allowed = risk * (1 + 1e-12)
    return first_integer(lambda n: _passing(n, failures, failing) <= allowed, failures, _MOST_UNITS)


def _time(value: Any, name: str) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


@dataclasses.dataclass(frozen=True, repr=False)
class DemonstrationPlan(Tabular):
    """What `demonstration_plan` returns.

    Attributes
    ----------
    units, duration, failures
        Run so many units for so long, and pass with at most so many failures.
    reliability, time, level
        What a pass must show, and with what confidence.
    achieved : float
        The confidence that it gives, which is `level` or a little more, since units are whole.
    model : Family
        The product that only just has that reliability.

    Examples
    --------
    >>> plan = lh.demonstration_plan(lh.Weibull(shape=2.0), 0.99, 1000, level=0.9, duration=2000)
    >>> plan.units
    58
    """

    units: int
    duration: float
    failures: int
    reliability: float
    time: float
    level: float
    achieved: float
    model: Family
    _asked: Family

    def chance_of_passing(self, truth: Array) -> Array:
        """For a true distribution, or a true life: the time at which it has the `reliability`."""
        if not isinstance(truth, Distribution):
            life = as_float64(truth, "a true life")
            if not np.all((life > 0) & (life < np.inf)):
                raise ValueError(f"a true life must be a positive number, not {truth!r}")
            truth = _with_reliability(self._asked, self.reliability, life)
        return _passing(self.units, self.failures, truth.cdf(self.duration))

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        title = (
            f"To show a reliability of {self.reliability:.12g} at {self.time:g} with "
            f"{100 * self.level:g}% confidence"
        )
        rows: list[list[Any]] = [
            ["units", "duration", "failures allowed", "confidence"],
            [self.units, self.duration, self.failures, self.achieved],
        ]
        if self.duration == self.time:
            return title, rows, [f"it holds for any law, and not only the {name_of(self.model)}"]
        return title, rows, [f"it assumes {self._asked!r}"]


def demonstration_plan(
    model: Family,
    reliability: float,
    time: float,
    level: float = 0.95,
    duration: float | None = None,
    failures: int = 0,
    units: int | None = None,
) -> DemonstrationPlan:
    """A test that shows, with a given confidence, that a reliability is met.

    Parameters
    ----------
    model : Family
        It leaves free only the parameter that sets the life, as `lh.Weibull(shape=2.0)` does.
    reliability, time : float
        The share of the units that must be shown to last this long.
    level : float, default 0.95
        The confidence with which a pass shows it.
    duration : float, optional
        How long the test runs, to get the fewest units. With neither this nor `units`, it lasts
        `time`.
    failures : int, default 0
        The most failures with which the test is passed.
    units : int, optional
        How many are tested, to get the shortest duration.

    Returns
    -------
    DemonstrationPlan

    Examples
    --------
    >>> plan = lh.demonstration_plan(lh.Weibull(shape=2.0), 0.99, 1000, level=0.9, duration=2000)
    >>> plan.units
    58
    """
    _require_only_life_free(model)
    if model.batch_shape:
        raise ValueError("a plan takes single values for fixed parameters, not arrays")
    reliability, level = probability(reliability, "reliability"), probability(level, "level")
    time, failures = _time(time, "time"), whole_number(failures, "failures")
    if units is not None and duration is not None:
        raise ValueError("give the units or the duration, and the plan finds the other")
    worst = _with_reliability(model, reliability, time)
    if units is None:
        duration = time if duration is None else _time(duration, "duration")
        failing = 1 - reliability if duration == time else float(worst.cdf(duration))
        units = _fewest_units(failing, failures, 1 - level)
    else:
        if (units := whole_number(units, "units", 1)) <= failures:
            raise ValueError(
                f"with {plural(failures, 'failure')} allowed, a test of "
                f"{plural(units, 'unit')} always passes. Test more units"
            )
        failing = special.betaincinv(failures + 1, units - failures, level)
        if not 0 < (duration := float(worst.quantile(failing))) < math.inf:
            raise ValueError(
                f"no duration serves {plural(units, 'unit')}: a share of {failing:.3g} would have "
                f"to fail, which under {worst!r} is at the time {duration:g}"
            )
    achieved = float(1 - _passing(units, failures, failing))
    return DemonstrationPlan(
        units, duration, failures, reliability, time, level, achieved, worst, model
    )
