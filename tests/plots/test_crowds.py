import base64
import functools

import numpy as np
import pytest

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.reports.pictures import picture


@pytest.mark.parametrize("levels", [None, 12])
def test_a_picture_stays_small_whatever_the_rows(levels):
    random, rows = np.random.default_rng(0), 20_000
    life, age = random.weibull(2, rows) * 1000, random.uniform(0, 1500, rows)
    temp = random.uniform(40, 100, rows) if levels is None else 40 + np.arange(rows) % levels
    data = lh.Lifetimes.right_censored(np.minimum(life, age), life < age, covariates={"t": temp})
    fit = lh.fit(lh.Regression(lh.Weibull(), scale="t"), data)
    for plot in (lh.plots.life_stress, lh.plots.probability):
        svg = picture(functools.partial(plot, fit, level=None, at={"t": 30}), "").svg
        assert len(svg) < 400_000
    text = base64.b64decode(svg).decode()
    assert ("some of the times" in text) == (" points" in text) == (levels is None)


def test_letters_that_the_font_lacks_get_one_plain_message(tmp_path, capsys, recwarn):
    (source := tmp_path / "data.csv").write_text("甲乙\n1\n2\n4\n", encoding="utf-8")
    flags = ["--model", "weibull", "--interval", "none", "--plot", str(tmp_path / "p.png")]
    assert main(["fit", str(source), "--time", "甲乙", *flags]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "font" in line]
    assert "乙 甲" in line and not [w for w in recwarn if "Glyph" in str(w.message)]
