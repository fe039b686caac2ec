"""Kim and Cho's Table 1, from 500 runs: the power of the one-sided test of identity."""

import math
from collections.abc import Iterator
from typing import Any

from jax.scipy.special import ndtr

import lifelihood as lh
from lifelihood.classical import marshall_olkin
from lifelihood.papers._cells import Cell, cell, published

_RATE_X, _RATE_BOTH = 0.08, 0.03


def _tests(design: lh.PairedTypeI) -> dict[str, Any]:
    def valid(data: lh.Pairs) -> Any:
        return marshall_olkin.identity_test(data, design, "less")

    # The information is already a sum over the sample, and the paper multiplies by √n again.
    def inflated(data: lh.Pairs) -> Any:
        return ndtr(math.sqrt(design.n) * valid(data).statistic)

    return {"valid test": valid, "extra sqrt(n)": inflated}


def cells(replicates: int | None, seed: Any) -> Iterator[Cell]:
    runs = (500, replicates or 20_000)
    table = published("marshall_olkin_table_1")
    for (n, stop_x, stop_y, level), rows in table.groupby(["n", "stop_x", "stop_y", "level"]):
        design = lh.PairedTypeI(n, stop_x, stop_y)
        printed = {_RATE_X: math.nan} | dict(zip(rows.rate_y, rows.power, strict=True))
        truths = [lh.MarshallOlkin(_RATE_X, rate, _RATE_BOTH) for rate in printed]
        result = lh.study(truths, design, None, runs[1], seed, tests=_tests(design), alpha=level)
        for ours in result.itertuples():
            rate = ours.truth_rate_y
            setting = f"rate_y={rate:g} n={n} stops={stop_x:g},{stop_y:g} level={level:g}"
            quantity = f"{'size' if rate == _RATE_X else 'power'}, {ours.test}"
            rates = (printed[rate], ours.rejection_rate, ours.rejection_rate_mcse)
            yield cell(1, setting, quantity, *rates, runs)
