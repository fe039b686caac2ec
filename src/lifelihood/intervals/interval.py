"""`interval`: confidence bounds on any function of a fitted model."""

import statistics
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.designs.base import Design, keeps_pivots, may_stop_at_failures
from lifelihood.designs.repeating import matched_design
from lifelihood.estimation.problems import traits_of
from lifelihood.estimation.result import (
    Fit,
    asked_model,
    error_of,
    fit_summary,
    parts_of,
    require_fit,
)
from lifelihood.estimation.status import FitError, Reason, has_estimate
from lifelihood.intervals import advice, exact, infinite, runaway
from lifelihood.intervals.bootstrap import bootstrap
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.profile import profile
from lifelihood.intervals.result import Bounds, Interval, State, chances_below, interval_of
from lifelihood.intervals.rstar import rstar
from lifelihood.intervals.wald import wald
from lifelihood.likelihood.base import events_of, likelihood_of
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import may_never_fail, pivot_side
from lifelihood.resampling.simulation import Simulation, require_concrete
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.resolving import resolve
from lifelihood.targets.target import TargetLike

METHODS = ("profile", "wald", "bootstrap", "exact", "rstar")


class _Request(NamedTuple):
    """What `interval` was asked. `below` has each bound's chance that the truth is below it."""

    fit: Fit
    fitted: Fitted
    evaluate: Evaluator
    below: np.ndarray
    side: str
    design: Design | None
    replicates: int
    seed: Any

    @property
    def scores(self) -> np.ndarray:
        """The normal quantile of each bound."""
        return np.array([statistics.NormalDist().inv_cdf(p) for p in self.below])

    @property
    def tail(self) -> float:
        """The chance that one bound misses."""
        return float(1 - self.below[0] if self.side == "upper" else self.below[0])

    @property
    def sides(self) -> np.ndarray:
        return np.array({"lower": [-1.0], "upper": [1.0]}.get(self.side, [-1.0, 1.0]))


class _Answer(NamedTuple):
    """What a method returns. `usable` says which targets have bounds, where that is not just those
    with an estimate. It and `bounds` have one axis for the samples.
    """

    bounds: Bounds
    notes: list[str]
    simulation: dict[str, Any] | None = None
    usable: Array | None = None


def rstar_obstacle(fit: Fit) -> str | None:
    """Why r* cannot serve this fit, and what can."""
    asked, data, outcome = parts_of(fit)
    if obstacle := likelihood_of(data).rstar_obstacle:
        return obstacle
    if traits_of(asked, data).kinked:
        return (
            f"r* needs a smooth likelihood, and that of {asked!r} has kinks. Use method='bootstrap'"
        )
    if not (is_traced(fit) or fit.batch_shape) and outcome.reason == Reason.BOUNDARY:
        return "r* needs a maximum inside the parameter space. Use method='bootstrap'"
    return None


def _wald(request: _Request) -> _Answer:
    return _Answer(wald(request.fitted, request.evaluate, request.scores), [])


def _profile(request: _Request) -> _Answer:
    fit, bounds = request.fit, profile(request.fitted, request.evaluate, request.scores)
    if is_traced(fit):
        return _Answer(bounds, [])
    suits = rstar_obstacle(fit) is None and np.any(events_of(fit.data) > 1)
    return _Answer(bounds, advice.about_profile(fit.data, "rstar" if suits else "bootstrap"))


def _profile_from_supremum(request: _Request) -> _Answer:
    bounds = runaway.profile_from_supremum(request.fitted, request.evaluate, request.scores)
    notes = runaway.notes(request.fit, bounds, request.tail)
    return _Answer(bounds, notes, usable=np.ones(bounds.estimate.shape, bool))


def _rstar(request: _Request) -> _Answer:
    fit, (asked, data, _) = request.fit, request.fitted
    if obstacle := rstar_obstacle(fit):
        raise ValueError(obstacle)
    tangent = np.zeros(request.fitted.size, bool)
    if may_stop_at_failures(request.design):
        tangent = likelihood_of(data).stopped_at_failures(data).reshape(-1)
    bounds = rstar(request.fitted, request.evaluate, request.scores, tangent)
    if is_traced(bounds):
        return _Answer(bounds, [])
    if not fit.batch_shape and np.any(bounds.state == State.TOO_FEW_ROWS):
        raise ValueError(
            f"r* needs more distinct rows than {fit.data!r} has for {asked!r}, since the test was "
            "not stopped by its failures. Use method='bootstrap'"
        )
    counted = tangent[has_estimate(request.fitted.outcome.reason).reshape(-1)]
    return _Answer(bounds, advice.about_rstar(data, counted, traits_of(asked, data).singular))


def _bootstrap(request: _Request) -> _Answer:
    fitted = request.fitted
    require_concrete(request.evaluate)
    simulation = Simulation.of_fit(request.fit, request.design, request.replicates, request.seed)
    bounds = bootstrap(fitted, request.evaluate, request.sides, request.tail, simulation)
    singular = traits_of(fitted.asked, fitted.data).singular
    record = simulation.record(*advice.about_simulations(bounds, singular))
    return _Answer(bounds, list(record.pop("notes")), record)


