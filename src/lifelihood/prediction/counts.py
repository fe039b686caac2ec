"""How many of a fleet will fail in each period: the mean of that count, and simulations of it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from lifelihood.models import Model
from lifelihood.models.base import Terms
from lifelihood.models.interface import log_survival
from lifelihood.prediction.fleet import Fleet
from lifelihood.prediction.uncertainty import Drawn, Draws
from lifelihood.runtime.batching import map_batch, map_samples
from lifelihood.runtime.precision import Array

# A larger fleet is thinned to this many cohorts for the simulations, though not for the mean.
MOST_COHORTS = 1024
# Chances are held this many at a time.
_CHANCES_AT_ONCE = 2**21
# A small fleet is simulated several times under each law, up to this many counts or binomials.
_MOST_COUNTS, _MOST_BINOMIALS = 200_000, 2_000_000
_MOST_FOR_EACH_DRAW, _FEWEST_COUNTS = 10, 10_000


def _chances(draw: Draws, terms: Terms, ages: Array) -> Array:
    """For each period and cohort, the chance of failing in it, if running at its start."""
    logsf = jnp.broadcast_to(log_survival(draw.law(terms), ages), ages.shape)
    chance = jnp.where(logsf[:-1] == -jnp.inf, 1.0, -jnp.expm1(jnp.diff(logsf, axis=0)))
    return jnp.where(ages[1:] > ages[:-1], jnp.maximum(chance, 0.0), 0.0)


def _shares(chances: np.ndarray) -> np.ndarray:
    """The share of each cohort that fails in each period, from its `_chances`."""
    shares = chances.copy()
    shares[..., 1:, :] *= np.cumprod(1 - chances[..., :-1, :], axis=-2)
    return shares


def expected_counts(
    model: Model, fleet: Fleet, horizons: Array, warranty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean count in each period, and each cohort's chance of failing in any."""
    step, truth = max(_CHANCES_AT_ONCE // len(horizons), 1), Draws.only(model).take(0)
    mean, overall = np.zeros(len(horizons)), []
    for start in range(0, len(fleet.count), step):
        part = fleet.take(slice(start, start + step))
        padded = part.padded()
        ages = padded.ages_at(horizons, warranty)
        chances = map_samples(_chances, truth, (), padded.terms, ages, width=ages.size)
        shares = _shares(chances[:, : len(part.count)])
        mean += shares @ part.count
        overall.append(shares.sum(axis=0))
    return mean, np.concatenate(overall)


class Moments(NamedTuple):
    """The sums over the units of their chances of failing, and of those chances' `squares`."""

    mean: np.ndarray
    squares: np.ndarray


def count_moments(laws: Draws, fleet: Fleet, horizons: Array, warranty: float) -> Moments:
    """Of the counts in total and by period, shaped (laws, 2, periods)."""
    sums = np.zeros((2, len(laws), 2, len(horizons)))
    step = max(_CHANCES_AT_ONCE // (len(horizons) * len(laws)), 8)
    for start in range(0, len(fleet.count), step):
        part = fleet.take(slice(start, start + step)).padded()
        ages = part.ages_at(horizons, warranty)
        shares = _shares(map_batch(_chances, laws, part.terms, ages, width=ages.size, large=True))
        shares = np.stack([np.cumsum(shares, axis=1), shares], axis=1)
        sums += np.stack([shares @ part.count, shares**2 @ part.count])
    return Moments(*sums)


class Simulated(NamedTuple):
    """The `counts`, shaped (repeats, draws, periods), and each draw's `means`, by period."""

    counts: np.ndarray
    means: np.ndarray


def simulated_counts(
    drawn: Drawn, fleet: Fleet, horizons: Array, warranty: float, factors: Array = 1.0
) -> Simulated:
    """Simulations of the fleet under each draw. `factors` multiplies the chances in each period.

    A law whose formula has overflowed gives no count, and is left out.
    """
    draws, generator, padded = drawn.draws, drawn.generator, fleet.padded()
    ages, size, periods = padded.ages_at(horizons, warranty), len(fleet.count), len(horizons)
    wanted = min(_MOST_COUNTS, _MOST_BINOMIALS // (size * periods))
    if len(draws) == 1:
        repeats = max(wanted, _FEWEST_COUNTS)
    else:
        repeats = int(np.clip(wanted // (len(draws) or 1), 1, _MOST_FOR_EACH_DRAW))
    counts, means = [np.zeros((repeats, 0, periods))], [np.zeros((0, periods))]
    for start in range(0, len(draws), step := max(_CHANCES_AT_ONCE // ages.size, 1)):
        some = draws.take(slice(start, start + step))
        chances = map_batch(_chances, some, padded.terms, ages, width=ages.size, large=True)
        chances = np.minimum(chances[..., :size] * np.reshape(factors, (-1, 1)), 1.0)
        chances = chances[~np.isnan(chances).any(axis=(1, 2))]
        running = np.tile(fleet.count.astype(np.int64), (repeats, len(chances), 1))
        counts.append(np.zeros((repeats, len(chances), periods)))
        for period in range(periods):
            failing = generator.binomial(running, chances[:, period])
            running -= failing
            counts[-1][..., period] = failing.sum(axis=-1)
        means.append(_shares(chances) @ fleet.count)
    return Simulated(np.concatenate(counts, axis=1), np.concatenate(means))
