"""The search over a likelihood with corners: round them off, and then sharpen them by stages."""

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT
from lifelihood.estimation.problems.base import Problem, Solution
from lifelihood.estimation.status import Reason
from lifelihood.likelihood.rows import Rows
from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.linalg import total
from lifelihood.optimize.newton import maximise
from lifelihood.runtime.precision import Array

# Kinks are rounded off by so many heights in turn, with one search starting the next. They fall
# from a row's mean count to the least height, or to this share of that count if that is more.
_ROUNDINGS, _LEAST_ROUNDING, _LEAST_SHARE = 8, 1e-7, 1e-10
# Between kinks there is no curvature, so this share of the gradient's length stands in for it.
_DAMPING = 0.02


def damped(at: Quadratic) -> Quadratic:
    """Levenberg's damping, which vanishes at a maximum."""
    damping = _DAMPING * jnp.linalg.norm(at.gradient)
    return at._replace(hessian=at.hessian - damping * jnp.eye(len(at.gradient)))


def roundings(rows: Rows) -> Array:
    exact = jax.lax.stop_gradient(rows.weight(EXACT))
    count = jnp.maximum(total(exact) / jnp.maximum(total(jnp.sign(exact)), 1.0), 1.0)
    least = jnp.maximum(_LEAST_ROUNDING, _LEAST_SHARE * count)
    return count * (least / count) ** jnp.linspace(0.0, 1.0, _ROUNDINGS)


def sharpened(problem: Problem, rows: Rows, start: Array, reason: Array, valid: Array) -> Solution:
    """Whether a maximum exists shows at the first rounding, and the rest only sharpen it."""
    widths = roundings(rows)

    def sharpen(state: tuple[Array, Array], width: Array) -> tuple[tuple[Array, Array], None]:
        point, reason = state
        active = valid & (reason == Reason.OK)
        optimum = maximise(
            lambda x: damped(problem.rounded(x, width)), point, active, problem.max_evaluations
        )
        settled = optimum.converged | ((width < widths[0]) & (optimum.gain < widths[-1]))
        return (
            optimum.point,
            jnp.where(active & ~settled, problem.why_no_maximum(optimum), reason),
        ), None

    point, reason = jax.lax.scan(sharpen, (start, reason), widths)[0]
    return Solution(point, problem.expand(point), reason)
