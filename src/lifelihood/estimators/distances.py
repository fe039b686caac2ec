"""Estimators that bring the cdf at each failure nearest to that failure's plotting position."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, final

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma

from lifelihood.data.censoring import RIGHT, kinds_of, leaves_at_failures
from lifelihood.data.lifetimes import Lifetimes, lifetimes_of_kinds
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.problems import make_problem, traits_of
from lifelihood.estimation.problems.general import (
    AT_THE_FOLD,
    from_coordinate,
    is_folded,
    to_coordinate,
)
from lifelihood.estimation.status import Reason, first_reason, has_estimate
from lifelihood.estimators.extremum import Extremum, ExtremumEstimator, free_values
from lifelihood.estimators.ordered import (
    Ordered,
    Refusal,
    distinct_failures,
    failures_first,
    previous,
)
from lifelihood.estimators.spacings import as_gaps
from lifelihood.likelihood.matching import is_invalid, map_over_batch
from lifelihood.likelihood.rows import Rows
from lifelihood.likelihood.spread import time_scale
from lifelihood.models.base import Parameter
from lifelihood.models.composite import parts_in
from lifelihood.models.family import Family
from lifelihood.models.interface import declared_parameters, filled, log_probabilities
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.numerics.linalg import total
from lifelihood.optimize.newton import as_implicit, maximise
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, array_module

# The most evaluations from each start, and how far the other starts lie from the first.
_PATIENCE, _ASIDE = 1500, 0.7
# How many of the first and of the last failures a threshold has passed, at each of its starts.
_PASSED = np.array([(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (0, 2)])
# A search that found no minimum rules out one whose distance is greater by this much.
_UNDERCUT = 1e-7
# A search that ends this far from its start, with so little left to gain, is leaving for an edge.
_FAR, _CRAWLING = 3.0, 1e-5
# A fraction starts no higher than this, since at 1 its coordinate has no slope.
_NEARLY_ALL = 0.95


class Positions(NamedTuple):
    """For each row, the value that its cdf should have, and its weight in the distance.

    A row of several failures has the sum of their weights and the weighted mean of their
    positions, which changes the distance only by a constant.
    """

    position: Array
    weight: Array


def _at_risk(sample: Ordered) -> Array:
    """The units on test just before each row."""
    return jnp.cumsum((sample.failed + sample.withdrawn)[::-1])[::-1]


def _product_limit(sample: Ordered, extra: float) -> tuple[Array, Array]:
    """Π (1 − failed/(at risk + extra)) before each row, and its step at each failure there."""
    at_risk = _at_risk(sample) + extra
    share = jnp.where(sample.failed > 0, 1.0 / at_risk, 0.0)
    first = at_risk[0] / (at_risk[0] + sample.early)
    before = first * previous(jnp.cumprod(1.0 - sample.failed * share), 1.0)
    return before, before * share


def midpoints(sample: Ordered) -> Positions:
    """The middle of each step of the Kaplan-Meier estimate: (2i − 1)/2n in a complete sample."""
    before, step = _product_limit(sample, 0.0)
    return Positions(1.0 - before + step * sample.failed / 2, sample.failed)


def means(sample: Ordered) -> Positions:
    """The means of the uniform order statistics: i/(n + 1) in a complete sample."""
    before, step = _product_limit(sample, 1.0)
    return Positions(1.0 - before + step * (sample.failed + 1) / 2, sample.failed)


def weighted_means(sample: Ordered) -> Positions:
    """The same, weighted by the reciprocals of the variances.

    At a failure with j units at risk, 1 − U has the mean a·j and the mean square b·j·(j + 1), where
    a and b change only at withdrawals. So its variance is b·j·(J − j)/J, with J = b/(a² − b), which
    is n + 1 in a complete sample. Over a row's failures, the sums of 1/j and 1/(J − j) are
    differences of the digamma function.
    """
    failed, at_risk = sample.failed, _at_risk(sample)
    remaining, a = at_risk - failed, _product_limit(sample, 1.0)[1]
    # ln(a²/b), summed so that no two nearly equal numbers are subtracted in a large sample.
    jumps = jnp.log1p(1 / (remaining - sample.withdrawn + 1)) - jnp.log1p(1 / (remaining + 1))
    excess = jnp.log1p(1 / (at_risk[0] + sample.early + 1)) + previous(jnp.cumsum(jumps), 0.0)
    b, end = a * a * jnp.exp(-excess), 1.0 / jnp.expm1(excess)
    near = digamma(at_risk + 1) - digamma(remaining + 1)
    far = digamma(end - remaining) - digamma(end - at_risk)
    weight = jnp.where(failed > 0, (near + far) / b, 0.0)
    return Positions(jnp.where(failed > 0, 1.0 - a * end * far / (near + far), 0.5), weight)


def _squared_error(position: Array, logcdf: Array, logsf: Array) -> Array:
    return (jnp.exp(logcdf) - position) ** 2


def _relative_entropy(position: Array, logcdf: Array, logsf: Array) -> Array:
    """A failure's term in the Anderson-Darling statistic, halved, and 0 at its least."""
    return position * (jnp.log(position) - logcdf) + (1 - position) * (jnp.log1p(-position) - logsf)


