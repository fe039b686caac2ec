"""Formulas, conditions, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lifelihood as lh

TIMES = [410.0, 620, 530, 700, 150, 260, 190, 330, 60, 95, 70, 120]
TABLE = {"Stress (MPa)": np.repeat([10.0, 20, 40], 4), "lot": list("abab") * 3}


def fitted(formula, **changes):
    data = lh.Lifetimes.complete(TIMES, covariates=TABLE | changes)
    return lh.fit(lh.Regression(lh.Lognormal(), mu=formula), data)


def test_a_lognormal_regression_is_least_squares_on_the_logarithms():
    fit = fitted("log(`Stress (MPa)`) + lot", unused=[None] * 12)
    x = np.column_stack([np.ones(12), np.log(TABLE["Stress (MPa)"]), np.tile([0, 1], 6)])
    expected, (squares,), *_ = np.linalg.lstsq(x, np.log(TIMES))
    names = ["mu:Intercept", "mu:log(`Stress (MPa)`)", "mu:lot[T.b]", "sigma"]
    assert_allclose(fit.to_frame().estimate[names], [*expected, np.sqrt(squares / 12)], 1e-9)
    laws = fit.model.at(pd.DataFrame({"Stress (MPa)": [5.0, 7.0], "lot": ["b", "a"]}))
    assert_allclose(laws.mu, [expected @ [1, np.log(5), 1], expected @ [1, np.log(7), 0]])
    again = pickle.loads(pickle.dumps(fit))
    assert again.model == fit.model and list(again.data.covariates) == [*TABLE, "unused"]
    assert again.model.at({"Stress (MPa)": 5}, lot="b").mu == laws.mu[0]
    assert lh.loglik(fit.model, lh.Lifetimes.complete(TIMES, covariates=TABLE)) == pytest.approx(
        fit.loglik
    )


def test_a_transform_remembers_the_data_that_it_was_fitted_on():
    plain, centred = (
        fitted("x + lot", x=np.arange(12.0)),
        fitted("center(x) + lot", x=np.arange(12.0)),
    )
    assert centred.model.at(x=20, lot="a").mu == pytest.approx(plain.model.at(x=20, lot="a").mu)


def test_the_arrhenius_and_eyring_terms():
    coefficients = {"scale:Intercept": -10.0, "scale:arrhenius(c)": 0.7, "scale:eyring(c)": 1.0}
    model = lh.Regression(lh.Weibull(shape=2.0), scale="arrhenius(c) + eyring(c)", **coefficients)
    factor = lh.acceleration_factor({"c": 25}, {"c": 125})(model)
    assert factor == pytest.approx(
        398.15 / 298.15 * np.exp(0.7 / 8.617333e-5 * (1 / 298.15 - 1 / 398.15)), rel=1e-5
    )


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        ("x", {"x": [1.0, np.nan, *range(10)]}, "'x' has no value in row 1"),
        ("lot", {"lot": [None, *"abababababa"]}, "'lot' has no value in row 0"),
        ("volts", {}, "needs a column 'volts'.*'lot'"),
        ("log(volts)", {}, "needs a column 'volts'"),
        ("log(x)", {"x": np.arange(12.0)}, r"log\(x\) is not finite in row 0.*x = 0"),
        ("arrhenius(x)", {"x": np.arange(12.0) - 280}, r"arrhenius\(x\) is not finite"),
        ("log(lot)", {}, r"log\(lot\)"),
        ("C(x)", {"x": np.ones(12)}, "'x' has the single level 1"),
        ("x + lot", {"x": np.full(12, 80.1)}, "mu:x has a single level"),
        (
            "x + y",
            {"x": np.arange(12.0), "y": 3 - np.arange(12.0) / 7},
            "mu:y is collinear with mu:x",
        ),
        ("lot + x**2", {"x": np.arange(12.0)}, r"I\(x\*\*2\)"),
        ("life ~ lot", {}, "right-hand side"),
        ("Stress (MPa) +", {}, "backticks"),
    ],
)
def test_bad_covariates_are_named(formula, changes, message):
    with pytest.raises(ValueError, match=message):
        fitted(formula, **changes)


def test_a_serial_number_is_refused_as_a_factor():
    data = lh.Lifetimes.complete(np.ones(200_000), covariates={"serial": np.arange(200_000)})
    with pytest.raises(lh.DataError, match=r"'serial' has 200,000 levels.*limit is 200"):
        lh.fit(lh.Regression(lh.Weibull(), scale="C(serial)"), data)


def test_bad_conditions_and_coefficients_are_named():
    fit = fitted("x + lot", x=np.arange(12.0))
    for call, message in [
        (lambda: fit.model.at(x=1, lot="c"), "'lot' has no level 'c'"),
        (lambda: fit.model.at(x=1, lot=2), "'lot' has no level 2"),
        (lambda: fit.model.at(x="hot", lot="a"), "'x' must be a number"),
        (lambda: fit.model.at(x=1), "needs a column 'lot'"),
        (lambda: fit.model.replace(**{"mu:z": 1.0}), "no parameter 'mu:z'"),
        (lambda: lh.interval(fit, "B10"), "at="),
        (lambda: lh.interval(fit, "B10", at={"x": [1, 2], "lot": ["a"] * 3}), "one length"),
        (lambda: lh.Regression(lh.Weibull(), mu="x"), "no parameter 'mu'"),
        (lambda: lh.Regression(lh.Weibull(shape=2.0), shape="x"), "is fixed"),
        (lambda: lh.simulate(fit.model, lh.Complete(5)), "Stratified"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(AttributeError, match="depends on the condition"):
        fit.model.quantile(0.1)


def test_names_and_levels_are_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    fit = fitted(f"log(`{code}`) + `class`", **{code: np.arange(1.0, 13), "class": [code, "b"] * 6})
    assert fit.model.at({code: 2.0, "class": code}).mu > 0 and not list(tmp_path.iterdir())
    assert f"mu:class[T.{code}]" in fit.params
