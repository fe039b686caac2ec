"""From a fit and its targets to the lanes of a search, and from its results back to bounds."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import row_count
from lifelihood.estimation.fit import effort, for_compiling
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.result import Fit, parts_of
from lifelihood.intervals.region import ProfileBound, Region
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.surface import Lanes, Surface
from lifelihood.models import Model
from lifelihood.optimize.trust_region import Termination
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
    """A fit's parts, for one sample or for a batch with one axis.

    `asked` is the model as it was given to `fit`, with its free parameters still free.
    """

    asked: Model
    data: Data
    outcome: FitSummary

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
        result = map_samples(kernel, self, self.data.batch_shape, *shared, width=width, large=True)
        return result if self.data.batch_shape else jax.tree.map(lambda leaf: leaf[None], result)


def probed_range(fitted: Fitted, evaluate: Evaluator) -> Range:
    """The targets' ranges for one sample, inside a trace."""
    return range_of(evaluate, fitted.asked, fitted.outcome.estimates, fitted.outcome.se)


class Profiles:
    """The profile likelihoods of every target of every sample, with a lane for each bound.

    Attributes
    ----------
    shape : the numbers of samples, bounds and targets. The lanes run in that order.
    lanes : each lane's sample and target.
    bound, target : the numbers of each lane's bound and target.
    estimate : the estimate of each lane's target.
    span : the targets' ranges, shaped (samples, targets).
    """

    def __init__(self, fitted: Fitted, evaluate: Evaluator, bounds: int) -> None:
        self.fitted, self.xp = fitted, array_module((fitted, evaluate.decoder))
        if self.xp is not np:
            require_x64()
        self.shape = (fitted.size, bounds, len(evaluate.codes.form))
        samples, self.bound, self.target = np.indices(self.shape).reshape(3, -1)
        self.lanes = Lanes(samples, take(evaluate.codes, self.target))
        self.surface = Surface(self.xp, fitted.asked, fitted.data, evaluate.decoder)
        centres = self.surface.from_problem(fitted.outcome.point.reshape(fitted.size, -1).T)
        self.region = Region(self.surface, centres, evaluate.plain)
        value = self.surface.target(self.lanes, take(centres, samples))[1]
        self.estimate = self.xp.where(self.xp.isnan(take(centres[0], samples)), np.nan, value)
        span = evaluate.natural_range(fitted.asked) or fitted.map(probed_range, evaluate)
        self.span = Range(*(self.xp.broadcast_to(end, self.shape[::2]) for end in span))

    def end(self, sides: Array) -> Array:
        """For each lane, the end of its target's range on that side."""
        low, high = (end[self.lanes.sample, self.target] for end in self.span)
        return self.xp.where(sides < 0, low, high)

    def interpret(self, result: ProfileBound, roots: Array) -> tuple[Array, Array]:
        """The bound to report for each search at these signed roots, and its `State`."""
        xp, (value, rank, _, termination, bounded) = self.xp, result
        sides = xp.where(roots < 0, -1.0, 1.0)
        end, moved = self.end(sides), value - self.estimate
        interior = termination == Termination.INTERIOR
        unbounded = termination == Termination.UNBOUNDED
        near_end = (xp.abs(end - value) <= _AT_THE_END * xp.abs(moved)) & xp.isfinite(end)
        # A threshold has a rank of its own. As that grows, the threshold may stop at the data, or
        # pass through infinity and come back on the other side of its estimate.
        has_own_rank = (self.lanes.code.form == int(Form.ATTRIBUTE)) & (rank != value)
        passed = has_own_rank & (sides * moved < -1e-9 * xp.abs(self.estimate))
        to_end = (interior & (near_end | (value == end))) | passed | (unbounded & ~has_own_rank)
        # The range was only probed, and may have missed a pole.
        grows = unbounded & (rank == value) & (sides * value > xp.abs(self.estimate))
        furthest = sides * xp.where(grows, xp.inf, xp.fmax(sides * end, sides * value))
        state = xp.where(bounded, int(State.CLOSED), int(State.LOCAL))
        state = xp.where(interior, int(State.LIMIT), state)
        state = xp.where(termination == Termination.FAILED, int(State.LOST), state)
        state = xp.where(to_end | unbounded, int(State.OPEN), state)
        return xp.where(to_end, furthest, value), state

    def as_bounds(self, value: Array, state: Array, **simulation: Array) -> Bounds:
        """From one number for each lane to the shapes that `Bounds` has."""
        lanes = {"value": value, "state": state} | simulation
        shaped = {name: each.reshape(self.shape) for name, each in lanes.items()}
        return Bounds(self.estimate.reshape(self.shape)[:, 0], self.span, **shaped)


def in_blocks(
    method: Callable[[Profiles, np.ndarray], Bounds],
    fitted: Fitted,
    evaluate: Evaluator,
    bounds: int,
    effort: int = 1,
) -> Bounds:
    """`method(profiles, the samples' numbers)` for a few samples at a time, joined."""

    def run(samples: np.ndarray) -> Bounds:
        with np.errstate(all="ignore"):
            result = method(Profiles(fitted.samples(samples), evaluate, bounds), samples)
        count(len(samples))
        return result

    lanes = effort * bounds * len(evaluate.codes.form) * len(fitted.asked.free) // 2
    size = (
        fitted.size if is_traced((fitted, evaluate)) else max(1, _BOUNDS_AT_ONCE // max(lanes, 1))
    )
    blocks = np.array_split(np.arange(fitted.size), math.ceil(fitted.size / size))
    with progress("samples", fitted.size) as count:
        parts = on_all_cores(run, blocks)
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *parts)
