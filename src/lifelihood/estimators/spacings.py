"""The maximum product of spacings (Cheng and Amin, 1983).

The product is the likelihood of a sample that has one unit in each gap between the failures. So
`fit` maximises it, with each family's own search. Simple models first try a quicker search, which
needs only the upper tail of the law.
"""

import math
from collections.abc import Callable
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, given_counts
from lifelihood.data.lifetimes import Lifetimes, lifetimes_of_kinds
from lifelihood.estimation.fit import fit
from lifelihood.estimation.problems import make_problem, traits_of
from lifelihood.estimation.problems.base import problem_for
from lifelihood.estimation.result import fit_summary
from lifelihood.estimation.status import Reason
from lifelihood.estimators.extremum import Extremum, ExtremumEstimator, free_values
from lifelihood.estimators.ordered import (
    Ordered,
    distinct_failures,
    failures_first,
    following,
    previous,
)
from lifelihood.likelihood.matching import batch_shape, broadcast_to, is_invalid, map_over_batch
from lifelihood.models.composite import parts_in
from lifelihood.models.family import Family
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import Quadratic, partials
from lifelihood.numerics.logspace import polynomial
from lifelihood.numerics.rowwise import expand_through
from lifelihood.optimize.newton import maximise
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.fusing import fusible
from lifelihood.runtime.precision import Array, is_traced

# A gap that holds less than this share of its tail is taken as its width times the density.
_NARROW = 1e-5
# Below this size, the series of (exp(x) − 1)/x keeps the digits that a subtraction would lose.
_SMALL_DROP, _EXPREL_SERIES = 0.01, [1 / math.factorial(k + 1) for k in range(7)]
# The quick search serves so many free parameters, and gives up after so many evaluations.
_MOST_PARAMETERS, _PATIENCE = 2, 40


def as_gaps(model: Family, data: Lifetimes) -> Lifetimes:
    """The sample whose likelihood is the product of spacings. It is invalid if the data are.

    A gap that a tie closes has equal bounds, so its term is the density.
    """
    times, failed, withdrawn, early = Ordered.of(model, failures_first(data))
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


def _log_share(drop: Array) -> Array:
    """ln(1 − exp(drop)), in operations that vectorise, as `expm1` does not."""
    series = -drop * polynomial(_EXPREL_SERIES, drop)
    return simd.log(jnp.where(drop > -_SMALL_DROP, series, 1.0 - jnp.exp(drop)))


def _log_product(sample: Ordered) -> Callable[[Family], Array]:
    """Each row's part in the logarithm of the product, as a function of the law.

    A gap is S(start)·(1 − exp(drop)), where drop is the change in ln S across it. One that
    underflows gives −inf, and so leaves the sample to the general search.
    """
    times, failed, withdrawn, early = sample
    failing, is_first = failed > 0, jnp.arange(len(times)) == 0
    starts = previous(times, times[0])
    log_widths = simd.log(jnp.where(times > starts, times - starts, 1.0))
    gaps = jnp.where(failing, 1.0 + early * is_first, 0.0)
    # The last gap is the chance of outliving the last failure.
    survivals = withdrawn + (failing & ~following(failing, False))
    starts, log_widths, gaps, survivals = computed_once((starts, log_widths, gaps, survivals))

    def terms(law: Family) -> Array:
        logsf, logpdf = law._logsf(times), law._logpdf(times)
        before = jnp.where(is_first, 0.0, law._logsf(starts))
        drop = logsf - before
        is_narrow = drop > _NARROW * jnp.maximum(logsf, -1.0)
        by_density = log_widths + 0.5 * (logpdf + law._logpdf(starts))
        gap = jnp.where(is_narrow, by_density, before + _log_share(drop))
        parts = ((gaps, gap), (survivals, logsf), (failed - 1.0, logpdf))
        return sum(jnp.where(count > 0, count * log, 0.0) for count, log in parts)

    return terms


def _quick_search(job: tuple[Family, Lifetimes, None]) -> Extremum:
    """Newton's method from the start of the MLE's search, on data with their `failures_first`.

    It does not say why it failed.
    """
    model, data, _ = job
    problem, sample = make_problem(model, data), Ordered.of(model, data)
    terms = _log_product(sample)

    def expand(point: Array) -> Quadratic:
        rows = partials(lambda at: terms(problem.model_at(at)), tuple(point))
        return expand_through(lambda term: term, computed_once(rows))

    active = ~is_invalid(model, data) & (distinct_failures(sample) >= len(model.free))
    optimum = maximise(expand, problem.start(), active, _PATIENCE, wary=True)
    values = free_values(model, problem.model_at(tuple(optimum.point)))
    settled = optimum.converged & jnp.all(jnp.isfinite(values))
    return Extremum(values, jnp.where(settled, Reason.OK, Reason.NOT_CONVERGED))


@fusible
def _fused_search(job: tuple[Family, Lifetimes, None]) -> Extremum:
    return _quick_search(job)


def _gaps_of(job: tuple[Family, Lifetimes, None]) -> Lifetimes:
    return as_gaps(*job[:2])


def _general_search(model: Family, data: Lifetimes) -> Extremum:
    outcome = fit_summary(fit(model, map_over_batch(_gaps_of, model, data), throw=False))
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
        has_one_peak = not (parts_in(model) or traits_of(model, data).singular)
        if is_traced((model, data)) or len(model.free) > _MOST_PARAMETERS or not has_one_peak:
            return _general_search(model, data)
        search = _quick_search if problem_for(model, data).holds_users_code else _fused_search
        values, reason = map(np.array, map_over_batch(search, model, failures_first(data)))
        if not np.any(left := reason != Reason.OK):
            return Extremum(values, reason)
        if not (shape := batch_shape(model, data)):
            return _general_search(model, data)
        rest = jax.tree.map(lambda x: x[left], tuple(broadcast_to(x, shape) for x in (model, data)))
        values[left], reason[left] = _general_search(*rest)
        return Extremum(values, reason)