class Distance(NamedTuple):
    """A weighted sum, over the failures, of a `discrepancy` between the cdf and the `positions`."""

    positions: Callable[[Ordered], Positions]
    discrepancy: Callable[[Array, Array, Array], Array]


DISTANCES = {
    "cramer-von-mises": Distance(midpoints, _squared_error),
    "anderson-darling": Distance(midpoints, _relative_entropy),
    "least-squares": Distance(means, _squared_error),
    "weighted-least-squares": Distance(weighted_means, _squared_error),
}


def _without_extremes(model: Family, data: Lifetimes, counts: Array) -> Lifetimes:
    """The sample without so many of its first and its last rows of failures."""
    data = failures_first(data)
    rows, place = total(jnp.sign(Ordered.of(model, data).failed)), jnp.arange(len(data.lower))
    dropped = (place < rows) & ((place < counts[0]) | (place >= rows - counts[1]))
    kept = jnp.where(dropped, 0.0, data.count)
    return lifetimes_of_kinds(set(kinds_of(data)), data.lower, data.upper, kept)


def _first_values(model: Family, data: Lifetimes) -> Array:
    """A row of free parameters for each start. The first is the MLE, or else its search's start.

    Where the likelihood is unbounded, spacings serve instead. A threshold has a local minimum for
    each failure that it may pass, so they are fitted without the extreme failures too.
    """
    if traits_of(model, data).singular:
        fits = jax.lax.map(
            lambda counts: fit_sample(
                model, as_gaps(model, _without_extremes(model, data, counts))
            ),
            _PASSED[:1] if parts_in(model) else _PASSED,
        )
    else:
        fits = jax.tree.map(lambda leaf: leaf[None], fit_sample(model, data))
    problem = make_problem(model, data)
    rough = free_values(model, problem.model_at(tuple(problem.start())))
    return jnp.where(has_estimate(fits.reason)[:, None], fits.estimates, rough)


def _on_line(model: Family, values: Array) -> Array:
    """The free parameters, each mapped onto the whole line."""
    return jnp.stack(
        [
            to_coordinate(own, jnp.minimum(value, _NEARLY_ALL) if is_folded(own) else value)
            for own, value in zip(_declared(model), values, strict=True)
        ]
    )


class _Frame(NamedTuple):
    """Coordinates that have no unit of time, and are 0 at the first start.

    The MLE's own would not serve, since here a threshold may pass a failure.
    """

    origins: Array
    units: Array

    @classmethod
    def of(cls, model: Family, data: Lifetimes, first: Array) -> Self:
        unit = time_scale(Rows.of(data, model.positive_support), model.positive_support).unit
        units = [unit ** (0 if own.positive else own.time_power) for own in _declared(model)]
        return cls(_on_line(model, first), jnp.stack(units))

    def point(self, model: Family, values: Array) -> Array:
        """The inverse of `values`."""
        return (_on_line(model, values) - self.origins) / self.units

    def values(self, model: Family, point: Sequence[Array]) -> list[Array]:
        """The free parameters."""
        parts = zip(_declared(model), self.origins, self.units, point, strict=True)
        return [from_coordinate(own, origin + unit * x) for own, origin, unit, x in parts]


def _declared(model: Family) -> list[Parameter]:
    return [declared_parameters(model)[name] for name in model.free]


def _objective(
    distance: Distance, model: Family, data: Lifetimes, frame: _Frame
) -> Callable[[Array], Quadratic]:
    """The expansion of minus the distance, which the solver maximises."""
    sample = Ordered.of(model, data).by_time()
    position, weight = distance.positions(jax.lax.stop_gradient(sample))
    # Other rows have no weight, and copy a failure so that their terms are finite.
    failing = sample.failed > 0
    times = jnp.where(failing, sample.times, sample.times[jnp.argmax(failing)])
    position = jnp.where(failing, position, 0.5)
    # The solver's tolerances are for a log-likelihood. With weights whose sum is that of the
    # reciprocal variances, the distance curves about as much as one.
    weight *= total(sample.failed / (position * (1 - position))) / total(weight)

    def negated(point: Sequence[Array]) -> Array:
        logs = log_probabilities(filled(model, frame.values(model, point)), times)
        return -total(weight * distance.discrepancy(position, *logs))

    return lambda point: expand(negated, point, unrolled=False)


