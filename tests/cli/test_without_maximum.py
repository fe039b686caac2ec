"""What the commands still say when only the top stress has failures, and with many targets."""

import json

import numpy as np
import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.cli import main

FORMULA = ["--model", "weibull", "--formula", "scale ~ log(volts)", "--at", "volts=10"]


@pytest.fixture
def file(tmp_path):
    hours = [120, 190, 260, 340, 410, 560] + [1000] * 12
    table = {"hours": hours, "failed": [1] * 6 + [0] * 12, "volts": np.repeat([40, 30, 20], 6)}
    pd.DataFrame(table).to_csv(tmp_path / "test.csv", index=False)
    return str(tmp_path / "test.csv")


def lower_bound(file):
    model = lh.Regression(lh.Weibull(), scale="log(volts)")
    fit = lh.fit(model, lh.read(file, covariates="volts"), throw=False)
    return float(lh.interval(fit, "B10", side="lower", at={"volts": 10}).lower)


def test_fit_bounds_the_life_at_use(file, capsys):
    assert main(["fit", file, *FORMULA, "--side", "lower", "--json"]) == 1
    life = json.loads(capsys.readouterr().out)["intervals"]["B10 at volts=10"]
    assert life["estimate"] is None and life["upper_open"]
    assert 1000 < life["lower"] == pytest.approx(lower_bound(file), rel=1e-4)


@pytest.mark.slow
def test_the_report_bounds_the_life_at_use(file, tmp_path):
    assert main(["report", file, *FORMULA, "--out", str(tmp_path / "page.html")]) == 1
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"B10 at volts=10 is at least {lower_bound(file):,.0f}" in page
    assert "can miss as much as" in page


def test_every_target_is_printed_when_the_last_is_also_a_parameter(file, capsys, monkeypatch):
    """A model of many modes has more parameters than an interval shows."""
    monkeypatch.setattr("lifelihood.intervals.result._SHOWN", 1)
    assert main(["fit", file, "--model", "weibull", "--interval", "wald"]) == 0
    assert "\nshape " in capsys.readouterr().out.partition("All the targets")[2]
