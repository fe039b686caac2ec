"""One battery that every univariate family passes, the user's own included."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from families import MPMATH, TRUTHS, Gompertz, mixed_sample, scipy_law, scipy_loglik
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import lifelihood as lh

# `make test` leaves the other families to `make test-optimised`, which runs the whole battery.
QUICK = (lh.Weibull, lh.Laplace, Gompertz)
CASES = [
    pytest.param(truth, marks=() if type(truth) in QUICK else pytest.mark.optimised_only)
    for truth in TRUTHS
]
pytestmark = [
    pytest.mark.parametrize("truth", CASES, ids=lambda truth: type(truth).__name__),
    pytest.mark.usefixtures("strict_promotion"),
]
mp.mp.dps = 120

# One length throughout, so that each method compiles once.
P = np.array([1e-200, 1e-30, 1e-6, 0.05, 0.3, 0.6, 0.95, 1 - 1e-6])


def probabilities(truth):
    """Next to a Weibull's threshold, no float is near enough for the smallest probabilities."""
    return np.maximum(P, 1e-16) if isinstance(truth, lh.Weibull3) else P


def exact(truth, t, values=None):
    values = map(mp.mpf, truth.params.values()) if values is None else values
    return MPMATH[type(truth)](mp.mpf(t), *values)


def exact_logs(truth, t, values=None):
    """log cdf, log sf and log pdf, each from the tail in which it is accurate."""
    cdf, sf = exact(truth, t, values)
    side = 0 if cdf < sf else 1
    step = abs(mp.mpf(t)) * mp.mpf(10) ** -40
    density = abs(exact(truth, t + step, values)[side] - exact(truth, t - step, values)[side])
    logs = (mp.log(cdf), mp.log1p(-cdf)) if side == 0 else (mp.log1p(-sf), mp.log(sf))
    return (*logs, mp.log(density / (2 * step)))


def far_times(truth):
    """Times from probability 1e-200 on the left to a survival below 1e-100 on the right."""
    lowest = truth.quantile(probabilities(truth))[0]
    highest = truth.quantile(P)[-1]
    median = truth.quantile(P)[4]
    while exact(truth, highest)[1] > 1e-100:
        highest = median + 1.5 * (highest - median)
    return lowest, highest


def test_agrees_with_scipy(truth):
    law = scipy_law(truth)
    t = law.ppf(np.linspace(0.02, 0.98, len(P)))
    assert_allclose(truth.pdf(t), law.pdf(t), rtol=1e-12)
    assert_allclose(truth.cdf(t), law.cdf(t), rtol=1e-12)
    assert_allclose(truth.sf(t), law.sf(t), rtol=1e-12)
    assert_allclose(truth.hazard(t), law.pdf(t) / law.sf(t), rtol=1e-12)
    assert_allclose(truth.mean(), law.mean(), rtol=1e-8)


def test_density_integrates_to_cdf(truth):
    edges = truth.quantile(P)[[2, 3, 4, 5, 6]]
    kink = [truth.loc] if isinstance(truth, lh.Laplace) else None
    for low, high in itertools.pairwise(edges):
        area, _ = integrate.quad(truth.pdf, low, high, points=kink, epsabs=1e-12)
        assert area == pytest.approx(truth.cdf(high) - truth.cdf(low), abs=1e-10)


def test_quantile_inverts_cdf(truth):
    t = truth.quantile(p := probabilities(truth))
    assert_allclose([float(exact(truth, x)[0]) for x in t], p, rtol=1e-7)
    assert_allclose(float(exact(truth, t[-1])[1]), 1 - P[-1], rtol=1e-10)


def test_ends_of_the_support(truth):
    t = np.array([-np.inf, -1e9, 1e300, np.inf, np.nan, np.nan, np.nan, np.nan])
    assert_allclose(truth.cdf(t)[:5], [0, 0, 1, 1, np.nan])
    assert_allclose(truth.pdf(t)[[0, 1, 3, 4]], [0, 0, 0, np.nan])
    ends = truth.quantile(np.resize([0.0, 1.0], len(P)))[:2]
    assert_allclose(ends, scipy_law(truth).support())


