"""Intervals against brute force, exact theory and their own coverage."""

import jax
import numpy as np
import pytest
from families import Gompertz, scipy_loglik, within_error
from scipy import optimize, stats

import lifelihood as lh

WEIBULL, FIVE_OF_20 = lh.Weibull(100.0, 1.5), lh.TypeII(20, right=15)
DROP = stats.chi2.ppf(0.95, 1) / 2


def b10(model):
    return model.quantile(0.1)


@pytest.fixture(scope="module")
def fit():
    return lh.fit(lh.Weibull(), lh.simulate(WEIBULL, FIVE_OF_20, seed=1))


def highest(loglik, low, high):
    """The maximum over one nuisance parameter, by a grid and then Brent's method."""
    grid = np.linspace(low, high, 60)
    best = np.clip(np.nanargmax([loglik(x) for x in grid]), 1, 58)
    bracket, options = grid[[best - 1, best + 1]], {"xatol": 1e-11}
    return -optimize.minimize_scalar(lambda x: -loglik(x), bounds=bracket, options=options).fun


def assert_on_contour(fit, found, constrained, low, high):
    for bound in (found.lower, found.upper):
        top = highest(lambda x, at=bound: scipy_loglik(constrained(at, x), fit.data), low, high)
        assert fit.loglik - top == pytest.approx(DROP, abs=1e-5)
    assert found.lower < found.estimate < found.upper


def test_profile_bounds_lie_on_the_likelihood_contour(fit):
    def with_b10(life, log_shape):
        return lh.Weibull(life * (-np.log(0.9)) ** -np.exp(-log_shape), np.exp(log_shape))

    assert_on_contour(fit, lh.interval(fit, b10), with_b10, -2, 3)
    shape = lh.interval(fit, "shape")
    assert_on_contour(fit, shape, lambda shape, x: lh.Weibull(np.exp(x), shape), 2, 12)


@pytest.mark.parametrize("time", [1e-3, 20.0, 150.0])
def test_reliability_bounds_far_into_both_tails(fit, time):
    def with_reliability(value, log_shape):
        return lh.Weibull(time * (-np.log(value)) ** -np.exp(-log_shape), np.exp(log_shape))

    found = lh.interval(fit, lambda m: m.sf(time))
    for bound in (found.lower, found.upper):
        if 0 < bound < 1 - 1e-9:
            top = highest(
                lambda x, at=bound: scipy_loglik(with_reliability(at, x), fit.data), -2, 3
            )
            assert fit.loglik - top == pytest.approx(DROP, abs=1e-4)
    assert 0 <= found.lower < found.estimate <= found.upper <= 1
    assert found.upper - found.lower < 0.99


def test_laplace_profile_crosses_its_kinks():
    fit = lh.fit(lh.Laplace(), lh.simulate(lh.Laplace(3.0, 2.0), lh.TypeII(12, 2, 3), seed=2))
    found = lh.interval(fit, ["loc", "scale", "B10"])
    assert_on_contour(fit, found["loc"], lambda loc, x: lh.Laplace(loc, x), 0.1, 10)
    assert_on_contour(fit, found["scale"], lambda scale, x: lh.Laplace(x, scale), -3, 9)
    assert_on_contour(fit, found["B10"], lambda q, x: lh.Laplace(q - x * np.log(0.2), x), 0.1, 10)


def test_profile_of_a_users_family():
    fit = lh.fit(Gompertz(), lh.simulate(Gompertz(0.004, 0.08), lh.TypeI(40, 45.0), seed=3))

    def with_b10(life, growth):
        return Gompertz(-np.log(0.9) * growth / np.expm1(growth * life), growth)

    assert_on_contour(fit, lh.interval(fit, b10), with_b10, 0.005, 0.3)


def test_lognormal3_profile_stays_with_the_primary_maximum():
    data = lh.datasets.bearings()
    fit = lh.fit(lh.Lognormal3(), data)
    targets = ["shape", "threshold", lambda m: m.sf(140.0)]
    found = lh.interval(fit, targets)
    shapes = [found["shape"].lower, found["shape"].upper]
    heights = lh.classical.lognormal3.profile(data, shapes).value - 5 * np.log(2 * np.pi)
    np.testing.assert_allclose(fit.loglik - heights, DROP, atol=1e-6)
    for threshold in (found["threshold"].lower, found["threshold"].upper):
        logs = np.log(data.lower - threshold)
        height = np.sum(stats.norm.logpdf(logs, logs.mean(), logs.std()) - logs)
        assert fit.loglik - height == pytest.approx(DROP, abs=1e-6)
    # The fitted threshold is above 140, but the data allow a lower one.
    assert found.estimate[2] == 1 and 0.8 < found.lower[2] < 0.95
    wide = lh.interval(fit, targets, level=0.9999)
    assert (wide["shape"].upper, wide["shape"].upper_open) == (np.inf, True)
    assert (wide["threshold"].lower, wide["threshold"].upper) == (-np.inf, data.lower.min())
    assert wide["threshold"].lower_open and wide["threshold"].upper_open


