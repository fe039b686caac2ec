"""The Marshall-Olkin log-likelihood of censored pairs."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp

from lifelihood.data import Pairs
from lifelihood.data.pairs import watched
from lifelihood.likelihood.base import Likelihood, TimeScale, UnitLogliks
from lifelihood.models import MarshallOlkin
from lifelihood.numerics.linalg import total
from lifelihood.runtime.precision import Array


class Shocks(NamedTuple):
    """The eight sufficient statistics: five counts of failures and three times at risk."""

    x_first: Array
    y_first: Array
    together: Array
    x_last: Array
    y_last: Array
    x_time: Array
    y_time: Array
    either_time: Array

    @classmethod
    def of(cls, pairs: Pairs) -> Self:
        x, y, x_event, y_event = pairs.x, pairs.y, pairs.x_event, pairs.y_event
        # A censored life is strictly longer than its recorded time.
        columns = (
            x_event * jnp.where(x == y, 1.0 - y_event, x < y),
            y_event * jnp.where(x == y, 1.0 - x_event, y < x),
            jnp.where(x == y, x_event * y_event, 0.0),
            jnp.where(x > y, x_event, 0.0),
            jnp.where(y > x, y_event, 0.0),
            x,
            y,
            jnp.maximum(x, y),
        )
        return cls(*map(total, columns))


def shocks_loglik(model: MarshallOlkin, shocks: Shocks) -> Array:
    x, y, both = model.rate_x, model.rate_y, model.rate_both
    failures = zip(shocks[:5], (x, y, both, x + both, y + both), strict=True)
    seen = sum(count * jnp.log(jnp.where(count > 0, rate, 1.0)) for count, rate in failures)
    return seen - x * shocks.x_time - y * shocks.y_time - both * shocks.either_time


class PairsLikelihood(Likelihood[Pairs], data=Pairs):
    suitable_model = "MarshallOlkin()"

    def unit_logliks(self, model: Any, data: Pairs, reverse_safe: bool = False) -> UnitLogliks:
        alone = jax.tree.map(lambda column: column[:, None], data)
        return UnitLogliks(jax.vmap(lambda pair: self.loglik(model, pair))(alone), watched(data))

    def loglik(self, model: Any, data: Pairs, reverse_safe: bool = False) -> Array:
        return shocks_loglik(model, Shocks.of(data))

    def events(self, data: Pairs) -> Array:
        return (data.x_event + data.y_event).sum(axis=-1)

    def time_scale(self, model: Any, data: Pairs) -> TimeScale:
        return TimeScale(0.0, jnp.sum(data.x + data.y) / (2 * data.size))