def test_tails_agree_with_mpmath(truth):
    t = np.resize(far_times(truth), len(P))
    want = np.array([exact_logs(truth, x) for x in t], dtype=float).T
    assert_allclose([truth.logcdf(t), truth.logsf(t), truth.logpdf(t)], want, rtol=1e-7)


def test_value_score_and_hessian_in_the_tails(truth):
    low, high = far_times(truth)
    inner = high - 0.01 * abs(high)
    data = lh.Lifetimes.interval(
        [low, high, -np.inf, -np.inf, low, high, inner],
        [low, high, low, high, np.inf, np.inf, high],
    )

    def reference(*values):
        at_low, at_high = exact_logs(truth, low, values), exact_logs(truth, high, values)
        between = exact(truth, inner, values)[1] - exact(truth, high, values)[1]
        return sum(at_low) + sum(at_high) + mp.log(between)

    values = [mp.mpf(value) for value in truth.params.values()]
    axes = np.eye(len(values), dtype=int)
    step = mp.mpf(10) ** -20
    score = [mp.diff(reference, values, tuple(a), h=step) for a in axes]
    hessian = [[mp.diff(reference, values, tuple(a + b), h=step) for a in axes] for b in axes]
    hessian = np.array(hessian, dtype=float)
    assert lh.loglik(truth, data) == pytest.approx(float(reference(*values)), rel=1e-9)
    assert_allclose(lh.score(truth, data), np.array(score, dtype=float), rtol=1e-6)
    information = lh.information(truth, data)
    assert np.isfinite(information).all()
    # A Laplace loc has expected information instead.
    smooth = slice(1 if isinstance(truth, lh.Laplace) else 0, None)
    assert_allclose(information[smooth, smooth], -hessian[smooth, smooth], rtol=1e-6)


def batch_for(truth):
    return mixed_sample(truth, (4, 30), seed=1, truncated=0.3)


def test_fit_is_the_maximum_of_scipys_likelihood(truth):
    data = batch_for(truth)[0]
    fit = lh.fit(type(truth)(), data)
    assert fit.status == lh.Status.OK
    assert fit.loglik == pytest.approx(scipy_loglik(fit.model, data), abs=1e-8)
    estimates, se = np.array(list(fit.params.values())), np.array(list(fit.se.values()))

    def deficit(steps):
        return fit.loglik - scipy_loglik(type(truth)(*(estimates + 0.1 * se * steps)), data)

    options = {"xatol": 1e-3, "fatol": 1e-9}
    best = optimize.minimize(deficit, np.ones(len(se)), method="Nelder-Mead", options=options)
    assert best.fun > -1e-8


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_fit_does_not_depend_on_units(truth, unit):
    data = batch_for(truth)[0]
    shift = 0.0 if truth.positive_support else 1000.0 * unit

    def moved(t):
        return t * unit + shift

    scaled = lh.Lifetimes.interval(
        moved(data.lower), moved(data.upper), data.count, moved(data.entry)
    )
    fit, other = lh.fit(type(truth)(), data), lh.fit(type(truth)(), scaled)
    failures = data.count[data.lower == data.upper].sum()
    assert other.loglik + failures * np.log(unit) == pytest.approx(fit.loglik, abs=1e-8)
    assert_allclose(other.model.quantile(P)[3:], moved(fit.model.quantile(P)[3:]), rtol=1e-8)


def test_batch_equals_its_fits_one_by_one(truth):
    batch = batch_for(truth)
    together = lh.fit(type(truth)(), batch)
    for i in range(4):
        alone = lh.fit(type(truth)(), batch[i])
        assert together.status[i] == alone.status
        assert together.loglik[i] == pytest.approx(alone.loglik, abs=1e-9, nan_ok=True)
        assert together[i].params == pytest.approx(alone.params, rel=1e-8, nan_ok=True)
        assert_allclose(together.cov[i], alone.cov, rtol=1e-5, atol=1e-12)
