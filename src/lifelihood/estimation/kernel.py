"""The fit of one sample, as a pure function that JAX can compile, map and differentiate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.data import Data
from lifelihood.estimation.problems import Problem, Solution, make_problem
from lifelihood.estimation.status import Reason, first_reason, has_estimate
from lifelihood.likelihood.matching import is_invalid
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import filled
from lifelihood.models.mixture import holds_mixture
from lifelihood.numerics.linalg import diagonal, factorise, largest_of, product
from lifelihood.optimize.newton import as_implicit
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import differentiable_where, select


class Rival(NamedTuple):
    """A mixture's maximum that was set aside, though no estimate is as high; or else NaN."""

    loglik: Array
    estimates: Array


class FitSummary(NamedTuple):
    """A `Solution` in the user's parameters. The numbers are NaN where there is no estimate.

    Attributes
    ----------
    estimates, se, cov : the free parameters, with their standard errors and covariance matrix.
    loglik : the maximised log-likelihood.
    point : the estimates in the problem's coordinates, from which a search for bounds starts.
    reason : a `Reason`. There is an estimate if it is OK or BOUNDARY.
    rival : for a mixture, any higher maximum that was set aside as degenerate.
    """

    estimates: Array
    se: Array
    cov: Array
    loglik: Array
    point: Array
    reason: Array
    rival: Rival | None = None


# The climb from a user's start must be this much higher to replace the usual search's maximum.
_HIGHER = 1e-7


def _helped(problem: Problem, usual: Solution, start: Array, valid: Array) -> Solution:
    """The better of the usual solution and that from `start`, which is NaN where none is given."""
    exists = has_estimate(usual.reason)
    others = problem.estimates(tuple(jnp.where(exists, usual.point, problem.start())))
    values = jnp.where(jnp.isnan(start), others, start)
    own = problem.solve_from(problem.point_of(filled(problem.model, values)), valid)
    own = own._replace(set_aside=usual.set_aside)
    higher = own.at.value > usual.at.value + _HIGHER
    # A search that ends higher, at no maximum, refutes the usual one unless that may be local.
    refutes = higher & exists & (not problem.traits(problem.model, problem.data).singular)
    return select((has_estimate(own.reason) & (higher | ~exists)) | refutes, own, usual)


def solve(problem: Problem, start: Array | None = None) -> Solution:
    """The problem's own search, helped by any starting values of the free parameters."""
    invalid = is_invalid(problem.model, problem.data)
    solution = problem.solve(~invalid)
    if start is not None:
        solution = _helped(problem, solution, start, ~invalid)
    return solution._replace(reason=jnp.where(invalid, Reason.INVALID_DATA, solution.reason))


def point_covariance(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """The inverse information in solver coordinates, given any on a boundary; is it definite?"""
    free = ~problem.on_boundary(solution.point)
    kept = jnp.outer(free, free)
    information = problem.information(solution.point, solution.at)
    factors = factorise(jnp.where(kept, information, jnp.eye(len(free))))
    return jnp.where(kept, factors.solve(jnp.eye(len(free))), 0.0), factors.definite


def _rival(problem: Problem, solution: Solution, reason: Array) -> Rival | None:
    if solution.set_aside is None or not holds_mixture(family_of(problem.model)):
        return None
    loglik, point = solution.set_aside
    higher = loglik > jnp.where(has_estimate(reason), solution.at.value, -jnp.inf)
    return Rival(*(jnp.where(higher, x, jnp.nan) for x in (loglik, problem.estimates(point))))


def summarise(problem: Problem, solution: Solution) -> FitSummary:
    point = solution.point
    if not len(point):
        reason = first_reason((solution.reason == Reason.INVALID_DATA, Reason.INVALID_DATA))
        loglik = jnp.where(has_estimate(reason), solution.at.value, jnp.nan)
        return FitSummary(point, point, jnp.zeros((0, 0)), loglik, point, reason.astype(jnp.int8))
    inner, definite = point_covariance(problem, solution)
    estimates = problem.estimates(point)
    jacobian = jax.jacfwd(problem.estimates)(point)
    # Scale the rows, so that a standard error is right even where its square would overflow.
    size = jax.lax.stop_gradient(largest_of(jnp.abs(jacobian).T))
    edge = problem.on_boundary(point)
    jacobian /= jnp.where(edge, 1.0, size)[:, None]
    scaled = product(product(jacobian, inner), jacobian.T)
    se = size * jnp.sqrt(jnp.where(edge, 1.0, diagonal(scaled)))
    reason = first_reason(
        (~has_estimate(solution.reason), solution.reason),
        (~definite, Reason.UNIDENTIFIED),
        (~jnp.all(jnp.isfinite(estimates + se) & (edge | (se > 0))), Reason.OUT_OF_RANGE),
        (True, solution.reason),
    )
    cov = jnp.where(edge[:, None] | edge, jnp.nan, scaled * jnp.outer(size, size))
    numbers = (estimates, jnp.where(edge, jnp.nan, se), cov, solution.at.value, point)
    blanked = [jnp.where(has_estimate(reason), number, jnp.nan) for number in numbers]
    return FitSummary._make([*blanked, reason.astype(jnp.int8), _rival(problem, solution, reason)])


def fit_sample(model: Model, data: Data, start: Array | None = None) -> FitSummary:
    problem = make_problem(model, data)
    return summarise(problem, solve(problem, start))


def fit_differentiably(model: Model, data: Data, start: Array | None = None) -> FitSummary:
    """`fit_sample`, with derivatives in the data and fixed values by implicit differentiation."""
    point, _, reason, set_aside = solve(
        make_problem(*jax.lax.stop_gradient((model, data))), jax.lax.stop_gradient(start)
    )
    inputs: tuple[Model, Data] = differentiable_where(has_estimate(reason), (model, data))

    def residual(point: Array, inputs: tuple[Model, Data]) -> Array:
        return make_problem(*inputs, reverse_safe=True).stationarity(point)

    point = as_implicit(residual, point, inputs)
    problem = make_problem(*inputs, reverse_safe=True)
    return summarise(problem, Solution(point, problem.expand(point), reason, set_aside))
