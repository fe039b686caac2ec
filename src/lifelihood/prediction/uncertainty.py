"""Laws that may be the truth, given a fit. Averaging over them allows for its error.

They come from simulating the test and fitting again, or in a large sample from the normal law of
the estimates. Tian, Meng, Nordman and Meeker (2022), "Predicting the number of future events", use
the refits as they are, or in a pivotal form. That form suits a test that stopped at a failure, but
errs to one side if it stopped at a time. There the refits are weighted to remove their median bias.
"""

import functools
from typing import Any, NamedTuple, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import row_count
from lifelihood.data.censoring import EXACT, is_truncated, units_of_kind
from lifelihood.data.terms import terms_of
from lifelihood.designs.base import Design, may_stop_at_failures
from lifelihood.estimation.kernel import point_covariance
from lifelihood.estimation.problems import Solution, make_problem
from lifelihood.estimation.result import Fit, asked_model, fit_summary, parts_of
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.intervals.fitted import Fitted
from lifelihood.likelihood.base import events_of, likelihood_of
from lifelihood.models import Distribution, Model
from lifelihood.models.base import Proportion, Terms
from lifelihood.models.conditions import family_of, law_with
from lifelihood.models.interface import (
    declared_parameters,
    filled,
    has_positive_support,
    log_probabilities,
    log_survival,
    may_never_fail,
    time_at,
)
from lifelihood.resampling.driver import Rerun, refit
from lifelihood.resampling.simulation import Simulation, left_out, sample_key
from lifelihood.runtime.checks import one_of, whole_number
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable, unchecked

METHODS = ("bootstrap", "normal", "plug-in")
DOUBT = "a bound may miss more often than stated"
# The normal law serves with so many failures for each parameter, if a simulation has so many rows.
_AMPLE_FAILURES, _COSTLY_ROWS = 200, 1000
# With fewer failures than this, the errors of the bounds are larger.
_FEW_FAILURES = 5
_POOLS = 200
# Above this many rows, a search of the likelihood region takes minutes.
_VAST_ROWS = 20_000


@final
class _Reflected(Distribution):
    """The law that stands to the `fitted` one as that stands to the `refitted` one.

    Its cdf is F̂(Q*(F̂(t))). For a location-scale family, that is the pivotal draw with a spread of
    σ̂²/σ* and a location of μ̂ + (μ̂ − μ*)·σ̂/σ*.
    """

    _leaf_fields = ("fitted", "refitted")
    fitted: Distribution
    refitted: Distribution

    def _is_positive(self) -> bool:
        return has_positive_support(self.fitted)

    def _moved(self, t: Array) -> Array:
        return time_at(self.refitted, *log_probabilities(self.fitted, t))

    def _logsf(self, t: Array) -> Array:
        return log_survival(self.fitted, self._moved(t))

    def _logcdf(self, t: Array) -> Array:
        return log_probabilities(self.fitted, self._moved(t))[0]

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        t = time_at(self.fitted, logcdf, logsf)
        return time_at(self.fitted, *log_probabilities(self.refitted, t))


@final
class Draws(Immutable):
    """Plausible models, along the first axis. They are reflected about `fitted`, if it is given."""

    _leaf_fields = ("models", "fitted")
    models: Any
    fitted: Any

    def __init__(self, models: Any, fitted: Any = None) -> None:
        size = len(jax.tree.leaves(models)[0])
        spread = jax.tree.map(lambda leaf: np.broadcast_to(leaf, size), fitted)
        self.__dict__.update(models=models, fitted=spread)

    @classmethod
    def only(cls, model: Any) -> "Draws":
        """One model, taken as the truth."""
        return cls(jax.tree.map(lambda leaf: np.asarray(leaf)[None], model))

    def __len__(self) -> int:
        return len(jax.tree.leaves(self.models)[0])

    def take(self, index: Array) -> "Draws":
        return jax.tree.map(lambda leaf: leaf[index], self)

    @property
    def are_pivotal(self) -> bool:
        return self.fitted is not None

    def law(self, terms: Terms) -> Distribution:
        """The law of one draw, inside a trace, where a regression's terms have these values."""
        own = law_with(self.models, terms)
        if self.fitted is None:
            return own
        return unchecked(_Reflected, fitted=law_with(self.fitted, terms), refitted=own)


