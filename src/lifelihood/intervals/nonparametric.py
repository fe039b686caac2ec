"""`nonparametric`: the Kaplan-Meier or Turnbull estimate, and what follows from it, with bounds."""

import dataclasses
import functools
import numbers
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import earliest_error, own_faults, plural, summary_of
from lifelihood.data.descriptions import cause_of
from lifelihood.data.kinds import unserved
from lifelihood.data.variables import NO_CAUSE, Variable, label_text
from lifelihood.estimation.nonparametric import Rows
from lifelihood.intervals.curves import Incidence, Reliability
from lifelihood.intervals.result import chances_below
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.tables import Tabular
from lifelihood.runtime.usage import note_use

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 30


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class _Bounded(Tabular):
    """Columns of estimates and bounds, which print as a table."""

    name: str
    level: float
    side: str
    notes: tuple[str, ...]
    _summary: str

    def _columns(self) -> dict[str, Array]:
        raise NotImplementedError

    def to_frame(self) -> "pd.DataFrame":
        """The columns as a DataFrame."""
        import pandas as pd

        return pd.DataFrame({name: np.ravel(x) for name, x in self._columns().items()})

    def _tabulated(self, subject: str, more: int = 0) -> tuple[str, list[list[object]], list[str]]:
        kind = "bounds" if self.side == "two-sided" else f"{self.side} bounds"
        title = f"{self.name} {subject} {self._summary}; {100 * self.level:g}% {kind}"
        columns = self._columns()
        header: list[object] = ["std. error" if name == "se" else name for name in columns]
        rows = map(list, zip(*map(np.ravel, columns.values()), strict=True))
        notes = [f"and {plural(more, 'more time')}"] * (more > 0) + [*self.notes]
        return title, [header, *rows], notes


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Quantiles(_Bounded):
    """Quantiles with no family assumed.

    Attributes
    ----------
    fraction : float or array
        The fractions failed.
    estimate, lower, upper : float or array
        The age by which each has failed, and its bounds. An estimate is NaN, and an upper bound
        infinite, if the data do not reach that far.
    name, level, side, notes : str, float, str, tuple of str
        As for the curve that gave them.

    Examples
    --------
    >>> curve = lh.nonparametric(lh.datasets.fans())
    >>> print(curve.quantile(0.1).estimate)
    2080.0
    """

    fraction: Array
    estimate: Array
    lower: Array
    upper: Array

    def _columns(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("fraction", "estimate", "lower", "upper")}

    def _table(self) -> tuple[str, list[list[object]], list[str]]:
        return self._tabulated("quantiles of")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Curve(_Bounded):
    """A probability against time, with bounds. Each column is computed when first asked for.

    Attributes
    ----------
    time : array
        The times.
    estimate, se : array
        The estimate at each, and its standard error. Where the data do not settle it, it is NaN.
    lower, upper : array
        Pointwise bounds, which allow for all that the data leave open.
    name : str
        The estimator, such as "Kaplan-Meier" or "Turnbull".
    level, side, notes : float, str, tuple of str
        Which bounds these are, and what a reader should know of them.

    Examples
    --------
    >>> curve = lh.nonparametric(lh.datasets.shock_absorbers()).incidence("Mode1")
    >>> print(curve.at(20_000).estimate.round(3))
    0.15
    """

    time: Array
    _source: Reliability | Incidence

    def at(self, times: Array) -> Self:
        """The same curve at these times."""
        times = as_float64(times, "times")
        if np.isnan(times).any():
            raise ValueError("a time is NaN")
        return dataclasses.replace(self, time=times)

    def _shaped(self, values: np.ndarray) -> Array:
        return values.reshape(np.shape(self.time))[()]

    def _bound(self, upper: bool) -> Array:
        if self.side == ("lower" if upper else "upper"):
            return self._shaped(np.full(np.size(self.time), float(upper)))
        chance = chances_below(self.level, self.side)[-1 if upper else 0]
        return self._shaped(self._source.bound(np.ravel(self.time), chance, upper))

    @functools.cached_property
    def estimate(self) -> Array:
        """The estimate at each time."""
        return self._shaped(self._source.estimate(np.ravel(self.time)))

    @functools.cached_property
    def se(self) -> Array:
        """Its standard error."""
        errors = np.sqrt(self._source.variance(np.ravel(self.time)))
        return self._shaped(np.where(np.isnan(np.ravel(self.estimate)), np.nan, errors))

    @functools.cached_property
    def lower(self) -> Array:
        """Its pointwise lower bound."""
        return self._bound(upper=False)

    @functools.cached_property
    def upper(self) -> Array:
        """Its pointwise upper bound."""
        return self._bound(upper=True)

    def _columns(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("time", "estimate", "se", "lower", "upper")}

    def _table(self) -> tuple[str, list[list[object]], list[str]]:
        shown = self.at(np.ravel(self.time)[:_SHOWN])
        return shown._tabulated(self._source.subject, np.size(self.time) - _SHOWN)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Nonparametric(Curve):
    """The reliability with no family assumed, which also gives quantiles and a mode's incidence.

    Attributes
    ----------
    time : array
        The times.
    estimate, se : array
        The estimate at each, and its standard error. Where the data do not settle it, it is NaN.
    lower, upper : array
        Pointwise bounds, which allow for all that the data leave open.
    name : str
        The estimator, such as "Kaplan-Meier" or "Turnbull".
    level, side, notes : float, str, tuple of str
        Which bounds these are, and what a reader should know of them.

    Examples
    --------
    >>> curve = lh.nonparametric(lh.datasets.fans())
    >>> print(curve.at([2000, 8000]).lower.round(2))
    [0.85 0.6 ]
    """

    _source: Reliability
    _causes: Variable | None

    def quantile(self, fraction: Array) -> Quantiles:
        """The first age by which the estimate has each fraction failed, with bounds.

        The bounds are the ages at which those on the reliability reach 1 − fraction.

        Parameters
        ----------
        fraction : float or array
            Each is between 0 and 1: 0.1 for B10.

        Returns
        -------
        Quantiles
            An estimate is NaN, and an upper bound infinite, if the data do not reach that far.
        """
        given = as_float64(fraction, "fraction")
        if not np.all((given > 0) & (given < 1)):
            raise ValueError(f"a fraction must be between 0 and 1, such as 0.1, not {fraction}")
        source, fractions, notes = self._source, np.ravel(given), []
        step, chances = source.step_reaching(fractions), chances_below(self.level, self.side)
        starts, ends = (np.append(x, np.nan)[step] for x in source.steps[:2])
        if np.isnan(ends).any():
            most = 1 - source.steps.after.min(initial=1.0)
            notes.append(f"nan: the estimate of the fraction failed rises only to {most:.3g}")
        if len(wide := np.flatnonzero(starts < ends)):
            notes.append(
                "an estimate is the end of an interval within which the data cannot place it: "
                f"({starts[wide[0]]:g}, {ends[wide[0]]:g}] for {fractions[wide[0]]:g}"
            )
        lower = [
            source.earliest if self.side == "upper" else source.crossing(p, chances[0], False)
            for p in fractions
        ]
        upper = [
            np.inf if self.side == "lower" else source.crossing(p, chances[-1], True)
            for p in fractions
        ]
        columns = (np.reshape(x, given.shape)[()] for x in (fractions, ends, lower, upper))
        return Quantiles(
            self.name, self.level, self.side, (*notes, *self.notes), self._summary, *columns
        )

    def median(self) -> Quantiles:
        """The same as `quantile(0.5)`."""
        return self.quantile(0.5)

    def incidence(self, cause: object) -> Curve:
        """The share of units that have failed by one mode, while the others act too.

        It is Aalen and Johansen's estimate, and does not assume that the modes are independent.

        Parameters
        ----------
        cause : label
            The mode, as it is named in the data's `cause`.

        Returns
        -------
        Curve
            The cumulative incidence at this result's times, with bounds.
        """
        source, rows = self._source, self._source.rows
        if self._causes is None:
            raise ValueError("the data have no causes; give cause= when building or reading them")
        if not source.is_product:
            raise ValueError(
                "the incidence of a mode needs exact failure times or one schedule of inspections, "
                "and no cutoffs. For other data, fit lh.Competing"
            )
        modes = [label_text(level) for level in self._causes.levels or ()]
        if (label := label_text(cause)) not in modes:
            known = ", ".join(map(repr, modes)) or "none"
            raise ValueError(f"there is no cause {cause!r}; the data have {known}")
        notes = [*self.notes]
        if unknown := rows.units[(rows.closes < np.inf) & (self._causes.values == NO_CAUSE)].sum():
            notes.append(
                f"it takes {plural(unknown, 'failure')} of unknown cause to be of other modes, so "
                "it and its upper bound may be too low"
            )
        own = Incidence(source, self._causes.rows_labelled(label), f"incidence of {label!r} in")
        return Curve(
            "Aalen-Johansen", self.level, self.side, tuple(notes), self._summary, self.time, own
        )


