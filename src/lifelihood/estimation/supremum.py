"""The supremum of a regression's likelihood, when a level with no failure leaves it no maximum.

A coefficient then runs off, and the chance of that level's rows rises to 1. This is called
separation. The likelihood levels off at its maximum over the other rows, which serves a
likelihood ratio as well as a maximum does.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.estimation.kernel import solve, summarise
from lifelihood.estimation.problems import make_problem, traits_of
from lifelihood.estimation.problems.covariates import block_of
from lifelihood.estimation.status import Reason
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models import Model
from lifelihood.models.conditions import has_conditions, law_of_rows, pooled_family
from lifelihood.numerics.linalg import factorise_large
from lifelihood.runtime.precision import Array

# A censored unit's outcome is certain if its log-probability is above minus this.
_CERTAIN = 1e-6
# Rows determine a direction if they hold more than this share of its sum of squares.
_DETERMINED = 1e-10


class Supremum(NamedTuple):
    """The top of one sample's likelihood: its maximum, or else the limit that it rises to.

    At a limit, `reason` is OK, `point` and `estimates` are where the search levelled off, and
    `separated` marks the rows whose chance has risen to 1. `unit_logliks` has, for each row, the
    log-likelihood of one of its units.
    """

    loglik: Array
    estimates: Array
    point: Array
    reason: Array
    separated: Array
    unit_logliks: Array


def determined_by(rows: Array, model: Model, data: Lifetimes) -> Array:
    """How many of the model's free parameters these rows bear on: its design matrices' rank."""
    count = jnp.array(len(model.free))
    if not has_conditions(model):
        return count
    for parameter in pooled_family(model).free:
        basis = block_of(model, parameter, data, 0.0).basis
        if size := len(basis.to_coefficients):
            design = jax.vmap(lambda e, b=basis: b.at(e) * jnp.ones(len(rows)))(jnp.eye(size))
            gram = (design * jnp.where(rows, basis.weights, 0.0)) @ design.T
            count -= jnp.sum(~(factorise_large(gram, _DETERMINED).pivots > _DETERMINED))
    return count


def may_separate(model: Model, data: Lifetimes) -> bool:
    """Whether it is a regression with a bounded likelihood. It is known before any tracing."""
    return has_conditions(model) and not traits_of(model, data).singular


def has_levelled_off(reason: Array) -> Array:
    """Whether a search ended for lack of slope. With a spread of its own, a level does so early."""
    return (reason == Reason.RUNAWAY) | (reason == Reason.UNIDENTIFIED)


def supremum(model: Model, data: Lifetimes) -> Supremum:
    """Of one sample, inside a trace."""
    problem = make_problem(model, data)
    solution = solve(problem)
    positive = pooled_family(model).positive_support
    outcome, rows = summarise(problem, solution), Rows.of(data, positive)
    logliks = row_logliks(law_of_rows(problem.model_at(tuple(solution.point)), data), rows)
    unit_logliks = logliks / jnp.where(rows.counts > 0, rows.counts, 1.0)
    is_open = (data.upper == jnp.inf) | (data.lower <= (0.0 if positive else -jnp.inf))
    certain = (data.count > 0) & is_open & (data.lower < data.upper) & (unit_logliks > -_CERTAIN)
    others = (data.count > 0) & ~certain
    at_limit = (
        has_levelled_off(outcome.reason)
        & (problem.obstacle() == Reason.OK)
        & may_separate(model, data)
        & jnp.any(others)
        & (determined_by(others, model, data) < len(model.free))
    )
    return Supremum(
        jnp.where(at_limit, problem.loglik(tuple(solution.point)), outcome.loglik),
        jnp.where(at_limit, problem.estimates(solution.point), outcome.estimates),
        jnp.where(at_limit, solution.point, outcome.point),
        jnp.where(at_limit, Reason.OK, outcome.reason),
        certain & at_limit,
        unit_logliks,
    )