def can_reflect(model: Model) -> bool:
    """Whether moving times carries the family into itself.

    It does so for a location-scale family, and nearly so for another with two parameters, unless
    one of them is a share that never fails.
    """
    family = family_of(model)
    return len(family.params) <= 2 and not may_never_fail(family)


def _is_pivotal(fit: Fit, design: Design | None) -> bool:
    """Whether units left only at failures, and the family `can_reflect`."""
    suits = likelihood_of(fit.data).stopped_at_failures(fit.data)
    return bool(suits and may_stop_at_failures(design)) and can_reflect(asked_model(fit))


def has_ridge(model: Model) -> bool:
    """Whether it estimates the share of the units that can fail, beside other parameters.

    Until the failures level off, few weak units that fail soon look like many that fail late. The
    likelihood then has a long ridge, and refits to simulations at one place on it miss the rest.
    """
    return len(model.free) > 1 and any(
        isinstance(declared, Proportion) and declared.reaches_one and model.params.get(name) is None
        for name, declared in declared_parameters(family_of(model)).items()
    )


def _point_covariance(fitted: Fitted) -> Array:
    problem = make_problem(fitted.asked, fitted.data)
    point, reason = fitted.outcome.point, fitted.outcome.reason
    return point_covariance(problem, Solution(point, problem.expand(point), reason))[0]


def _estimates_at(fitted: Fitted, points: Array) -> Array:
    problem = make_problem(fitted.asked, fitted.data)
    return jax.vmap(lambda point: jnp.asarray(problem.estimates(tuple(point))))(points)


def _normal_draws(fit: Fit, generator: np.random.Generator, size: int) -> Model:
    """In the solver's coordinates, in which the likelihood is nearest to a normal one."""
    fitted = Fitted.of(fit)
    variances, axes = np.linalg.eigh(fitted.map(_point_covariance)[0])
    steps = generator.normal(size=(size, len(axes))) * np.sqrt(np.maximum(variances, 0.0))
    estimates = fitted.map(_estimates_at, fitted.outcome.point + steps @ axes.T)[0]
    drawn = filled(asked_model(fit), estimates.T)
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, size), drawn)


@functools.singledispatch
def with_pooled_survivors(data: Data) -> Data:
    """One sample, with thousands of distinct censoring times pooled into a few hundred.

    Only the design is inferred from it. A simulation then costs little more than its failures.
    """
    return data


@with_pooled_survivors.register
def _pooled_lifetimes(data: Lifetimes) -> Lifetimes:
    if data.batch_shape or terms_of(data):
        return data
    rows = (data.upper == np.inf) & (data.lower > -np.inf) & (data.count > 0)
    ages, which = np.unique(data.lower[rows], return_inverse=True)
    if len(ages) <= _COSTLY_ROWS or is_truncated(data):
        return data
    # Stretches hold about equally many units, but none is long, since the oldest units tell most.
    units = np.bincount(which, data.count[rows])
    place = np.cumsum(units) / units.sum() + (ages - ages[0]) / np.ptp(ages)
    stretch = np.unique(np.floor(place * _POOLS / 2), return_inverse=True)[1]
    count = np.bincount(stretch, units)
    pooled = (np.bincount(stretch, units * ages) / count, np.full(len(count), np.inf), count)
    kept = (data.lower[~rows], data.upper[~rows], data.count[~rows])
    cause = None if data.cause is None else np.append(data.cause[~rows], [None] * len(count))
    lower, upper, count = map(np.append, kept, pooled)
    return Lifetimes.interval(lower, upper, count, cause=cause)


