"""What follows from the estimate with no family: quantiles, and the incidence of each mode."""

import numpy as np
import pytest
from scipy import stats

import lifelihood as lh

TIMES = np.array([1, 2, 2, 2, 3, 4, 5, 6, 7, 9.0])
CAUSES = np.array(["a", "b", "a", None, "b", None, "a", None, "b", None])
MODES = lh.Lifetimes.right_censored(TIMES, CAUSES.astype(bool), cause=CAUSES)


@pytest.mark.parametrize("fraction", [0.1, 0.25, 0.5, 0.9])
def test_a_complete_samples_quantiles_have_the_bounds_of_order_statistics(fraction):
    times = np.random.default_rng(0).weibull(2, 40)
    result = lh.nonparametric(lh.Lifetimes.complete(times)).quantile(fraction)
    right = stats.quantile_test(times, p=fraction).confidence_interval()
    assert result.estimate == np.quantile(times, fraction, method="inverted_cdf")
    assert (result.lower, result.upper) == (
        np.nan_to_num(right.low),
        np.nan_to_num(right.high, nan=np.inf),
    )


def test_a_quantile_that_is_not_reached_has_a_lower_bound():
    data = lh.Lifetimes.right_censored([100], [0], count=[22])
    result = lh.nonparametric(data, 0.9, "lower").quantile([0.1, 0.09])
    # 22 units with no failure show a reliability of 90%, and not of 91%.
    assert list(result.lower) == [100, 0] and np.all(result.upper == np.inf)
    assert np.isnan(result.estimate).all() and "rises only to 0" in str(result)


def test_a_quantile_between_inspections_says_so():
    result = lh.nonparametric(lh.datasets.cracks()).median()
    assert result.estimate == 1932 and "(1592, 1932]" in result.notes[0]
    assert list(result.to_frame()) == ["fraction", "estimate", "lower", "upper"]


def by_hand(weights, mode):
    alive, total, path = 1.0, 0.0, []
    for time in np.unique(TIMES):
        hazards = weights * (time == TIMES) / weights[time <= TIMES].sum()
        total += alive * hazards[mode == CAUSES].sum()
        alive *= 1 - hazards[CAUSES.astype(bool)].sum()
        path.append(total)
    return np.array(path)


@pytest.mark.parametrize("mode", ["a", "b"])
def test_the_incidence_and_its_error_are_those_of_the_infinitesimal_jackknife(mode):
    result = lh.nonparametric(MODES).incidence(mode).at(np.unique(TIMES))
    np.testing.assert_allclose(result.estimate, by_hand(np.ones(10), mode))
    slopes = [
        (by_hand(1 + step, mode) - by_hand(1 - step, mode)) / 2e-6 for step in 1e-6 * np.eye(10)
    ]
    np.testing.assert_allclose(result.se, np.linalg.norm(slopes, axis=0), atol=1e-8)


@pytest.mark.parametrize("common", [5, 10**8])
def test_with_no_censoring_the_bounds_on_an_incidence_are_clopper_and_pearsons(common):
    count = [common, 1, 2, common]
    data = lh.Lifetimes.right_censored([1, 2, 3, 3], [1] * 4, count, cause=[2, 1, 1, 2])
    result, size = lh.nonparametric(data).incidence(1).at([1, 2, 3, 4]), sum(count)
    failed = np.array([0, 1, 3, 3])
    lower = np.nan_to_num(stats.beta.ppf(0.025, failed, size - failed + 1))
    np.testing.assert_allclose(result.lower, lower, 1e-6)
    np.testing.assert_allclose(result.upper, stats.beta.ppf(0.975, failed + 1, size - failed), 1e-6)


def test_the_incidence_of_the_only_mode_is_one_minus_the_reliability():
    failed = CAUSES.astype(bool)
    data = lh.Lifetimes.right_censored(
        TIMES, failed, entry=TIMES // 3, cause=np.where(failed, "a", None)
    )
    whole = lh.nonparametric(data).at(np.arange(12.0))
    own = whole.incidence("a")
    np.testing.assert_allclose(
        [1 - own.estimate, 1 - own.lower, 1 - own.upper, own.se],
        [whole.estimate, whole.upper, whole.lower, whole.se],
        atol=1e-9,
    )


def test_causes_follow_their_rows_and_unknown_ones_are_counted():
    data = lh.Lifetimes.right_censored(
        [1, 3, 4, 5, 6], [1] * 5, [1, 0, 1, 2, 1], cause=["a", "a", "b", "a", None]
    )
    result = lh.nonparametric(data, since=2).incidence("a")
    assert list(result.estimate) == [0, 0.5, 0.5] and "1 failure of unknown" in result.notes[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lh.nonparametric(MODES).quantile(50), "between 0 and 1"),
        (lambda: lh.nonparametric(MODES).quantile(np.nan), "between 0 and 1"),
        (lambda: lh.nonparametric(MODES).incidence("c"), "the data have 'a', 'b'"),
        (lambda: lh.nonparametric(lh.datasets.fans()).incidence("a"), "no causes"),
        (
            lambda: lh.nonparametric(lh.Lifetimes.interval([0, 1], [2, 3], cause=[1, 2])).incidence(
                1
            ),
            "one schedule of inspections",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
