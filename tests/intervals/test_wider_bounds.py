"""Bounds, tests and rankings for the wider models, against closed forms and brute force."""

import numpy as np
import pytest
from families import scipy_loglik
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh

W = lh.Weibull()
CUT = stats.chi2.ppf(0.95, 1)
SHOCKS = lh.datasets.shock_absorbers()


def deviance(fit, model_at, start):
    """Twice the drop to the best of SciPy's likelihood over `model_at`."""
    best = optimize.minimize(
        lambda x: -scipy_loglik(model_at(*x), fit.data),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-4, "fatol": 1e-7},
    )
    return 2 * (fit.loglik + best.fun)


def test_a_weibull_threshold():
    fit = lh.fit(lh.Weibull3(), lh.datasets.alloy_t7987())
    found = lh.interval(fit, "B1")
    for life in (found.lower, found.upper):

        def holding(log_gap, shape, life=life):
            threshold = min(life, 94) - np.exp(log_gap)
            return lh.Weibull3(
                threshold, (life - threshold) / (-np.log(0.99)) ** (1 / shape), shape
            )

        assert deviance(fit, holding, [1.5, 1.4]) == pytest.approx(CUT, abs=1e-4)


@pytest.mark.slow
def test_a_gamma():
    fit = lh.fit(lh.Gamma(), lh.datasets.fans())
    found = lh.interval(fit, "B10")
    for life in (found.lower, found.upper):

        def holding(shape, life=life):
            return lh.Gamma(life / stats.gamma(shape).ppf(0.1), shape)

        assert deviance(fit, holding, [1.0]) == pytest.approx(CUT, abs=1e-4)


def test_lives_that_too_few_units_reach():
    """The survivors are long past the failures, so the fraction is a binomial's."""
    lives = stats.weibull_min(2.0, scale=10).ppf((np.arange(12) + 0.5) / 12)
    data = lh.Lifetimes.right_censored([*lives, 1e4], [1] * 12 + [0], [1] * 12 + [388])
    fit = lh.fit(lh.LimitedFailure(W), data)
    found = lh.interval(fit, ["fraction", "B4", "median", "mean"])
    ends = [found["fraction"].lower, found["fraction"].upper]
    assert_allclose(
        2 * (stats.binom.logpmf(12, 400, 0.03) - stats.binom.logpmf(12, 400, ends)), CUT
    )
    assert found.estimate[1:].tolist() == found.upper[1:].tolist() == [np.inf] * 3
    assert found["median"].lower == np.inf and np.isnan(found["mean"].lower)
    assert "too few units ever fail" in found.notes[0]

    def holding(excess, shape, life=found["B4"].lower):
        fraction = 0.04 + np.exp(excess)
        scale = life / (-np.log1p(-0.04 / fraction)) ** (1 / shape)
        return lh.LimitedFailure(lh.Weibull(scale, shape), fraction)

    assert deviance(fit, holding, [-5.0, 2.0]) == pytest.approx(CUT, abs=1e-4)


@pytest.mark.slow
def test_a_fraction_that_may_be_one():
    cracks = lh.datasets.cracks()
    fit = lh.fit(lh.LimitedFailure(W), cracks)
    found = lh.interval(fit, "fraction")
    assert found.upper == 1 and found.upper_open
    held = lh.fit(lh.LimitedFailure(W, found.lower), cracks)
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(CUT, abs=1e-6)
    test = lh.lr_test(W, lh.LimitedFailure(W), cracks)
    assert test.statistic == pytest.approx(2 * (fit.loglik - lh.fit(W, cracks).loglik))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    with pytest.raises(ValueError, match="fraction = 1 lies on the boundary"):
        lh.wald_test(W, lh.LimitedFailure(W), cracks)


def test_a_modes_bounds_are_those_of_its_own_fit():
    modes = lh.Competing({"Mode1": W, "Mode2": W})
    alone = lh.fit(W, lh.Lifetimes.right_censored(SHOCKS.lower, SHOCKS.cause == "Mode2"))
    ours, own = lh.interval(lh.fit(modes, SHOCKS), "Mode2.shape"), lh.interval(alone, "shape")
    assert_allclose([ours.lower, ours.upper], [own.lower, own.upper], rtol=1e-6)
    # Beside it, one Weibull with fixed shares is two modes with the same shape.
    table = lh.compare(SHOCKS, {"modes": modes, "one": W}).set_index("model")
    shares = 7 * np.log(7 / 11) + 4 * np.log(4 / 11)
    assert table.loglik["one"] == pytest.approx(lh.fit(W, SHOCKS).loglik + shares)
    assert table.parameters.to_dict() == {"modes": 4, "one": 3}


def test_one_component_against_two_is_simulated():
    one = lh.Exponential()
    times = np.append(*(s * stats.expon.ppf((np.arange(15) + 0.5) / 15) for s in (1, 100)))
    found = lh.lr_test(one, lh.Mixture(one, one), lh.Lifetimes.complete(times), replicates=99)
    assert found.pvalue == 0.01 and found.failed == 0 and "was simulated" in found.notes[-1]


def test_a_fractions_posterior_is_a_beta():
    data = lh.Lifetimes.right_censored([1.0, 2.0, 3.0, 1e4], [1, 1, 1, 0], [1, 1, 1, 17])
    found = lh.posterior(lh.LimitedFailure(lh.Exponential(2.0)), data)
    law = stats.beta(4, 18)
    error = law.std() / np.sqrt(found.ess["fraction"])
    assert found.samples["fraction"].mean() == pytest.approx(law.mean(), abs=4 * error)
