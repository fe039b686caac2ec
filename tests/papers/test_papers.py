import numpy as np
import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.papers import _cells


@pytest.fixture
def only(monkeypatch):
    """Cut a paper's tables down to a few rows, since each new design has to be compiled."""

    def cut(paper, query):
        def published(name):
            table = _cells.published(name)
            return table.query(query) if "n" in table else table

        monkeypatch.setattr(f"lifelihood.papers._{paper}.published", published)
        return lh.reproduce(paper, 10_000)

    return cut


def test_the_verdict_allows_for_both_errors_and_the_rounding():
    def verdict(printed, **options):
        return _cells.cell(1, "", "", printed, 1.0, **options)["verdict"]

    # Ours has an error of 0.003, and the paper's 0.004: together 0.005.
    assert verdict(1.017, mcse=0.003, runs=(9, 16)) == verdict(1.004, digits=2) == "agrees"
    assert verdict(1.018, mcse=0.003, runs=(9, 16)) == verdict(1.004, digits=3) == "differs"
    assert verdict(np.nan) == "ours only"


def test_laplace_reproduces_except_for_one_row(only):
    cells = only("laplace", "left == 0 and right == 1 and n in (7, 8, 20)")
    assert set(cells.table) == {"2", "3"}
    assert set(cells[cells.verdict == "differs"].setting) == {"n=8 r=0 s=1"}


def test_only_the_inflated_statistic_gives_the_marshall_olkin_table(only):
    cells = only("marshall_olkin", "n == 30 and level == 0.05").groupby("quantity")
    assert set(cells.get_group("power, extra sqrt(n)").verdict) == {"agrees"}
    assert set(cells.get_group("power, valid test").verdict) == {"differs"}
    assert cells.get_group("size, extra sqrt(n)").ours.between(0.35, 0.45).all()
    assert cells.get_group("size, valid test").ours.between(0.035, 0.06).all()


@pytest.mark.slow
def test_the_lognormal_tables_reproduce(only):
    cells = only("lognormal3", "n == 10 and shape in (0.25, 1.5)").dropna(subset="published")
    assert set(cells.table) == {"II", "III", "IV", "V"} and set(cells.verdict) == {"agrees"}


def test_the_inverse_rayleigh_mle_has_its_exact_error():
    cells = lh.reproduce("inverse-rayleigh", 5000).set_index(["setting", "quantity"])
    cell = cells.loc["theta=5 n=20", "theta from mle: MSE"]
    assert cell.verdict == "agrees" and abs(cell.ours - 25 / 20) < 4 * cell.ours_mcse


def test_the_command_writes_the_replacement_table(tmp_path, capsys):
    assert main(["reproduce", "replacement", "--out", str(tmp_path / "new")]) == 0
    assert "table 3.2: 215 differs" in capsys.readouterr().out
    cells = pd.read_csv(tmp_path / "new" / "replacement.csv")
    assert cells.query("table == 'conclusion'").ours.tolist() == [11, 13, 16, 23, 27, 37, 40, 55]
    assert main(["reproduce", "weibull"]) == 2
