"""The test of fit for `Pairs`, and how their times are rounded."""

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes, Pairs
from lifelihood.data.pairs import watched
from lifelihood.hypotheses.goodness import distance
from lifelihood.hypotheses.lifetimes import anderson_darling
from lifelihood.hypotheses.rounding import Rounding, failure_times, rounded, untied_failures
from lifelihood.models import Exponential, MarshallOlkin
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


@distance.register
def _distance(data: Pairs, model: MarshallOlkin, rounding: Rounding) -> Array:
    """X, Y and the first failure of the two are each exponential."""
    first = jnp.minimum(data.x, data.y)
    first_seen = jnp.maximum(data.x_event * (data.x == first), data.y_event * (data.y == first))
    views = (
        (model.marginal_x, data.x, data.x_event),
        (model.marginal_y, data.y, data.y_event),
        (Exponential(1 / sum(model.params.values())), first, first_seen),
    )
    return sum(
        anderson_darling(
            law, rounding.as_intervals(Lifetimes.right_censored(time, failed, watched(data)))
        )
        for law, time, failed in views
    )


@failure_times.register
def _failure_times(data: Pairs) -> np.ndarray:
    return np.append(data.x[data.x_event == 1], data.y[data.y_event == 1])


@untied_failures.register
def _untied_failures(data: Pairs) -> float:
    """The two of a pair may fail together, with no rounding."""
    return len(failure_times(data)) - np.sum((data.x == data.y) * data.x_event * data.y_event)


@rounded.register
def _rounded(data: Pairs, rounding: Rounding) -> Pairs:
    x = jnp.where(data.x_event == 1, rounding.nearest(data.x), data.x)
    return replaced(data, x=x, y=jnp.where(data.y_event == 1, rounding.nearest(data.y), data.y))