def _exact(request: _Request) -> _Answer:
    fitted, evaluate, tail = request.fitted, request.evaluate, request.tail
    (asked, _, outcome), xp = fitted, array_module((fitted, evaluate))
    refusal = ValueError(
        f"there is no exact interval for {asked_model(request.fit)!r} on {request.fit.data!r}. "
        "There is one for the exponential (complete, right Type-II, progressive or with "
        "replacements), the inverse Rayleigh (complete or left Type-II), and any model with one "
        "free parameter if no unit failed. Use method='rstar', 'bootstrap' or 'profile'"
    )
    pivotal = pivot_side(asked) is not None and keeps_pivots(request.design)
    spared = exact.never_failed(fitted)
    failed = has_estimate(outcome.reason).reshape(-1) & ~spared
    if len(asked.free) > 1 or (not pivotal and not is_traced(failed) and failed.any()):
        raise refusal
    bounds = exact.by_pivot(fitted, evaluate, tail) if pivotal and _maybe(~spared) else None
    if bounds is not None and xp is np and np.any(bounds.state[failed] == State.NO_PIVOT):
        raise refusal
    usable = spared if bounds is None else spared | failed
    if bounds is None or _maybe(spared):
        survived = exact.by_survival(fitted, evaluate, tail)
        bounds = jax.tree.map(
            lambda a, b: xp.where(spared.reshape(-1, *[1] * (a.ndim - 1)), a, b),
            survived,
            survived if bounds is None else bounds,
        )
    rows = (request.sides > 0).astype(int)
    bounds = bounds._replace(value=bounds.value[:, rows], state=bounds.state[:, rows])
    notes = [] if is_traced(spared) or not spared.any() else [_NO_FAILURE.format(100 * tail)]
    return _Answer(bounds, notes, usable=xp.broadcast_to(usable[:, None], bounds.estimate.shape))


_NO_FAILURE = "with no failure there is no estimate; at the bound, that has a chance of {:.3g}%"
_METHODS = dict(zip(METHODS, (_profile, _wald, _bootstrap, _exact, _rstar), strict=True))


def _maybe(flags: Array) -> bool:
    return is_traced(flags) or bool(flags.any())


def bounds_without_failure(fit: Fit) -> bool:
    """Whether this is one concrete sample with no failure, which `method="exact"` can bound."""
    return not (is_traced(fit) or fit.batch_shape) and bool(
        exact.never_failed(Fitted(*parts_of(fit)))[0]
    )


def _require_estimate(fit: Fit, method: str) -> None:
    if isinstance(fit, Fit) and method == "exact" and bounds_without_failure(fit):
        return
    try:
        require_fit(fit, "interval")
    except FitError as error:
        if error_of(fit) and fit_summary(fit).reason == Reason.NO_FAILURES:
            hint = " With one parameter left free, method='exact' gives a bound all the same."
            raise FitError(error.status, str(error) + hint) from None
        raise


def interval(
    fit: Fit,
    target: TargetLike | None = None,
    level: float = 0.95,
    method: str = "profile",
    side: str = "two-sided",
    design: Design | None = None,
    replicates: int = 2000,
    seed: int | jax.Array = 0,
    at: Any = None,
) -> Interval:
    """Confidence bounds on any function of a fitted model.

    Parameters
    ----------
    fit : Fit
        The result of `fit`, for one sample or a batch.
    target : str, callable, list or dict, optional
        A name (a parameter, a property of the model, "mean", "median", or a B-life such as "B10")
        or a function of the model. One that returns an array gives a value for each entry, and a
        list or a dict gives several targets. The default is every free parameter.
    level : float, default 0.95
        The confidence level.
    method : {"profile", "rstar", "bootstrap", "exact", "wald"}, default "profile"
        The profile gives the target's extremes over the likelihood region. r* corrects those for a
        small sample with no simulation, and the bootstrap calibrates them by simulation. Exact
        bounds exist where there is a pivot, or where no unit failed and one parameter is free.
        Wald's come from standard errors.
    side : {"two-sided", "lower", "upper"}, default "two-sided"
        Which bounds to find.
    design : Design or Columns, optional
        How the test was run. By default it is inferred from the data.
    replicates : int, default 2000
        How often the test is simulated again.
    seed : int or JAX key, default 0
        For those simulations.
    at : dict or DataFrame, optional
        For a regression, the condition, such as {"temp": 40}, or a table of conditions.

    Returns
    -------
    Interval

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> bounds = lh.interval(fit, "B10")
    >>> print(f"{bounds.lower:.0f} < {bounds.estimate:.0f} < {bounds.upper:.0f}")
    1420 < 3137 < 5662
    """
    one_of(method, "method", METHODS)
    limit = runaway.at_supremum(fit) if isinstance(fit, Fit) and method == "profile" else None
    if limit is None:
        _require_estimate(fit, method)
    below, (evaluate, labels, shape) = (
        chances_below(level, side),
        resolve(target, asked_model(fit), at),
    )
    if design is not None:
        design = matched_design(design, fit.data)
    fitted = Fitted.of(fit) if limit is None else limit
    request = _Request(fit, fitted, evaluate, below, side, design, replicates, seed)
    with np.errstate(all="ignore"):
        answer = (_METHODS[method] if limit is None else _profile_from_supremum)(request)
    if traits_of(request.fitted.asked, request.fitted.data).singular and method != "wald":
        answer.notes.extend(advice.about_ridge(answer.bounds))
    if may_never_fail(family_of(asked_model(fit))):
        bounds = infinite.marked(answer.bounds, evaluate, request.sides)
        answer = answer._replace(bounds=bounds, notes=infinite.notes(bounds, labels) + answer.notes)
    bounds, usable = jax.tree.map(
        lambda leaf: leaf.reshape(fit.batch_shape + leaf.shape[1:]), (answer.bounds, answer.usable)
    )
    notes, simulation = tuple(answer.notes), answer.simulation or {}
    if simulation and (doubt := advice.monte_carlo_warning(bounds, request.tail, replicates)):
        warnings.warn(doubt, stacklevel=2)
        notes += (doubt,)
    return interval_of(bounds, labels, shape, level, method, side, usable, notes, **simulation)
