import numpy as np
import pytest
from scipy import stats

import lifelihood as lh

WEIBULL = lh.Weibull(shape=2.0)


def test_no_failure_needs_the_weibayes_number():
    plan = lh.demonstration_plan(WEIBULL, 0.99, 1000, 0.9, duration=2000)
    assert plan.units == np.ceil(np.log(0.1) / (4 * np.log(0.99))) == 58
    assert plan.achieved == pytest.approx(1 - 0.99 ** (4 * 58))


@pytest.mark.parametrize(("failures", "units"), [(0, 22), (1, 38), (2, 52), (3, 65)])
def test_the_binomial_table_for_90_percent_at_90_percent(failures, units):
    assert lh.demonstration_plan(WEIBULL, 0.9, 5, 0.9, failures=failures).units == units


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        (WEIBULL, lambda t: 1 - 0.95 ** (t / 1000) ** 2),
        (
            lh.Lognormal(sigma=0.5),
            lambda t: stats.norm.cdf(stats.norm.ppf(0.05) + np.log(t / 1e3) / 0.5),
        ),
        (lh.Normal(sigma=90.0), lambda t: stats.norm.cdf(stats.norm.ppf(0.05) + (t - 1000) / 90)),
        (lh.InverseRayleigh(), lambda t: 0.05 ** (1000 / t) ** 2),
    ],
)
def test_the_duration_leaves_the_stated_risk(model, failing):
    plan = lh.demonstration_plan(model, 0.95, 1000, 0.8, failures=2, units=12)
    assert stats.binom.cdf(2, 12, failing(plan.duration)) == pytest.approx(0.2)
    assert plan.chance_of_passing(1000) == pytest.approx(0.2)


def test_the_chance_that_a_better_product_passes():
    plan = lh.demonstration_plan(WEIBULL, 0.99, 1000, 0.9, 2000, failures=1)
    lives = np.array([500, 2000, 5000])
    expected = stats.binom.cdf(1, plan.units, 1 - 0.99 ** (2000 / lives) ** 2)
    np.testing.assert_allclose(plan.chance_of_passing(lives), expected)
    other = stats.binom.cdf(1, plan.units, stats.expon.cdf(2000, scale=1e5))
    assert plan.chance_of_passing(lh.Exponential(1e5)) == pytest.approx(other)


def test_a_far_tail():
    plan = lh.demonstration_plan(WEIBULL, 1 - 2.0**-30, 1e-9, 0.9, 0.5e-9)
    assert plan.units == pytest.approx(4 * np.log(10) * 2**30, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": lh.Weibull()}, "leaves shape free"),
        ({"model": lh.Weibull(scale=5.0)}, "leaves shape free"),
        ({"model": lh.Normal(mu=5.0)}, "leaves sigma free"),
        ({"model": lh.Weibull(5.0, 2.0)}, "fixes every parameter"),
        ({"reliability": 99}, "reliability must lie strictly between 0 and 1"),
        ({"time": -1}, "time must be a positive number"),
        ({"units": 2, "failures": 2}, "always passes"),
        ({"units": 2, "duration": 2}, "the units or the duration"),
        ({"duration": 1e-12}, "no number of units is enough"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        lh.demonstration_plan(**{"model": WEIBULL, "reliability": 0.9, "time": 10} | changes)
