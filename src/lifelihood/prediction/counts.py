"""How many of a fleet will fail in each period: the mean of that count, and simulations of it."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from lifelihood.models.interface import log_survival
from lifelihood.models.regression import Terms
from lifelihood.prediction.fleet import Fleet
from lifelihood.prediction.plausible import Drawn, Draws
from lifelihood.runtime.batching import map_batch, map_samples
from lifelihood.runtime.precision import Array

# A larger fleet is thinned to this many cohorts for the simulations, though not for the mean.
MOST_COHORTS = 1024
# Chances are held this many at a time.
_CHANCES_AT_ONCE = 2**21
# A small fleet is simulated several times under each law, up to this many counts or binomials.
_MOST_COUNTS, _MOST_BINOMIALS = 200_000, 2_000_000
_MOST_FOR_EACH_DRAW = 25


def _chances(draw: Draws, terms: Terms, ages: Array) -> Array:
    """For each period and cohort, the chance of failing in it, if running at its start."""
    logsf = jnp.broadcast_to(log_survival(draw.law(terms), ages), ages.shape)
    chance = jnp.where(logsf[:-1] == -jnp.inf, 1.0, -jnp.expm1(jnp.diff(logsf, axis=0)))
    return jnp.where(ages[1:] > ages[:-1], jnp.maximum(chance, 0.0), 0.0)


def _shares_failing(model: object, fleet: Fleet, horizons: Array, warranty: float) -> Iterator:
    """For some cohorts at a time: those, and the share of each that fails in each period."""
    step, truth = max(_CHANCES_AT_ONCE // len(horizons), 1), Draws.only(model).take(0)
    for start in range(0, len(fleet.count), step):
        part = fleet.take(slice(start, start + step))
        padded = part.padded()
        ages = padded.ages_at(horizons, warranty)
        chances = map_samples(_chances, truth, (), padded.terms, ages, width=ages.size)
        chances = chances[:, : len(part.count)]
        reaching = np.cumprod(np.vstack([np.ones(len(part.count)), 1 - chances[:-1]]), axis=0)
        yield part, reaching * chances


def expected_counts(
    model: object, fleet: Fleet, horizons: Array, warranty: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean count in each period, and each cohort's chance of failing in any."""
    parts = [
        (shares @ part.count, shares.sum(axis=0))
        for part, shares in _shares_failing(model, fleet, horizons, warranty)
    ]
    return np.sum([mean for mean, _ in parts], axis=0), np.concatenate([own for _, own in parts])


def simulated_counts(
    drawn: Drawn, fleet: Fleet, horizons: Array, warranty: float, factors: Array = 1.0
) -> tuple[np.ndarray, int]:
    """A row of counts by period for each simulation, and how many of the draws gave any.

    `factors` multiplies the chances in each period.
    """
    draws, generator, padded = drawn.draws, drawn.generator, fleet.padded()
    ages, size = padded.ages_at(horizons, warranty), len(fleet.count)
    wanted = min(_MOST_COUNTS, _MOST_BINOMIALS // (size * len(horizons)))
    if len(draws) > 1:
        repeats = int(np.clip(wanted // len(draws), 1, _MOST_FOR_EACH_DRAW))
    else:
        repeats = max(wanted, _MOST_COUNTS // 20)
    counts, used, step = [np.zeros((0, len(horizons)))], 0, max(_CHANCES_AT_ONCE // ages.size, 1)
    for start in range(0, len(draws), step):
        some = draws.take(slice(start, start + step))
        chances = map_batch(_chances, some, padded.terms, ages, width=ages.size, large=True)
        chances = np.minimum(chances[..., :size] * np.reshape(factors, (-1, 1)), 1.0)
        # A law whose formula has overflowed gives no count.
        chances = chances[~np.isnan(chances).any(axis=(1, 2))]
        running = np.tile(fleet.count.astype(np.int64), (repeats, len(chances), 1))
        periods = []
        for period in range(len(horizons)):
            failing = generator.binomial(running, chances[:, period])
            running -= failing
            periods.append(failing.sum(axis=-1).ravel())
        counts.append(np.column_stack(periods))
        used += len(chances)
    return np.concatenate(counts), used
