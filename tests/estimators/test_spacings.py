"""Spacings against their definition, written out for SciPy's laws and maximised by Nelder-Mead."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import lifelihood as lh
from lifelihood.estimators import Spacings
from lifelihood.estimators.percentile import bias_corrected_percentiles

L = lh.Lifetimes
WEIBULL = Spacings(lh.Weibull())
TIMES = np.array([6.1, 1.3, 9.4, 2.2, 4.0, 15.8, 7.7, 3.1])


def log_product(law, data):
    """One term for each unit, and one for the last gap."""
    exact, count = data.lower == data.upper, data.count.astype(int)
    times = np.sort(np.repeat(data.lower[exact], count[exact]))
    gaps = -np.diff(np.concatenate([[1.0], law.sf(times), [0.0]]))
    tied = np.flatnonzero(np.diff(times) == 0) + 1
    gaps[tied] = law.pdf(times[tied])
    right, left = data.upper == np.inf, data.lower == -np.inf
    censored = count[right] @ law.logsf(data.lower[right]) + count[left] @ law.logcdf(
        data.upper[left]
    )
    return np.log(gaps).sum() + censored


def by_simplex(law_of, data, start):
    def loss(x):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-log_product(law_of(*x), data), nan=1e300)

    options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 4000}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options).x


def weibull(scale, shape):
    return stats.weibull_min(shape, scale=scale)


@pytest.mark.parametrize(
    "data",
    [
        L.complete(TIMES),
        L.complete([*TIMES, 4.0, 4.0, 1.3, 15.8]),
        L.right_censored(TIMES, [1, 0, 1, 1, 0, 0, 1, 1], count=[3, 2, 1, 2, 1, 40, 0, 1]),
        L.progressive(np.sort(TIMES), [2, 0, 0, 1, 0, 0, 0, 4]),
        L.type2(TIMES, left=2, right=3),
    ],
    ids=["complete", "ties", "counts", "progressive", "both ends"],
)
def test_it_maximises_the_product(data):
    np.testing.assert_allclose(WEIBULL.estimate(data), by_simplex(weibull, data, [8, 1]), 1e-6)


def test_times_that_differ_by_rounding_are_as_good_as_tied():
    tied, near = (WEIBULL.estimate(L.complete([0.1, 0.3, x, 0.9, 1.4])) for x in (0.3, 0.1 + 0.2))
    np.testing.assert_allclose(near, tied, 1e-9)


def test_a_fixed_parameter_and_the_unit_of_time():
    # One failure splits the cdf in half.
    one = Spacings(lh.Weibull(shape=3.0)).estimate(L.complete([7e-200]), "median")
    assert one == pytest.approx(7e-200, rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_batch_gives_each_sample_its_status_and_the_same_under_jit(x64):
    times = np.stack([TIMES, TIMES, np.full(8, 2.0), [*TIMES[:7], np.nan], TIMES, TIMES])
    failed = np.ones((6, 8), bool)
    failed[1], failed[4], failed[5, 3:] = False, TIMES.min() == TIMES, False
    batch = L.right_censored(times, failed, count=np.where(times == 9.4, 3.0, 1.0))
    result = WEIBULL.fit(batch)
    statuses = [lh.Status(status).name for status in result.status]
    assert statuses == ["OK", "NO_MAXIMUM", "NO_MAXIMUM", "INVALID_DATA", "NO_MAXIMUM", "OK"]
    expected = by_simplex(weibull, batch[5], [8, 1])
    np.testing.assert_allclose(WEIBULL.estimate(batch)[5], expected, 1e-6)
    traced = jax.jit(lambda data: WEIBULL.estimate(data, "shape"))(batch)
    np.testing.assert_allclose(traced, result.model.shape, 1e-8)
    assert np.isnan(traced[1:5]).all()


@pytest.mark.slow
def test_a_family_of_ones_own():
    class Chen(lh.Family):
        lam, beta = lh.Parameter(), lh.Parameter()

        def _logsf(self, t):
            return -self.lam * jnp.expm1(t**self.beta)

    class Law:
        def __init__(self, lam, beta):
            self.logsf = self.logcdf = lambda t: -lam * np.expm1(t**beta)
            self.sf = self.pdf = lambda t: np.exp(self.logsf(t))

    data = L.type2(TIMES / 10, right=4)
    np.testing.assert_allclose(Spacings(Chen()).estimate(data), by_simplex(Law, data, [1, 1]), 1e-6)


@pytest.mark.slow
def test_threshold_families_have_an_estimate_where_there_is_no_mle():
    data = L.complete(5 + np.array([0.002, 0.03, 0.11, 0.35, 0.8, 1.9, 4.4, 11.0, 38.0]))
    assert lh.fit(lh.Weibull3(), data, throw=False).status == lh.Status.NO_MAXIMUM
    expected = by_simplex(lambda a, b, c: stats.weibull_min(c, a, b), data, [4.99, 2, 0.5])
    np.testing.assert_allclose(Spacings(lh.Weibull3()).estimate(data), expected, 1e-6)
    expected = by_simplex(stats.lognorm, data, [3, 4.99, 1])
    own = Spacings(lh.Lognormal3()).estimate(data, ["shape", "threshold"])
    np.testing.assert_allclose(own, expected[:2], 1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (L.interval([1, 2, 4], [1, 3, 4]), "only to lie in intervals"),
        (L.interval([1, -np.inf, 4], [1, 3, 4]), "left-censored"),
        (L.right_censored([2, 3, 4], [1, 1, 1], entry=[0, 1, 0]), "entry times"),
        (L.complete([2, 3, 4], cutoff=9), "cutoffs"),
        (L.right_censored([2, 3, 4], [1, 1, 1], count=[1, 0.5, 1]), "whole numbers"),
        (L.complete([-1, 3, 4]), "negative time"),
        (lh.Pairs([1, 2], [2, 3]), "does not suit Pairs"),
    ],
)
def test_other_data_are_refused(data, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        WEIBULL.estimate(data, "shape")


def test_other_models_are_refused():
    for model in (lh.MarshallOlkin(), lh.Regression(lh.Weibull(), scale="x")):
        with pytest.raises(TypeError, match="one univariate law"):
            Spacings(model)
    with pytest.raises(ValueError, match="free parameter"):
        Spacings(lh.Weibull(1.0, 2.0))


def test_one_sample_with_no_estimate_says_why():
    data = L.type2([3.0], right=9)
    assert np.isnan(WEIBULL.estimate(data, "B10"))
    with pytest.raises(lh.FitError, match="too few distinct failures"):
        WEIBULL.fit(data)


def test_percentiles_are_exact_for_a_biased_normal_estimator_and_know_their_error():
    chances, estimate = np.array([0.05, 0.95]), np.array([2.0])
    draws = np.random.default_rng(0).normal(2.3, 1.0, (400, 2000, 1))
    results = [bias_corrected_percentiles(estimate, repeats, chances) for repeats in draws]
    values, errors = (np.array([result[i][:, 0] for result in results]) for i in (0, 1))
    np.testing.assert_allclose(values.mean(0), 1.7 + stats.norm.ppf(chances), atol=0.02)
    np.testing.assert_allclose(errors.mean(0), values.std(0), rtol=0.15)


def test_bootstrap_bounds_are_near_those_of_the_pivot():
    spacings, data = Spacings(lh.Exponential()), L.complete(TIMES)
    bounds = spacings.interval(data, "scale", 0.9, replicates=4000)
    pivot = spacings.estimate(lh.simulate(lh.Exponential(1.0), lh.Complete(8), 4000), "scale")
    # The correction allows for the bias and not for the skew, which leaves about a tenth.
    exact = bounds.estimate / np.quantile(pivot, [0.95, 0.05])
    np.testing.assert_allclose([bounds.lower, bounds.upper], exact, rtol=0.15)
    lower = spacings.interval(data, "scale", 0.95, "lower", replicates=4000)
    assert lower.lower == pytest.approx(bounds.lower)
    assert (lower.upper, lower.failed, lower.design) == (np.inf, 0, lh.Complete(8))
