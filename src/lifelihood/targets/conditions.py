"""Targets at conditions: what `at=` means."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.terms import Condition
from lifelihood.data.variables import by_name, in_microseconds
from lifelihood.models import Regression
from lifelihood.models.conditions import described_condition
from lifelihood.runtime.precision import Array


class Label(str):
    """A target's label, which remembers the `target` and the `condition` that it is made of."""

    target: str
    condition: Condition

    @classmethod
    def of(cls, target: str, condition: Condition, in_full: bool) -> Self:
        label = cls(f"{target} at {described_condition(condition)}" if in_full else target)
        label.target, label.condition = target, condition
        return label


def shared_condition(labels: Sequence[str]) -> str:
    """For a title: " at temp=40", if the labels leave out a condition that they all have."""
    if isinstance(first := labels[0], Label) and first == first.target:
        return f" at {described_condition(first.condition)}"
    return ""


def frame_of(labels: Sequence[str], batched: bool, columns: Mapping[str, Array]) -> Any:
    """A DataFrame with a row for each sample and target: what it is about, then these columns."""
    import pandas as pd

    about = [
        dict(x.condition) | {"target": x.target} if isinstance(x, Label) else {"target": x}
        for x in labels
    ]
    samples = np.size(next(iter(columns.values()))) // len(labels)
    table = pd.DataFrame(about * samples)
    if batched:
        table.insert(0, "sample", np.repeat(np.arange(samples), len(labels)), allow_duplicates=True)
    for name, values in columns.items():
        table.insert(table.shape[1], name, np.ravel(values), allow_duplicates=True)
    return table


def conditions_of(at: Any, rows_for: tuple[str, ...] = ()) -> tuple[list[Condition], bool]:
    """Each condition in a dict or a DataFrame, and whether they were given as a table.

    The names in `rows_for` take a row of a design matrix, and not one value.
    """
    cells = {str(name): np.asarray(in_microseconds(x), object) for name, x in by_name(at).items()}
    shapes = [x.shape[: x.ndim - (name in rows_for)] for name, x in cells.items()]
    lengths = {shape for shape in shapes if shape}
    if len(lengths) > 1 or any(len(shape) > 1 or not shape[0] for shape in lengths):
        raise DataError("in at=, give each column one value, or lists of one length")
    (count,) = min(lengths, default=(1,))
    columns = [
        [
            (name, tuple(x) if isinstance(x, list) else x)
            for x in (own.tolist() if shape else [own.tolist()] * count)
        ]
        for (name, own), shape in zip(cells.items(), shapes, strict=True)
    ]
    return [tuple(column[i] for column in columns) for i in range(count)], bool(lengths)


def acceleration_factor(
    use: Mapping[str, Any], test: Mapping[str, Any], fraction: float = 0.5
) -> Callable[[Regression], Array]:
    """A target: how many times longer a life is at the condition `use` than at `test`.

    Parameters
    ----------
    use, test : dict
        The two conditions, such as {"temp": 40}.
    fraction : float, default 0.5
        It compares the times by which this share has failed. That matters only if more than the
        scale of the life depends on the condition.

    Returns
    -------
    callable
        A target, for `interval` and the like.

    Examples
    --------
    >>> truth = lh.Regression(lh.Weibull(shape=2.0), scale="log(volts)")
    >>> truth = truth.replace(**{"scale:Intercept": 9.0, "scale:log(volts)": -3.0})
    >>> print(f"{lh.acceleration_factor({'volts': 5}, {'volts': 10})(truth):.1f}")
    8.0
    """

    def acceleration_factor(model: Regression) -> Array:
        return model.at(use).quantile(fraction) / model.at(test).quantile(fraction)

    acceleration_factor.spans_conditions = True  # type: ignore[attr-defined]
    return acceleration_factor
