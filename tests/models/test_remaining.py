import numpy as np
import pytest
from scipy import integrate, special, stats

import lifelihood as lh


def test_it_is_the_conditional_law():
    law, t = stats.weibull_min(1.7, scale=100), np.array([0.0, 1, 30, 200])
    left = lh.Weibull(100.0, 1.7).remaining(60)
    np.testing.assert_allclose(left.sf(t), law.sf(60 + t) / law.sf(60))
    np.testing.assert_allclose(left.pdf(t), law.pdf(60 + t) / law.sf(60))
    np.testing.assert_allclose(left.quantile(left.cdf(t)), t)
    assert left.mean() == pytest.approx(integrate.quad(law.sf, 60, np.inf)[0] / law.sf(60))
    assert left.hazard(30) == pytest.approx(law.pdf(90) / law.sf(90))


def test_the_mean_is_right_from_before_birth_to_where_survival_underflows():
    ages = np.array([-50.0, 0, 3, 20, 60])
    mills = np.sqrt(2 / np.pi) / special.erfcx(ages / np.sqrt(2))
    np.testing.assert_allclose(lh.Normal(0.0, 1.0).remaining(ages).mean(), mills - ages, 1e-9)


def test_a_heavy_tail_has_no_mean_left():
    assert lh.Loglogistic(1.0, 0.8).remaining(5).mean() == np.inf


def test_an_exponential_forgets_its_age_and_so_do_its_bounds():
    fit = lh.fit(lh.Exponential(), lh.datasets.fans())
    targets = [lambda m: m.remaining(9000).mean(), lambda m: m.remaining(9000).sf(100)]
    found = lh.interval(fit, targets)
    # The profile of an exponential's rate, relative to its estimate, from 12 failures.
    drop = -np.exp(-1 - stats.chi2.ppf(0.95, 1) / 24)
    scales = fit.params["scale"] / -special.lambertw(drop, [-1, 0]).real
    np.testing.assert_allclose(
        [found.lower, found.upper], np.c_[scales, np.exp(-100 / scales)], 1e-6
    )


def test_bad_input():
    with pytest.raises(ValueError, match="age must be 0 or more, not -1"):
        lh.Weibull(1.0, 1.0).remaining(-1)
    with pytest.raises(ValueError, match="leaves shape free"):
        lh.Weibull(1.0).remaining(1)


def test_where_only_some_units_fail():
    left = lh.LimitedFailure(lh.Exponential(1.0), 0.5).remaining(np.log(3))
    assert left.cdf(np.inf) == pytest.approx(0.25) and left.mean() == np.inf
    assert left.quantile([0.125, 0.3]) == pytest.approx([np.log(2), np.inf])
