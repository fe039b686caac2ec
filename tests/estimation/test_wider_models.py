"""Fits of thresholds, defectives, mixtures, failure modes and right-truncated data."""

import jax
import numpy as np
import pytest
from families import mixed_sample, scipy_loglik
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh

W = lh.Weibull()
SHOCKS = lh.datasets.shock_absorbers()
MODES = lh.Competing({"Mode1": W, "Mode2": W})
TWO = lh.Mixture(W, W)


def assert_is_a_maximum(fit, data):
    """Of SciPy's likelihood, within a few standard errors."""
    assert fit.status == lh.Status.OK
    assert fit.loglik == pytest.approx(scipy_loglik(fit.model, data), abs=1e-8)
    estimates, se = np.array(list(fit.params.values())), np.array(list(fit.se.values()))
    for step in np.vstack([np.diag(se), -np.diag(se)]) / 100:
        moved = fit.model.replace(**dict(zip(fit.params, estimates + step, strict=True)))
        assert scipy_loglik(moved, data) < fit.loglik


# The log-likelihoods were solved in mpmath at 60 digits.
@pytest.mark.parametrize(
    ("model", "data", "loglik", "status"),
    [
        (lh.Gamma(), lh.datasets.fans(), -135.13264769899692, "OK"),
        (lh.GeneralizedGamma(), lh.datasets.fans(), -134.20570951232116, "OK"),
        (lh.Weibull3(), lh.datasets.alloy_t7987(), -363.9428631564833, "OK"),
        (lh.Weibull3(), SHOCKS, -123.98519714472562, "OK"),
        (lh.LimitedFailure(W), lh.datasets.cracks(), -309.3987018348171, "OK"),
        (lh.LimitedFailure(W), SHOCKS, -123.9953611888331, "BOUNDARY"),
        (MODES, SHOCKS, -131.13412139414314, "OK"),
    ],
    ids=repr,
)
def test_reference_fits(model, data, loglik, status):
    fit = lh.fit(model, data)
    assert fit.status.name == status
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)


def test_a_fraction_of_one_is_the_plain_fit():
    fit, plain = lh.fit(lh.LimitedFailure(W), SHOCKS), lh.fit(W, SHOCKS)
    assert fit.params == pytest.approx(plain.params | {"fraction": 1.0}, rel=1e-8)
    assert fit.params["fraction"] == 1 and "cannot fail" in fit.message
    assert fit.se == pytest.approx(plain.se | {"fraction": np.nan}, rel=1e-6, nan_ok=True)


def test_modes_factorise_on_exact_failures():
    fit = lh.fit(MODES, SHOCKS)
    for mode in MODES.modes:
        alone = lh.fit(W, lh.Lifetimes.right_censored(SHOCKS.lower, SHOCKS.cause == mode))
        assert fit.model.modes[mode].params == pytest.approx(alone.params, rel=1e-8)
        assert fit.se[f"{mode}.shape"] == pytest.approx(alone.se["shape"], rel=1e-6)


def recaused(cause):
    return lh.Lifetimes.interval(SHOCKS.lower, SHOCKS.upper, cause=cause)


def padded(times, event):
    """With rows of no units, so that these share the programs of the shock absorbers."""
    rows = np.arange(38) < len(times)
    return lh.Lifetimes.right_censored(np.resize(times, 38), np.resize(event, 38), rows)


FAILED = SHOCKS.upper < np.inf
LEFT_SKEWED = 100 - stats.lognorm(0.8).ppf((np.arange(30) + 0.5) / 30)


