"""The result of asking for an interval, and the tails that a level and a side stand for."""

import enum
from typing import Any, NamedTuple, Self, final

import jax
import numpy as np

from lifelihood.designs.base import Design
from lifelihood.runtime.checks import one_of, probability
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.runtime.pytree import Immutable, replaced, unchecked
from lifelihood.runtime.tables import Tabular, cell
from lifelihood.targets.conditions import frame_of, shared_condition
from lifelihood.targets.ranges import Range

_SHOWN = 20


def chances_below(level: float, side: str) -> np.ndarray:
    """For each bound that was asked for, the chance that the truth lies below it."""
    miss = 1 - probability(level, "level")
    chances = {"two-sided": [miss / 2, 1 - miss / 2], "lower": [miss], "upper": [1 - miss]}
    return np.array(chances[one_of(side, "side", chances)])


class State(enum.IntEnum):
    """What became of one bound. From `LOST` on there is none, and its value is NaN."""

    CLOSED = 0  # an ordinary bound; `EXPLANATIONS` has the words for most of the others
    LOCAL = 1
    LIMIT = 2
    OPEN = 3  # the data set no bound, so the value is the end of the target's range
    NEVER = 4
    LOST = 5
    NO_SLOPE = 6
    ON_BOUNDARY = 7
    TOO_FEW_ROWS = 8
    UNCORRECTED = 9
    UNSIMULATED = 10
    NO_PIVOT = 11
    IMPLAUSIBLE = 12
    ALL_OR_NOTHING = 13


EXPLANATIONS = {
    State.LOCAL: (
        "the likelihood region has no end in some direction, so this bound is local: the furthest "
        "that searches from all around the region found"
    ),
    State.LIMIT: "the data allow the furthest that the target can go, so that is the bound",
    State.NEVER: "inf, since the data rule out that so many units ever fail",
    State.ALL_OR_NOTHING: (
        "nan, since it is finite only if every unit can fail. For those that can, take the same "
        "target of m.susceptible"
    ),
    State.LOST: (
        "nan, since the search for it did not settle. Try a lower level, a smooth target, or "
        "fixing a parameter"
    ),
    State.NO_SLOPE: (
        "nan, since the estimate is at the end of its range and has no standard error. Try "
        "method='profile'"
    ),
    State.ON_BOUNDARY: (
        "nan, since r* needs a maximum inside the parameter space. Use method='bootstrap'"
    ),
    State.TOO_FEW_ROWS: (
        "nan, since r* needs more distinct rows than parameters when a test stops at a time. Use "
        "method='bootstrap'"
    ),
    State.UNCORRECTED: (
        "nan, since r* never reaches this level while the other parameters stay inside their "
        "space. Use method='bootstrap'"
    ),
    State.UNSIMULATED: (
        "nan, since too many of the tests simulated near it could not be analysed. Try a lower "
        "level, method='profile', or fixing a parameter"
    ),
    State.NO_PIVOT: "nan, since there is no exact interval for such data. Use method='bootstrap'",
    State.IMPLAUSIBLE: (
        "nan, since the fixed values make it unlikely that no unit fails, whatever the free one is"
    ),
}


class Bounds(NamedTuple):
    """A method's numbers for T targets, after any axes of a batch.

    `estimate` and `span` have shape (T,), and the rest (bounds, T). The last three count
    simulations: `failed` had no estimate, and `unsolved` gave no statistic.
    """

    estimate: Array
    span: Range
    value: Array
    state: Array
    mcse: Array | None = None
    failed: Array | None = None
    unsolved: Array | None = None