@functools.singledispatch
def simulated_rows(data: Data) -> int:
    """About how many rows a simulation of the same test has."""
    return row_count(data)


@simulated_rows.register
def _simulated_lifetimes(data: Lifetimes) -> int:
    return max(row_count(data), np.max(units_of_kind(data, EXACT)))


def _usual_method(fit: Fit, usable: np.ndarray) -> str:
    asked, data, outcome = parts_of(fit)
    ample = (events_of(data) >= _AMPLE_FAILURES * len(asked.free)) & (outcome.reason == Reason.OK)
    return (
        "normal" if np.all(ample[usable]) and simulated_rows(data) > _COSTLY_ROWS else "bootstrap"
    )


def is_vast(fit: Fit) -> bool:
    """Whether it has too many rows, even when pooled, for a search of its likelihood region."""
    return row_count(with_pooled_survivors(parts_of(fit)[1])) > _VAST_ROWS


def about_few_failures(fit: Fit, usable: np.ndarray) -> list[str]:
    fewest = np.min(np.asarray(events_of(parts_of(fit)[1]))[usable], initial=np.inf)
    return [f"with so few failures, {DOUBT}"] * bool(fewest < _FEW_FAILURES)


class Drawn(NamedTuple):
    """One sample's draws, how many more `failed` to have an estimate, and its random numbers."""

    draws: Draws
    failed: int
    generator: np.random.Generator


class Uncertainty:
    """How the error of a fit, or of a batch of them, is allowed for."""

    def __init__(
        self, fit: Fit, method: str | None, design: Design | None, replicates: int, seed: Any
    ) -> None:
        self.fit, self.usable = fit, np.asarray(has_estimate(fit_summary(fit).reason))
        self.replicates, self._key = whole_number(replicates, "replicates", 1), sample_key(seed)
        if method is not None:
            one_of(method, "method", METHODS)
        self._is_known = not asked_model(fit).free
        self.method = "plug-in" if self._is_known else method or _usual_method(fit, self.usable)
        self.design, self._given_design = None, design
        self._reruns: dict[tuple[int, ...], Rerun] = {}
        self._notes: tuple[str, ...] = ()
        if self.method == "bootstrap":
            data = parts_of(fit)[1]
            data = with_pooled_survivors(data) if design is None else data
            simulation = Simulation.of(
                asked_model(fit), data, self.usable, design, replicates, seed
            )
            self.design, self._reruns = simulation.design, simulation.reruns
            self._notes = simulation.record()["notes"]

    def draw(self, index: tuple[int, ...] = ()) -> Drawn:
        """For one sample that has an estimate."""
        one = self.fit[index] if index else self.fit
        generator = np.random.default_rng([*map(int, self._key), *index])
        if self.method == "plug-in":
            return Drawn(Draws.only(one.model), 0, generator)
        if self.method == "normal":
            return Drawn(Draws(_normal_draws(one, generator, self.replicates)), 0, generator)
        refitted, usable = refit(one, self._reruns[index])
        draws = Draws(refitted, one.model if _is_pivotal(one, self._given_design) else None)
        return Drawn(draws.take(usable), int(np.sum(~usable)), generator)

    def notes(self, failed: Array, tail: float) -> list[str]:
        """What was done, and how far to trust it. `tail` is the chance that one bound misses."""
        if self._is_known:
            return ["every parameter is fixed, so the model is taken as the truth"]
        if self.method == "plug-in":
            return ["these bounds take the fit as the truth, and miss far more often than stated"]
        notes = [*self._notes] or [f"{self.replicates:,} draws from the estimates' normal law"]
        notes += left_out(failed)
        if np.max(np.nan_to_num(failed)) > tail * self.replicates:
            return [*notes, f"so many were left out that {DOUBT}"]
        if has_ridge(asked_model(self.fit)):
            return [*notes, f"unless the failures have clearly levelled off, {DOUBT}"]
        return notes + about_few_failures(self.fit, self.usable)
