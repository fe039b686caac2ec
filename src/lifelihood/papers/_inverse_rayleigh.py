"""Gharraph's Tables 1 and 2, each from 100 runs. The paper's bias is truth minus estimate."""

import math
from collections.abc import Iterator
from typing import Any

import lifelihood as lh
from lifelihood.classical import inverse_rayleigh
from lifelihood.papers._cells import Cell, cell, published

_MEASURES = inverse_rayleigh.Measures._fields


def cells(replicates: int | None, seed: Any) -> Iterator[Cell]:
    runs = (100, replicates or 100_000)
    estimators = {name: getattr(inverse_rayleigh, f"from_{name}") for name in _MEASURES}
    targets: dict[str, Any] = {"theta": "theta"}
    targets |= {
        name: lambda m, i=i: inverse_rayleigh.measures(m)[i] for i, name in enumerate(_MEASURES)
    }
    result = lh.study(
        [lh.InverseRayleigh(5.0), lh.InverseRayleigh(10.0)],
        [lh.Complete(n) for n in (20, 30, 40)],
        {"mle": inverse_rayleigh.mle} | estimators,
        runs[1],
        seed,
        targets=targets,
    ).set_index(["truth_theta", "n", "estimator", "target"])
    for row in published("inverse_rayleigh_tables_1_2").itertuples():
        ours = result.loc[
            row.theta, row.n, row.estimator, "theta" if row.table == 1 else row.estimator
        ]
        what = f"theta from {row.estimator}" if row.table == 1 else f"sample {row.estimator}"
        place = (row.table, f"theta={row.theta} n={row.n}")
        yield cell(
            *place, f"{what}: mean", row.estimate, ours.true_value + ours.bias, ours.bias_mcse, runs
        )
        if what == "sample mean":
            # A life has no finite variance, so any simulated MSE is an accident of its run.
            yield cell(*place, f"{what}: MSE", row.mse, math.inf, runs=(math.nan, 1))
        else:
            yield cell(*place, f"{what}: MSE", row.mse, ours.mse, ours.mse_mcse, runs)
