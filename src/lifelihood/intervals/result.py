"""The result of asking for an interval, and the tails that a level and a side stand for."""

from typing import Any, Self, final

import jax
import numpy as np

from lifelihood.estimation.resampling import left_out
from lifelihood.runtime.checks import one_of, probability
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.runtime.pytree import Immutable, replaced
from lifelihood.runtime.tables import Tabular, cell

_SHOWN = 20


def chances_below(level: float, side: str) -> np.ndarray:
    """For each bound that was asked for, the chance that the truth lies below it."""
    miss = 1 - probability(level, "level")
    chances = {"two-sided": [miss / 2, 1 - miss / 2], "lower": [miss], "upper": [1 - miss]}
    return np.array(chances[one_of(side, "side", chances)])


@final
class Interval(Immutable, Tabular):
    """`estimate`, `lower` and `upper`, with the batch's axes first and then the targets'.

    Where no bound exists, or none was asked for, `lower_open` or `upper_open` is true and the
    bound is the furthest that the target can go. Of several targets, `interval["B10"]` is one.
    A simulated interval gives its `design`, `replicates`, and how many of those `failed`.
    """

    _leaf_fields = ("estimate", "lower", "upper", "lower_open", "upper_open", "failed")
    _static_fields = (
        "labels",
        "level",
        "method",
        "side",
        "design",
        "replicates",
        "notes",
        "_shape",
    )

    estimate: Array
    lower: Array
    upper: Array
    lower_open: Array
    upper_open: Array
    failed: Array | None
    labels: tuple[str, ...]
    level: float
    method: str
    side: str
    design: Any
    replicates: int | None
    notes: tuple[str, ...]
    _shape: tuple[int, ...]

    @classmethod
    def _of(
        cls,
        estimate: Array,
        values: Array,
        is_open: Array,
        span: Any,
        shape: tuple[int, ...],
        **about: Any,
    ) -> Self:
        """From arrays whose last axis runs over targets. `values` has a row for each bound."""
        xp, side = array_module((estimate, values)), about["side"]
        missing = xp.isnan(estimate)
        fields = {"failed": about.pop("failed", None), "estimate": estimate}
        for name, row, end in (("lower", 0, span[0]), ("upper", -1, span[1])):
            asked = side in (name, "two-sided")
            fields[name] = xp.where(missing, np.nan, values[..., row, :] if asked else end)
            fields[f"{name}_open"] = ~missing & (is_open[..., row, :] | (not asked))
        shaped = jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[:-1] + shape)[()], fields)
        absent = {"design": None, "replicates": None, "notes": ()}
        return cls._unchecked(**(absent | about | shaped), _shape=shape)

    def __getitem__(self, label: str) -> Self:
        if label not in self.labels:
            raise KeyError(f"no target {label!r}; the targets are {', '.join(self.labels)}")
        index = (..., *np.unravel_index(self.labels.index(label), self._shape or (1,)))
        one = jax.tree.map(lambda leaf: leaf[index][()], self) if self._shape else self
        return replaced(one, labels=(label,), _shape=())

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        kind = "interval" if self.side == "two-sided" else f"{self.side} bound"
        title = f"{100 * self.level:g}% {self.method} {kind}"
        if is_traced(self):
            return f"{title}, of JAX values", [], []
        notes = [*self.notes, *left_out(self.failed)]
        batch = np.shape(self.estimate)[: np.ndim(self.estimate) - len(self._shape)]
        if batch:
            return f"{title}, for a batch of shape {batch}", [], notes
        columns = [np.ravel(leaf) for leaf in jax.tree.leaves(self)]
        rows: list[list[Any]] = [["target", "estimate", "lower", "upper"]]
        for label, estimate, lower, upper, *flags in zip(
            self.labels[:_SHOWN], *columns, strict=False
        ):
            ends = zip((lower, upper), flags, strict=False)
            rows.append([label, estimate, *(cell(end) + " (open)" * bool(o) for end, o in ends)])
        if len(self.labels) > _SHOWN:
            notes.insert(0, f"and {len(self.labels) - _SHOWN:,} more targets")
        if np.isnan(self.lower).any() or np.isnan(self.upper).any():
            notes.append(f"nan: the {self.method} method gives no bound here; try method='profile'")
        return title, rows, notes
