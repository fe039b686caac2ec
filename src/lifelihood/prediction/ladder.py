"""Bounds on a count from the likelihood itself, with no simulation.

A ladder holds the confidence bounds on the mean count at several levels, and so traces out its
confidence distribution. The count's own law is averaged over that.
"""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from lifelihood.estimation.problems import make_problem
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.fitted import Fitted, Profiles
from lifelihood.intervals.surface import problem_point
from lifelihood.models import Model
from lifelihood.models.conditions import law_with
from lifelihood.models.interface import filled, log_survival
from lifelihood.optimize.trust_region import Termination
from lifelihood.prediction.counts import Moments, expected_counts
from lifelihood.prediction.fleet import Fleet
from lifelihood.prediction.uncertainty import Draws, has_ridge
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Evaluator, Form, TargetCode

# The searches look at a fleet of so many cohorts, and at so many horizons. Every law that they
# find is then tried on the whole fleet and at every horizon.
_SEARCHED_COHORTS, _SEARCHED_HORIZONS = 32, 3
# With no failure, there are so many rungs, from this normal score up.
_RUNGS, _LOWEST_RUNG = 64, -3.0
# A free parameter's coordinate is of order 1. These go as far as floating point does.
_COORDINATES, _HALVINGS = np.sinh(np.linspace(-14.0, 14.0, 561)), 50
# The confidence distribution is summed over this many cells between the end rungs.
_CELLS = 512
# Floors that keep logarithms finite, and the rounding error in a number of trials.
_LEAST_MEAN, _NO_TRIAL = 1e-100, 1e-6


class Ladder(NamedTuple):
    """Rungs at increasing normal `scores`, and the `laws` that each of them `allows`.

    A rung's bound is the greatest mean among its laws, or the least where its `sign` is −1.
    `lost` counts the searches that did not settle.
    """

    scores: np.ndarray
    signs: np.ndarray
    laws: Draws
    allows: np.ndarray
    lost: int = 0


def _laws_of(asked: Model, estimates: np.ndarray) -> Draws:
    """From a row of values for each free parameter."""
    size = estimates.shape[1]
    return Draws(jax.tree.map(lambda x: np.broadcast_to(x, size), filled(asked, estimates)))


def _searched_spans(means: np.ndarray) -> np.ndarray:
    """The rows of `Fleet.ages_at` at which some of the totals and periods start and end."""
    live = np.flatnonzero(means > 0) + 1 if np.any(means > 0) else np.array([len(means)])
    ends = live[np.linspace(0, len(live) - 1, _SEARCHED_HORIZONS).astype(int)]
    return np.array(sorted({(start, end) for end in ends for start in (0, end - 1)})).T


def _mean_counts(fleet: Fleet, ages: Array, places: Array, model: Model) -> Array:
    """`places` has the rows of `ages` for now, for the start of each count, and for its end."""
    logsf = jnp.broadcast_to(log_survival(law_with(model, fleet.terms), ages), ages.shape)
    now, start, end = logsf[places]
    return (jnp.exp(start - now) * -jnp.expm1(end - start)) @ fleet.count


def _targets(fit: Fit, fleet: Fleet, horizons: Array, warranty: float) -> Evaluator:
    """The mean counts that the searches push. The fleet is data, so that they compile once."""
    means, chances = expected_counts(fit.model, fleet, horizons, warranty)
    if len(fleet.count) > _SEARCHED_COHORTS:
        fleet = fleet.thinned(chances, _SEARCHED_COHORTS)
    fleet, (starts, ends) = fleet.padded(), _searched_spans(means)
    rows, places = np.unique([np.zeros_like(starts), starts, ends], return_inverse=True)
    ages = fleet.ages_at(horizons, warranty)[rows]
    counts = jax.tree_util.Partial(_mean_counts, fleet, ages, places.reshape(3, -1))
    codes = [TargetCode(Form.CUSTOM, np.arange(len(ends), dtype=float))]
    return Evaluator(asked_model(fit), codes, cast(Lifted, counts), fleet.take([0]).terms)


def _roots_near_boundary(scores: np.ndarray) -> np.ndarray:
    """The roots of the likelihood ratio that give upper bounds at these scores, on a ridge.

    If in truth the failures are far from levelling off, half of all samples seem by chance to have
    begun to, and those all forecast too few. Their ratio is at worst χ² on 2 degrees of freedom,
    and not on 1, as with any parameter on its boundary (Self and Liang, 1987).
    """
    roots = np.linspace(0.0, 12.0, 1201)
    beyond = (special.ndtr(-roots) + np.exp(-(roots**2) / 2)) / 2
    return np.interp(scores, -special.ndtri(beyond), roots)


