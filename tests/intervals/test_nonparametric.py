import numpy as np
import pytest
from scipy import optimize, stats

import lifelihood as lh

LATE = lh.Lifetimes.right_censored(
    [5, 22, 31, 38, 44, 52, 60, 71, 80, 80],
    [1] * 8 + [0, 0],
    entry=[0, 10, 10, 12, 15, 20, 20, 25, 30, 30],
)


def clopper_pearson(alive, size, level=0.95):
    return [stats.binomtest(int(k), size).proportion_ci(level) for k in alive]


def test_kaplan_meier_and_greenwood_are_scipys():
    data = lh.datasets.fans()
    found = lh.nonparametric(data)
    theirs = stats.ecdf(stats.CensoredData.right_censored(data.lower, data.upper == np.inf)).sf
    np.testing.assert_allclose(found.estimate, theirs.evaluate(found.time), 1e-12)
    low = theirs.confidence_interval(stats.norm.cdf(1) * 2 - 1).low.evaluate(found.time)
    np.testing.assert_allclose(found.estimate - found.se, low, 1e-9)
    assert found.name == "Kaplan-Meier" and len(found.to_frame()) == len(set(data.upper))


@pytest.mark.parametrize("inspected", [False, True])
def test_with_no_censoring_the_bounds_are_clopper_and_pearsons(inspected):
    ends, counts = np.arange(1.0, 6), [1, 3, 2, 5, 1]
    found = lh.nonparametric(lh.Lifetimes.interval(ends - inspected, ends, counts)).at(range(6))
    alive = 12 - np.cumsum([0, *counts])
    np.testing.assert_allclose(found.estimate, alive / 12, atol=1e-9)
    np.testing.assert_allclose(np.c_[found.lower, found.upper], clopper_pearson(alive, 12), 1e-7)


@pytest.mark.parametrize("units", [22, 10**9])
def test_with_no_failure_the_bound_is_the_success_run(units):
    data = lh.Lifetimes.right_censored([100], [0], count=[units])
    found = lh.nonparametric(data, 0.9, "lower").at([50, 100, 101])
    assert np.log(found.lower[:2]) == pytest.approx([np.log(0.1) / units] * 2, rel=1e-5)
    assert found.lower[2] == 0 and np.isnan(found.estimate[2]) and np.all(found.upper == 1)


def test_the_bounds_hold_under_heavy_censoring():
    rng, samples, times = np.random.default_rng(0), 600, np.array([0.1, 0.5, 1.0])
    misses = np.zeros((2, 3))
    for lives, stops in zip(
        rng.exponential(2, (samples, 20)), rng.random((samples, 20)), strict=True
    ):
        data = lh.Lifetimes.right_censored(np.minimum(lives, 1.2 * stops), lives < 1.2 * stops)
        found = lh.nonparametric(data, 0.9).at(times)
        misses += [found.lower > np.exp(-times / 2), found.upper < np.exp(-times / 2)]
    assert np.all(misses <= stats.binom.ppf(0.999, samples, 0.05)) and misses.sum() > 0


def test_a_late_entrant_is_not_at_risk_before_it_enters():
    data = lh.Lifetimes.right_censored([2, 4, 5, 6], [1, 1, 0, 1], entry=[0, 0, 3, 2])
    np.testing.assert_allclose(lh.nonparametric(data).estimate, [1 / 2, 1 / 3, 0], 1e-12)


def test_a_fall_to_0_is_explained_and_can_be_passed():
    found = lh.nonparametric(LATE)
    assert np.all(found.estimate == 0) and np.all(found.lower == 0)
    assert "7 later failures" in found.notes[0] and "since=, such as 10" in found.notes[0]
    later = lh.nonparametric(LATE, since=10)
    at_risk = np.array([6, 8, 7, 6, 5, 4, 3])
    np.testing.assert_allclose(later.estimate[:-1], np.cumprod(1 - 1 / at_risk))
    assert "leaves out 1 unit" in later.notes[-1]


def test_a_time_when_none_was_watched_leaves_no_lower_bound():
    data = lh.Lifetimes.right_censored([3, 8, 9], [0, 1, 0], [50, 1, 50], entry=[0, 6, 6])
    found = lh.nonparametric(data)
    assert "from 3 to 6" in found.notes[0] and found.at(8).lower == 0 < found.at(3).lower


def test_turnbull_of_current_status_data_is_the_isotonic_regression():
    rng = np.random.default_rng(0)
    looks = np.sort(rng.uniform(0, 2, 60))
    failed = rng.exponential(size=60) < looks
    data = lh.Lifetimes.interval(np.where(failed, -np.inf, looks), np.where(failed, looks, np.inf))
    found = 1 - lh.nonparametric(data).at(looks).estimate
    np.testing.assert_allclose(found, optimize.isotonic_regression(1.0 * failed).x, atol=1e-4)


def test_inside_an_interval_the_estimate_is_unknown_and_the_bounds_span_it():
    whole = lh.nonparametric(lh.datasets.cracks())
    found = whole.at(700)
    assert np.isnan(found.estimate)
    assert (found.lower, found.upper) == (whole.at(902).lower, whole.at(606).upper)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lh.nonparametric([1, 2]), "takes lh.Lifetimes"),
        (lambda: lh.nonparametric(lh.Lifetimes.stack([LATE, LATE])), "one sample"),
        (lambda: lh.nonparametric(LATE, 95), "between 0 and 1"),
        (lambda: lh.nonparametric(LATE, since=99), "running after since=99"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_right_truncation_gives_the_product_limit_in_reversed_time():
    rng = np.random.default_rng(0)
    times, cutoffs = rng.random(80), rng.uniform(0.3, 1.2, 80)
    times, cutoffs = times[times < cutoffs], cutoffs[times < cutoffs]
    found, ordered = lh.nonparametric(lh.Lifetimes.complete(times, cutoff=cutoffs)), np.sort(times)
    at_risk = np.array([np.sum((times <= t) & (t <= cutoffs)) for t in ordered[:0:-1]])
    np.testing.assert_allclose(1 - found.estimate[-2::-1], np.cumprod(1 - 1 / at_risk), atol=1e-7)
    assert found.name == "Turnbull" and "fail by" in found.notes[0]
    # Greenwood's formula holds in reversed time too.
    relative = np.sqrt(np.cumsum(1 / (at_risk * (at_risk - 1))))
    np.testing.assert_allclose(found.se[-2::-1], (1 - found.estimate[-2::-1]) * relative, 1e-5)


def test_truncation_on_both_sides_gives_the_maximum():
    lower, upper = np.array([[0, 1, 1, 2, 2, 3, 0, 1], [1, 2, 3, 3, 4, 4, 2, 2.0]])
    entry, cutoff = np.array([[0, 0, 1, 1, 2, 0, 0, 1], [2, 3, 4, 3, 4, 4, 4, 4.0]])
    count, ends = np.array([3, 2, 4, 1, 2, 3, 1, 2]), np.arange(1, 5)
    seen, window = (
        (a[:, None] < ends) & (ends <= b[:, None]) for a, b in ((lower, upper), (entry, cutoff))
    )
    best = optimize.minimize(
        lambda x: -count @ np.log((seen @ np.exp(x)) / (window @ np.exp(x))), np.zeros(4), tol=1e-10
    )
    found = lh.nonparametric(lh.Lifetimes.interval(lower, upper, count, entry, cutoff)).at(ends)
    masses = np.exp(best.x) / np.exp(best.x).sum()
    np.testing.assert_allclose(found.estimate, 1 - np.cumsum(masses), atol=1e-5)
