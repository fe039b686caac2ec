"""The maximum product of spacings (Cheng and Amin, 1983).

The product is the likelihood of a sample that has one unit in each gap between the failures. So
`fit` maximises it, with each family's own search. Simple models first try a quicker search, which
evaluates the law only once at each time.
"""

from collections.abc import Sequence
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, given_counts
from lifelihood.data.lifetimes import Lifetimes, lifetimes_of_kinds
from lifelihood.estimation.fit import fit
from lifelihood.estimation.problems import pose, terrain_of
from lifelihood.estimation.result import outcome_of
from lifelihood.estimation.solvers import maximise
from lifelihood.estimation.status import Reason
from lifelihood.estimators.extremum import Extremum, ExtremumEstimator, free_values
from lifelihood.estimators.ordered import Ordered, distinct_failures, following, previous
from lifelihood.likelihood.pairing import batch_shape, broadcast_to, is_invalid, map_pairs
from lifelihood.models.composite import parts_in
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import Partials, Quadratic, partials
from lifelihood.numerics.rowwise import expand_through
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array, is_traced

# A gap that holds less than this share of its tail is taken as its width times the density.
_NARROW = 1e-5
# The quick search serves so many free parameters, and gives up after so many evaluations.
_MOST_PARAMETERS, _PATIENCE = 2, 40


def as_gaps(model: Family, data: Lifetimes) -> Lifetimes:
    """The sample whose likelihood is the product of spacings. It is invalid if the data are.

    A gap that a tie closes has equal bounds, so its term is the density.
    """
    times, failed, withdrawn, early = Ordered.of(model, data).failures_first()
    failing, origin = failed > 0, 0.0 if model.positive_support else -jnp.inf
    opens = jnp.where(failing, previous(times, origin), times)
    units = jnp.where(failing, 1.0 + early * (jnp.arange(len(times)) == 0), withdrawn)
    blocks = [(opens, jnp.where(failing, times, jnp.inf), units)]
    last = jnp.max(jnp.where(failing, times, origin), keepdims=True)
    blocks.append((last, jnp.full(1, jnp.inf), jnp.ones(1)))
    if given_counts(data) is not None:
        blocks.append((times, times, jnp.maximum(failed - 1.0, 0.0)))
    lower, upper, count = map(jnp.concatenate, zip(*blocks, strict=True))
    lower = jnp.where(is_invalid(model, data), jnp.nan, lower)
    return lifetimes_of_kinds({EXACT, RIGHT, LEFT, INTERVAL}, lower, upper, count)


def _log_product(sample: Ordered, logsf: Partials, logpdf: Partials) -> Quadratic:
    """The expansion of the log-product, from those of the law at each time.

    A gap is S(previous)·(1 − exp(drop)), where drop is the change in ln S across it. A first gap
    that underflows gives −inf, and so leaves the sample to the general search.
    """
    times, failed, withdrawn, early = sample
    drop = jax.tree.map(lambda column: column - previous(column, 0.0), logsf)
    failing = failed > 0
    narrow = failing & (drop.value > _NARROW * jnp.maximum(logsf.value, -1.0))
    gaps = jnp.where(failing & ~narrow, 1.0 + early * (jnp.arange(len(times)) == 0), 0.0)
    # A failure opens the next gap, which is the last one if no failure follows.
    survivals = withdrawn + (failing & ~following(narrow, False))
    densities = jnp.maximum(failed - 1.0, 0.0) + 0.5 * narrow + 0.5 * following(narrow, False)

    def weighted(weights: Array, values: Array) -> Array:
        return jnp.where(weights > 0, weights * values, 0.0)

    linear = jax.tree.map(
        lambda s, f: weighted(survivals, s) + weighted(densities, f), logsf, logpdf
    )
    width = times - previous(times, 0.0)
    widths = simd.log(jnp.where(narrow & (width > 0), width, 1.0))
    drop = jax.tree.map(lambda column: jnp.where(gaps > 0, column, -1.0), drop)
    return expand_through(lambda x: gaps * simd.log1mexp(x), drop).plus(
        expand_through(lambda x: x + widths, linear)
    )


def _quick_search(job: tuple[Family, Lifetimes, None]) -> Extremum:
    """Newton's method from the start of the MLE's search. It does not say why it failed."""
    model, data, _ = job
    problem, sample = pose(model, data), Ordered.of(model, data).failures_first()

    def expand(point: Array) -> Quadratic:
        def logs(at: Sequence[Array]) -> tuple[Array, Array]:
            law = problem.model_at(at)
            return law._logsf(sample.times), law._logpdf(sample.times)

        both = computed_once(partials(logs, tuple(point)))
        inner = jax.tree.structure((0, 0))
        outer = jax.tree.structure(both, is_leaf=lambda node: type(node) is tuple)
        return _log_product(sample, *jax.tree.transpose(outer, inner, both))

    active = ~is_invalid(model, data) & (distinct_failures(sample) >= len(model.free))
    optimum = maximise(expand, problem.start(), active, _PATIENCE, wary=True)
    values = free_values(model, problem.model_at(tuple(optimum.point)))
    settled = optimum.converged & jnp.all(jnp.isfinite(values))
    return Extremum(values, jnp.where(settled, Reason.OK, Reason.NOT_CONVERGED))


def _gaps_of(job: tuple[Family, Lifetimes, None]) -> Lifetimes:
    return as_gaps(*job[:2])


def _general_search(model: Family, data: Lifetimes) -> Extremum:
    outcome = outcome_of(fit(model, map_pairs(_gaps_of, model, data), throw=False))
    return Extremum(outcome.estimates, outcome.reason)


@final
class Spacings(ExtremumEstimator):
    """The estimator that maximises the product of spacings.

    m failures leave m + 1 gaps in the cdf. It maximises the sum of their logarithms, plus ln S for
    each censored unit. The density stands in for a gap that a tie closes. With no ties the sum is
    bounded, so it serves threshold families on samples that have no MLE.

    It takes complete, right-censored, Type-II and progressive `Lifetimes`.

    Parameters
    ----------
    model : Family
        Any univariate model, such as `Weibull3()`. A parameter that is given a value stays fixed.

    Examples
    --------
    >>> spacings = lh.estimators.Spacings(lh.Exponential())
    >>> print(spacings.estimate(lh.Lifetimes.complete([10.0]), "median").round(6))
    10.0
    """

    _criterion = "the product of spacings"

    def __repr__(self) -> str:
        return f"Spacings({self.model!r})"

    def _search(self, data: Lifetimes) -> Extremum:
        model = self.model
        has_one_peak = not (parts_in(model) or terrain_of(model, data).singular)
        if is_traced((model, data)) or len(model.free) > _MOST_PARAMETERS or not has_one_peak:
            return _general_search(model, data)
        values, reason = map(np.array, map_pairs(_quick_search, model, data))
        if not np.any(left := reason != Reason.OK):
            return Extremum(values, reason)
        if not (shape := batch_shape(model, data)):
            return _general_search(model, data)
        rest = jax.tree.map(lambda x: x[left], tuple(broadcast_to(x, shape) for x in (model, data)))
        values[left], reason[left] = _general_search(*rest)
        return Extremum(values, reason)
