"""Komori and Hirose's Table II, and their Tables III to V, each from 1,000 runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import lifelihood as lh
from lifelihood.classical import lognormal3
from lifelihood.papers._cells import Cell, cell, published

_GRID_STEP = 0.0005


def _estimates() -> Iterator[Cell]:
    for row in published("lognormal3_table_2").itertuples():
        data, setting = lh.datasets.komori_hirose(row.data_set), f"data set {row.data_set}"
        exact = lh.fit(lh.Lognormal3(), data).params["shape"]
        near = lognormal3.profile(
            data, _GRID_STEP * (np.round(exact / _GRID_STEP) + np.arange(-2, 3))
        )
        best = np.argmax(near.value)
        yield cell("II", setting, "shape, on the paper's grid", row.shape, near.shape[best])
        yield cell("II", setting, "tau at that shape", row.tau, near.tau[best])
        yield cell("II", setting, "shape, exact", np.nan, exact)


def cells(replicates: int | None, seed: Any) -> Iterator[Cell]:
    yield from _estimates()
    runs, table = (1000, replicates or 10_000), published("lognormal3_tables_3_4_5")
    result = lh.study(
        [lh.Lognormal3(0.0, 1.0, shape) for shape in table["shape"].unique()],
        [lh.Complete(n) for n in table.n.unique()],
        {"mle": lh.Lognormal3(), "newton": lognormal3.newton_continuation},
        runs[1],
        seed,
        targets={"positive": lambda m: m.shape > 0},
    ).set_index(["n", "truth_shape", "estimator"])
    for row in table.itertuples():
        mle, newton = (result.loc[row.n, row.shape, name] for name in ("mle", "newton"))
        setting = f"n={row.n} shape={row.shape:g}"
        for name, quantity, printed, ours, mcse in (
            (
                "III",
                "a maximum exists",
                row.maximum_exists,
                mle.success_rate,
                mle.success_rate_mcse,
            ),
            ("IV", "its shape is positive", row.shape_positive, 1 + mle.bias, mle.bias_mcse),
            (
                "V",
                "Newton finds it",
                row.newton_succeeds,
                newton.success_rate,
                newton.success_rate_mcse,
            ),
        ):
            yield cell(name, setting, quantity, printed, ours, mcse, runs, digits=2)