def test_marshall_olkin_profile_on_the_boundary():
    data = lh.simulate(lh.MarshallOlkin(0.1, 0.1, 0.0), lh.PairedTypeI(12, 10.0, 8.0))
    fit = lh.fit(lh.MarshallOlkin(), data)
    found = lh.interval(fit)
    assert fit.status == lh.Status.BOUNDARY
    assert (found["rate_both"].lower, found["rate_both"].lower_open) == (0, True)
    for name, bound in [("rate_both", found["rate_both"].upper), ("rate_x", found["rate_x"].lower)]:
        held = lh.fit(lh.MarshallOlkin(**{name: bound}), data)
        assert fit.loglik - held.loglik == pytest.approx(DROP, abs=1e-6)
    assert np.isnan(lh.interval(fit, "rate_both", method="wald").upper)


def test_a_bound_that_does_not_exist_is_open():
    # As the spread grows without limit, the likelihood of these inspections barely falls.
    data = lh.Lifetimes.interval([-np.inf, 1, -np.inf, 2], [1, np.inf, 2, np.inf], [2, 4, 3, 3])
    fit = lh.fit(lh.Lognormal(), data)
    found = lh.interval(fit, "sigma")
    assert (found.upper, found.upper_open, found.lower_open) == (np.inf, True, False)
    assert fit.loglik - lh.fit(lh.Lognormal(sigma=found.lower), data).loglik == pytest.approx(DROP)
    assert "inf (open)" in repr(found)


def test_wald_uses_the_scale_that_keeps_bounds_in_range(fit):
    found, z = lh.interval(fit, "shape", method="wald"), stats.norm.ppf(0.975)
    factor = np.exp(z * fit.se["shape"] / fit.params["shape"])
    np.testing.assert_allclose(
        [found.lower, found.upper], found.estimate * factor ** np.array([-1, 1])
    )
    band = lh.interval(fit, lambda m: 100 * m.sf(np.array([1.0, 10, 100])), method="wald")
    assert np.all((band.lower >= 0) & (band.lower < band.upper) & (band.upper <= 100))
    logs = lh.interval(fit, lambda m: jax.numpy.log(m.shape), method="wald")
    assert np.exp(logs.upper) == pytest.approx(found.upper)


@pytest.mark.parametrize("method", ["wald", "profile", "rstar"])
def test_bounds_follow_the_unit_of_time_and_one_sided_is_half_of_two(fit, method):
    two = lh.interval(fit, b10, level=0.9, method=method)
    one = lh.interval(fit, b10, method=method, side="lower")
    assert (one.lower, one.upper, one.upper_open) == (pytest.approx(two.lower), np.inf, True)
    for unit in (1e-9, 1e9):
        data = lh.Lifetimes.interval(fit.data.lower * unit, fit.data.upper * unit, fit.data.count)
        scaled = lh.interval(lh.fit(lh.Weibull(), data), b10, level=0.9, method=method)
        np.testing.assert_allclose(
            [scaled.lower, scaled.upper], [two.lower * unit, two.upper * unit]
        )


@pytest.mark.slow
def test_tail_errors_in_the_small_weibull_case_and_batches():
    fits = lh.fit(lh.Weibull(), lh.simulate(WEIBULL, FIVE_OF_20, 8000, seed=4))
    profile, wald = (lh.interval(fits, b10, method=m) for m in ("profile", "wald"))
    assert within_error(wald.lower > b10(WEIBULL), 0.166, runs_behind_truth=4000)
    assert within_error(profile.lower > b10(WEIBULL), 0.065, runs_behind_truth=4000)
    assert not (profile.lower_open.any() or profile.upper_open.any())
    assert lh.interval(fits[17], b10).lower == pytest.approx(profile.lower[17])
    bootstrap = lh.interval(fits[:1000], b10, level=0.8, method="bootstrap", replicates=199)
    assert within_error(bootstrap.lower > b10(WEIBULL), 0.1)
    assert within_error(bootstrap.upper < b10(WEIBULL), 0.1)


def test_bootstrap_reliability_bound_is_the_inverse_of_the_quantile_bound(fit):
    life = lh.interval(fit, b10, method="bootstrap", side="lower")
    reliability = lh.interval(fit, lambda m: m.sf(life.lower), method="bootstrap", side="lower")
    assert reliability.lower == pytest.approx(0.9, abs=1e-3)
    assert life.design == FIVE_OF_20 and life.failed == 0
    assert "inferred" in repr(life)


