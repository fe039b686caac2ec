"""What comes from a user's file stays what it was, in a terminal and in a spreadsheet."""

import io
import json

import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.files.writing import write_csv

LABEL = "b\x1b[31m\x07\x9b\u202e"
LOTS = "hours,lot\n" + "".join(f"{t},{'a' if t % 2 else LABEL}\n" for t in (3, 4, 7, 8, 13, 18))


@pytest.fixture
def run(capsys, monkeypatch):
    def call(command, text, *flags):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return main([command, "-", "--model", "weibull", *flags]), "".join(capsys.readouterr())

    return call


@pytest.mark.parametrize(
    "flags",
    [["--formula", "scale ~ lot"], ["--by", "lot"], ["--formula", "scale ~ lot", "--at", "lot=c"]],
)
def test_control_characters_are_shown_and_not_obeyed(run, flags):
    _, said = run("fit", LOTS, "--interval", "none", *flags)
    assert said.replace("\n", "").isprintable() and "b\\x1b[31m" in said


def test_json_and_the_library_keep_a_label_as_it_is(run):
    _, said = run("fit", LOTS, "--interval", "none", "--by", "lot", "--json")
    assert [group["group"] for group in json.loads(said)["groups"]] == ["a", LABEL]
    data = lh.read(io.StringIO(LOTS), covariates="lot")
    fit = lh.fit(lh.Regression(lh.Weibull(), scale="lot"), data)
    assert LABEL in "".join(fit.params) and "\x1b" not in repr(fit)


def test_negative_labels_stay_numbers_and_formulas_stay_text(tmp_path):
    numbers, texts = ["-40", "+85", "-.5", "-1e3"], ["-1+2", "-A1", "+1-800", "=1", "@a", "-"]
    write_csv(pd.DataFrame({"group": numbers}), path := tmp_path / "groups.csv")
    assert pd.read_csv(path).group.tolist() == [-40, 85, -0.5, -1000]
    write_csv(pd.DataFrame({"group": texts}), path)
    assert pd.read_csv(path).group.tolist() == [f"'{text}" for text in texts]


@pytest.mark.parametrize("command", ["fit", "compare"])
@pytest.mark.parametrize("time", [0, -3])
def test_a_bad_rows_values_are_not_turned_into_flags(run, command, time):
    _, said = run(command, f"days,failed\n{time},1\n35,1\n80,1\n200,0\n")
    assert "outside the support" in said and "--lower" not in said


def test_the_advice_on_a_failure_at_zero_works(run):
    text = "days,failed\n{},1\n35,1\n80,1\n200,0\n"
    status, said = run("fit", text.format(0))
    assert status == 2 and "row 2" in said and "write its time as <1" in said
    status, said = run("fit", text.format("<1"), "--interval", "none")
    assert status == 0 and "1 left-censored" in said
