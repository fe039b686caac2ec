import re

import numpy as np
import pandas as pd
import pytest

import lifelihood as lh


def frame(**columns):
    plain = {"truth": "t", "design": "d", "estimator": "e", "target": "x", "success_rate": 1.0}
    return pd.DataFrame(plain | {"bias": [0.5], "bias_mcse": 0.1} | columns)


def cells(text):
    lines = (line for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


@pytest.mark.parametrize(
    ("value", "mcse", "shown"),
    [
        (0.123456, 0.0042, "0.123 (0.004)"),
        (0.123456, 0.0097, "0.12 (0.01)"),
        (-0.0004, 0.02, "0.00 (0.02)"),
        (12345.6, 230.0, "12300 (200)"),
        (3.0, 230.0, "0 (200)"),
        (1.23456e-9, 3e-11, "1.23e-9 (0.03e-9)"),
        (4.321e40, 4e40, "4e40 (4e40)"),
        (1.0, 0.0, "1"),
        (20.0, 1e-17, "20"),
        (0.0, 0.0, "0"),
        (np.inf, np.nan, "∞"),
        (np.nan, np.nan, "–"),
        (0.5, np.nan, "–"),
    ],
)
def test_digits_stop_at_the_monte_carlo_error(value, mcse, shown):
    text = lh.study_table(frame(bias=[value], bias_mcse=mcse), "bias", "markdown", errors=True)
    assert cells(text)[1][-1] == shown


def test_settings_go_down_and_estimators_and_intervals_across():
    table = frame(
        design=["a"] * 3 + ["b"] * 3,
        estimator=["mle", "mle", "mps"] * 2,
        interval=["wald", "profile", None] * 2,
        bias=[0.1, 0.1, 0.2, 0.3, 0.3, 0.4],
        success_rate=[1, 1, 1, 1, 1, 0.9876],
        coverage=[0.91, 0.92, np.nan, 0.93, 0.94, np.nan],
        coverage_mcse=0.01,
        interval_rate=1.0,
        unbounded_rate=0.0,
        failures=[5.0] * 3 + [7.0] * 3,
        failures_mcse=0.0,
    )
    text = lh.study_table(table, ["bias", "coverage", "failures"], "markdown", rows="design")
    assert cells(text) == [
        [
            "design",
            "failures",
            "mle: bias",
            "mle, wald: coverage",
            "mle, profile: coverage",
            "mps: bias",
        ],
        ["a", "5", "0.1", "0.91", "0.92", "0.2"],
        ["b", "7", "0.3", "0.93", "0.94", "0.4†"],
    ]
    assert text.endswith("at least 98.7% of them.")
    assert r"b & x & $0.3$ & $0.4{}^\dagger$ \\" in lh.study_table(table, "bias")


def test_labels_stay_text():
    table = frame(design="[a]\n50% & b_1", estimator=r"\input{x} β|<b>*")
    latex = lh.study_table(table, "bias")
    assert r"{[}a] 50\% \& b\_1 &" in latex
    assert r"\textbackslash{}input\{x\} $\beta$$|$$<$b$>${*}" in latex
    head, row = cells(lh.study_table(table, "bias", "markdown"))
    assert (head[2], row[0]) == (r"\\input{x} β\|\<b\>\*: bias", r"\[a\] 50% \& b\_1")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((frame(bias=[0.1, 0.2]), "bias"), "two rows of the study"),
        ((frame(), "coverage"), "each of figures"),
        ((frame(), "bias", "html"), "format"),
        (((frame(), frame()), "bias"), "raw=True"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        lh.study_table(*arguments)
