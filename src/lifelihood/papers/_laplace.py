"""Kang's Tables 1 to 3, each from 10,000 runs."""

from collections.abc import Iterator
from typing import Any

import lifelihood as lh
from lifelihood.classical import laplace
from lifelihood.papers._cells import Cell, cell, published


def cells(replicates: int | None, seed: Any) -> Iterator[Cell]:
    runs = (10_000, replicates or 100_000)
    rows = [
        *published("laplace_tables_1_2").itertuples(),
        *published("laplace_table_3").assign(table=3).itertuples(),
    ]
    designs = [lh.TypeII(row.n, row.left, row.right) for row in rows]
    truth, distinct = lh.Laplace(0.0, 1.0), list(dict.fromkeys(designs))
    result = lh.study(truth, distinct, laplace.amle, runs[1], seed, targets="scale").set_index(
        "design"
    )
    for row, design in zip(rows, designs, strict=True):
        ours, place = result.loc[repr(design)], (row.table, f"n={row.n} r={row.left} s={row.right}")
        yield cell(*place, "AMLE bias", row.amle_bias, ours.bias, ours.bias_mcse, runs)
        if row.table == 3:
            yield cell(
                *place, "AMLE variance", row.amle_variance, ours.variance, ours.variance_mcse, runs
            )
            yield cell(
                *place,
                "asymptotic variance",
                row.asymptotic_variance,
                laplace.asymptotic_variance(design),
            )
            continue
        yield cell(*place, "AMLE MSE", row.amle_mse, ours.mse, ours.mse_mcse, runs)
        for name, printed, printed_ratio, variance in (
            ("BLUE", row.blue_variance, row.blue_efficiency, laplace.blue_variance(design)),
            ("OUAE", row.ouae_variance, row.ouae_efficiency, laplace.ouae_variance(design)),
        ):
            ratio = variance / ours.mse
            yield cell(*place, f"{name} variance", printed, variance)
            yield cell(
                *place,
                f"efficiency to {name}",
                printed_ratio,
                ratio,
                ratio * ours.mse_mcse / ours.mse,
                runs,
            )
