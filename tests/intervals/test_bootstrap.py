"""The bootstrap where samples with no estimate matter, and bounds from having no failure."""

import numpy as np
import pytest
from families import Gompertz, within_error
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh


def test_samples_with_no_failure_count_as_the_most_extreme():
    """With one failure at 950, a sample is as extreme if it has none, or one that is later."""
    data = lh.Lifetimes.right_censored([950.0, 1000.0], [1, 0], [1, 19])
    fit = lh.fit(lh.Exponential(), data)
    found = lh.interval(fit, "scale", 0.9, "bootstrap", "lower", replicates=20_000)

    def chance(scale):
        law = stats.expon(scale=scale)
        return law.sf(1000) ** 20 + 20 * (law.sf(950) - law.sf(1000)) * law.sf(1000) ** 19

    expected = optimize.brentq(lambda scale: chance(scale) - 0.1, 1e3, 1e5)
    assert expected == pytest.approx(8270, rel=0.005)
    assert found.lower == pytest.approx(expected, abs=4 * found.lower_mcse)
    assert found.lower_mcse < 0.03 * expected and found.design == lh.TypeI(20, 1000.0)
    assert within_error(np.arange(20_000) < found.failed, np.exp(-20_000 / found.lower))
    assert "had no estimate" in repr(found)


@pytest.mark.slow
def test_the_lower_bound_holds_with_three_failures_expected():
    truth = lh.Weibull(100.0, 1.5)
    design = lh.TypeI(20, float(truth.quantile(0.15)))
    fits = lh.fit(lh.Weibull(), lh.simulate(truth, design, 500))
    found = lh.interval(fits, "B10", 0.9, "bootstrap", "lower", design, replicates=99)
    misses = np.mean(found.lower > truth.quantile(0.1))
    assert misses <= 0.1 + 3 * np.sqrt(0.1 * 0.9 / 500)
    assert np.array_equal(np.isnan(found.lower), fits.status != lh.Status.OK)
    assert np.nanmedian(found.lower) > 0.3 * truth.quantile(0.1)


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_seeds_and_warns_if_large():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.type2([143, 310, 378, 512, 605], right=15))
    runs = [lh.interval(fit, "B10", method="bootstrap", side="lower", seed=s) for s in range(25)]
    stated = np.sqrt(np.mean([run.lower_mcse**2 for run in runs]))
    # The spread of 25 values is itself uncertain by 14%.
    assert np.std([run.lower for run in runs], ddof=1) == pytest.approx(stated, rel=3 * 0.14)
    with pytest.warns(UserWarning, match="Monte Carlo error is large.*replicates=100000"):
        lh.interval(fit, "B10", 0.999, "bootstrap")


@pytest.mark.slow
def test_many_units_in_a_few_rows():
    times, counts = (
        [200.0, 400, 600, 800, 500, 700, 900, 1000],
        [20, 35, 45, 50, 5e4, 5e4, 6e4, 7e4],
    )
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(times, np.arange(8) < 4, counts))
    found, profile = (
        lh.interval(fit, "shape", method=m, replicates=999) for m in ("bootstrap", "profile")
    )
    # With 150 failures the two differ by much less than a standard error.
    assert_allclose(
        [found.lower, found.upper], [profile.lower, profile.upper], atol=0.5 * fit.se["shape"]
    )


SURVIVORS = lh.Lifetimes.right_censored([500.0, 1000.0, 2000.0], [0, 0, 0], [10, 12, 8])


def test_with_no_failure_the_bound_is_where_that_has_chance_alpha():
    fit = lh.fit(lh.Weibull(shape=2.0), SURVIVORS, throw=False)
    scale = np.sqrt(SURVIVORS.count @ SURVIVORS.lower**2 / -np.log(0.05))
    found = lh.interval(fit, ["scale", "B10", lambda m: m.cdf(800.0)], 0.9, "exact")
    assert_allclose(found.lower[:2], [scale, scale * np.sqrt(-np.log(0.9))], 1e-10)
    assert found.upper[2] == pytest.approx(-np.expm1(-((800 / scale) ** 2)), rel=1e-10)
    assert np.isnan(found.estimate).all() and (found.lower[2], found.upper[0]) == (0, np.inf)
    assert found.upper_open.tolist() == [True, True, False] == (~found.lower_open).tolist()


@pytest.mark.parametrize("model", [lh.Normal(sigma=300.0), Gompertz(growth=0.001)], ids=repr)
def test_any_family_with_one_free_parameter_has_that_bound(model):
    late = lh.Lifetimes.right_censored(SURVIVORS.lower, [0, 0, 0], SURVIVORS.count, [0, 100, 900])
    found = lh.interval(lh.fit(model, late, throw=False), level=0.9, method="exact")
    (bound,) = np.where(found.lower_open, found.upper, found.lower)
    law = model.replace(**{model.free[0]: bound})
    assert late.count @ (law.logsf(late.lower) - law.logsf(late.entry)) == pytest.approx(
        np.log(0.05)
    )


def test_a_batch_of_counts_bounds_those_with_no_failure_too():
    fits = lh.fit(lh.Exponential(), lh.Replacements([0, 3], 2, 50.0))
    found = lh.interval(fits, "scale", method="exact", side="lower")
    assert_allclose(found.lower, 200 / stats.chi2.ppf(0.95, [2, 8]), 1e-9)


def test_with_no_failure_and_two_free_parameters_the_error_says_what_to_do():
    for method in ("profile", "exact"):
        with pytest.raises(lh.FitError, match=r"one parameter left free, method='exact'"):
            lh.interval(lh.fit(lh.Weibull(), SURVIVORS, throw=False), method=method)
