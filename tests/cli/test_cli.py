import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(capsys, tmp_path):
    """Run a command on a file with this text, in which | ends a line."""

    def call(command, text, *flags):
        (path := tmp_path / "data.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        try:
            status = main([command, str(path), *map(str, flags)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_a_messy_sheet_becomes_a_fit_a_bound_and_a_plot(tmp_path, capsys):
    flags = [
        "--model",
        "Weibull",
        "--b-life",
        "10",
        "--side",
        "lower",
        "--plot",
        str(tmp_path / "p.png"),
    ]
    assert main(["fit", str(EXAMPLES / "fans_spreadsheet.csv"), *flags]) == 0
    out = capsys.readouterr().out
    bound = lh.interval(lh.fit(lh.Weibull(), lh.datasets.fans()), "B10", side="lower").lower
    assert "12 failures, 58 right-censored" in out and f"{bound:.6g}" in out
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "flags", "params"),
    [
        ("t,ok|1,1|-3,1|2,0", "laplace --fix loc=0 --time t --event ok", {"scale": 3.0}),
        ("time|1|0.5", "inverse_rayleigh", {"theta": 2.5}),
        ("failures,units,duration|4,3,10", "exponential", {"scale": 7.5}),
        ("x,y|1,2|4,3", "marshall-olkin --fix rate_both=0", {"rate_x": 0.4, "rate_y": 0.4}),
        ((EXAMPLES / "bearings.csv").read_text(), "lognormal3", {"shape": 0.909540}),
    ],
)
def test_all_five_models_as_json(run, text, flags, params):
    status, out, _ = run("fit", text, "--json", "--interval", "none", "--model", *flags.split())
    record = json.loads(out)
    assert (status, record["status"]) == (0, "OK") and record["se"].keys() == record[
        "params"
    ].keys()
    assert {name: record["params"][name] for name in params} == pytest.approx(params, 1e-6)
    assert np.isfinite(record["loglik"])


def test_intervals_as_json(run):
    flags = "--model exponential --json --interval exact --reliability 2 --level 0.9"
    found = json.loads(run("fit", "time|2", *flags.split())[1])["intervals"]
    assert found["scale"]["upper"] == pytest.approx(-2 / np.log(0.95))
    assert [found["R(2)"][end] for end in ("lower", "upper")] == pytest.approx([0.05, 0.95])


def test_no_estimate_is_a_status_and_exit_code_1(run):
    status, out, err = run("fit", "time,event|5,0|7,0", "--model", "weibull", "--json")
    assert status == 1 and "no unit failed" in err
    assert json.loads(out)["status"] == "NO_MAXIMUM" and json.loads(out)["params"]["shape"] is None


def test_thousands_of_groups_of_unequal_size(run, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"lot": rng.integers(0, 2000, 12_000), "time": rng.exponential(5, 12_000)})
    table = table.assign(lot="=" + table.lot.astype(str), failed=rng.random(12_000) < 0.5)
    flags = ["--model", "exponential", "--by", "lot", "--interval", "wald"]
    status, out, _ = run("fit", table.to_csv(index=False), *flags, "--out", tmp_path / "o.csv")
    found, totals = pd.read_csv(tmp_path / "o.csv"), table.groupby("lot", sort=False).sum()
    assert status == 0 and list(found.group) == ["'" + lot for lot in totals.index]
    np.testing.assert_allclose(found.scale, totals.time / totals.failed.replace(0, np.nan), 1e-9)
    assert f"{sum(totals.failed == 0)} of {len(totals):,} groups NO_MAXIMUM" in out
    groups = json.loads(run("fit", table.to_csv(index=False), *flags, "--json")[1])["groups"]
    lower = np.array([group["intervals"]["scale"]["lower"] for group in groups], float)
    np.testing.assert_allclose(
        lower, found.scale * np.exp(-1.959964 / np.sqrt(totals.failed.to_numpy().clip(1))), 1e-6
    )


