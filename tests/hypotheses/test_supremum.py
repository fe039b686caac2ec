"""Tests and bounds when a level has no failure, against SciPy's optimisers."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifelihood as lh

DEVICE = lh.datasets.device_a()
TEMP = np.asarray(DEVICE.covariates["DegreesC"])
ARRHENIUS = lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)")
LEVELS = lh.Regression(lh.Lognormal(), mu="C(DegreesC)")
OWN_SPREADS = lh.Regression(lh.Lognormal(), mu="C(DegreesC)", sigma="C(DegreesC)")


def loglik(data, mu, sigma, rows=slice(None), law=stats.norm):
    y = np.log(data.lower)
    failed, survived = law.logpdf(y, mu, sigma) - y, law.logsf(y, mu, sigma)
    return np.sum((data.count * np.where(data.upper < np.inf, failed, survived))[rows])


def highest(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000}
    return -optimize.minimize(
        lambda p: -function(p), start, method="Nelder-Mead", options=options
    ).fun


def common_spread(data, temp, levels):
    place = np.searchsorted(levels, temp).clip(max=len(levels) - 1)
    start = [8.0] * len(levels) + [0.0]
    return highest(lambda p: loglik(data, p[place], np.exp(p[-1]), np.isin(temp, levels)), start)


def on_arrhenius(data, temp):
    x = 11604.518 / (temp + 273.15) - 35
    return highest(lambda p: loglik(data, p[0] + p[1] * x, np.exp(p[2])), [8.0, 0.6, 0.0])


def device_with(lower=DEVICE.lower, upper=DEVICE.upper):
    return lh.Lifetimes.interval(lower, upper, count=DEVICE.count, covariates={"DegreesC": TEMP})


def test_device_a_lack_of_fit_has_one_degree_of_freedom():
    gain = 2 * (common_spread(DEVICE, TEMP, [40, 60, 80]) - on_arrhenius(DEVICE, TEMP))
    result = lh.lr_test(ARRHENIUS, LEVELS, DEVICE)
    assert result.statistic == pytest.approx(gain, abs=1e-6)
    assert result.pvalue == pytest.approx(stats.chi2.sf(gain, 1), abs=1e-6)
    assert "no unit failed at DegreesC=10" in result.notes[1]
    assert "1 degree of freedom, not 2" in result.notes[2]


def test_an_empty_level_counts_if_the_null_expects_failures_there():
    data = device_with(lower=np.where(TEMP == 10, 2e5, DEVICE.lower))
    gain = 2 * (common_spread(data, TEMP, [40, 60, 80]) - on_arrhenius(data, TEMP))
    result = lh.lr_test(ARRHENIUS, LEVELS, data)
    assert result.statistic == pytest.approx(gain, abs=1e-6)
    assert result.pvalue == pytest.approx(stats.chi2.sf(gain, 2), abs=1e-6)


def test_two_levels_with_failures_cannot_test_a_line():
    data = device_with(
        np.where(TEMP == 40, 1.0, DEVICE.lower), np.where(TEMP == 40, np.inf, DEVICE.upper)
    )
    result = lh.lr_test(ARRHENIUS, LEVELS, data)
    assert result.pvalue > 0.9
    assert "nothing to test" in result.notes[-1]


def test_both_models_may_run_off():
    own = sum(common_spread(DEVICE, TEMP, [level]) for level in (40, 60, 80))
    gain = 2 * (own - common_spread(DEVICE, TEMP, [40, 60, 80]))
    result = lh.lr_test(LEVELS, OWN_SPREADS, DEVICE)
    assert result.statistic == pytest.approx(gain, abs=1e-6)
    assert result.pvalue == pytest.approx(stats.chi2.sf(gain, 2), abs=1e-6)


@pytest.mark.slow
def test_the_simulated_null_agrees_with_the_degrees_of_freedom():
    simulated = lh.lr_test(ARRHENIUS, LEVELS, DEVICE, method="bootstrap")
    assert simulated.failed == 0
    assert simulated.pvalue == pytest.approx(lh.lr_test(ARRHENIUS, LEVELS, DEVICE).pvalue, abs=0.04)


def only_the_top(temps=(40.0, 60.0, 80.0)):
    hours = np.array([5000.0, 5000, 5000, 283, 361, 515, 638, 854, 1024, 1030, 1045, 1767, 2884])
    temp, count = np.array([*temps, *[temps[-1]] * 10]), [100, 20, 1] + [1] * 10
    data = lh.Lifetimes.right_censored(hours, hours < 5000, count=count, covariates={"T": temp})
    return data, temp


def lowest_log_b10(data, temp, use, law):
    """Where the profile of log B10 at `use` is z²/2 below the top stress's own maximum."""
    x = 11604.518 / (np.append(temp, use) + 273.15)
    share, top = (x[:-1] - x[2]) / (x[-1] - x[2]), temp == temp[-1]
    limit = highest(lambda p: loglik(data, p[0], np.exp(p[1]), top, law), [7.0, 0.0])

    def profile(log_life):
        def at(p):
            mu = p[0] + share * (log_life - np.exp(p[1]) * law.ppf(0.1) - p[0])
            return loglik(data, mu, np.exp(p[1]), law=law)

        return highest(at, [7.0, 0.0]) - limit + 0.5 * stats.norm.ppf(0.95) ** 2

    return optimize.brentq(profile, 8.0, 8.0 + 6.0 / share[1], xtol=1e-7)


@pytest.mark.parametrize(
    ("model", "law", "temps"),
    [
        (lh.Regression(lh.Lognormal(), mu="arrhenius(T)"), stats.norm, (40.0, 60.0, 80.0)),
        (lh.Regression(lh.Lognormal(), mu="arrhenius(T)"), stats.norm, (76.0, 78.0, 80.0)),
        (lh.Regression(lh.Weibull(), scale="arrhenius(T)"), stats.gumbel_l, (40.0, 60.0, 80.0)),
        (lh.Regression(lh.Weibull(), scale="arrhenius(T)"), stats.gumbel_l, (76.0, 78.0, 80.0)),
    ],
)
def test_life_at_use_has_a_lower_bound_when_only_the_top_stress_fails(model, law, temps):
    data, temp = only_the_top(temps)
    fit = lh.fit(model, data, throw=False)
    assert fit.status == lh.Status.NO_MAXIMUM
    bounds = lh.interval(fit, "B10", level=0.9, at={"T": [10.0, 80.0]})
    assert np.log(bounds.lower[0]) == pytest.approx(lowest_log_b10(data, temp, 10.0, law), rel=1e-5)
    assert np.isnan(bounds.estimate[0])
    assert (bounds.upper[0], bounds.upper_open[0], bounds.lower_open[0]) == (np.inf, True, False)
    assert bounds.lower[1] < bounds.estimate[1] < bounds.upper[1] < np.inf
    assert "every failure is at T=80" in bounds.notes[0]
    assert "26%" in bounds.notes[1]
    assert "0.9928" in bounds.notes[1]
    with pytest.raises(lh.FitError, match="still gives profile bounds"):
        lh.interval(fit, "B10", method="wald", at={"T": 10.0})
