import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifelihood as lh


def weibull_age(scale, shape, ratio):
    """From the closed form of the mean time in service."""

    def slope(x):
        served = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, x**shape)
        return shape * x ** (shape - 1) * served + np.expm1(-(x**shape)) - ratio / (1 - ratio)

    return scale * optimize.brentq(slope, 1e-9, 50) if slope(50) > 0 else np.inf


def test_the_age_of_least_cost():
    shapes = np.array([0.7, 1, 1.3, 2, 5, 40])
    expected = [weibull_age(1e6, shape, 0.1) for shape in shapes]
    np.testing.assert_allclose(lh.replacement_age(lh.Weibull(1e6, shapes), 1, 10), expected, 1e-8)
    assert np.all(lh.replacement_age(lh.Weibull(1e6, shapes), 10, 10) == np.inf)


def test_a_local_minimum_must_beat_running_to_failure():
    ages, found = np.geomspace(1e-3, 1e3, 200_001), []
    for sigma in (0.4, 0.8, 1.0):
        law = stats.lognorm(sigma)
        served = ages[0] + integrate.cumulative_trapezoid(law.sf(ages), ages, initial=0)
        costs = (1 + 9 * law.cdf(ages)) / served
        assert np.any(np.diff(costs) > 0) or sigma == 1
        found.append(ages[costs.argmin()] if costs.min() < 0.9999 * 10 / law.mean() else np.inf)
    assert found[0] < np.inf == found[-1]
    ours = lh.replacement_age(lh.Lognormal(0.0, np.array([0.4, 0.8, 1.0])), 1, 10)
    np.testing.assert_allclose(ours, found, 1e-3)


def test_a_threshold_is_a_corner_and_immortal_units_never_pay():
    assert lh.replacement_age(lh.Weibull3(50.0, 100.0, 0.8), 1, 100) == pytest.approx(50)
    assert lh.replacement_age(lh.LimitedFailure(lh.Weibull(1.0, 5.0), 0.5), 1, 100) == np.inf


def ages_on_the_edge(fit, level):
    data, (scale, shape) = fit.data, fit.params.values()

    def above(radius, angle):
        own = shape * np.exp(radius * np.sin(angle))
        z = own * (np.log(data.lower / scale) - radius * np.cos(angle))
        value = np.sum(np.log(own / data.lower) + z - np.exp(z))
        return value - fit.loglik + stats.chi2.ppf(level, 1) / 2

    angles = np.linspace(0, 2 * np.pi, 120)
    radii = np.array([optimize.brentq(above, 0, 3, (angle,)) for angle in angles])
    points = zip(
        scale * np.exp(radii * np.cos(angles)), shape * np.exp(radii * np.sin(angles)), strict=True
    )
    return [weibull_age(*point, 0.1) for point in points]


@pytest.mark.parametrize(
    ("times", "note"),
    [
        ([60, 75, 90, 110, 130, 170], "less than running to failure"),
        ([15, 40, 70, 110, 190, 260], "also allow that replacing before failure never pays"),
        ([5, 20, 50, 110, 230, 560], "never pays, though the data allow that it does"),
        ([1, 5, 30, 200, 400, 900], "never pays"),
    ],
)
def test_the_bounds_are_the_extremes_over_the_region(times, note):
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.complete(times))
    found, ages = lh.replacement_age(fit, 1, 10, 0.9), ages_on_the_edge(fit, 0.9)
    assert [found.lower, found.upper] == pytest.approx([min(ages), max(ages)], rel=2e-3)
    assert any(x.endswith(note) for x in found.notes) and found.upper_open == (max(ages) == np.inf)
    one_sided = lh.replacement_age(fit, 1, 10, 0.95, side="lower")
    assert (one_sided.lower, one_sided.upper) == pytest.approx((found.lower, np.inf))


@pytest.mark.parametrize(("gap", "spread"), [(3, 1.0), (30, 2.0), (-2, 1e-4), (2, 1e3)])
def test_known_normal_laws_interfere_as_their_difference(gap, spread):
    found = lh.stress_strength(lh.Normal(0.0, 1.0), lh.Normal(float(gap), spread))
    expected = stats.norm.cdf(-gap / np.hypot(1, spread))
    assert [found.estimate, found.lower, found.upper] == pytest.approx(
        [expected] * 3, rel=1e-8, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.3, 1e-7])
def test_interference_follows_a_rare_and_distant_hump(share):
    """Some loads are far above the rest, and some units are far weaker."""
    usual, severe, weak, sound = (0.0, 1.0), (500.0, 0.1), (500.1, 0.2), (900.0, 5.0)
    stress, strength = (
        lh.Mixture(lh.Normal(*first), lh.Normal(*second), weight=weight)
        for first, second, weight in ((usual, severe, 1 - share), (weak, sound, share))
    )
    expected = share**2 * stats.norm.cdf(-0.1 / np.hypot(0.1, 0.2))
    assert lh.stress_strength(stress, strength).estimate == pytest.approx(expected, 1e-6, 0)


def test_two_exponential_samples_give_the_exact_f_bounds():
    stress, strength = (
        lh.fit(lh.Exponential(), lh.Lifetimes.type2(times, right=996))
        for times in ([1, 3, 4, 9], [20, 50, 90, 200])
    )
    found = lh.stress_strength(stress, strength, 0.9, replicates=4000)
    odds = stress.params["scale"] / strength.params["scale"]
    assert found.estimate == pytest.approx(odds / (1 + odds))
    ends = np.array([found.lower, found.upper])
    chances = stats.f.cdf(ends / (1 - ends) / odds, 8, 8)
    np.testing.assert_allclose(chances, [0.05, 0.95], atol=4 * np.sqrt(0.05 / 4000))


def test_bad_input():
    fit = lh.fit(lh.Weibull(), lh.datasets.bearings())
    with pytest.raises(ValueError, match="planned is a cost"):
        lh.replacement_age(fit, -1, 10)
    with pytest.raises(ValueError, match="separate samples"):
        lh.stress_strength(fit, fit)
    with pytest.raises(ValueError, match="the stress needs a value"):
        lh.stress_strength(lh.Normal(), fit)
