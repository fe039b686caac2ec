"""Distances against the textbook's formulas, with one term for each failure."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import lifelihood as lh
from lifelihood.estimators import MinimumDistance

L = lh.Lifetimes
KINDS = ["cramer-von-mises", "anderson-darling", "least-squares", "weighted-least-squares"]
TIMES = np.array([1.3, 2.2, 3.1, 4.0, 6.1, 7.7, 9.4, 15.8])


def distance(kind, cdf, removed, left=0):
    """The moments are those of Balakrishnan and Aggarwala (2000), as products over the failures."""
    removed = np.concatenate([np.zeros(left), removed])
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    mean, square = (np.cumprod(at_risk / (at_risk + k))[left:] for k in (1, 2))
    steps = np.cumprod(np.append(1.0, 1 - 1 / at_risk))
    middle = 1 - (steps[1:] + steps[:-1])[left:] / 2
    terms = {
        "cramer-von-mises": (cdf - middle) ** 2,
        "anderson-darling": -middle * np.log(cdf) - (1 - middle) * np.log1p(-cdf),
        "least-squares": (1 - cdf - mean) ** 2,
        "weighted-least-squares": (1 - cdf - mean) ** 2 / (square - mean**2),
    }
    return terms[kind].sum()


def by_simplex(function, start):
    options = {"xatol": 1e-9, "fatol": 1e-14, "maxfev": 4000}
    with np.errstate(all="ignore"):
        return optimize.minimize(function, start, method="Nelder-Mead", options=options).x


def weibull_cdf(times, x):
    return -np.expm1(-((times / x[0]) ** x[1]))


def expected(kind, times, removed, left=0):
    return by_simplex(lambda x: distance(kind, weibull_cdf(times, x), removed, left), [8, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_complete_and_progressive_samples_with_counts_and_ties(kind):
    estimator, removed = MinimumDistance(lh.Weibull(), kind), np.array([2, 0, 0, 1, 0, 5, 0, 4])
    own = estimator.estimate(L.right_censored(TIMES[::-1], np.ones(8)))
    np.testing.assert_allclose(own, expected(kind, TIMES, np.zeros(8)), 1e-6)
    own = estimator.estimate(L.progressive(TIMES, removed))
    np.testing.assert_allclose(own, expected(kind, TIMES, removed), 1e-6)
    counted = L.right_censored([1, 2, 2, 2, 5, 9, 9], [1, 0, 1, 1, 1, 1, 0], [2, 4, 3, 1, 5, 2, 3])
    times, removed = np.repeat([1, 2, 5, 9], [2, 4, 5, 2]), np.zeros(13)
    removed[[5, 12]] = 4, 3
    np.testing.assert_allclose(estimator.estimate(counted), expected(kind, times, removed), 1e-6)


def test_the_statistic_is_scipys():
    def statistic(x):
        return stats.cramervonmises(TIMES, lambda t: weibull_cdf(t, x)).statistic

    own = MinimumDistance(lh.Weibull()).estimate(L.right_censored(TIMES, np.ones(8)))
    np.testing.assert_allclose(own, by_simplex(statistic, [8, 1]), 1e-6)


def test_censoring_at_both_ends():
    own = MinimumDistance(lh.Weibull(), KINDS[3]).estimate(L.type2(TIMES, left=2, right=3))
    np.testing.assert_allclose(own, expected(KINDS[3], TIMES, [0] * 7 + [3], left=2), 1e-6)


def test_too_few_failures_have_no_estimate():
    with pytest.raises(lh.FitError, match="too few distinct failures"):
        MinimumDistance(lh.Weibull()).fit(L.type2([3.0, 3.0], right=9))


def test_censoring_at_a_time_is_refused_and_under_jit_has_a_status(x64):
    estimator = MinimumDistance(lh.Exponential(), "least-squares")
    batch = L.right_censored([[1.0, 2, 2], [1, 2, 3]], [[1, 1, 0], [1, 1, 0]])
    with pytest.raises(ValueError, match="censored at a time"):
        estimator.estimate(batch, "scale")
    model, status = jax.jit(estimator.fit)(batch)
    assert list(status) == [lh.Status.OK, lh.Status.INVALID_DATA]
    best = by_simplex(lambda x: distance(KINDS[2], -np.expm1(-np.array([1, 2]) / x), [0, 1]), [3])
    np.testing.assert_allclose(model.scale, [best[0], np.nan], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [lh.estimators.Spacings, MinimumDistance])
def test_derivatives_in_the_data(kind, x64):
    def scale(times):
        return kind(lh.Exponential()).estimate(L.complete(times), "scale")

    # Euler's identity, since the estimate is in proportion to the times.
    assert jax.grad(scale)(TIMES) @ TIMES == pytest.approx(scale(TIMES), rel=1e-8)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="anderson-darling"):
        MinimumDistance(lh.Weibull(), "kolmogorov")
