"""Prediction intervals against Student's t and against a pivot simulated with NumPy."""

import numpy as np
from families import within_error
from scipy import optimize, stats

import lifelihood as lh

WEIBULL, FIVE_OF_20 = lh.Weibull(100.0, 1.5), lh.TypeII(20, right=15)


def test_prediction_matches_students_t_and_covers_a_system():
    times = np.array([9.1, 10.4, 8.2, 11.9, 10.0])
    found = lh.prediction_interval(
        lh.fit(lh.Normal(), lh.Lifetimes.complete(times)), replicates=50_000
    )
    t = (np.array([found.lower, found.upper]) - times.mean()) / (times.std(ddof=1) * np.sqrt(1.2))
    # Each replicate adds a probability, which varies less than a 0/1 outcome would.
    np.testing.assert_allclose(stats.t.cdf(t, 4), [0.025, 0.975], atol=4 * np.sqrt(0.025 / 50_000))
    fits = lh.fit(lh.Weibull(), lh.simulate(WEIBULL, FIVE_OF_20, 400, seed=5))
    bound = lh.prediction_interval(fits, lambda m: lh.series(m, 4), 0.9, "lower", replicates=200)
    assert within_error(lh.series(WEIBULL, 4).cdf(bound.lower), 0.1)


def standard_fits(runs):
    """log scale and shape of Weibull fits to the first 3 of 20 standard exponential lives."""
    logs = np.log(np.sort(np.random.default_rng(0).exponential(size=(runs, 20)))[:, :3])
    below, units = logs - logs[:, -1:], np.array([1, 1, 18])

    def score(log_shape):
        weights = units * np.exp(np.exp(log_shape)[:, None] * below)
        return np.exp(-log_shape) + below.mean(1) - np.average(below, 1, weights)

    shape = np.exp(optimize.newton(score, -np.log(-below.mean(1))))
    return logs[:, -1] + np.log(np.exp(shape[:, None] * below) @ units / 3) / shape, shape


def test_a_bound_far_in_the_fitted_tail_is_found():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.type2([143, 310, 378], right=17))
    found = lh.prediction_interval(fit, level=0.8, replicates=20_000)
    assert not found.upper_open and fit.model.logsf(found.upper) < -600
    location, shape = standard_fits(20_000)
    for bound, wanted in ((found.lower, 0.1), (found.upper, 0.9)):
        pivot = fit.model.shape * np.log(bound / fit.model.scale)
        assert within_error(
            stats.gumbel_l.cdf(np.minimum(location + pivot / shape, 9)), wanted, 20_000
        )


def test_a_bound_beyond_the_floats_is_nan_and_not_open():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.type2([143, 310, 378], right=17))
    found = lh.prediction_interval(fit, level=0.99999, replicates=20_000)
    assert np.isnan(found.upper) and not found.upper_open and 0 < found.lower < 143
    assert "Lower the level" in repr(found)


def test_a_bound_is_open_if_fitted_thresholds_cut_off_too_much():
    # Fitted to one life, so skew a law has its threshold above the next nearly half the time.
    skew = lh.fit(lh.Lognormal3(scale=1.0, shape=2.0), lh.Lifetimes.complete([10.0]))
    found = lh.prediction_interval(skew, level=0.99, side="lower")
    assert found.lower_open and found.lower == -np.inf
    assert 10 < lh.prediction_interval(skew, level=0.9, side="upper").upper < np.inf