@final
class Interval(Immutable, Tabular):
    """Bounds on one or more targets. Of several, `interval["B10"]` is one.

    Attributes
    ----------
    estimate, lower, upper : float or array
        With the batch's axes first, and then the targets'. A bound that could not be found is NaN,
        and `notes` say why.
    lower_open, upper_open : bool or array
        True where no bound exists, or none was asked for. The bound is then the furthest that the
        target can go.
    lower_mcse, upper_mcse : float, array or None
        The Monte Carlo error of a bootstrap bound.
    labels : tuple of str
        The targets' names.
    level, method, side
        As they were asked for.
    design, replicates, failed
        What was simulated, how often, and how many simulations had no estimate; or None.
    notes : tuple of str
        What was assumed, and how far the bounds can be trusted.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> print(f"{lh.interval(fit)['shape'].upper:.2f}")
    1.66
    """

    _leaf_fields = (
        "estimate",
        "lower",
        "upper",
        "lower_open",
        "upper_open",
        "failed",
        "lower_mcse",
        "upper_mcse",
    )
    _static_fields = (
        "labels",
        "level",
        "method",
        "side",
        "design",
        "replicates",
        "notes",
        "_shape",
    )

    estimate: Array
    lower: Array
    upper: Array
    lower_open: Array
    upper_open: Array
    failed: Array | None
    lower_mcse: Array | None
    upper_mcse: Array | None
    labels: tuple[str, ...]
    level: float
    method: str
    side: str
    design: Design | None
    replicates: int | None
    notes: tuple[str, ...]
    _shape: tuple[int, ...]

    def __getitem__(self, label: str) -> Self:
        if label not in self.labels:
            raise KeyError(f"no target {label!r}; the targets are {', '.join(self.labels)}")
        index = (..., *np.unravel_index(self.labels.index(label), self._shape or (1,)))
        one = jax.tree.map(lambda leaf: leaf[index][()], self) if self._shape else self
        return replaced(one, labels=(label,), _shape=())

    def to_frame(self) -> Any:
        """A DataFrame with a row for each target, and for each sample of a batch."""
        columns = {k: x for k in self._leaf_fields if (x := getattr(self, k)) is not None}
        return frame_of(self.labels, np.ndim(self.estimate) > len(self._shape), columns)

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        kind = "interval" if self.side == "two-sided" else f"{self.side} bound"
        title, notes = f"{100 * self.level:g}% {self.method} {kind}", list(self.notes)
        title += shared_condition(self.labels)
        if is_traced(self):
            return f"{title}, of JAX values", [], []
        batch = np.shape(self.estimate)[: np.ndim(self.estimate) - len(self._shape)]
        if batch:
            return f"{title}, for a batch of shape {batch}", [], notes
        columns: list[list[Any]] = [list(self.labels[:_SHOWN]), list(np.ravel(self.estimate))]
        for end in ("lower", "upper"):
            value, is_open, mcse = (getattr(self, end + tag) for tag in ("", "_open", "_mcse"))
            mcse = np.full(np.shape(value), np.nan) if mcse is None else mcse
            columns.append([*map(_shown, *(np.ravel(x)[:_SHOWN] for x in (value, is_open, mcse)))])
        if len(self.labels) > _SHOWN:
            notes.insert(0, f"and {len(self.labels) - _SHOWN:,} more targets")
        rows = [list(row) for row in zip(*columns, strict=False)]
        return title, [["target", "estimate", "lower", "upper"], *rows], notes


def open_or_closed(is_open: Array) -> Array:
    """The `State` of bounds that were all found."""
    return array_module(is_open).where(is_open, int(State.OPEN), int(State.CLOSED))


def _shown(value: float, is_open: bool, mcse: float) -> str:
    error = "" if np.isnan(mcse) else f" ± {float(f'{mcse:.2g}'):g}"
    return cell(value) + (" (open)" if is_open else error)


def _explained(bounds: Bounds, labels: tuple[str, ...], side: str, usable: Array) -> list[str]:
    """A note for each kind of bound that is not what it seems, naming the first few."""
    ends, notes = ("lower", "upper") if side == "two-sided" else (side,), []
    states = np.where(usable[..., None, :], bounds.state, State.CLOSED)
    for state, text in EXPLANATIONS.items():
        places = np.argwhere(states == state)
        if len(places):
            named = list(
                dict.fromkeys(f"{ends[p[-2]]} bound of {labels[p[-1]]}" for p in places[:99])
            )
            more = " and others" * (len(named) > 3)
            samples = len({tuple(place[:-2]) for place in places})
            where = f" in {samples:,} of the samples" * (states.ndim > 2)
            notes.append(f"{', '.join(named[:3])}{more}{where}: {text}")
    return notes


def interval_of(
    bounds: Bounds,
    labels: tuple[str, ...],
    shape: tuple[int, ...],
    level: float,
    method: str,
    side: str,
    usable: Array | None = None,
    notes: tuple[str, ...] = (),
    **simulation: Any,
) -> Interval:
    """What users see. Bounds are NaN where not `usable`: by default, where the estimate is."""
    xp = array_module(bounds)
    usable = ~xp.isnan(bounds.estimate) if usable is None else usable
    failed = None if bounds.failed is None else xp.where(usable, bounds.failed.max(axis=-2), np.nan)
    fields = {"estimate": bounds.estimate, "failed": failed}
    for name, row, end in (("lower", 0, bounds.span[0]), ("upper", -1, bounds.span[1])):
        asked, state = side in (name, "two-sided"), bounds.state[..., row, :]
        value = (
            xp.where(state < int(State.LOST), bounds.value[..., row, :], np.nan) if asked else end
        )
        fields[name] = xp.where(usable, value, np.nan)
        fields[f"{name}_open"] = usable & ((state == int(State.OPEN)) | (not asked))
        mcse = (
            None
            if bounds.mcse is None
            else xp.where(usable & asked, bounds.mcse[..., row, :], np.nan)
        )
        fields[f"{name}_mcse"] = mcse
    shaped = jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[:-1] + shape)[()], fields)
    if xp is np:
        notes += tuple(_explained(bounds, labels, side, usable))
    about = {"labels": labels, "level": float(level), "method": method, "side": side}
    simulation = {"design": None, "replicates": None} | simulation
    return unchecked(Interval, **shaped, **about, **simulation, notes=notes, _shape=shape)
