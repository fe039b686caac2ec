import re

import pytest

from lifelihood.cli import main

RETURNS = "Month,Shipped,Feb,Mar\nJan,100,3,1\nFeb,200,,2\n"
MODES = "Hours,Why,Temp,Lot\n5,Wear,40,a\n7,Crack,60,b\n9,Censored,60,a\n"


@pytest.fixture
def fit(capsys, tmp_path):
    def call(text, *flags):
        (path := tmp_path / "data.csv").write_text(text, encoding="cp1252")
        status = main(["fit", str(path), "--model", "weibull", "--interval", "none", *flags])
        return status, *capsys.readouterr()

    return call


def test_causes_and_covariates_have_flags(fit):
    status, out, err = fit(MODES, "--cause", "Why", "--covariates", "Temp", "--covariate", "Lot")
    assert (status, err) == (0, "")
    assert "2 failures, 1 right-censored" in out and "failure modes: 'Wear', 'Crack'" in out
    assert "covariate 'Temp', covariate 'Lot'" in out


def test_a_warranty_table_is_pointed_out_and_read(fit):
    status, _, err = fit(RETURNS)
    assert status == 2 and "--layout 'nevada'" in err
    assert "Read 300 units" in fit(RETURNS, "--layout", "nevada")[1]


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("time,event,n_events\n5,1,6\n7,1,2\n9,0,15\n", "--count 'n_events'"),
        ("time,site\n5,Köln\n7,Oslo\n", "--encoding NAME"),
        ("time,status\n5,Interval\n", "--last-inspected COLUMN"),
        (MODES, "--cause 'Why'"),
    ],
)
def test_notes_warnings_and_errors_name_flags(fit, text, flag):
    said = "".join(fit(text)[1:])
    assert flag in said
    assert not re.search(r"\w=['A-Z]", said)
