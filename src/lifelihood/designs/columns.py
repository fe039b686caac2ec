"""The test behind a user's `Columns`, which the user's own model simulates."""

from typing import Any, final

import jax
import jax.numpy as jnp

from lifelihood.data.base import row_count, summary_of
from lifelihood.data.columns import Columns
from lifelihood.designs.base import Design, as_design
from lifelihood.designs.repeating import adapted_design, inferred_design
from lifelihood.models.base import Model
from lifelihood.models.interface import name_of
from lifelihood.numerics.random import typed_key
from lifelihood.runtime.lifting import tracing
from lifelihood.runtime.precision import Array


def _require_simulator(model: Model) -> None:
    if not hasattr(model, "_simulate"):
        raise ValueError(
            f"this simulates the test, which {name_of(model)} cannot. Give it a method "
            "_simulate(self, data, key) that returns new Columns like these, or use a method that "
            "needs no simulation, such as a profile or r* interval"
        )


@final
class LikeColumns(Design):
    """New data like these `data`, from the truth's `_simulate`."""

    _data_type = Columns
    _of_single_lives = False
    _arguments = _leaf_fields = ("data",)
    data: Columns

    def __init__(self, data: Columns) -> None:
        if data.batch_shape:
            raise ValueError(f"one sample of Columns can serve as a design, but not {data!r}")
        self.__dict__.update(data=data)

    @property
    def _units(self) -> int:
        return row_count(self.data)

    @property
    def _width(self) -> int:
        return self._units

    def _sizes(self) -> list[Any]:
        return list(self.data.keys())

    def _require_suits(self, truth: Model) -> None:
        _require_simulator(truth)

    def _draw(self, truth: Any, key: Array) -> Columns:
        hook = f"{name_of(truth)}._simulate"
        with tracing(hook):
            drawn = truth._simulate(jax.tree.map(jnp.asarray, self.data), typed_key(key))
        if not isinstance(drawn, Columns) or drawn.batch_shape:
            raise TypeError(
                f"{hook} must return one sample of lh.Columns, such as data.replace(y=new_values), "
                f"not {drawn!r}"
            )
        return drawn

    def __repr__(self) -> str:
        return f"data like these {summary_of(self.data)}"


@as_design.register
def _standing_for(data: Columns) -> Design:
    return LikeColumns(data)


@inferred_design.register
def _inferred(data: Columns, model: Model | None) -> Design:
    return _adapted(data, LikeColumns(data), model)


@adapted_design.register
def _adapted(data: Columns, design: Design, model: Model | None) -> Design:
    if model is not None:
        _require_simulator(model)
    return design