def nonparametric(
    data: Lifetimes, level: float = 0.95, side: str = "two-sided", since: float | None = None
) -> Nonparametric:
    """The reliability that the data show with no family assumed, with pointwise bounds.

    It is Kaplan-Meier's estimate if the failure times are exact, and otherwise Turnbull's. It is
    given after each of its steps, and at the last time in the data. With `since`, it is that of
    the units which reach that age: useful where only a few were watched before it.

    Parameters
    ----------
    data : Lifetimes
        One sample, with any censoring and truncation.
    level : float
        The confidence level of the bounds.
    side : {"two-sided", "lower", "upper"}
        Which bounds to give. The same holds for quantiles and incidences.
    since : float, optional
        The age that the units are taken to have reached.

    Returns
    -------
    Nonparametric
        The curve, which also gives its quantiles and the incidence of each failure mode.

    Examples
    --------
    >>> curve = lh.nonparametric(lh.datasets.fans())
    >>> print(curve.name, curve.at(5000).estimate.round(3))
    Kaplan-Meier 0.827
    """
    if type(data) not in estimate_without_family.registry:
        raise unserved("nonparametric", estimate_without_family.registry, data)
    if is_traced(data):
        raise TypeError("nonparametric cannot run under jit, vmap or grad")
    if data.batch_shape:
        raise ValueError("nonparametric takes one sample; from a batch, choose data[i]")
    if fault := earliest_error(data, own_faults(data)):
        raise fault
    if since is not None and not (isinstance(since, numbers.Real) and np.isfinite(float(since))):
        raise ValueError(f"since must be a finite age, not {since!r}")
    chances_below(level, side)
    return estimate_without_family(data, level, side, since)


@functools.singledispatch
def estimate_without_family(data: Data, level: float, side: str, since: float | None) -> Any:
    """`nonparametric`, once its arguments are checked. Each kind of data gives its own `Curve`."""
    raise NotImplementedError


@estimate_without_family.register
def _of_lifetimes(data: Lifetimes, level: float, side: str, since: float | None) -> Nonparametric:
    (rows, places), notes = Rows.numbered(data, -np.inf if since is None else float(since)), []
    if not len(rows.units):
        raise ValueError(f"no unit is known to have been running after since={since:g}")
    if dropped := float(data.size - rows.units.sum()) if since is not None else 0:
        notes.append(f"it leaves out {plural(dropped, 'unit')} not known to have reached {since:g}")
    source, cause = Reliability(rows), cause_of(data)
    note_use(source.steps.name)
    return Nonparametric(
        time=np.union1d(source.steps.upper, [source.last]),
        name=source.steps.name,
        level=float(level),
        side=side,
        notes=(*source.notes(), *notes),
        _summary=summary_of(data),
        _source=source,
        _causes=None if cause is None else jax.tree.map(lambda x: np.asarray(x)[places], cause),
    )
