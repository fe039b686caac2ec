import numpy as np
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.prediction.percentiles import unbiasing_weights, weighted_quantile

TRUTH = stats.weibull_min(1.5, scale=100)


@pytest.fixture(scope="module")
def known():
    return lh.fit(
        lh.Weibull(100.0, 1.5), lh.Lifetimes.right_censored([20, 50, 9], [0, 0, 1], [30, 12, 1])
    )


@pytest.fixture(scope="module")
def fans():
    return lh.fit(lh.Weibull(), lh.datasets.fans())


def within(age, start, end):
    return (TRUTH.sf(start) - TRUTH.sf(end)) / TRUTH.sf(age)


def assert_bounds(lower, upper, cdf, tail, draws):
    """Each leaves no more than the tail beyond it, and the next count would not."""
    error = 4 * np.sqrt(tail / draws)
    assert cdf(lower - 1) <= tail + error and cdf(lower) >= tail - error
    assert 1 - cdf(upper) <= tail + error and 1 - cdf(upper - 1) >= tail - error


def sum_of_binomials(units, chances):
    pmf = np.ones(1)
    for n, p in zip(units, chances, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(n + 1), n, p))
    return lambda count: pmf[: int(count) + 1].sum()


def test_a_known_model_gives_sums_of_binomials_in_total_and_by_period(known):
    found, ages, units = lh.forecast(known, [40, 10], 0.9), np.array([20, 50]), [30, 12]
    for counts, chances in (
        (found, within(ages, ages, ages + 40)),
        (found.by_period, within(ages, ages + 10, ages + 40)),
    ):
        assert counts.estimate[0] == pytest.approx(chances @ units)
        assert_bounds(counts.lower[0], counts.upper[0], sum_of_binomials(units, chances), 0.05, 2e5)
    assert found.by_period.estimate.sum() == pytest.approx(found.estimate[0])
    assert list(found.to_frame().horizon) == [40, 10] and found.units == 42


def test_shipments_and_a_warranty(known):
    found = lh.forecast(known, [10, 30, np.inf], shipments={0: 7, 15: 100}, warranty=45)
    expected = [
        30 * within(20, 20, 30) + 7 * TRUTH.cdf(10),
        30 * within(20, 20, 45) + 7 * TRUTH.cdf(30) + 100 * TRUTH.cdf(15),
        30 * within(20, 20, 45) + 107 * TRUTH.cdf(45),
    ]
    np.testing.assert_allclose(found.estimate, expected)
    assert "12 units past the warranty" in str(found)


@pytest.mark.parametrize(
    "fleet",
    [[5, 70, 5], {5: 2, 70: 1}, lh.Lifetimes.right_censored([5, 70, 3], [0, 0, 1], [2, 1, 9])],
)
def test_another_fleet(known, fleet):
    found = lh.forecast(known, 10, side="upper", fleet=fleet)
    assert found.estimate == pytest.approx(2 * within(5, 5, 15) + within(70, 70, 80))
    assert found.lower == 0 and found.units == 3


def test_a_fleet_of_many_ages_is_pooled_with_no_loss(known):
    ages = np.random.default_rng(0).exponential(40, 20_000)
    found, chances = lh.forecast(known, 10, fleet=ages), within(ages, ages, ages + 10)
    law = stats.norm(chances.sum() - 0.5, np.sqrt(chances @ (1 - chances)))
    assert found.estimate == pytest.approx(chances.sum()) and "pooled" in found.notes[-1]
    assert_bounds(found.lower, found.upper, law.cdf, 0.025, 1e4)


def test_an_exponential_test_gives_the_exact_predictive_law():
    """Under Type-II censoring, the true rate is the estimate times a Gamma(r)/r variable."""
    fit = lh.fit(lh.Exponential(), lh.Lifetimes.type2([1, 3, 4, 9], right=996))
    found = lh.forecast(fit, 100, 0.9, fleet={0: 10**9}, replicates=4000)
    rates = -np.log1p(-np.array([found.lower, found.upper]) / 1e9) / 100
    chances = stats.gamma.cdf(rates * fit.params["scale"] * 4, 4)
    np.testing.assert_allclose(chances, [0.05, 0.95], atol=4 * np.sqrt(0.05 / 4000))
    assert found.method == "bootstrap"


def test_a_normal_sample_gives_the_noncentral_t_bounds():
    x = np.array([8.0, 9.5, 10, 11, 12.5, 13])
    fit = lh.fit(lh.Normal(), lh.Lifetimes.complete(x))
    found = lh.forecast(fit, 108, 0.9, fleet={-100: 10**9}, replicates=4000)
    shifts = -np.sqrt(6) * stats.norm.ppf(np.array([found.lower, found.upper]) / 1e9)
    chances = stats.nct.cdf(np.sqrt(6) * (x.mean() - 8) / x.std(ddof=1), 5, shifts)
    np.testing.assert_allclose(chances, [0.05, 0.95], atol=4 * np.sqrt(0.05 / 4000))