@pytest.mark.parametrize(
    ("model", "data", "status", "words"),
    [
        (lh.Weibull3(), lh.datasets.fans(), "NO_MAXIMUM", "nears the first failure"),
        (lh.Weibull3(), padded(LEFT_SKEWED, [1]), "NO_MAXIMUM", "smallest-extreme-value"),
        (lh.Weibull3(), padded([5.0, 6.0], [0, 0]), "NO_MAXIMUM", "no unit failed"),
        (lh.Weibull3(threshold=7000.0), SHOCKS, "INVALID_DATA", "not after the fixed threshold"),
        (lh.Gamma(), padded([5.0, 5.0], [1, 1]), "NO_MAXIMUM", "same time"),
        (lh.GeneralizedGamma(), padded([1.0, 8.0, 9.0, 9.5], [1]), "NO_MAXIMUM", "sharp end"),
        (lh.LimitedFailure(W), padded([5.0, 9.0, 9.0], [1, 0, 0]), "NO_MAXIMUM", "same time"),
        (lh.LimitedFailure(W), padded([5.0, 6.0], [0, 0]), "NO_MAXIMUM", "no unit failed"),
        (MODES, recaused(np.where(FAILED, "Mode1", None)), "NO_MAXIMUM", "of mode 'Mode2'"),
        (MODES, recaused(np.where(FAILED, "Rust", None)), "INVALID_DATA", "'Rust' is not one"),
        (MODES, recaused(None), "NO_MAXIMUM", "cause="),
        (TWO, padded([1.0, 2.0, 2.0, 2.0], [1]), "NO_MAXIMUM", "collapses"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_estimate_says_why(model, data, status, words):
    fit = lh.fit(model, data, throw=False)
    assert fit.status.name == status and words in fit.message
    assert np.isnan(list(fit.params.values())).all()


def test_a_weibull_threshold_with_parameters_fixed():
    data = lh.datasets.alloy_t7987()
    shifted = lh.Lifetimes.interval(data.lower - 80, data.upper - 80, data.count)
    fit = lh.fit(lh.Weibull3(threshold=80.0), data)
    assert fit.params == pytest.approx(lh.fit(W, shifted).params, rel=1e-8)
    assert_is_a_maximum(lh.fit(lh.Weibull3(shape=2.0), data), data)


def test_a_gamma_of_precise_measurements():
    times = stats.gamma(1e7, scale=1e-6).ppf((np.arange(38) + 0.5) / 38)
    data = lh.Lifetimes.right_censored(np.minimum(times, times[29]), times <= times[29])
    fit, normal = lh.fit(lh.Gamma(), data), lh.fit(lh.Normal(), data)
    assert fit.params["shape"] == pytest.approx((normal.model.mu / normal.model.sigma) ** 2, 1e-3)


def test_a_mixture_is_in_order_and_passes_over_a_chance_cluster():
    truth = lh.Mixture(lh.Weibull(100.0, 5.0), lh.Weibull(10.0, 1.5), weight=0.6)
    times = truth.quantile((np.arange(60) + 0.5) / 60)
    data = lh.Lifetimes.right_censored(np.minimum(times, 110), times < 110)
    fit = lh.fit(TWO, data)
    assert_is_a_maximum(fit, data)
    assert_allclose(list(fit.params.values()), [10, 1.5, 100, 5, 0.4], rtol=0.1)
    # Three failures this close have a far higher maximum, with a spike on them.
    times = np.append(
        stats.weibull_min(2.0).ppf((np.arange(57) + 0.5) / 57), 1 + np.arange(3) / 1e7
    )
    spiked = lh.fit(TWO, lh.Lifetimes.complete(times), throw=False)
    assert not max(spiked.params["1.shape"], spiked.params["2.shape"]) > 100


def test_a_part_with_a_corner():
    lives = stats.laplace(50, 5).ppf((np.arange(21) + 0.5) / 21)
    data = lh.Lifetimes.right_censored([*lives, 1000], [1] * 21 + [0], [1] * 21 + [42])
    fit = lh.fit(lh.LimitedFailure(lh.Laplace()), data)
    want = {"loc": 50, "scale": np.abs(lives - 50).mean(), "fraction": 1 / 3}
    assert fit.params == pytest.approx(want, rel=1e-6)


def test_a_formula_on_the_fraction():
    """With survivors long after the last failure, a group's fraction is its share that failed."""
    lives = stats.weibull_min(2.0, scale=10).ppf((np.arange(12) + 0.5) / 12)
    lot = ["a", "b", "b"] * 4 + ["a", "b"]
    data = lh.Lifetimes.right_censored(
        [*lives, 500, 500], [1] * 12 + [0, 0], [1] * 12 + [36, 8], covariates={"lot": lot}
    )
    fit = lh.fit(lh.Regression(lh.LimitedFailure(W), fraction="lot"), data)
    assert_allclose(fit.model.at(lot=["a", "b"]).fraction, [0.1, 0.5], rtol=1e-8)
    assert fit.params["shape"] == pytest.approx(lh.fit(W, lh.Lifetimes.complete(lives)).model.shape)
    # The same likelihood region as a binomial's, for 4 of 40.
    found = lh.interval(fit, "fraction", at={"lot": "a"})
    drops = stats.binom.logpmf(4, 40, 0.1) - stats.binom.logpmf(4, 40, [found.lower, found.upper])
    assert_allclose(2 * drops, stats.chi2.ppf(0.95, 1), rtol=1e-6)


@pytest.mark.parametrize("truth", [lh.Weibull(100.0, 2.0), lh.Laplace(100.0, 20.0)], ids=repr)
def test_right_truncation_with_every_kind_of_row(truth):
    whole = mixed_sample(truth, (40,), seed=3, truncated=0.3)
    cutoff = np.where(whole.upper < np.inf, whole.upper + np.arange(40) * 4, np.inf)
    cutoff[whole.lower > 120] += 30
    data = lh.Lifetimes.interval(whole.lower, whole.upper, whole.count, whole.entry, cutoff)
    assert_is_a_maximum(lh.fit(type(truth)(), data), data)


def test_right_truncation_may_leave_no_maximum():
    def fitted(times):
        return lh.fit(lh.Exponential(), lh.Lifetimes.complete(times, cutoff=10.0), throw=False)

    # There is one just if the mean is below half the cutoff.
    scale = optimize.brentq(lambda s: s - 10 / np.expm1(10 / s) - 4, 1, 100)
    assert fitted([1.0, 3.0, 8.0]).params["scale"] == pytest.approx(scale, rel=1e-9)
    assert fitted([3.0, 6.0, 8.0]).status == lh.Status.NO_MAXIMUM
    assert "by their cutoffs" in fitted([3.0, 6.0, 8.0]).message


def test_cutoffs_in_the_data():
    data = lh.Lifetimes.right_censored([2.0, 3.0, 4.0], [1, 0, 0], cutoff=[5, 5, np.inf])
    assert data.upper.tolist() == [2, 5, np.inf] and "with cutoffs" in repr(data)
    both = lh.Lifetimes.stack([data, lh.Lifetimes.complete([1.0])])
    assert both.cutoff[1].tolist() == [np.inf] * 3
    for given, words in [
        ({"cutoff": 3.0}, "outlived its cutoff"),
        ({"cutoff": [9, np.nan]}, "cutoff is NaN"),
        ({"cutoff": [2, 9], "entry": [2, 0]}, "not before the cutoff"),
    ]:
        with pytest.raises(lh.DataError, match=words):
            lh.Lifetimes.right_censored([2.0, 3.0], [1, 0], **given)


def test_a_flat_ridge_that_bends_is_no_maximum():
    """So early in life, every positive q gives the same power of time, and a negative one rises."""
    rows = np.arange(38)
    data = lh.Lifetimes.right_censored(
        np.resize([0.433, 0.717, 1.01], 38), rows % 3 < 2, np.where(rows == 2, 1e5, rows < 2)
    )
    assert lh.fit(lh.GeneralizedGamma(), data, throw=False).status == lh.Status.NO_MAXIMUM


def test_a_fraction_has_the_binomials_derivative(x64):
    def fraction(survivors):
        data = lh.Lifetimes.right_censored([1.0, 1e4], [1, 0], [3.0, survivors])
        return lh.fit(lh.LimitedFailure(lh.Exponential(2.0)), data).params["fraction"]

    assert jax.jit(jax.grad(fraction))(17.0) == pytest.approx(-3 / 20**2)


def test_a_weibull_threshold_is_found_among_many_left_censored_units():
    seen, bounds = np.array([1.968, 2.346, 2.079, 2.184, 2.116]), np.array([2.096, 1.979, 2.178])

    def cost(p):
        law = stats.weibull_min(p[2], p[0], p[1])
        return -law.logpdf(seen).sum() - 1000 * law.logcdf(bounds).sum()

    data = lh.Lifetimes.interval([*seen, *[-np.inf] * 3], [*seen, *bounds], [1] * 5 + [1000] * 3)
    found = lh.fit(lh.Weibull3(), data)
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 5000}
    best = optimize.minimize(cost, [0.5, 0.7, 2.2], method="Nelder-Mead", options=options)
    assert_allclose(found.loglik, -best.fun, rtol=1e-9)
    assert_allclose(list(found.params.values()), best.x, rtol=1e-3)


@pytest.mark.slow
def test_a_generalized_gamma_never_fits_worse_than_its_special_cases():
    data = lh.simulate(lh.Weibull(1.0, 2.0), lh.TypeI(12, 1.0), 500)
    wide = lh.fit(lh.GeneralizedGamma(), data)
    found = wide.status == lh.Status.OK
    assert found.sum() > 100
    for special in (W, lh.Lognormal()):
        assert np.all(wide.loglik[found] >= lh.fit(special, data).loglik[found] - 1e-7)
