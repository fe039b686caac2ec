"""Tests whose units are in groups, each at its own condition."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.data.base import row_count
from lifelihood.data.censoring import kinds_of
from lifelihood.data.descriptions import described, plain
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.data.terms import (
    Condition,
    columns_of,
    group_column,
    groups_of,
    terms_of,
    with_terms,
)
from lifelihood.data.variables import Levels, Variable, covariates_from
from lifelihood.designs.base import Design, Stopping, as_design, require_room
from lifelihood.designs.matching import rows_where
from lifelihood.designs.own_times import OwnTimes
from lifelihood.models import Model
from lifelihood.models.base import Terms
from lifelihood.models.conditions import law_with, terms_for
from lifelihood.models.interface import require_values
from lifelihood.numerics.random import fold_in
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced, unchecked

if TYPE_CHECKING:
    import pandas as pd


def _joined(parts: Sequence[Lifetimes]) -> Lifetimes:
    """The rows of all the parts, as one sample."""

    def column(name: str, absent: float = -np.inf) -> Array:
        own = [getattr(part, name) for part in parts]
        if all(values is None for values in own):
            return None
        rows = zip(own, map(row_count, parts), strict=True)
        return jnp.concatenate([jnp.full(n, absent) if x is None else x for x, n in rows])

    kinds = set().union(*map(kinds_of, parts))
    columns = [*map(column, ("lower", "upper", "count", "entry")), column("cutoff", np.inf)]
    return lifetimes_of_kinds(kinds, *columns)


@final
class Stratified(Design):
    """A test with a group of units at each of several conditions.

    The simulated data carry the conditions as covariates. The truth is a `Regression` with every
    coefficient given, such as a fit's `model`, or one distribution for all the groups.

    Parameters
    ----------
    conditions : DataFrame or dict of columns
        A row for each group.
    designs : design, or list of designs
        How every group is tested, or how each is. Any design for single lives serves.

    Examples
    --------
    >>> plan = lh.Stratified({"volts": [5, 8]}, [lh.TypeI(28, 500.0), lh.TypeII(12, right=4)])
    >>> plan.n
    40
    """

    _arguments = ("conditions", "designs")
    _leaf_fields, _static_fields = ("designs", "_terms"), ("_conditions", "_levels")
    designs: tuple[Design, ...]
    # Each group's values of the terms of the regressions that it is simulated for.
    _terms: Terms
    _conditions: tuple[Condition, ...]
    _levels: tuple[tuple[str, Levels | None], ...]

    def __init__(
        self, conditions: "pd.DataFrame | Mapping[str, Array]", designs: Design | Sequence[Design]
    ) -> None:
        columns = covariates_from(conditions)
        shapes = {np.shape(column.values) for column in columns} - {()}
        if len(shapes) != 1 or len(shape := min(shapes)) != 1 or not shape[0]:
            raise DataError("conditions must be a table with one row for each group")
        for column in columns:
            if np.any(missing := np.isnan(column.values)):
                raise DataError(f"column {column.name!r} has no value", int(np.argmax(missing)))
        listed: list[Any] = (
            list(designs) if isinstance(designs, (list, tuple)) else [designs] * shape[0]
        )
        if len(listed) != shape[0]:
            raise ValueError(f"there are {shape[0]} conditions, but {len(listed)} designs")
        for design in listed:
            if not as_design(design)._of_single_lives or isinstance(design, Stratified):
                raise TypeError(f"a group takes a design for single lifetimes, not {design!r}")
        cells = [
            [(c.name, x) for x in np.broadcast_to(c.decoded(), shape).tolist()] for c in columns
        ]
        self.__dict__.update(
            designs=tuple(listed),
            _terms={},
            _conditions=tuple(zip(*cells, strict=True)),
            _levels=tuple((column.name, column.levels) for column in columns),
        )

    @classmethod
    def _inferred(cls, designs: Sequence[Design], terms: Terms) -> Self:
        nameless = ((),) * len(designs)
        return unchecked(
            cls, designs=tuple(designs), _terms=terms, _conditions=nameless, _levels=()
        )

    @property
    def conditions(self) -> dict[str, list[Any]]:
        """The table of conditions, by column."""
        return {name: [dict(row)[name] for row in self._conditions] for name, _ in self._levels}

    @property
    def n(self) -> int:
        """The number of units in all the groups."""
        return sum(design._units for design in self.designs)

    @property
    def _width(self) -> int:
        return sum(design._width for design in self.designs)

    def _notes(self) -> list[str]:
        return list(dict.fromkeys(note for design in self.designs for note in design._notes()))

    @property
    def _stopping(self) -> Stopping:  # type: ignore[override]
        """That of the group which is least sure to stop at a failure."""
        return max((design._stopping for design in self.designs), key=lambda rule: rule.value)

    def _sizes(self) -> list[Any]:
        return [repr(self), [design._sizes() for design in self.designs]]

    def _groups_in(self, data: Lifetimes) -> np.ndarray | None:
        """Each row's group, or −1 if it is in none; None if the design was inferred."""
        if not self.conditions:
            return None
        if (known := groups_of(data)) is not None and known.levels == self._conditions:
            return known.values.astype(int)
        groups, columns = np.full(row_count(data), -1), data.covariates
        for name in set(self.conditions) - set(columns):
            raise ValueError(f"the design has a condition {name!r}, which the data do not")
        for group, condition in enumerate(self._conditions):
            groups[np.all([columns[name] == value for name, value in condition], axis=0)] = group
        return groups

    def _could_give(self, data: Lifetimes) -> bool:
        if not super()._could_give(data):
            return False
        groups = self._groups_in(data)
        return groups is None or all(
            design._could_give(rows_where(data, groups == g))
            for g, design in enumerate(self.designs)
        )

    def _with_terms_of(self, data: Lifetimes) -> Design | None:
        if (groups := self._groups_in(data)) is None:
            return None
        used, terms = data.count > 0, terms_of(data)
        first = np.argmax(used & (groups == np.arange(len(self.designs))[:, None]), axis=1)
        if not all(np.array_equal(x[first][groups[used]], x[used]) for x in terms.values()):
            raise ValueError(f"the formulas read a column that is not a condition of {self!r}")
        return replaced(self, _terms={key: column[first] for key, column in terms.items()})

    def _described(self, data: Lifetimes, groups: np.ndarray) -> Lifetimes:
        """The rows, each with the condition and the terms of its group."""
        like = {name: Variable(None, name, levels) for name, levels in self._levels}
        table = columns_of(self._conditions, like).values()
        columns = [Variable(column.values[groups], column.name, column.levels) for column in table]
        data = described(
            data, None, [*columns, group_column(groups.astype(float), self._conditions)]
        )
        return with_terms(data, {key: values[groups] for key, values in self._terms.items()})

    def _for_models(self, models: Sequence[Any]) -> tuple[Design, list[Any]]:
        groups = np.arange(len(self.designs))
        models, terms = terms_for(models, self._described(Lifetimes.complete(1.0 + groups), groups))
        return replaced(self, _terms=dict(self._terms) | dict(terms)), models

    def _law_of(self, truth: Any, group: int) -> Any:
        return law_with(truth, {key: values[group] for key, values in self._terms.items()})

    def _require_truth(self, truth: Any) -> None:
        if isinstance(truth, Model):
            require_values(truth, "a simulation")
        for group, design in enumerate(self.designs):
            design._require_truth(self._law_of(truth, group))

    def _draw(self, truth: Any, key: Array) -> Lifetimes:
        parts = [
            d._draw(self._law_of(truth, g), fold_in(key, g)) for g, d in enumerate(self.designs)
        ]
        groups = np.repeat(np.arange(len(parts)), [*map(row_count, parts)])
        return self._described(_joined(parts), groups)  # type: ignore[arg-type]

    def _for_repeats(self, truths: Model) -> Design:
        samplers = (d._for_repeats(self._law_of(truths, g)) for g, d in enumerate(self.designs))
        return replaced(self, designs=tuple(samplers))

    def _widened(self, drawn: Lifetimes) -> Design | None:
        groups = groups_of(drawn)
        assert groups is not None
        rows = groups.values[0]
        wider = [
            design._widened(jax.tree.map(lambda leaf, g=g: leaf[:, rows == g], plain(drawn)))
            for g, design in enumerate(self.designs)
        ]
        if not any(wider):
            return None
        return replaced(
            self, designs=tuple(w or d for w, d in zip(wider, self.designs, strict=True))
        )

    def __repr__(self) -> str:
        alike = all(repr(design) == repr(self.designs[0]) for design in self.designs)
        designs = repr(self.designs[0]) if alike else f"[{', '.join(map(repr, self.designs))}]"
        conditions = self.conditions or f"{len(self.designs)} conditions"
        return f"Stratified({conditions}, {designs})"


@final
class OwnConditions(Design):
    """Units that each keep their row's covariates. It is only ever inferred."""

    _arguments, _leaf_fields = ("times",), ("times", "_terms", "_rows")
    times: OwnTimes
    _terms: Terms
    # The row of the data that each unit stands for.
    _rows: Array

    def __init__(self, times: OwnTimes, terms: Terms) -> None:
        require_room(times.n)
        source, count = times.cohorts.source, times.cohorts.count
        assert source is not None
        rows = source if count is None else np.repeat(source, count.astype(int))
        self.__dict__.update(times=times, _terms=terms, _rows=rows)

    @property
    def n(self) -> int:
        return self.times.n

    @property
    def _width(self) -> int:
        return self.n

    def _notes(self) -> list[str]:
        return ["each unit keeps its covariates", *self.times._notes()]

    def _with_terms_of(self, data: Lifetimes) -> None:
        return None

    def _draw(self, truth: Any, key: Array) -> Lifetimes:
        drawn = self.times._draw(law_with(truth, self._terms), key)
        return with_terms(drawn, {key: values[self._rows] for key, values in self._terms.items()})
