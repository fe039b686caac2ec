"""From a fit and its targets to the lanes of a search, and from its results back to bounds."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import row_count
from lifelihood.estimation.fit import effort, for_compiling
from lifelihood.estimation.kernel import Outcome
from lifelihood.estimation.result import Fit, parts_of
from lifelihood.intervals.region import Ask, Extreme, Region
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.surface import Surface
from lifelihood.intervals.walking import Ending
from lifelihood.models import Model
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.lanes import on_all_cores, take
from lifelihood.runtime.precision import Array, array_module, is_traced, require_x64
from lifelihood.runtime.progress import progress
from lifelihood.targets.forms import Evaluator, Form
from lifelihood.targets.ranges import Range, range_of

# Bounds that are sought together: enough to spread NumPy's overhead, few enough for its cache.
_BOUNDS_AT_ONCE = 4096
# A limit this near the end of the range, as a share of the way from the estimate, is that end.
_AT_THE_END = 1e-6


class Fitted(NamedTuple):
    """A fit's parts, for one sample or for a batch with one axis."""

    asked: Model
    data: Data
    outcome: Outcome

    @classmethod
    def of(cls, fit: Fit) -> Self:
        asked, data, outcome = parts_of(fit)
        if not is_traced(fit):
            asked, data, outcome = jax.tree.map(np.asarray, (asked, data, outcome))
        parts, axes = cls(asked, for_compiling(asked, data), outcome), len(fit.batch_shape)
        if axes > 1:
            size = math.prod(fit.batch_shape)
            return jax.tree.map(lambda leaf: leaf.reshape(size, *leaf.shape[axes:]), parts)
        return parts

    @property
    def size(self) -> int:
        return math.prod(self.data.batch_shape)

    def samples(self, which: Array) -> Self:
        """These samples of a batch; a single sample stays as it is."""
        return jax.tree.map(lambda leaf: leaf[which], self) if self.data.batch_shape else self

    def map(self, kernel: Callable[..., Any], *shared: Any) -> Any:
        """`kernel(one sample's parts, *shared)`, compiled, with a first axis for the samples."""
        width = 4 * effort(self.asked, self.data) * row_count(self.data)
        found = map_samples(kernel, self, self.data.batch_shape, *shared, width=width, large=True)
        return found if self.data.batch_shape else jax.tree.map(lambda leaf: leaf[None], found)


def probed_range(fitted: Fitted, evaluate: Evaluator) -> Range:
    return range_of(evaluate, fitted.asked, fitted.outcome.estimates, fitted.outcome.se)


class Question:
    """Some bounds on every target of every sample. Lanes run by sample, then bound, then target."""

    def __init__(self, fitted: Fitted, evaluate: Evaluator, bounds: int) -> None:
        self.fitted, self.xp = fitted, array_module((fitted, evaluate.menu))
        if self.xp is not np:
            require_x64()
        self.shape = (fitted.size, bounds, len(evaluate.entries.form))
        which, self.bound, self.target = np.indices(self.shape).reshape(3, -1)
        self.ask = Ask(which, take(evaluate.entries, self.target))
        self.surface = Surface(self.xp, fitted.asked, fitted.data, evaluate.menu)
        tops = self.surface.from_problem(fitted.outcome.point.reshape(fitted.size, -1).T)
        self.region = Region(self.surface, tops, evaluate.plain)
        value = self.surface.target(which, take(tops, which), self.ask.entry)[1]
        self.estimate = self.xp.where(self.xp.isnan(take(tops[0], which)), np.nan, value)
        span = evaluate.natural_range(fitted.asked) or fitted.map(probed_range, evaluate)
        self.span = Range(*(self.xp.broadcast_to(end, self.shape[::2]) for end in span))

    def end(self, sides: Array) -> Array:
        """For each lane, the end of its target's range on that side."""
        low, high = (end[self.ask.which, self.target] for end in self.span)
        return self.xp.where(sides < 0, low, high)

    def read(self, found: Extreme, offsets: Array) -> tuple[Array, Array]:
        """The bound that each search stands for, and its `State`."""
        xp: ModuleType = self.xp
        sides, value, ending = xp.where(offsets < 0, -1.0, 1.0), found.value, found.ending
        end, come = self.end(sides), xp.abs(value - self.estimate)
        inside, endless = ending == int(Ending.INSIDE), ending == int(Ending.ENDLESS)
        spent = inside & (xp.abs(end - value) <= _AT_THE_END * come) & xp.isfinite(end)
        # A threshold has a rank of its own. It may stop at the data, or pass through infinity.
        ranked = (self.ask.entry.form == int(Form.ATTRIBUTE)) & (found.rank != value)
        passed = ranked & (sides * (value - self.estimate) < -1e-9 * xp.abs(self.estimate))
        to_end = spent | passed | (endless & ~ranked) | (inside & (value == end))
        # The range was only probed, and may have missed a pole.
        grows = endless & (found.rank == value) & (sides * value > xp.abs(self.estimate))
        furthest = sides * xp.where(grows, xp.inf, xp.fmax(sides * end, sides * value))
        state = xp.where(found.bounded, int(State.CLOSED), int(State.LOCAL))
        state = xp.where(inside, int(State.LIMIT), state)
        state = xp.where(ending == int(Ending.LOST), int(State.LOST), state)
        state = xp.where(to_end | endless, int(State.OPEN), state)
        return xp.where(to_end, furthest, value), state

    def answer(self, value: Array, state: Array, **simulation: Array) -> Bounds:
        lanes = {"value": value, "state": state} | simulation
        shaped = {name: each.reshape(self.shape) for name, each in lanes.items()}
        return Bounds(self.estimate.reshape(self.shape)[:, 0], self.span, **shaped)


def in_blocks(
    method: Callable[[Question, np.ndarray], Bounds],
    fitted: Fitted,
    evaluate: Evaluator,
    bounds: int,
    effort: int = 1,
) -> Bounds:
    """`method(question, the samples' numbers)` for a few samples at a time, joined."""

    def run(which: np.ndarray) -> Bounds:
        with np.errstate(all="ignore"):
            found = method(Question(fitted.samples(which), evaluate, bounds), which)
        count(len(which))
        return found

    lanes = effort * bounds * len(evaluate.entries.form) * len(fitted.asked.free) // 2
    size = (
        fitted.size if is_traced((fitted, evaluate)) else max(1, _BOUNDS_AT_ONCE // max(lanes, 1))
    )
    blocks = np.array_split(np.arange(fitted.size), math.ceil(fitted.size / size))
    with progress("samples", fitted.size) as count:
        found = on_all_cores(run, blocks)
    return found[0] if len(found) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *found)
