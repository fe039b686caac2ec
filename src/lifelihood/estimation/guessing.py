"""Starts for a likelihood of which nothing is known but its parameters' ranges and its data.

Every value here is on the whole line: a logarithm, a logit, or the parameter as it stands.
"""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import Parameter, to_line
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# Guesses that owe nothing to the data.
_PLAIN_GUESSES = (0.0, 1.0, -1.0, 0.1, -0.1, 2.5, -2.5, 5.0, -5.0, 10.0, -10.0)
# A search tries so many rounds of random guesses, and then sweeps so often over the parameters.
_RANDOM_ROUNDS, _SWEEPS = 2, 2
# A guess must win by this share of the log-likelihood, so that rounding error never chooses.
_CLEAR_WIN = 1e-9


def guesses_for(declared: Parameter, columns: Iterable[Array]) -> Array:
    """Values to try for one parameter. Most are places and sizes that the columns have."""
    guesses = [jnp.array(_PLAIN_GUESSES)]
    for column in map(jnp.asarray, columns):
        finite = jnp.isfinite(column)
        log_size = jnp.mean(jnp.log(jnp.abs(column)), where=finite & (column != 0))
        mean, sd = jnp.mean(column, where=finite), jnp.std(column, where=finite)
        if declared.fraction:
            own = [
                to_line(declared, mean),
                -to_line(declared, mean),
                0.5,
                -0.5,
                1.5,
                -1.5,
                3.5,
                -3.5,
            ]
        elif declared.positive:
            sizes = (log_size, jnp.log(sd), log_size + 1, jnp.log(sd) - 1)
            own = [sign * size for size in sizes for sign in (1, -1)]
        else:
            own = [mean, mean - sd, mean + sd, sd, -sd, 1 / sd, -1 / sd, log_size]
        guesses.append(jnp.nan_to_num(jnp.array(own), posinf=0.0, neginf=0.0))
    return jnp.concatenate(guesses)


def _trials(count: int, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A row for each trial: the place of each parameter's guess, and which parameters take it."""
    generator = np.random.default_rng(seed)
    scattered = generator.integers(0, count, (_RANDOM_ROUNDS * count, size))
    scattered[0] = 0
    order = np.concatenate([generator.permutation(size) for _ in range(_SWEEPS)])
    swept = np.broadcast_to(
        np.tile(np.arange(count), len(order))[:, None], (count * len(order), size)
    )
    one_at_a_time = np.repeat(np.eye(size, dtype=bool)[order], count, axis=0)
    return np.vstack([scattered, swept]), np.vstack([np.ones(scattered.shape, bool), one_at_a_time])


def best_guesses(loglik: Callable[[Array], Array], guesses: Array, searches: int) -> Array:
    """The ends of several searches, each a random search and then a coordinate search.

    `guesses` has a column for each parameter. The result has a row for each search, best first.
    """
    count, size = guesses.shape
    places, changed = zip(*(_trials(count, size, seed) for seed in range(searches)), strict=True)

    def attempt(best: tuple[Array, Array], trial: tuple[Array, Array]) -> tuple[Any, None]:
        values = jnp.where(trial[1], trial[0], best[0])
        height = loglik(values)
        wins = jnp.isfinite(height) & (height - _CLEAR_WIN * (1 + jnp.abs(height)) > best[1])
        return select(wins, (values, height), best), None

    def search(places: Array, changed: Array) -> tuple[Array, Array]:
        trials = (jnp.take_along_axis(guesses, places, axis=0), changed)
        return jax.lax.scan(attempt, (guesses[0], jnp.array(-jnp.inf)), trials)[0]

    ends, heights = jax.vmap(search)(np.stack(places), np.stack(changed))
    handicaps = _CLEAR_WIN * np.arange(searches) * (1 + jnp.abs(heights))
    return ends[jnp.argsort(handicaps - heights)]