def by_profile(fit: Fit, fleet: Fleet, horizons: Array, warranty: float, score: float) -> Ladder:
    """The laws at the profile-likelihood bounds on the mean count, around this normal `score`."""
    asked, score = asked_model(fit), max(abs(score), 1.0)
    rungs = np.array([score / 2, score, score + 0.6, score + 1.3])
    scores = np.concatenate([-rungs[::-1], [0.0], rungs])
    signed_roots = np.append(
        -rungs[::-1], _roots_near_boundary(rungs) if has_ridge(asked) else rungs
    )
    with np.errstate(all="ignore"):
        profiles = Profiles(
            Fitted.of(fit), _targets(fit, fleet, horizons, warranty), len(signed_roots)
        )
        bounds = profiles.region.profile_bounds(profiles.lanes, signed_roots[profiles.bound])
        estimates = profiles.surface.estimates(profiles.lanes.sample, bounds.point)
    laws = _laws_of(asked, np.column_stack([[*fit.params.values()], estimates]))
    roots = np.abs(np.append(0.0, signed_roots[profiles.bound]))
    allows = roots <= np.abs(np.insert(signed_roots, len(rungs), 0.0))[:, None]
    # The outer rungs carry too little chance to move a bound.
    is_inner = np.abs(scores[scores != 0][profiles.bound]) <= score
    lost = int(np.sum(is_inner & (bounds.termination == Termination.FAILED)))
    return Ladder(scores, np.where(scores < 0, -1.0, 1.0), laws, allows, lost)


def _values_with_no_failure(fitted: Fitted, log_chances: Array) -> Array:
    """The one free parameter, where the likelihood falls to each chance, or is least.

    NaN if the fixed parameters keep it below that chance everywhere.
    """
    problem, grid = make_problem(fitted.asked, fitted.data), jnp.asarray(_COORDINATES)

    def loglik(x: Array) -> Array:
        return problem.loglik(tuple(problem_point(problem, x[None])))

    heights = jax.lax.map(loglik, grid)
    top = jnp.nanargmax(heights)

    def value(log_chance: Array) -> Array:
        def halve(_: int, ends: Array) -> Array:
            middle = ends.mean()
            return ends.at[jnp.where(loglik(middle) >= log_chance, 0, 1)].set(middle)

        is_below = heights < log_chance
        nearest = jnp.argmin(jnp.where(is_below, jnp.abs(jnp.arange(len(grid)) - top), jnp.inf))
        bracket = grid[jnp.array([nearest + jnp.sign(top - nearest), nearest])]
        x = jax.lax.fori_loop(0, _HALVINGS, halve, bracket)[0]
        x = jnp.where(is_below.any(), x, grid[jnp.nanargmin(heights)])
        estimate = problem.estimates(tuple(problem_point(problem, x[None])))[0]
        return jnp.where(is_below[top], jnp.nan, estimate)

    return jax.lax.map(value, log_chances)


def by_no_failure(fit: Fit, score: float) -> Ladder:
    """The laws under which no failure has each of a range of chances. One parameter is free."""
    scores = np.linspace(_LOWEST_RUNG, max(score, 1.0) + 2.0, _RUNGS)
    values = Fitted.of(fit).map(_values_with_no_failure, special.log_ndtr(-scores))
    allows = np.isfinite(values) & (scores <= scores[:, None])
    return Ladder(scores, np.ones(_RUNGS), _laws_of(asked_model(fit), values), allows)


def _binomial_cdf(count: np.ndarray, mean: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Of mean/chance trials, which need not be a whole number."""
    spare = mean / chance - count
    cdf = special.betaincc(count + 1, np.maximum(spare, _NO_TRIAL), chance)
    return np.where(spare > _NO_TRIAL, cdf, 1.0)


def count_quantiles(ladder: Ladder, moments: Moments, below: np.ndarray) -> np.ndarray:
    """For each chance and each count, the least value at which its predictive cdf passes that.

    `moments` has a row for each law. Under one law a count is a sum of binomials, which is taken
    as the one binomial with the same mean and variance. NaN where a rung has no law.
    """
    merits = ladder.signs[:, None, None] * moments.mean
    merits = np.where(ladder.allows[..., None] & ~np.isnan(merits), merits, -np.inf)
    mean, squares = (np.take_along_axis(x, merits.argmax(axis=1), axis=0) for x in moments)
    known = np.all(merits.max(axis=1) > -np.inf, axis=0)
    mean = np.maximum(np.nan_to_num(mean), _LEAST_MEAN)
    chance = np.clip(np.nan_to_num(squares) / mean, _LEAST_MEAN, 1.0)

    edges = np.linspace(ladder.scores[0], ladder.scores[-1], _CELLS + 1)
    weights = np.diff(special.ndtr(edges[1:-1]), prepend=0.0, append=1.0)
    middles = (edges[1:] + edges[:-1]) / 2
    mean, chance = (
        np.exp([np.interp(middles, ladder.scores, column) for column in np.log(x).T])
        for x in (mean, chance)
    )
    # Bisection, between a count whose cdf falls short and one that no law gets near.
    low = np.full((len(below), len(mean)), -1.0)
    high = np.ceil(mean.max(axis=1) + 10 * np.sqrt(mean.max(axis=1)) + 10) + 0 * low
    while np.any(high - low > 1):
        middle = np.ceil((low + high) / 2)
        passes = _binomial_cdf(middle[..., None], mean, chance) @ weights >= below[:, None]
        low, high = np.where(passes, low, middle), np.where(passes, middle, high)
    return np.where(known, high, np.nan)
