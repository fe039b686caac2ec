"""Field data that stop being reported when the warranty ends, and units that left service."""

import io
import json
import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from sheets import INF, read, rows

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.files.options import Options
from lifelihood.files.reading import load

RETURNS = [2, 4, 5, 6, 7, 7, 8, 8, 9, 9, 10, 10]


def table(cell, months=30, shipped=1000):
    """A warranty table, from each cell's text by its shipment and its age."""
    names = [f"{2022 + i // 12}-{i % 12 + 1:02d}" for i in range(months + 1)]
    lines = [["Ship month", "Shipped", *names[1:]]]
    for i in range(months):
        cells = (cell(i, j - i) if j > i else "" for j in range(1, months + 1))
        lines.append([names[i], shipped, *cells])
    return "|".join(",".join(map(str, line)) for line in lines)


def steady(past=lambda row, age: ""):
    return table(lambda row, age: RETURNS[age - 1] if age <= 12 else past(row, age))


def claims_by_scipy():
    ages = np.arange(1, 13)
    failed = np.array(RETURNS) * (31 - ages)
    oldest = np.minimum(np.arange(1, 31), 12)
    left = 1000 - np.cumsum(RETURNS)[oldest - 1]

    def sf(t, logs):
        return stats.weibull_min.sf(t, np.exp(logs[0]), scale=np.exp(logs[1]))

    def loss(p):
        return -failed @ np.log(sf(ages - 1, p) - sf(ages, p)) - left @ np.log(sf(oldest, p))

    best = optimize.minimize(loss, [0.3, 4], method="Nelder-Mead", options={"xatol": 1e-8}).x
    return left @ (1 - sf(12, best) / sf(oldest, best))


def test_claims_to_come_are_right_when_the_table_outlasts_the_warranty(tmp_path, capsys):
    (path := tmp_path / "returns.csv").write_text(steady().replace("|", "\n"))
    flags = "--layout nevada --horizon 12 --warranty 12 --replicates 100 --json"
    assert main(["forecast", str(path), *flags.split()]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["warnings"] == [] and "end of the warranty" in record["notes"][-1]
    assert claims_by_scipy() == pytest.approx(562.5, abs=0.1)
    estimate = record["forecast"]["horizons"][0]["estimate"]
    assert estimate == pytest.approx(claims_by_scipy(), rel=1e-4)


@pytest.mark.parametrize(
    "past",
    [
        lambda row, age: "",
        lambda row, age: 0,
        lambda row, age: "-",
        lambda r, a: 1 if r == a - 13 else "",
    ],
    ids=["empty", "zeros", "dashes", "goodwill"],
)
@pytest.mark.parametrize("options", [{}, {"warranty": 365}])
def test_returns_that_stop_get_a_warning_that_names_the_age(past, options):
    with pytest.warns(UserWarning, match="after age 12.*give warranty=12"):
        read(steady(past), layout="nevada", **options)
    assert read(steady(past), layout="nevada", warranty=INF).lower.max() == 30


def test_one_empty_corner_is_noticed_where_zeros_are_written():
    text = "Month,Shipped,Feb,Mar,Apr|Jan,100,0,1,|Feb,100,,1,0|Mar,100,,,0"
    with pytest.warns(UserWarning, match="warranty=2"):
        read(text, layout="nevada")


@pytest.mark.parametrize("shape", [0.5, 1, 2])
@pytest.mark.parametrize("share", [0.003, 0.03, 0.3])
def test_tables_with_no_warranty_seldom_get_the_warning(shape, share):
    """An empty cell here is a month with no return."""
    chances = np.diff(1 - (1 - share) ** (np.arange(19) / 18) ** shape)
    generator, warned = np.random.default_rng(0), 0
    for _ in range(15):
        returns = generator.multinomial(1000, [*chances, 1 - share], 18)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            read(table(lambda i, age, r=returns: r[i, age - 1] or "", 18), layout="nevada")
        warned += any("warranty=" in str(w.message) for w in said)
    assert warned <= 1


def test_a_warranty_censors_any_lives_and_says_which_failures_it_drops():
    text = "hours,mode,temp,lot|5,Wear,40,a|15,Crack,50,a|20,Censored,60,b|10,Wear,70,b"
    with pytest.warns(UserWarning, match="1 failure after the warranty of 10"):
        groups = read(text, cause="mode", covariates="temp", by="lot", warranty=10)
    assert rows(groups["a"]) == [(5, 5), (10, INF)] and rows(groups["b"]) == [(10, INF), (10, 10)]
    assert groups["a"].cause.tolist() == ["Wear", None]
    assert groups["b"].covariates["temp"].tolist() == [60, 70]


def test_a_warranty_may_end_within_a_period():
    data = read("Month,Shipped,Feb,Mar|Jan,100,3,1|Feb,200,,2", layout="nevada", warranty=1.5)
    assert rows(data) == [(0, 1, 3), (1, 1.5, 1), (0, 1, 2), (1.5, INF, 96), (1, INF, 198)]


@pytest.mark.parametrize("warranty", [0, -1, np.nan, "12", True])
def test_a_warranty_is_a_positive_age(warranty):
    with pytest.raises(ValueError, match="positive age"):
        read("hours|5", warranty=warranty)


@pytest.mark.parametrize(("last", "censored"), [("11,1,1", False), ("9,1,1", True)])
def test_a_forecast_censors_a_list_of_lives_only_if_its_failures_stop(
    last, censored, tmp_path, capsys
):
    text = f"months,failed,count\n3,1,5\n7,1,6\n{last}\n4,0,300\n30,0,500\n"
    (path := tmp_path / "claims.csv").write_text(text)
    main(["forecast", str(path), "--horizon", "6", "--warranty", "10", "--replicates", "100"])
    assert ("censored 500 units at the end" in capsys.readouterr().out) == censored


def test_units_that_left_service_are_told_from_those_still_in_it():
    text = "installed,end,failed\n2020-01-01,2020-03-01,1\n2020-01-01,2020-12-21,0\n"
    reading = load(io.StringIO(text + "2020-02-01,2020-12-31,0\n"), Options())
    assert reading.unseen_for.tolist() == [305, 10, 0]
    assert any("1 of 2 censored units left service" in note for note in reading.notes)
    assert lh.read(io.StringIO(text)).size == 2


@pytest.mark.parametrize(
    "command", ["fit x --model weibull", "forecast x --horizon 1", "reproduce"]
)
@pytest.mark.parametrize("number", ["1000001", "0", "many"])
def test_replicates_have_a_limit(command, number, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "--replicates", number])
    assert "limit of 1,000,000" in capsys.readouterr().err
