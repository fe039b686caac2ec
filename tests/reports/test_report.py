import base64
import json
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.files.options import Options
from lifelihood.files.reading import load
from lifelihood.intervals.choosing import best_interval
from lifelihood.reports.blocks import number

FANS = Path(__file__).parents[2] / "examples" / "fans_spreadsheet.csv"


class Page(HTMLParser):
    """Its tags, its text, its tables' rows by first cell, and the text in its pictures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.pieces, self.pictures = set(), [], []
        self.feed(html := Path(path).read_text(encoding="utf-8"))
        rows = [re.findall(r"<t[hd][^>]*>(.*?)</t", row) for row in html.split("<tr")[1:]]
        self.rows, self.text = {row[0]: row[1:] for row in rows}, " ".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert "href" not in dict(attributes)
        if source := dict(attributes).get("src"):
            svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
            self.pictures.append([*map(str.strip, ElementTree.fromstring(svg).itertext())])

    def handle_data(self, text):
        self.pieces.append(text)


def numbers(cells):
    return [float(cell.replace(",", "").replace("−", "-")) for cell in cells]


@pytest.fixture
def report(tmp_path):
    def run(text, *flags, status=0):
        (source := tmp_path / "data.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        assert main(["report", str(source), "--out", str(tmp_path / "r.html"), *flags]) == status
        return Page(tmp_path / "r.html") if status < 2 else None

    return run


def test_a_messy_sheet_becomes_a_page_that_its_own_command_makes_again(tmp_path):
    out = tmp_path / "fans.html"
    assert (
        main(["report", str(FANS), "--out", str(out), "--horizon", "4000", "--every", "2000"]) == 0
    )
    page, fit = Page(out), lh.fit(lh.Lognormal(), lh.datasets.fans())
    life, coming = lh.interval(fit, "B10", method="rstar"), lh.forecast(fit, [2000, 4000])
    assert numbers(page.rows["B10"]) == pytest.approx([life.estimate, life.lower, life.upper], 1e-3)
    expected = [coming.estimate[1], coming.lower[1], coming.upper[1]]
    assert numbers(page.rows["4,000"][:3]) == pytest.approx(expected, 1e-3)
    assert page.rows["Weibull"][1] == "−135.15" and "Hours" in page.pictures[0]
    for words in ("12 failures", "title above row 3", "Lognormal is used", "by r*", "Anderson"):
        assert words in page.text
    assert lh.__version__ in page.text and not page.tags & {"script", "link", "iframe"}
    before, (command,) = out.read_bytes(), [x for x in page.pieces if "lifelihood report" in x]
    out.unlink()
    assert main(shlex.split(command)[1:]) == 0 and out.read_bytes() == before


def test_groups_and_text_that_stays_text(report):
    labels, name = ["<script>alert(1)</script>", r"_$\oops$ 가"], "Life <b>$x$</b>"
    fans = lh.datasets.fans()
    units = list(zip(fans.lower, np.where(fans.upper < np.inf, "F", "S"), strict=True))
    rows = [f"{t * k},{mark},{label}" for k, label in enumerate(labels, 1) for t, mark in units]
    text = "|".join([f"{name},Status,Lot", *rows, *["9,S,spared"] * 70])
    page = report(text, "--time", "1", "--by", "Lot", "--model", "lognormal")
    assert "script" not in page.tags and all(label in page.text for label in (*labels, name))
    overlay, contours, *others = page.pictures
    assert name in overlay and f"{labels[1]}: 12 of 70 failed" in overlay and len(others) == 2
    assert labels[0] in contours and "spared: no estimate" in contours


def test_with_no_failure_it_says_why_and_gives_what_can_be_bounded(report):
    page = report("Hours,Status,Count|500,S,10|1000,S,20", "--horizon", "9", status=1)
    assert "no unit failed" in page.text and "There is no forecast" in page.text
    assert numbers(page.rows["1,000"])[1] == pytest.approx(0.05 ** (1 / 20), 1e-3)
    scale = np.sqrt((10 * 500**2 + 20 * 1000**2) / -np.log(0.05))
    expected = scale * np.sqrt(-np.log([0.99, 0.9, 0.5]))
    assert numbers(page.rows["Weibull(shape=2)"]) == pytest.approx(expected, 1e-3)


@pytest.mark.slow
def test_from_python_with_a_regression(tmp_path):
    volts = np.repeat([1.0, 2.0], 4)
    times = np.array([50, 110, 190, 190, 12, 20, 45, 45.0])
    data = lh.Lifetimes.right_censored(times, [1, 1, 1, 0] * 2, covariates={"v": volts})
    fit = lh.fit(lh.Regression(lh.Exponential(), scale="C(v)"), data)
    page = Page(lh.report(fit, tmp_path / "r.html", b_lives=[10], horizon=30))
    lives = -np.log(0.9) * np.array([540, 122]) / 3
    assert [numbers(page.rows[f"B10 at v={v}"])[0] for v in (1, 2)] == pytest.approx(lives, 1e-3)
    expected = -np.expm1(-90 / np.array([540, 122])).sum()
    assert numbers(page.rows["30"])[0] == pytest.approx(expected, 1e-3) and "Weibull" in page.rows
    (call,) = [x for x in page.pieces if x.startswith("lh.report")]
    assert call.startswith("lh.report(lh.fit(lh.Regression(lh.Exponential(), scale='C(v)'), data)")


@pytest.mark.slow
def test_a_wrong_relation_is_a_doubt_and_at_may_be_a_dataframe(tmp_path):
    scores = np.tile([-1.645, -1.036, -0.674, -0.385, -0.126, 0.126, 0.385, 0.674, 1.036, 1.645], 4)
    lives = np.exp(np.repeat([8.0, 7.8, 7.0, 5.0], 10) + 0.5 * scores).round(1)
    data = lh.Lifetimes.complete(lives, covariates={"x": np.repeat([100, 120, 140, 160], 10)})
    fit = lh.fit(lh.Regression(lh.Lognormal(), mu="arrhenius(x)"), data)
    page = Page(lh.report(fit, tmp_path / "r.html", at=pd.DataFrame({"x": [50, 70]})))
    assert page.rows["The life-stress relation"] == ["&lt; 0.0001", "evidence against"]
    assert "relation does not fit" in page.text and "no evidence" not in page.text
    assert "10% fail at x=70" in page.text and "at={'x': [50, 70]}" in page.text
    assert "°C" in page.text


def test_a_column_of_the_file_that_explains_the_lives_is_named(report):
    rows = [f"{t * k},{oven}" for k, oven in ((1, 80), (9, 40)) for t in (3, 5, 6, 8, 11)]
    page = report("|".join(["Hours,Oven", *rows]), "--model", "exponential")
    assert "The column 'Oven' explains the lives" in page.text and "no evidence" not in page.text


def test_spare_columns_follow_their_groups(tmp_path):
    text = "Hours;Lot;Oven;Crew;Note|5;b;80,5;x;1|7;a;40;;2|9;b;;y;3"
    (source := tmp_path / "data.csv").write_text(text.replace("|", "\n"))
    spare = load(source, Options(by="Lot", ignore="Note")).spare()
    np.testing.assert_equal(spare["b"]["Oven"].values, [80.5, np.nan])
    assert [spare[lot]["Crew"].decoded().tolist() for lot in "ab"] == [[None], ["x", "y"]]
    assert [*spare["a"]] == ["Oven", "Crew"]


def test_the_method_follows_the_data():
    def method(model, data):
        return best_interval(lh.fit(model, data), "B10", 0.9, 0).method

    assert method(lh.Exponential(), lh.Lifetimes.type2([1, 2], right=5)) == "exact"
    assert method(lh.Lognormal(), lh.Lifetimes.type2([1, 2, 4], right=5)) == "rstar"
    weighted = lh.Lifetimes.right_censored([1, 2, 4], [1, 1, 0], [1, 1.5, 5])
    assert method(lh.Lognormal(), weighted) == "profile"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("Hours|1|2", ["--horizon", "-1"], "cannot be negative"),
        ("Hours|1|2", ["--warranty", "1"], "give --horizon"),
        ("Hours|1|2", ["--fix", "shape=1"], "--fix needs a --model"),
        ("Hours|1|-2", ["--model", "weibull"], "row 3: a negative time"),
        ("x,y|1,2|2,3", ["--x", "x", "--y", "y"], "for single lifetimes"),
    ],
)
def test_bad_input_writes_nothing(report, text, flags, message, capsys, tmp_path):
    report(text, *flags, status=2)
    assert message in capsys.readouterr().err and not (tmp_path / "r.html").exists()


def test_a_chance_near_1_keeps_its_digits():
    shown = [*map(number, (0.99999123, 12345.6, -0.5, np.inf))]
    assert shown == ["0.99999123", "12,346", "−0.5", "∞"]


def test_the_forecast_command(capsys, tmp_path):
    flags = ["--horizon", "0.3", "--every", "0.1", "--fleet", "5=1000", "--ship", "0.1=100"]
    fixed = ["--fix", "scale=10", "--fix", "shape=1", "--plot", str(tmp_path / "f.svg")]
    assert main(["forecast", str(FANS), *flags, *fixed, "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["forecast"]["horizons"]
    assert [row["horizon"] for row in rows] == [0.1, 0.2, 0.3] and (tmp_path / "f.svg").exists()
    assert rows[-1]["estimate"] == pytest.approx(-1000 * np.expm1(-0.03) - 100 * np.expm1(-0.02))
    assert main(["forecast", str(FANS.with_name("bearings.csv")), "--horizon", "1"]) == 2
    assert "no unit is still running" in capsys.readouterr().err


def test_the_plan_command(capsys):
    plan = [
        "plan",
        "--reliability",
        "0.99",
        "--time",
        "1000",
        "--level",
        "0.9",
        "--duration",
        "2e3",
    ]
    assert main([*plan, "--fix", "shape=2", "--true-life", "2000", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["units"] == 58 and record["passing"][0]["chance"] == pytest.approx(0.99**58)
    assert main(plan) == 2 and "leaves shape free" in capsys.readouterr().err
