"""Prediction, bias correction and comparisons at conditions, against least squares."""

import numpy as np
import pytest
from scipy import stats

import lifelihood as lh

X = np.repeat([1.0, 2.0, 4.0], 3)
Y = 3.0 + 2.0 * X + np.random.default_rng(0).normal(size=9)
DATA = lh.Lifetimes.complete(Y, covariates={"x": X})
MODEL = lh.Regression(lh.Normal(), mu="x")
LINE = np.polynomial.Polynomial.fit(X, Y, 1)
VARIANCE = np.sum((Y - LINE(X)) ** 2) / 7


def test_a_normal_regression_predicts_as_students_t():
    fit, use = lh.fit(MODEL, DATA), np.array([2.0, 8.0])
    found = lh.prediction_interval(fit, level=0.9, replicates=20_000, at={"x": use})
    leverage = 1 / 9 + (use - X.mean()) ** 2 / (9 * X.var())
    exact = stats.t(7, LINE(use), np.sqrt(VARIANCE * (1 + leverage)))
    error = 4 * np.sqrt(0.05 * 0.95 / 20_000)
    assert exact.cdf(found.lower) == pytest.approx([0.05, 0.05], abs=error)
    assert exact.sf(found.upper) == pytest.approx([0.05, 0.05], abs=error)
    assert list(found.to_frame().x) == [2.0, 8.0]
    system = lh.prediction_interval(fit, lambda m: lh.series(m, 4), at={"x": 2.0})
    assert system.estimate == pytest.approx(fit.model.at(x=2.0).quantile(1 - 0.5**0.25))
    with pytest.raises(ValueError, match="at="):
        lh.prediction_interval(fit)


def test_the_corrected_variance_is_the_unbiased_one():
    targets = {"variance": lambda m: m.sigma**2, "mean": "mean"}
    found = lh.bias_corrected(lh.fit(MODEL, DATA), targets, at={"x": [2.0, 8.0]}).to_frame()
    assert list(found.x) == [2.0, 2.0, 8.0, 8.0]
    exact = [VARIANCE, LINE(2.0), VARIANCE, LINE(8.0)]
    assert np.all(np.abs(found.corrected - exact) < 4 * (9 / 7) ** 2 * found.bias_mcse)


def test_compare_names_regressions_and_raises_a_formulas_fault():
    table = lh.compare(DATA, [lh.Normal(), MODEL])
    assert list(table.model) == ["Normal: mu ~ x", "Normal"]
    assert list(table.parameters) == [3, 2]
    with pytest.raises(lh.DataError, match="volts"):
        lh.compare(DATA, [lh.Normal(), lh.Regression(lh.Normal(), mu="volts")])


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.slow
def test_groups_are_fitted_at_a_condition(apart, monkeypatch):
    if apart:
        monkeypatch.setattr("lifelihood.intervals.groups._batches", lambda _: [[0], [1]])
    groups = {"a": DATA, "b": lh.Lifetimes.complete(Y[1:], covariates={"x": X[1:]})}
    table = lh.fit_groups(MODEL, groups, "mean", at={"x": 8.0}, method="wald")
    other = np.polynomial.Polynomial.fit(X[1:], Y[1:], 1)
    assert list(table["mean"]) == pytest.approx([LINE(8.0), other(8.0)])
    assert table.loc["a", "mu:x"] == pytest.approx(LINE(1) - LINE(0))


def test_a_test_converts_to_a_frame():
    table = lh.lr_test(lh.Normal(), MODEL, DATA).to_frame()
    assert table.statistic[0] == pytest.approx(9 * np.log(9 * Y.var() / (7 * VARIANCE)))