def test_one_large_group_does_not_pad_all_the_others(monkeypatch):
    monkeypatch.setattr("lifelihood.intervals.groups._CHEAP_PADDING", 0)
    groups = {n: lh.Lifetimes.complete(np.arange(1.0, n + 1)) for n in (3, 100, 5, 4)}
    assert lh.fit_groups(lh.Exponential(), groups).scale.to_dict() == pytest.approx(
        {n: (n + 1) / 2 for n in groups}
    )


def test_compare_shows_the_family_that_failed(run):
    status, out, _ = run("compare", "time|5|5|5", "--model", "weibull", "--model", "exponential")
    assert status == 0 and out.index("Exponential") < out.index("NO_MAXIMUM")
    assert "Weibull: every unit could have failed at one and the same time" in out


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("time,status|5,2|7,1", "weibull", "--failed-code 2"),
        ("time|1,234|980", "weibull", "--decimal ','"),
        ("time||5|0", "weibull", "row 4: a failure at time 0"),
        ("time|5|7", "cauchy", "not one of weibull"),
        ("time|5|7", "weibull --fix beta=2", "no parameter 'beta'"),
        ("time|5|7", "weibull --level 95", "write 95% as 0.95"),
        ("time|5|7", "weibull --plot nowhere/a.png", "folder does not exist"),
        ("time|5|7", "weibull --plot a.doc", "must end in"),
        ("time|5|7", "marshall-olkin", "--x and --y"),
    ],
)
def test_an_error_is_a_line_or_two(run, text, flags, message):
    status, _, err = run("fit", text, "--model", *flags.split())
    assert status == 2 and message in err and len(err.splitlines()) <= 2


@pytest.mark.slow
def test_the_cache_is_kept_and_is_optional(tmp_path):
    def fit(cache):
        command = [
            sys.executable,
            "-m",
            "lifelihood",
            "fit",
            "-",
            "--model=exponential",
            "--interval=none",
        ]
        environment = os.environ | {"LIFELIHOOD_CACHE": str(cache)}
        done = subprocess.run(
            command, input=b"1\n3\n", env=environment, capture_output=True, check=True
        )
        return (
            done.stdout,
            done.stderr,
            {p: p.stat().st_mtime_ns for p in tmp_path.glob("*/*-cache")},
        )

    (tmp_path / "file").touch()
    first = fit(tmp_path / "cache")
    assert first[2] and not first[1]
    assert fit(tmp_path / "cache") == fit(tmp_path / "file" / "cannot be made") == first


def test_a_groups_open_bound_is_named():
    groups = {"tied": lh.Pairs([1, 2, 3], [1, 4, 2]), "untied": lh.Pairs([1, 2, 5], [3, 4, 2])}
    table = lh.fit_groups(lh.MarshallOlkin(), groups, "rate_both")
    assert table.rate_both_lower["tied"] > 0 and "open" not in table.message["tied"]
    assert table.message["untied"].endswith("; the lower bound of rate_both is open")


def test_no_failure_gives_the_exact_bound_and_still_exits_with_1(run):
    flags = "--model exponential --side lower --level 0.9"
    status, out, err = run("fit", "time,event|5,0|7,0", *flags.split())
    assert status == 1 and "no unit failed" in err
    assert "exact lower bound" in out and f"{12 / np.log(10):.6g}" in out


def test_rstar_is_near_the_exact_bound_of_three_failures(run):
    flags = "--model exponential --interval rstar --json"
    found = json.loads(run("fit", "time|1|2|4", *flags.split())[1])["intervals"]["scale"]
    exact = 14 / stats.chi2.ppf([0.975, 0.025], 6)
    assert [found["lower"], found["upper"]] == pytest.approx(exact, 0.005)


def test_the_readers_warnings_are_in_the_json(run):
    flags = "--model exponential --interval none --json"
    _, out, err = run("fit", "time,event,n_events|5,1,6|7,1,2|9,0,15", *flags.split())
    (warning,) = json.loads(out)["warnings"]
    assert "--count 'n_events'" in warning and warning in err
