"""Wald bounds, by the delta method."""

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.kernel import point_covariance
from lifelihood.estimation.problems import Solution, make_problem
from lifelihood.intervals.factorised import by_factors
from lifelihood.intervals.fitted import Fitted, probed_range
from lifelihood.intervals.result import Bounds, State
from lifelihood.models.interface import filled
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Evaluator


def _bounds(fitted: Fitted, evaluate: Evaluator, scores: Array) -> Bounds:
    asked, data, outcome = fitted
    problem, point = make_problem(asked, data), outcome.point
    estimate, span = evaluate(filled(asked, outcome.estimates)), probed_range(fitted, evaluate)
    cov, _ = point_covariance(problem, Solution(point, problem.expand(point), outcome.reason))

    def linked(point: Array) -> Array:
        return span.link(evaluate(problem.model_at(tuple(point))))

    slopes = jax.jacfwd(linked)(point)
    se = jnp.sqrt(jnp.sum((slopes @ cov) * slopes, axis=1))
    spans = jax.tree.map(lambda end: jnp.broadcast_to(end, (len(scores), len(se))), span)
    values = spans.unlink(linked(point)[None] + scores[:, None] * se[None])
    values = jnp.where(se[None] == 0, estimate[None], values)
    state = jnp.where(
        (values == spans.low) | (values == spans.high), int(State.OPEN), int(State.CLOSED)
    )
    has_slope = jnp.isfinite(se) & jnp.isfinite(estimate)
    return Bounds(estimate, span, values, jnp.where(has_slope[None], state, int(State.NO_SLOPE)))


def wald(fitted: Fitted, evaluate: Evaluator, scores: np.ndarray) -> Bounds:
    """So many standard errors from the estimate, on the scale that makes the range a line."""
    return by_factors(lambda own, *asked: own.map(_bounds, *asked), fitted, evaluate, scores)