def test_weights_remove_a_median_bias():
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    weights = unbiasing_weights(np.exp(0.4 + scores), 1.0)
    found = weighted_quantile(np.exp(0.4 + scores), weights, [0.05, 0.5, 0.95])
    np.testing.assert_allclose(np.log(found), stats.norm.ppf([0.05, 0.5, 0.95], -0.4), atol=0.01)


def test_thousands_of_failures_need_no_refitting():
    times = np.append(stats.expon.ppf((np.arange(3000) + 0.5) / 1e6), stats.expon.ppf(0.003))
    data = lh.Lifetimes.right_censored(times, np.arange(3001) < 3000, [1] * 3000 + [997_000])
    found = lh.forecast(lh.fit(lh.Exponential(), data), times[-1])
    # The count's own variance, and as much again from the estimate.
    law = stats.norm(found.estimate, np.sqrt(found.estimate + found.estimate**2 / 3000))
    assert found.method == "normal" and found.estimate == pytest.approx(997_000 * 0.003, rel=1e-3)
    assert_bounds(found.lower, found.upper, law.cdf, 0.025, 2000)


def test_a_million_survivors_of_many_ages_are_simulated_as_a_few_cohorts():
    ages = np.linspace(0.5, 1.5, 5000)
    data = lh.Lifetimes.right_censored([0.2, *ages], [1] + [0] * 5000, [100] + [200] * 5000)
    found = lh.forecast(lh.fit(lh.Exponential(), data), 1, replicates=999)
    cohorts = found.design.cohorts
    assert len(cohorts.stop) < 400 and cohorts.count @ cohorts.stop == pytest.approx(1e6, 1e-3)
    # The estimate rests on as many failures as it forecasts, which doubles the variance.
    assert_bounds(found.lower, found.upper, stats.nbinom(100.5, 0.5).cdf, 0.025, 999)


def test_each_unit_of_a_regression_keeps_its_condition():
    data = lh.datasets.device_a()
    fit = lh.fit(lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)"), data)
    a, b, sigma = fit.params.values()

    def law(degrees):
        return stats.lognorm(sigma, scale=np.exp(a + b * 11604.518 / (degrees + 273.15)))

    own = law(np.array([10, 40, 60, 80]))
    expected = (1 - own.sf(8000) / own.sf(5000)) @ [30, 90, 11, 1] + 500 * law(50).cdf(2000)
    found = lh.forecast(fit, 3000, shipments={1000: 500}, at={"DegreesC": 50}, method="normal")
    plain = lh.forecast(fit, 3000, shipments={1000: 500}, at={"DegreesC": 50}, method="plug-in")
    assert found.estimate == pytest.approx(expected)
    assert found.lower < plain.lower < expected < plain.upper < found.upper
    other = lh.Lifetimes.right_censored([0], [0], [9], covariates={"DegreesC": [70]})
    found = lh.forecast(fit, 3000, fleet=other, method="plug-in")
    assert found.estimate == pytest.approx(9 * law(70).cdf(3000))
    with pytest.raises(ValueError, match="shipments need a condition"):
        lh.forecast(fit, 10, shipments={0: 1})
    with pytest.raises(ValueError, match="conditions of their own"):
        lh.forecast(fit, 10, at={"DegreesC": 50})


def test_a_batch_and_a_single_failure():
    data = lh.Lifetimes.right_censored([40, 100], [[1, 0], [0, 0]], count=[1, 30])
    found = lh.forecast(lh.fit(lh.Weibull(), data), [50, 100], replicates=399)
    assert np.isnan(found.upper[1]).all() and np.all(found.upper[0] > found.estimate[0])
    assert abs(found.failed[0] - 399 * (30 / 31) ** 31) < 4 * np.sqrt(399 / 4)
    assert "may miss more often" in str(found) and len(found.to_frame()) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": [5, -3]}, "cannot be negative"),
        ({"horizon": []}, "one time, or a list"),
        ({"fleet": []}, "no unit is still running in the fleet"),
        ({"fleet": [-2]}, "an age in the fleet must be 0 or more"),
        ({"fleet": {3: 2.5}}, "whole units"),
        ({"shipments": {-1: 5}}, "counted from now"),
        ({"shipments": [5]}, "takes a dict"),
        ({"warranty": 0}, "age at which cover ends"),
        ({"at": {"temp": 4}}, "no covariates"),
        ({"level": 0.99999}, "needs at least"),
        ({"method": "wald"}, "method must be one of"),
    ],
)
def test_bad_input(fans, changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lh.forecast(fans, **{"horizon": 10} | changes)


def test_with_no_unit_running_or_no_estimate():
    with pytest.raises(ValueError, match="no unit is still running in the data"):
        lh.forecast(lh.fit(lh.Weibull(), lh.datasets.bearings()), 10)
    with pytest.raises(lh.FitError, match="no unit failed"):
        lh.forecast(lh.fit(lh.Weibull(), lh.Lifetimes.right_censored([1], [0]), throw=False), 10)
