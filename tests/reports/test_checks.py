import ast
import math

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifelihood as lh
from lifelihood.data.variables import covariates_from
from lifelihood.reports.call import call_of
from lifelihood.reports.checks import verdict
from lifelihood.reports.columns import column_check
from lifelihood.reports.extensions import Check
from lifelihood.reports.relation import relation_check, spread_check
from lifelihood.reports.wider import defectives_check, wider_check

# Ten normal scores at each of four levels.
NOISE = np.tile(stats.norm.ppf((np.arange(10) + 0.5) / 10), 4)
LEVELS = np.repeat([100.0, 120.0, 140.0, 160.0], 10)


def lognormal_fit(logs, formula="x", **columns):
    data = lh.Lifetimes.complete(np.exp(logs), covariates=columns)
    return lh.fit(lh.Regression(lh.Lognormal(), mu=formula) if formula else lh.Lognormal(), data)


def f_test(logs, small, large):
    """Least squares' likelihood ratio, and its exact p-value."""
    less, more = (np.linalg.lstsq(x, logs)[1][0] for x in (small, large))
    added, left = large.shape[1] - small.shape[1], len(logs) - large.shape[1]
    pvalue = stats.f.sf((less - more) / added / (more / left), added, left)
    return len(logs) * np.log(less / more), pvalue


def spare(**columns):
    return {variable.name: variable for variable in covariates_from(columns)}


@pytest.mark.parametrize("means", [(8.0, 7.8, 7.0, 5.0), (8.0, 7.2, 6.2, 5.0)])
def test_a_relation_is_tested_against_free_levels_as_by_the_f_test(means):
    logs = np.repeat(means, 10) + 0.5 * NOISE
    check = relation_check(lognormal_fit(logs, "arrhenius(x)", x=LEVELS))
    free = (LEVELS[:, None] == np.unique(LEVELS)).astype(float)
    ratio, pvalue = f_test(logs, np.vander(1 / (LEVELS + 273.15), 2), free)
    assert f"{ratio:.4g} on 2 degrees" in check.account
    assert check.pvalue == pytest.approx(pvalue, 0.01)
    assert check.against == (pvalue < 0.05) == ("does not fit" in check.doubt)


def test_with_no_repeated_level_it_is_tested_against_a_curve():
    x = np.random.default_rng(0).uniform(1, 9, 40)
    logs = -2 * np.log(x) + 0.2 * NOISE
    check = relation_check(lognormal_fit(logs, x=x))
    ratio, pvalue = f_test(logs, np.vander(x, 2), np.vander(x, 4))
    assert check.against and f"{ratio:.4g} on 2 degrees" in check.account
    assert np.log(check.pvalue) == pytest.approx(np.log(pvalue), 0.01)
    assert spread_check(lognormal_fit(x + 0.02 * x**2 * NOISE, x=x)).against


def test_a_relation_through_two_levels_cannot_be_checked_and_factors_need_not_be():
    two = np.repeat([100.0, 160.0], 20)
    check = relation_check(lognormal_fit(NOISE, x=two))
    assert check.against is None and "could not be checked" in check.doubt
    assert relation_check(lognormal_fit(NOISE, "C(x)", x=two)) is None


def test_a_common_spread_is_tested_as_by_bartlett():
    logs = -LEVELS / 50 + NOISE * np.repeat([0.3, 0.3, 0.4, 0.8], 10)
    check = spread_check(lognormal_fit(logs, x=LEVELS))
    assert check.against and check.name == "A common sigma"
    assert check.pvalue == pytest.approx(stats.bartlett(*logs.reshape(4, 10)).pvalue, 0.02)


@pytest.mark.slow
def test_device_a_bears_out_arrhenius_and_not_a_pooled_fit():
    data = lh.datasets.device_a()
    fit = lh.fit(lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)"), data)
    assert relation_check(fit).against is False and column_check(fit, {}) is None
    check = spread_check(fit)
    assert check.against is False and "Too few failed to tell at DegreesC=10" in check.account
    assert column_check(fit, spare(kelvin=data.covariates["DegreesC"] + 273.15)) is None
    assert "The column 'DegreesC' explains" in column_check(lh.fit(lh.Lognormal(), data), {}).doubt


def test_a_column_must_stand_out_among_all_that_were_tried():
    lot, random = np.repeat(["a", "b"], 20), np.random.default_rng(0)
    fit = lognormal_fit(logs := NOISE + 0.8 * (lot == "b"), None)
    alone = column_check(fit, spare(lot=lot))
    pvalue = stats.ttest_ind(logs[:20], logs[20:]).pvalue
    assert alone.against and alone.pvalue == pytest.approx(pvalue, 0.01)
    # Each of these splits the units into two halves with the same scores.
    idle = {f"c{i}": np.tile(random.permutation([0, 1]).repeat(10), 2) for i in range(9)}
    among = column_check(fit, spare(**idle, lot=lot))
    assert not among.against and among.pvalue == pytest.approx(10 * pvalue, 0.01)


