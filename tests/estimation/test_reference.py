"""Fits against reference values solved by Newton's method in mpmath at 50 digits."""

import json
from pathlib import Path

import numpy as np
import pytest

import lifelihood as lh

CASES = json.loads(Path(__file__).with_name("reference_fits.json").read_text())


def data_of(case):
    if "dataset" in case:
        return getattr(lh.datasets, case["dataset"])()
    if "komori_hirose" in case:
        return lh.datasets.komori_hirose(case["komori_hirose"])
    given = case["data"]
    if "failures" in given:
        return lh.Replacements(**given)
    if "x" in given:
        return lh.Pairs(**given)
    lower, upper = (np.array(given.get(end, given["lower"]), float) for end in ("lower", "upper"))
    return lh.Lifetimes.interval(lower, upper, given.get("count"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['model']}")
def test_reference_fit(case):
    fit = lh.fit(getattr(lh, case["model"])(**case.get("fixed", {})), data_of(case), throw=False)
    assert fit.status == lh.Status[case["status"]]
    if "params" not in case:
        assert np.isnan([fit.loglik, *fit.params.values(), *fit.se.values()]).all()
        return
    assert fit.params == pytest.approx(case["params"], rel=1e-9, abs=1e-11)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-9)
    if "se" in case:
        assert fit.se == pytest.approx(case["se"], rel=1e-5)
