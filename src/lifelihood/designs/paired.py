"""The test of pairs whose two components are stopped at their own times."""

import math
from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Pairs
from lifelihood.data.pairs import watched
from lifelihood.designs.arguments import stopping_times
from lifelihood.designs.base import Design, imputed_stops
from lifelihood.designs.imputing import impute_stops, shared_stop
from lifelihood.designs.matching import obeys_stops
from lifelihood.designs.repeating import inferred_design
from lifelihood.models import MarshallOlkin
from lifelihood.models.base import Model
from lifelihood.numerics.random import exponentials
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.pytree import unchecked


@final
class PairedTypeI(Design):
    """A test of n pairs, whose two components are each watched until a stop of their own.

    Parameters
    ----------
    n : int
        The number of pairs.
    stop_x, stop_y : float or array_like, default inf
        When X and Y are censored: one time, or one for each pair. With inf, never.

    Examples
    --------
    >>> lh.simulate(lh.MarshallOlkin(1.0, 2.0, 0.5), lh.PairedTypeI(20, stop_x=1.0), 100)
    Pairs(batch of shape (100,))
    """

    _data_type = Pairs
    _of_single_lives = False
    _arguments = ("n", "stop_x", "stop_y")
    _static_fields, _leaf_fields = ("n",), ("stop_x", "stop_y")
    n: int
    stop_x: Array
    stop_y: Array

    def __init__(self, n: int, stop_x: Array = math.inf, stop_y: Array = math.inf) -> None:
        n = whole_number(n, "n", 1)
        stops = {"stop_x": stop_x, "stop_y": stop_y}
        for name, given in stops.items():
            stops[name] = stopping_times(math.inf if given is None else given, name, n)
            if not is_traced(stops[name]) and np.any(stops[name] <= 0):
                raise ValueError(f"{name} must be positive, not {given!r}")
        self.__dict__.update(n=n, **stops)

    @property
    def _width(self) -> int:
        return self.n

    def _notes(self) -> list[str]:
        return imputed_stops(self.stop_x, self.stop_y)

    def _require_suits(self, truth: MarshallOlkin) -> None:
        if not is_traced((self, truth)):
            for rate, stop in ((truth.rate_x, self.stop_x), (truth.rate_y, self.stop_y)):
                if rate + truth.rate_both == 0 and np.any(stop == np.inf):
                    raise ValueError(f"under {truth!r} a component never fails, so it needs a stop")

    def _draw(self, truth: MarshallOlkin, key: Array) -> Pairs:
        to_x, to_y, to_both = exponentials(key, 3 * self.n).reshape(3, self.n)
        common, stop_x, stop_y = to_both / truth.rate_both, self.stop_x, self.stop_y
        x, y = jnp.minimum(to_x / truth.rate_x, common), jnp.minimum(to_y / truth.rate_y, common)
        return Pairs(jnp.minimum(x, stop_x), jnp.minimum(y, stop_y), x < stop_x, y < stop_y)

    def _could_give(self, data: Pairs) -> bool:
        sides = ((data.x, data.x_event, self.stop_x), (data.y, data.y_event, self.stop_y))
        real = watched(data)
        return super()._could_give(data) and all(
            obeys_stops(times[real], event[real] == 1, stop) for times, event, stop in sides
        )


@inferred_design.register
def _of_pairs(data: Pairs, model: Model | None) -> Design:
    x, y, x_failed, y_failed = (
        column[watched(data)] for column in (data.x, data.y, data.x_event == 1, data.y_event == 1)
    )
    last = np.maximum(x, y)
    if np.all((x_failed | (x == last)) & (y_failed | (y == last))):
        stops = [impute_stops(last, x_failed & y_failed)] * 2
    else:
        stops = [impute_stops(x, x_failed), impute_stops(y, y_failed)]
    return unchecked(
        PairedTypeI, n=len(x), stop_x=shared_stop(stops[0]), stop_y=shared_stop(stops[1])
    )
