"""The test of pairs whose two components are stopped at their own times."""

import math
from typing import Any, final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Pairs
from lifelihood.designs.base import Design, imputed_stops, stopping_times
from lifelihood.models import MarshallOlkin
from lifelihood.numerics.random import exponentials
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, is_traced


@final
class PairedTypeI(Design):
    """n pairs, X censored at `stop_x` and Y at `stop_y`: one time, one for each pair, or inf."""

    _data_type = Pairs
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

    def _require_truth(self, truth: Any) -> None:
        super()._require_truth(truth)
        if not is_traced((self, truth)):
            for rate, stop in ((truth.rate_x, self.stop_x), (truth.rate_y, self.stop_y)):
                if rate + truth.rate_both == 0 and np.any(stop == np.inf):
                    raise ValueError(f"under {truth!r} a component never fails, so it needs a stop")

    def _draw(self, truth: MarshallOlkin, key: Array) -> Pairs:
        to_x, to_y, to_both = exponentials(key, 3 * self.n).reshape(3, self.n)
        common, stop_x, stop_y = to_both / truth.rate_both, self.stop_x, self.stop_y
        x, y = jnp.minimum(to_x / truth.rate_x, common), jnp.minimum(to_y / truth.rate_y, common)
        return Pairs(jnp.minimum(x, stop_x), jnp.minimum(y, stop_y), x < stop_x, y < stop_y)