def test_exact_intervals_and_the_bootstrap_that_should_equal_them():
    data = lh.Lifetimes.progressive([3.0, 7.0, 8.0, 20.0], [2, 0, 1, 3])
    fit, total = lh.fit(lh.Exponential(), data), np.sum(data.count * data.lower)
    expected = 2 * total / stats.chi2.ppf([0.975, 0.025], 8)
    found = lh.interval(fit, ["scale", lambda m: m.cdf(5.0)], method="exact")
    np.testing.assert_allclose([found.lower[0], found.upper[0]], expected)
    np.testing.assert_allclose([found.upper[1], found.lower[1]], -np.expm1(-5 / expected))
    simulated = lh.interval(fit, "scale", method="bootstrap", replicates=40_000)
    tails = stats.chi2.cdf(2 * total / np.array([simulated.lower, simulated.upper]), 8)
    np.testing.assert_allclose(tails, [0.975, 0.025], atol=4 * np.sqrt(0.025 * 0.975 / 40_000))

    times = np.array([0.5, 0.7, 1.1])
    rayleigh = lh.fit(lh.InverseRayleigh(), lh.Lifetimes.type2(times, left=2))
    bound = lh.interval(rayleigh, "theta", method="exact", side="upper").upper
    assert bound == pytest.approx(2 * (np.sum(times**-2) + 2 / 0.25) / stats.chi2.ppf(0.05, 6))
    counted = lh.interval(
        lh.fit(lh.Exponential(), lh.Replacements(7, 2, 50.0)), "mean", method="exact"
    )
    assert counted.lower == pytest.approx(200 / stats.chi2.ppf(0.975, 16))


@pytest.mark.parametrize("failures", [2, 6, 20])
def test_the_bootstrap_of_a_count_has_poissons_tails(failures):
    fit = lh.fit(lh.Exponential(), lh.Replacements(failures, 2, 50.0))
    found = lh.interval(fit, "scale", method="bootstrap", replicates=20_000)
    so_few = stats.poisson.cdf(failures, 100 / found.lower)
    so_many = stats.poisson.sf(failures - 1, 100 / found.upper)
    np.testing.assert_allclose([so_few, so_many], 0.025, atol=4 * np.sqrt(0.025 * 0.975 / 20_000))


def test_a_batch_keeps_going_past_a_sample_with_no_estimate():
    times = np.tile([3.0, 5.0, 10.0], (2, 1))
    fits = lh.fit(lh.Exponential(), lh.Lifetimes.right_censored(times, [[1, 1, 0], [0, 0, 0]]))
    for method in ("wald", "profile", "bootstrap", "rstar"):
        found = lh.interval(fits, "scale", method=method, side="lower", replicates=200)
        assert found.lower[0] > 0 and np.isnan([found.lower[1], found.upper[1]]).all()


def test_intervals_under_jit_and_with_fresh_lambdas(fit, compilations):
    lh.interval(fit, lambda m: m.quantile(0.1))
    compilations.clear()
    expected = lh.interval(fit, lambda m: m.quantile(0.3)).lower
    assert not compilations
    with jax.enable_x64(True):
        lower = jax.jit(lambda f, p: lh.interval(f, lambda m: m.quantile(p)).lower)(fit, 0.3)
        assert lower == pytest.approx(expected)


def test_bad_requests_say_what_will_work(fit):
    for arguments, message in [
        ({"level": 95}, "0.95"),
        ({"method": "bca"}, "'profile'"),
        ({"side": "left"}, "'lower'"),
        ({"target": "beta"}, "scale, shape"),
        ({"method": "exact"}, "bootstrap"),
        ({"method": "bootstrap", "design": lh.TypeII(20, right=14)}, "does not match"),
        ({"method": "bootstrap", "design": lh.PairedTypeI(20)}, "Pairs"),
        ({"method": "bootstrap", "replicates": 20}, "at least 39"),
    ]:
        with pytest.raises(ValueError, match=message):
            lh.interval(fit, **arguments)
    with pytest.raises(TypeError, match=r"jax\.numpy"):
        lh.interval(fit, lambda m: np.log(m.scale))
    with pytest.raises(lh.FitError, match="no unit failed"):
        lh.interval(lh.fit(lh.Weibull(), lh.Lifetimes.right_censored([1.0], [0]), throw=False))
    with pytest.raises(ValueError, match="no exact interval"):
        lh.interval(lh.fit(lh.Exponential(), lh.datasets.fans()), method="exact")
