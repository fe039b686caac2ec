"""The result of a hypothesis test."""

from typing import TYPE_CHECKING, Any, final

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.pytree import Immutable
from lifelihood.runtime.tables import Tabular

if TYPE_CHECKING:
    import pandas as pd

ALTERNATIVES = ("two-sided", "less", "greater")


def normal_pvalue(z: Array, alternative: str) -> Array:
    if alternative == "two-sided":
        return 2.0 * ndtr(-jnp.abs(z))
    return ndtr(z if alternative == "less" else -z)


@final
class Significance(Immutable, Tabular):
    """The result of a hypothesis test.

    Attributes
    ----------
    name : str
        What was tested, and how.
    statistic, pvalue : float or array
        In a batch they are NaN where a sample has no estimate.
    design, replicates : Design, int or None
        For a simulated p-value, the test that was simulated and how many times.
    failed : float, array or None
        How many of the simulations had no estimate, and were left out.
    notes : tuple of str
        What a reader should know of the p-value.

    Examples
    --------
    >>> test = lh.lr_test(lh.Exponential(), lh.Weibull(), lh.datasets.fans())
    >>> print(f"{test.pvalue:.2f}", test.notes)
    0.82 ('large-sample p-value',)
    """

    _leaf_fields = ("statistic", "pvalue", "failed")
    _static_fields = ("name", "design", "replicates", "notes")

    statistic: Array
    pvalue: Array
    failed: Array | None
    name: str
    design: Any
    replicates: int | None
    notes: tuple[str, ...]

    def __init__(self, name: str, statistic: Array, pvalue: Array, **simulation: Any) -> None:
        absent = {"failed": None, "design": None, "replicates": None, "notes": ()}
        self.__dict__.update(absent | simulation, name=name, statistic=statistic, pvalue=pvalue)

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with one row, or a row for each sample of a batch."""
        import pandas as pd

        given = {name: getattr(self, name) for name in self._leaf_fields}
        columns = {name: np.ravel(values) for name, values in given.items() if values is not None}
        return pd.DataFrame({"test": self.name} | columns)

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        if is_traced(self):
            return f"{self.name}, of JAX values", [], []
        if np.ndim(self.pvalue):
            missing = f"{np.isnan(self.pvalue).sum():,} without an estimate"
            return f"{self.name}, on a batch of shape {self.pvalue.shape}", [], [missing]
        rows: list[list[Any]] = [
            ["statistic", "p-value"],
            [float(self.statistic), float(self.pvalue)],
        ]
        return self.name, rows, list(self.notes)
