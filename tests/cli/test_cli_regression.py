import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.cli.safe_formulas import columns_in

DEVICE_A = Path(__file__).parents[2] / "examples" / "device_a.csv"
ARRHENIUS = "--model lognormal --formula 'mu ~ arrhenius(DegreesC)'"
CODE = "__import__('os').remove('t.csv')"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command on Device-A with these further columns, below a title and an empty row."""
    monkeypatch.chdir(tmp_path)

    def call(flags, command="fit", **columns):
        table = pd.read_csv(DEVICE_A).assign(**columns)
        Path("t.csv").write_text("Device-A\n\n" + table.to_csv(index=False), encoding="utf-8")
        try:
            status = main([command, "t.csv", *shlex.split(flags)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def lots(first, second):
    return np.where(np.arange(37) % 2, first, second)


def test_the_example_is_the_bundled_data():
    read, bundled = lh.read(DEVICE_A, covariates="DegreesC"), lh.datasets.device_a()
    for name in ("lower", "upper", "count"):
        np.testing.assert_array_equal(getattr(read, name), getattr(bundled, name))
    temperatures = np.repeat(bundled.covariates["DegreesC"], bundled.count.astype(int))
    assert pd.Series(temperatures).value_counts().to_dict() == {10: 30, 40: 100, 60: 20, 80: 15}


def test_device_a_as_json_and_a_plot(run):
    status, out, _ = run(f"{ARRHENIUS} --at degreesc=10 --at DegreesC=20 --json --plot p.svg")
    record = json.loads(out)
    assert status == 0 and record["formulas"] == {"mu": "arrhenius(DegreesC)"}
    b10 = record["intervals"]["B10 at DegreesC=10"]
    assert (b10["target"], b10["at"]) == ("B10", {"DegreesC": 10})
    # From a separate likelihood, maximised in mpmath.
    assert [b10["estimate"], b10["lower"], b10["upper"]] == pytest.approx(
        [60535.7083, 27854.4800, 165721.444], 1e-6
    )
    assert "median at DegreesC=20" in record["intervals"]
    assert "DegreesC=80: 14 of 15 failed" in Path("p.svg").read_text()


def test_no_condition_is_left_out_of_a_long_table(run):
    many = " ".join(f"--at DegreesC={t}" for t in range(10, 22))
    assert "median at DegreesC=21" in run(f"{ARRHENIUS} {many} --interval wald")[1]


def test_a_fixed_coefficient(run):
    flags = f"{ARRHENIUS} --fix 'mu:arrhenius(DegreesC)=0.627879035759' --interval none --json"
    found = json.loads(run(flags)[1])["params"]
    assert found == pytest.approx({"mu:Intercept": -13.46864943, "sigma": 0.97782331})


def test_names_and_levels_stay_text(run):
    flags = f'--model lognormal --formula "mu ~ `{CODE}`" --at "{CODE}=a=1" --interval wald'
    status, out, _ = run(f"{flags} --ignore DegreesC", **{CODE: lots("a=1", CODE)})
    assert status == 0 and f"B10 at {CODE}=a=1" in out and Path("t.csv").exists()


def test_a_covariate_is_neither_a_time_nor_a_flag(run):
    flags = "--model lognormal --formula 'mu ~ arrhenius(time)' --at time=10 --interval wald"
    status, out, _ = run(flags, time=lambda table: table.DegreesC)
    assert status == 0 and "time = 'Hours'" in out and "B10 at time=10  " in out
    assert "60535.7" in out


@pytest.mark.slow
def test_each_group_has_its_own_regression(run):
    lot = lots("a", "b")
    out = run(f"{ARRHENIUS} --by Lot --at DegreesC=10 --interval wald --json", Lot=lot)[1]
    own = lh.read(pd.read_csv(DEVICE_A)[lot == "b"], covariates="DegreesC")
    alone = lh.fit(lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)"), own)
    found = json.loads(out)["groups"][0]["intervals"]["B10 at DegreesC=10"]["estimate"]
    assert found == pytest.approx(alone.model.at(DegreesC=10).quantile(0.1))


def test_compare_gives_a_formula_to_the_like_parameter(run):
    flags = "--formula 'scale ~ arrhenius(DegreesC)' --model lognormal --json"
    (row,) = json.loads(run(flags, "compare")[1])["models"]
    assert row["loglik"] == pytest.approx(-321.702778)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("'mu ~ Gap'", 2, "row 9: column 'Gap' has no value"),
        ("'mu ~ Volts'", 2, "no column 'Volts'"),
        ("'mu ~ log(DegreesC - 10)'", 2, "row 4: the term log(DegreesC - 10) is not finite"),
        ("'mu ~ Lot' --at Lot=c", 2, "--at: column 'Lot' has no level 'c'"),
        ("'mu ~ Lot + DegreesC' --at Lot=a", 2, "--at needs a value for column 'DegreesC'"),
        ("'mu ~ DegreesC' --at DegreesC=hot", 2, "'DegreesC' must be a number"),
        ("'mu ~ DegreesC' --at Lot=a", 2, "for a column in the formulas: 'DegreesC'"),
        ("'mu ~ DegreesC' --b-life 10", 2, "give --at"),
        ("'mu ~ DegreesC' --formula 'mu ~ Lot'", 2, "twice for mu"),
        ("'scale ~ DegreesC'", 2, "Lognormal has only mu, sigma"),
        ("DegreesC", 2, "write it like"),
        ("'mu ~ C(Gap0):C(Hours)' --time Hours", 2, "the limit is 200"),
        ("'mu ~ x'", 1, "mu:x has a single level"),
        ("'mu ~ 0 + DegreesC + I(2*DegreesC)'", 1, "collinear with mu:DegreesC"),
        ("'mu ~ C(DegreesC)'", 1, "no unit failed at DegreesC=10"),
    ],
)
def test_bad_input_is_named(run, flags, status, message):
    gap = np.where(np.arange(37) == 5, np.nan, np.arange(37))
    columns = {"Gap": gap, "Gap0": np.arange(37), "Lot": lots("a", "b"), "x": 7}
    found, _, err = run(f"--model lognormal --formula {flags}", **columns)
    assert found == status and message in err


@pytest.mark.parametrize(
    "formula",
    [
        CODE,
        "eval(x)",
        "np.log(x)",
        "log(x.real)",
        "log(x)(x)",
        "`eval`(x)",
        "{x}",
        "log(x[0])",
        "log(lambda: x)",
        "log(x for x in x)",
        "log(x, out=x)",
        "log(*x)",
        "I(x if x else x)",
        "x # y",
        "I(x ^ 2)",
        "x**2",
        "1/x",
        "log(2)",
        "I(x + 9**9**9)",
        "I(x + (9**99)**99)",
        "I(x + 9**abs(999999999))",
        "poly(x, 999999999)",
        "(a + b)**99",
        "((a + b + c)**5)**5",
        "*".join(f"x{i}" for i in range(40)),
        "-" * 3000 + "x",
        "(" * 1000 + "x" + ")" * 1000,
    ],
    ids=lambda formula: formula[:30],
)
def test_code_and_endless_work_are_refused(formula):
    with pytest.raises(ValueError, match="formula"):
        columns_in(formula)


def test_what_a_formula_may_hold():
    formula = "0 + (a + log(`b (%)`))^2 + C(c):I(1/(d + 273.15)**-2 * 10**3) + poly(e, 2)/f - 1"
    assert set(columns_in(formula)) == {"a", "b (%)", "c", "d", "e", "f"}
