"""The chance that a stress exceeds a strength."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.result import Fit, require_fit
from lifelihood.intervals.result import Bounds, Interval, State, chances_below, interval_of
from lifelihood.models import Distribution
from lifelihood.models.base import Terms
from lifelihood.models.conditions import has_conditions, terms_at
from lifelihood.models.interface import log_probabilities, parameter_shape, require_values, time_at
from lifelihood.models.means import landmarks
from lifelihood.numerics.logspace import softplus
from lifelihood.numerics.quadrature import log_integrals
from lifelihood.numerics.random import fold_in
from lifelihood.prediction.percentiles import too_few, unbiasing_weights, weighted_quantile
from lifelihood.prediction.uncertainty import DOUBT, Draws, Uncertainty, can_reflect
from lifelihood.resampling.simulation import require_enough, sample_key
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.precision import Array
from lifelihood.targets.ranges import Range

# The stress is followed out to these log-odds. Smaller chances than `_SMALLEST` are given as 0.
_WIDEST_LOG_ODDS, _SMALLEST = 500.0, 1e-200
_NODES = 2048
_UNSURE = "nan: the integral for the chance could not be brought within its tolerance"


def _log_integrand(laws: tuple[Distribution, Distribution], log_odds: Array) -> Array:
    """The strength's cdf at the stress with these log-odds, times the density of those."""
    logs = -softplus(-log_odds), -softplus(log_odds)
    return (log_probabilities(laws[1], time_at(laws[0], *logs))[0] + sum(logs))[None]


def _exceeding(pair: tuple[Draws, Draws], stress_terms: Terms, strength_terms: Terms) -> Array:
    """The integral is over the stress's probability, so it needs no density, and no finite mean."""
    stress, strength = pair[0].law(stress_terms), pair[1].law(strength_terms)
    logcdf, logsf = log_probabilities(stress, jnp.append(landmarks(strength), landmarks(stress)))
    limits = [jnp.asarray(x) for x in (-_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, 0.0)]
    logs = log_integrals(_log_integrand, lambda _: limits, (stress, strength), logcdf - logsf)
    chance = jnp.exp(logs[0])
    return jnp.where(chance < _SMALLEST, 0.0, jnp.minimum(chance, 1.0))


class _Side(NamedTuple):
    """The stress or the strength. A known distribution has no `uncertainty`."""

    model: Any
    terms: Terms
    uncertainty: Uncertainty | None


def _side(name: str, given: Any, at: Any, replicates: int, seed: Any) -> _Side:
    if isinstance(given, Distribution):
        require_values(given, f"the {name}")
        if parameter_shape(given):
            raise ValueError(f"the {name} must be one distribution, not a batch")
        return _Side(given, {}, None)
    require_fit(given, "stress_strength", needs_free=False)
    if given.batch_shape:
        raise ValueError(f"the {name} must be one fit; from a batch, choose fit[i]")
    if not hasattr(given.model, "positive_support"):
        raise TypeError(f"the {name} must be a fit of single values, not of {given.model!r}")
    terms: Terms = {}
    if has_conditions(given.model):
        if at is None:
            raise ValueError(f"the {name} is a regression, so give its condition with at=")
        terms = terms_at(given.model, at)[1]
        if any(map(np.ndim, terms.values())):
            raise ValueError("at= takes one condition here")
    return _Side(given.model, terms, Uncertainty(given, None, None, replicates, seed))


def stress_strength(
    stress: Fit | Distribution,
    strength: Fit | Distribution,
    level: float = 0.95,
    side: str = "two-sided",
    at: Any = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Interval:
    """The chance that a random stress exceeds a random strength, with bounds.

    The two are taken to be independent. The bounds allow for the errors of both fits, by simulating
    both tests.

    Parameters
    ----------
    stress : Fit or distribution
        A fit of any family, or a known distribution.
    strength : Fit or distribution
        Likewise. If both are fits, they must be to separate samples.
    level : float, default 0.95
        The confidence level.
    side : {"two-sided", "lower", "upper"}, default "two-sided"
        Which bounds to give.
    at : dict, optional
        The condition of either that is a regression.
    replicates : int, default 2000
        How many times each test is simulated.
    seed : int or JAX key, default 0
        The source of the random numbers.

    Returns
    -------
    Interval
        The chance, with its bounds.

    Examples
    --------
    >>> chance = lh.stress_strength(lh.Normal(10.0, 3.0), lh.Normal(20.0, 4.0))
    >>> print(f"{chance.estimate:.4f}")
    0.0228
    """
    below = chances_below(level, side)
    tail = float(min(below[0], 1 - below[0]))
    sides = {
        name: _side(name, given, at, replicates, fold_in(sample_key(seed), number))
        for number, (name, given) in enumerate({"stress": stress, "strength": strength}.items())
    }
    if stress is strength and isinstance(stress, Fit):
        raise ValueError("the stress and the strength must be fitted to separate samples")
    if at is not None and not any(has_conditions(own.model) for own in sides.values()):
        raise ValueError("at= is for a regression, and neither fit has covariates")
    require_enough(replicates, tail)
    terms = [own.terms for own in sides.values()]

    def chances(*draws: Draws) -> np.ndarray:
        """A known law is paired with each draw of the other."""
        size = min((len(own) for own in draws if len(own) != 1), default=1)
        if not size:
            return np.zeros(0)
        pair = tuple(own.take(np.arange(size) % len(own)) for own in draws)
        return map_batch(_exceeding, pair, *terms, width=_NODES, large=True)

    refits, reflected, notes, stopped = [], [], [], 0
    for name, own in sides.items():
        if own.uncertainty is None:
            refits.append(Draws.only(own.model))
            reflected.append(refits[-1])
        else:
            draws, failed, _ = own.uncertainty.draw()
            refits.append(Draws(draws.models))
            stopped += own.uncertainty.method == "bootstrap" and not draws.are_pivotal
            reflects = own.uncertainty.method == "bootstrap" and can_reflect(own.model)
            reflected.append(Draws(draws.models, own.model if reflects else None))
            first, *rest = own.uncertainty.notes(failed, tail)
            notes += [f"{name}: {first}", *rest]
    if stopped == len(sides):
        notes.append(f"neither test has an exact pivot, so with few failures {DOUBT}")
    estimate = chances(*(Draws.only(own.model) for own in sides.values()))
    refitted = chances(*refits)
    pivotal = chances(*reflected) if any(draws.are_pivotal for draws in reflected) else refitted
    if np.isnan(estimate[0]):
        notes.append(_UNSURE)
    elif unsure := int(np.isnan(pivotal).sum()):
        notes.append(
            f"{unsure:,} simulations gave no chance that could be trusted, and were left out"
        )
    refitted, pivotal = (values[~np.isnan(values)] for values in (refitted, pivotal))
    known = all(len(draws) == 1 for draws in refits)
    lost = too_few(len(pivotal), tail) and not (known and len(pivotal))
    # The chance is not linear in the two laws, so even exact pivots leave it a median bias.
    weights = unbiasing_weights(pivotal, estimate[0], refitted)
    value = np.full(len(below), np.nan) if lost else weighted_quantile(pivotal, weights, below)
    state = np.full((len(below), 1), int(State.UNSIMULATED if lost else State.CLOSED))
    answer = Bounds(estimate, Range(np.zeros(1), np.ones(1)), value[:, None], state)
    label = ("P(stress > strength)",)
    return interval_of(
        answer, label, (), level, "simulated", side, notes=tuple(notes), replicates=replicates
    )
