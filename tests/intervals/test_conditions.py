"""Inference on regressions, against the exact theory of the normal linear model."""

import numpy as np
import pandas as pd
import pytest
from families import within_error
from numpy.testing import assert_allclose
from scipy import stats

import lifelihood as lh
from lifelihood.designs.repeating import design_for

X = np.repeat([1.0, 2.0, 4.0], 4)
LIVES = np.exp(5 - 0.6 * X + 0.3 * np.random.default_rng(0).normal(size=12))
DATA = lh.Lifetimes.complete(LIVES, covariates={"x": X})
LINE = lh.Regression(lh.Lognormal(), mu="x")


def t_of(medians, at):
    line = stats.linregress(X, np.log(LIVES))
    se = line.stderr * np.sqrt(X.var() + (at - X.mean()) ** 2)
    return (np.log(medians) - line.intercept - line.slope * at) / se


@pytest.mark.slow
def test_every_method_at_a_table_of_conditions():
    fit, at = lh.fit(LINE, DATA), np.array([0.0, 3.0])

    def t_at_bounds(method, **options):
        found = lh.interval(fit, "median", method=method, at=pd.DataFrame({"x": at}), **options)
        assert (
            found.to_frame().x.tolist() == [0, 3] and found["median at x=3"].upper == found.upper[1]
        )
        return np.array([-t_of(found.lower, at), t_of(found.upper, at)])

    z = stats.norm.ppf(0.975)
    assert_allclose(t_at_bounds("wald"), z * np.sqrt(10 / 12), 1e-8)
    assert_allclose(t_at_bounds("profile"), np.sqrt(10 * np.expm1(z**2 / 12)), 1e-7)
    assert_allclose(stats.t.sf(t_at_bounds("rstar"), 10), 0.025, atol=0.002)
    tails = stats.t.sf(t_at_bounds("bootstrap", replicates=9999), 10)
    assert_allclose(tails, 0.025, atol=4 * np.sqrt(0.025 * 0.975 / 9999))


@pytest.mark.slow
def test_coefficients_factors_and_functions_as_targets():
    fit = lh.fit(LINE, DATA)
    targets = [
        "mu:x",
        "sigma",
        "mu",
        lambda m: m.quantile(0.5) ** 2,
        lh.acceleration_factor({"x": 0}, {"x": 2}),
    ]
    found = lh.interval(fit, targets, at={"x": 0})
    assert "at x=0" in repr(found) and found.labels[-1] == "acceleration_factor"
    assert_allclose(found.lower[:2], lh.interval(fit, ["mu:x", "sigma"]).lower)
    assert_allclose(found.lower[3:], np.exp([2 * found.lower[2], -2 * found.upper[0]]), 1e-6)


@pytest.mark.slow
def test_nested_formulas_are_the_f_test():
    def squares(groups):
        return sum(np.log(LIVES[groups == g]).var() * np.sum(groups == g) for g in set(groups))

    line = np.log(LIVES).var() * 12 * (1 - stats.linregress(X, np.log(LIVES)).rvalue ** 2)
    levels = lh.Regression(lh.Lognormal(), mu="C(x)")
    found = lh.lr_test(LINE, levels, DATA, "bootstrap")
    assert found.statistic == pytest.approx(12 * np.log(line / squares(X)))
    exact = stats.f.sf(9 * (line / squares(X) - 1), 1, 9)
    assert found.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 2000))
    assert "Stratified(3 conditions, Complete(n=4))" in repr(found)
    wald = lh.wald_test(lh.Lognormal(), LINE, DATA)
    assert wald.statistic == pytest.approx(12 * (squares(0 * X) / line - 1))
    for null, alternative in [
        (levels, LINE),
        (LINE, lh.Regression(lh.Lognormal(), mu="log(x)", sigma="x")),
    ]:
        with pytest.raises(ValueError, match="not nested"):
            lh.lr_test(null, alternative, DATA)


@pytest.mark.slow
def test_goodness_of_fit_with_a_continuous_covariate():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2, 60))
    lives = np.exp(3 * x + [rng.normal(size=60), rng.exponential(size=60) ** 2])
    found = lh.goodness_of_fit(
        lh.fit(LINE, lh.Lifetimes.complete(lives, covariates={"x": x})), replicates=199
    )
    assert found.pvalue[0] > 0.01 > found.pvalue[1]


@pytest.mark.slow
def test_a_stratified_study(tmp_path):
    truth = lh.Regression(lh.Lognormal(sigma=0.3), mu="x", **{"mu:Intercept": 5.0, "mu:x": -0.6})
    design = lh.Stratified({"x": [1.0, 2.0, 4.0]}, lh.Complete(4))
    data = lh.simulate(truth, design, 4000)
    assert np.array_equal(data[0].covariates["x"], X)
    assert within_error(np.log(data.lower), 5 - 0.6 * X)
    options = {"targets": "mu", "at": {"x": 0}, "intervals": "wald", "checkpoint": tmp_path}
    tests = {"slope": lambda sample: lh.lr_test(LINE.replace(**{"mu:x": -0.6}), LINE, sample)}
    table = lh.study(truth, design, LINE, 4000, tests=tests, **options)
    pd.testing.assert_frame_equal(
        lh.study(truth, design, LINE, 4000, tests=tests, **options), table
    )
    row, test, z = table.iloc[0], table.iloc[1], stats.norm.ppf(0.975)
    variance = 0.09 / 12 * (1 + X.mean() ** 2 / X.var())
    assert row.mse == pytest.approx(variance, abs=4 * row.mse_mcse)
    assert row.coverage == pytest.approx(
        1 - 2 * stats.t.sf(z * np.sqrt(10 / 12), 10), abs=4 * row.coverage_mcse
    )
    size = 2 * stats.t.sf(np.sqrt(10 * np.expm1(z**2 / 12)), 10)
    assert test.rejection_rate == pytest.approx(size, abs=4 * test.rejection_rate_mcse)


@pytest.mark.slow
def test_the_smallest_stratified_test():
    truth = lh.Regression(lh.Lognormal(sigma=0.3), mu="x", **{"mu:Intercept": 5.0, "mu:x": -0.6})
    between_3_and_4 = np.sqrt(0.09 / (3 * 3.5) * (1 + X.mean() ** 2 / X.var()))
    goal = {"estimator": LINE, "target": "mu", "at": {"x": 0}, "rmse": between_3_and_4}

    def design(n):
        return lh.Stratified({"x": [1.0, 2.0, 4.0]}, lh.Complete(n))

    assert lh.sample_size(truth, design, **goal, bounds=(3, 4), replicates=4000).n == 4


def test_a_given_design_must_match_each_group():
    fit = lh.fit(LINE, DATA)
    for design, message in [
        (lh.Stratified({"x": [1.0, 2.0, 3.0]}, lh.Complete(4)), "does not match"),
        (lh.Stratified({"y": [1.0, 2.0, 4.0]}, lh.Complete(4)), "condition 'y'"),
        (lh.Complete(12), "Stratified"),
    ]:
        with pytest.raises(ValueError, match=message):
            lh.interval(fit, method="bootstrap", design=design)


def test_a_level_with_no_failure_is_taken_as_watched_like_the_others():
    fit = lh.fit(lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)"), lh.datasets.device_a())
    design = design_for(fit.data, None)
    assert set(design.designs) == {lh.TypeI(n, 5000.0) for n in (30, 100, 20, 15)}
