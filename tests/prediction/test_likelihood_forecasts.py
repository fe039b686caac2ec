"""Forecasts that are bounded by the likelihood: with no failure, and with defectives."""

import numpy as np
import pytest
from scipy import special, stats

import lifelihood as lh
from lifelihood.prediction.percentiles import unbiasing_weights, weighted_quantile

NONE_FAILED = lh.Lifetimes.right_censored([100, 300], [0, 0], [6e6, 2e6])


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_with_no_failure_the_count_is_geometric(level):
    """Given k failures in all, each lies in the future with that share of the exposure."""
    fit = lh.fit(lh.Weibull(shape=2.0), NONE_FAILED, throw=False)
    result = lh.forecast(fit, [0, 100, 1000], level, "upper")
    exposure = (np.array([100, 300]) + np.array([[0], [100], [1000]])) ** 2 @ [6e6, 2e6]
    for counts, coming in (
        (result, exposure - exposure[0]),
        (result.by_period, np.diff(exposure, prepend=exposure[0])),
    ):
        expected = stats.geom.ppf(level, exposure[0] / (exposure[0] + coming[1:])) - 1
        np.testing.assert_allclose(counts.upper, [0, *expected], rtol=0.01)
        assert np.isnan(counts.estimate).all() and not counts.lower.any()
    assert result.method == "exact" and "only an upper bound" in str(result)


def test_with_no_failure_a_few_units_bound_a_large_fleet():
    """For a vast fleet it is the success run's bound on the chance, whatever the family."""
    data = lh.Lifetimes.right_censored([100, 100], [0, 0], [20, 2])
    fit = lh.fit(lh.Lognormal(sigma=0.5), data, throw=False)
    result = lh.forecast(fit, 100, 0.9, "upper", fleet={0: 10**9})
    assert result.upper / 1e9 == pytest.approx(1 - 0.1 ** (1 / 22), rel=0.01)


def test_with_no_failure_the_share_of_defectives_is_bounded():
    data = lh.Lifetimes.right_censored([100, 100], [0, 0], [20, 2])
    fit = lh.fit(lh.LimitedFailure(lh.Exponential(100.0)), data, throw=False)
    result = lh.forecast(fit, 100, 0.9, "upper", fleet={0: 10**9})
    assert result.upper / 1e9 == pytest.approx(1 - 0.1 ** (1 / 22), rel=0.01)


def test_with_no_failure_the_shape_must_be_known():
    with pytest.raises(lh.FitError, match="one parameter left free"):
        lh.forecast(lh.fit(lh.Weibull(), NONE_FAILED, throw=False), 10)
    with pytest.raises(ValueError, match="sets the life"):
        lh.forecast(lh.fit(lh.Weibull(scale=1000.0), NONE_FAILED, throw=False), 1000)


def test_the_profile_of_an_exponential_count():
    fit = lh.fit(lh.Exponential(), lh.Lifetimes.type2([1, 3, 4, 9], right=996))
    result = lh.forecast(fit, [0, 10, 20, 50, 100], 0.9, fleet={0: 10**9}, method="profile")
    ends = np.array([result.lower, result.upper])[:, 1:]
    ratio = -np.log1p(-ends / 1e9) / result.horizon[1:] * fit.params["scale"]
    roots = np.sqrt(8 * (ratio - 1 - np.log(ratio)))
    np.testing.assert_allclose(roots, stats.norm.ppf(0.95), atol=0.01)
    assert result.upper[0] == 0


def grid_bounds(times, units, reach):
    """On a unit's chance of failing from age 1 to `reach`, by a grid over all three parameters."""
    failures, hazard = (
        len(times),
        np.r_[np.geomspace(1e-4, 1, 100), np.linspace(1, 7, 300)][:, None],
    )
    shape, seen = np.geomspace(0.7, 6, 150), -np.expm1(-hazard)
    failed = failures / units * np.exp(np.linspace(-0.8, 0.8, 41))[:, None, None]
    loglik = failures * np.log(failed * shape * hazard / seen) + (shape - 1) * np.log(times).sum()
    loglik += (units - failures) * np.log1p(-failed) - hazard * (times[:, None] ** shape).sum(0)
    loglik = np.where(failed <= seen, loglik, -np.inf)
    chance = failed / seen * (np.exp(-hazard) - np.exp(-hazard * reach**shape)) / (1 - failed)
    roots = np.sqrt(2 * (loglik.max() - loglik))
    # At 2.213, half of the normal's tail and half of that of χ² on 2 degrees add up to 5%.
    return chance[roots <= 1.645].min(), chance[roots <= 2.213].max()


@pytest.mark.slow
@pytest.mark.parametrize("seen", [0.01, 0.8])
def test_defectives_are_bounded_along_the_whole_ridge(seen):
    times = np.sqrt(np.log1p(-seen * (np.arange(20) + 0.5) / 20) / np.log1p(-seen))
    data = lh.Lifetimes.right_censored([*times, 1], [1] * 20 + [0], [1] * 20 + [1980])
    fit, horizons = lh.fit(lh.LimitedFailure(lh.Weibull()), data), [0.2, 0.5, 1, 1.5, 2, np.inf]
    result = lh.forecast(fit, horizons, 0.9, fleet={1: 10**9})
    expected = np.transpose([grid_bounds(times, 2000, 1 + min(h, 1e9)) for h in horizons])
    np.testing.assert_allclose(np.array([result.lower, result.upper]) / 1e9, expected, rtol=0.05)
    assert result.method == "profile" and "may miss" not in str(result)
    assert "levelled off" in str(lh.forecast(fit, 1, method="normal"))


def test_weights_remove_what_bias_a_pivot_leaves():
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    np.testing.assert_allclose(unbiasing_weights(scores - 0.4, 0.0, scores + 0.4), 1.0)
    weights = unbiasing_weights(scores + 0.1, 0.0, scores + 0.4)
    ends = weighted_quantile(scores + 0.1, weights, [0.05, 0.95])
    np.testing.assert_allclose(ends, special.ndtri([0.05, 0.95]) - 0.4, atol=0.01)


@pytest.mark.slow
def test_an_upper_bound_on_interference_holds_with_a_fixed_stop():
    generator, truth, missed = np.random.default_rng(0), stats.norm.cdf(-44 / np.sqrt(200)), []
    for seed in range(300):
        loads, strengths = generator.normal(100, 10, 10), generator.normal(144, 10, 10)
        stress = lh.fit(lh.Normal(), lh.Lifetimes.complete(loads))
        data = lh.Lifetimes.right_censored(np.minimum(strengths, 148), strengths < 148)
        strength = lh.fit(lh.Normal(), data)
        result = lh.stress_strength(stress, strength, side="upper", replicates=199, seed=seed)
        missed.append(result.upper < truth)
    assert abs(np.mean(missed) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 300)