def _minimise(distance: Distance, job: tuple[Family, Lifetimes, None]) -> Extremum:
    """Newton's method from `_first_values`, and from either side of the first in each parameter."""
    model, data = jax.lax.stop_gradient(job[:2])
    size, firsts = len(model.free), _first_values(model, data)
    frame = _Frame.of(model, data, firsts[0])

    def stationarity(point: Array, given: tuple[Family, Lifetimes, _Frame]) -> Array:
        return _objective(distance, *given)(point).gradient

    failures = distinct_failures(Ordered.of(model, data).by_time())
    obstacle = first_reason(
        (is_invalid(model, data), Reason.INVALID_DATA),
        (failures == 0, Reason.NO_FAILURES),
        (failures < size, Reason.NO_SPREAD),
    )
    objective = _objective(distance, model, data, frame)
    own = jax.vmap(lambda values: frame.point(model, values))(firsts)
    starts = jnp.concatenate([own, _ASIDE * np.eye(size), -_ASIDE * np.eye(size)])
    ends = jax.lax.map(
        lambda start: maximise(objective, start, obstacle == Reason.OK, _PATIENCE, wary=True),
        starts,
    )
    place = jnp.argmax(ends.at.value + _UNDERCUT * ends.converged)
    best = jax.tree.map(lambda leaf: leaf[place], ends)
    far = jnp.max(jnp.abs(best.point)) > _FAR
    point = as_implicit(stationarity, best.point, (*job[:2], frame))
    values = jnp.stack(frame.values(model, tuple(point)))
    folded = np.array([*map(is_folded, _declared(model))])
    reason = first_reason(
        (obstacle != Reason.OK, obstacle),
        (~best.converged & far & (best.gain < _CRAWLING), Reason.RUNAWAY),
        (~best.converged & best.levelled, Reason.UNIDENTIFIED),
        (~best.converged, Reason.NOT_CONVERGED),
        (~jnp.all(jnp.isfinite(values)), Reason.OUT_OF_RANGE),
        (jnp.any(folded & (values > 1 - AT_THE_FOLD**2)), Reason.BOUNDARY),
    )
    return Extremum(values, reason)


# One function for each kind, since the function keys the compiled program.
_SEARCHES = {kind: functools.partial(_minimise, own) for kind, own in DISTANCES.items()}


@final
class MinimumDistance(ExtremumEstimator):
    """The estimator that minimises a distance between the model's cdf and the sample's.

    It takes complete, Type-II and progressive `Lifetimes`. Under censoring, the distance is summed
    over the failures that were seen.

    Parameters
    ----------
    model : Family
        Any univariate model, such as `Weibull()`. A parameter that is given a value stays fixed.
    kind : str, default "cramer-von-mises"
        Or "anderson-darling", "least-squares" or "weighted-least-squares".

    Examples
    --------
    >>> nearest = lh.estimators.MinimumDistance(lh.Exponential(), "least-squares")
    >>> print(nearest.estimate(lh.Lifetimes.complete([10.0]), "median").round(6))
    10.0
    """

    _criterion = "the distance"

    def __init__(self, model: Family, kind: str = "cramer-von-mises") -> None:
        super().__init__(model)
        self.kind = one_of(kind, "kind", DISTANCES)

    def __repr__(self) -> str:
        return f"MinimumDistance({self.model!r}, {self.kind!r})"

    def _refusals(self, data: Lifetimes) -> list[Refusal]:
        refusals = super()._refusals(data)
        if RIGHT not in kinds_of(data):
            return refusals
        # A sample with a NaN is invalid, which is another matter.
        at_times = ~leaves_at_failures(data) & ~array_module(data).isnan(data.lower).any(axis=-1)
        cause = (
            "some units were censored at a time and not at a failure, so the order statistics have "
            "no known law. Spacings take such data"
        )
        return [*refusals, Refusal(at_times, cause)]

    def _search(self, data: Lifetimes) -> Extremum:
        return map_over_batch(_SEARCHES[self.kind], self.model, data, effort=4)
