"""Wald, profile and exact bounds for one fitted sample, as functions that JAX compiles and maps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.classical.replacement import scale_bounds
from lifelihood.data import Replacements
from lifelihood.data.interface import is_type2, row_count, rows_of_kind, units_of_kind
from lifelihood.data.lifetimes import EXACT, RIGHT
from lifelihood.estimation.fit import effort, for_compiling
from lifelihood.estimation.kernel import Outcome, point_covariance
from lifelihood.estimation.problems import Solution, pose
from lifelihood.estimation.result import Fit, parts_of
from lifelihood.estimation.status import has_estimate
from lifelihood.estimation.targets import Range, Target, range_of
from lifelihood.intervals.profile import Bound, Profile
from lifelihood.likelihood.rows import Rows
from lifelihood.models import InverseRayleigh, Lognormal3, Model
from lifelihood.models.interface import filled
from lifelihood.numerics.roots import gamma_quantile
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.precision import Array

Parts = tuple[Model, Any, Outcome]


class Bounds(NamedTuple):
    """For T targets: `estimate` and `span` have shape (T,), and the rest (bounds, T, ...)."""

    estimate: Array
    span: Range
    at: Bound


def estimate_and_span(parts: Parts, evaluate: Target) -> tuple[Array, Range]:
    asked, _, outcome = parts
    return evaluate(filled(asked, outcome.estimates)), range_of(
        evaluate, asked, outcome.estimates, outcome.se
    )


def _closed(estimate: Array, span: Range, values: Array) -> Bounds:
    at_end = (values == span.low) | (values == span.high)
    return Bounds(estimate, span, Bound(values, at_end, None))


def wald(parts: Parts, evaluate: Target, offsets: Array) -> Bounds:
    """`offsets` standard errors from the estimate, on the scale that makes the range a line."""
    asked, data, outcome = parts
    problem, point = pose(asked, data), outcome.point
    estimate, span = estimate_and_span(parts, evaluate)
    cov, _ = point_covariance(problem, Solution(point, problem.expand(point), outcome.reason))

    def linked(point: Array) -> Array:
        return span.link(evaluate(problem.model_at(tuple(point))))

    slopes = jax.jacfwd(linked)(point)
    se = jnp.sqrt(jnp.sum(slopes[:, :, None] * cov * slopes[:, None, :], axis=(1, 2)))
    values = jnp.where(se == 0, estimate, span.unlink(linked(point) + offsets * se))
    return _closed(estimate, span, jnp.where(jnp.isfinite(se), values, jnp.nan))


def profile(parts: Parts, evaluate: Target, offsets: Array) -> Bounds:
    """Where the signed root of the likelihood ratio equals each of `offsets`."""
    asked, data, outcome = parts
    problem, model = pose(asked, data), filled(asked, outcome.estimates)
    at, (estimate, span) = problem.expand(outcome.point), estimate_and_span(parts, evaluate)

    def one(job: tuple[Array, Array]) -> Bound:
        offset, k = job
        own = Range(span.low[k], span.high[k])
        curve = Profile(problem, outcome.point, at, lambda m: evaluate(m)[k], own)
        return curve.bound(offset, has_estimate(outcome.reason))

    entries = jnp.broadcast_to(jnp.arange(offsets.shape[1]), offsets.shape)
    found = jax.lax.map(one, (offsets.ravel(), entries.ravel()))
    found = jax.tree.map(lambda leaf: leaf.reshape(offsets.shape + leaf.shape[1:]), found)
    if isinstance(model, Lognormal3):
        # An open bound on the threshold still cannot pass the observations.
        high, low = Rows.of(data, positive=False).overlap(since_entry=False)
        inside = jnp.where(
            model.shape > 0, jnp.minimum(found.value, low), jnp.maximum(found.value, high)
        )
        is_threshold = jnp.abs(estimate - model.threshold) <= 1e-14 * jnp.abs(estimate)
        found = found._replace(value=jnp.where(is_threshold, inside, found.value))
    return Bounds(estimate, span, found)


def has_pivot(model: Model, data: Any) -> Array:
    """Whether one sample is of a kind that `exact` serves."""
    if isinstance(data, Replacements):
        return True
    if isinstance(model, InverseRayleigh):
        return is_type2(data) & (units_of_kind(data, RIGHT) == 0)
    # Progressive censoring keeps the pivot: every unit leaves at a failure.
    failures = jnp.sort(
        jnp.where(rows_of_kind(data, EXACT) & (data.count > 0), data.lower, jnp.inf)
    )
    nearest = failures[jnp.minimum(jnp.searchsorted(failures, data.lower), len(failures) - 1)]
    at_failure = (rows_of_kind(data, EXACT) | rows_of_kind(data, RIGHT)) & (nearest == data.lower)
    return jnp.all(at_failure | (data.count == 0)) & (data.entry is None)


def exact(parts: Parts, evaluate: Target, tail: Array) -> tuple[Bounds, Array]:
    """The lowest and highest value of each target over the parameter's exact interval."""
    asked, data, outcome = parts
    if isinstance(data, Replacements):
        ends = jnp.stack(scale_bounds(data, tail))
    else:
        failures = units_of_kind(data, EXACT)
        ends = (
            outcome.estimates[0] * failures / gamma_quantile(failures, jnp.array([1 - tail, tail]))
        )
    between = ends[0] * (ends[1] / ends[0]) ** jnp.linspace(0.0, 1.0, 129)
    values = jax.vmap(lambda value: evaluate(filled(asked, [value])))(between)
    # A level below one half crosses the ends over.
    extremes = jnp.stack([values.min(axis=0), values.max(axis=0)])
    extremes = jnp.where(tail > 0.5, extremes[::-1], extremes)
    suited = has_pivot(asked, data)
    found = _closed(*estimate_and_span(parts, evaluate), jnp.where(suited, extremes, jnp.nan))
    return found, suited | ~has_estimate(outcome.reason)


def over_fit(kernel: Any, fit: Fit, *shared: Any) -> Any:
    """`kernel(parts, *shared)` for each sample of a fit."""
    asked, data, outcome = parts_of(fit)
    data = for_compiling(asked, data)
    width = 4 * effort(asked, data) * row_count(data)
    return map_samples(
        kernel, (asked, data, outcome), fit.batch_shape, *shared, width=width, large=True
    )