def test_a_family_on_the_whole_line_moves_its_location():
    lot = np.repeat([0, 1], 20)
    fit = lh.fit(lh.Normal(), lh.Lifetimes.complete(lives := NOISE + lot, covariates={"lot": lot}))
    pvalue = stats.ttest_ind(lives[:20], lives[20:]).pvalue
    assert column_check(fit, {}).pvalue == pytest.approx(pvalue, 0.01)


def test_codes_are_tried_as_levels_among_the_units_that_have_one():
    code = np.where(np.arange(40) == 3, np.nan, LEVELS)
    fit = lognormal_fit(NOISE + np.repeat([0, 3, 3, 0], 10), None)
    assert (
        "on 3 degrees" in (check := column_check(fit, spare(oven=code))).account and check.against
    )


def test_a_column_that_records_the_outcome_is_not_blamed():
    hours = np.sort(np.exp(NOISE + LEVELS / 1000))
    failed = hours < 2
    fit = lh.fit(lh.Lognormal(), lh.Lifetimes.right_censored(np.minimum(hours, 2), failed))
    columns = {
        "row": np.arange(40),
        "serial": [f"A{i}" for i in range(40)],
        "cycles": 60 * np.minimum(hours, 2),
        "finding": np.where(failed, "crack", "fine"),
        "cost": np.where(failed, LEVELS, np.nan),
    }
    check = column_check(fit, spare(**columns))
    assert check.against is None and all(repr(name) in check.account for name in columns)


def test_a_plot_that_levels_off_shows_defectives():
    times = 100 * stats.lognorm(0.5).ppf((np.arange(20) + 0.5) / 20)
    data = lh.Lifetimes.right_censored([*times, 350], [1] * 20 + [0], [1] * 20 + [180])
    fit = lh.fit(lh.Lognormal(), data)

    def loss(p):
        law = stats.lognorm(p[1], scale=np.exp(p[0]))
        return -np.log(p[2] * law.pdf(times)).sum() - 180 * np.log1p(-p[2] * law.cdf(350))

    best = optimize.minimize(loss, [4.6, 0.5, 0.1], method="Nelder-Mead", tol=1e-9)
    check = defectives_check(fit)
    assert check.against and f"only {100 * best.x[2]:.3g}%" in check.doubt
    assert f"{2 * (-best.fun - fit.loglik):.4g} on 1 degree" in check.account
    assert defectives_check(lognormal_fit(NOISE, None)) is None


@pytest.mark.slow
def test_a_poor_fit_is_traced_to_a_threshold_or_to_two_populations():
    chances = (np.arange(60) + 0.5) / 60
    shifted = 500 + 100 * stats.weibull_min(1.4).ppf(chances)
    humps = np.outer([100, 600], stats.weibull_min(4).ppf(chances[::2])).ravel()
    plain = 100 * stats.weibull_min(2).ppf(chances)
    fits = [lh.fit(lh.Weibull(), lh.Lifetimes.complete(x)) for x in (shifted, humps, plain)]
    threshold, mixture, neither = (wider_check(fit, fit.aic) for fit in fits)
    assert "a threshold" in threshold.doubt and "two populations" in mixture.doubt
    assert neither.against is False and not neither.doubt


def test_the_verdict_clears_a_model_only_if_every_check_does():
    passed, unmade = Check.tested("One", "", 0.5, ""), Check.not_made("Two", "no reason")
    weak, strong = (Check.tested("Three", "", pvalue, "") for pvalue in (0.04, 1e-6))
    assert verdict([passed], 50) == "The checks find no evidence against the model."
    assert "could not be made: two" in verdict([passed, unmade], 50)
    assert "weak" in verdict([passed, weak], 50) and "weak" not in verdict([passed, strong], 50)
    for checks in ([passed, weak], [strong, unmade], [unmade], [passed, Check("Four", "", True)]):
        assert "no evidence" not in verdict(checks, 50)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (
            {"at": pd.DataFrame({"x": [10, 25], "lot": ["a'", "b"]})},
            {"x": [10, 25], "lot": ["a'", "b"]},
        ),
        ({"at": {"x": pd.Series([10, 25])}}, {"x": [10, 25]}),
        ({"at": pd.Series({"x": 10.5})}, {"x": 10.5}),
        ({"at": {"x": np.arange(2), "v": np.float32(1.5)}}, {"x": [0, 1], "v": 1.5}),
        ({"at": {"lot": pd.Categorical(["a"]), "x": [np.int64(3)]}}, {"lot": ["a"], "x": [3]}),
        ({"at": {"x": np.arange(10**4)}}, "the user's"),
        ({"at": {"day": pd.Timestamp("2020-01-01")}}, "the user's"),
        ({"shipments": pd.Series({0: 10, 1: 20})}, {0: 10, 1: 20}),
        ({"horizon": [1, math.inf]}, [1, math.inf]),
        ({"seed": lambda: jax.random.key(0)}, "the user's"),
    ],
)
def test_the_line_that_makes_a_page_again_is_python(given, meant):
    ((name, value),) = given.items()
    line = call_of({}, "r.html", {name: value() if callable(value) else value})
    (argument,) = ast.parse(line, mode="eval").body.keywords
    assert eval(ast.unparse(argument.value), {name: "the user's"}) == meant
