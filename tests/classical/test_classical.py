"""The papers' closed forms against the autodiff fit, published tables and simulation."""

import csv
import math
from importlib import resources

import jax
import mpmath as mp
import numpy as np
import pytest
from families import within_error
from scipy import integrate, stats

import lifelihood as lh
from lifelihood.classical import (
    inverse_rayleigh,
    laplace,
    lognormal3,
    marshall_olkin,
    replacement,
)

STANDARD = lh.Laplace(loc=0.0, scale=1.0)


def test_amle_is_the_mle_when_the_failures_straddle_the_location():
    batch = lh.simulate(STANDARD, lh.TypeII(10, left=3, right=4), 2000, seed=1)
    straddles = (batch.lower[:, 0] < 0) & (batch.lower[:, 2] > 0)
    approximate = laplace.amle(batch).scale
    exact = lh.fit(lh.Laplace(loc=0.0), batch).params["scale"]
    assert 200 < straddles.sum() < 1800
    np.testing.assert_allclose(approximate[straddles], exact[straddles], rtol=1e-10)
    assert np.abs(approximate / exact - 1)[~straddles].max() > 1e-3


@pytest.mark.parametrize("side", [1, -1])
def test_amle_solves_the_linearised_likelihood_equation(side):
    observed, outside, other = np.array([0.4, 0.9, 1.7]), 6, 1
    ends = (outside, other)[::side]
    z = observed / laplace.amle(lh.Lifetimes.type2(side * observed + 5, *ends), loc=5.0).scale
    knot = stats.laplace.ppf((outside + 1) / 11)

    def ratio(x):
        return stats.laplace.pdf(x) / stats.laplace.cdf(x)

    tangent = ratio(knot) + (ratio(knot + 1e-6) - ratio(knot - 1e-6)) / 2e-6 * (z[0] - knot)
    assert 3 + outside * z[0] * tangent - other * z[-1] - z.sum() == pytest.approx(0, abs=1e-8)


def test_laplace_score_and_hessian_equal_the_hand_derived_ones():
    observed, scale = np.array([-1.2, -0.3, 0.4, 2.0]), 1.7
    data, model = lh.Lifetimes.type2(observed, 2, 3), lh.Laplace(0.0, scale)
    b = 3 * 2.0 + np.abs(observed).sum() + 2 * 1.2
    assert lh.score(model, data)[1] == pytest.approx(b / scale**2 - 4 / scale)
    assert lh.information(model, data)[1, 1] == pytest.approx(2 * b / scale**3 - 4 / scale**2)


def test_blue_and_ouae_variances_match_the_published_tables():
    text = (
        resources.files("lifelihood").joinpath("papers/tables/laplace_tables_1_2.csv").read_text()
    )
    rows = list(csv.DictReader(text.splitlines()))
    differing = {}
    for row in rows:
        design = lh.TypeII(*(int(row[key]) for key in ("n", "left", "right")))
        for name in ("blue_variance", "ouae_variance"):
            exact = getattr(laplace, name)(design)
            if f"{exact:.4f}" != row[name]:
                differing[name, design.n, design.left, design.right] = (row[name], f"{exact:.6f}")
    assert len(rows) == 59
    assert differing == {}


def test_order_moments_at_100_match_quadrature():
    moments, absolute = laplace.order_moments(100), laplace.order_moments(100, absolute=True)
    for i in (0, 30, 49, 99):

        def expect(function, i=i):
            def integrand(x):
                return (
                    function(x)
                    * stats.beta.pdf(stats.laplace.cdf(x), i + 1, 100 - i)
                    * stats.laplace.pdf(x)
                )

            return integrate.quad(integrand, -45, 45, points=[-5, -1, 0, 1, 5], limit=200)[0]

        assert moments.mean[i] == pytest.approx(expect(lambda x: x), abs=1e-9)
        assert absolute.mean[i] == pytest.approx(expect(abs), abs=1e-9)
        assert moments.cov[i, i] + moments.mean[i] ** 2 == pytest.approx(
            expect(np.square), abs=1e-8
        )
    assert moments.cov.sum() == pytest.approx(200, rel=1e-12)
    assert absolute.cov.sum() == pytest.approx(100, rel=1e-12)


@pytest.mark.parametrize("name", ["blue", "ouae"])
def test_linear_estimators_are_unbiased_with_the_stated_variance(name, x64):
    design, estimator = lh.TypeII(9, left=1, right=2), getattr(laplace, name)
    batch = lh.simulate(STANDARD, design, 100_000, seed=2)
    scales = estimator(batch).scale
    assert within_error(scales, 1.0)
    assert within_error((scales - 1) ** 2, getattr(laplace, f"{name}_variance")(design))
    np.testing.assert_allclose(jax.jit(jax.vmap(estimator))(batch[:5]).scale, scales[:5])
    one = batch[0]
    shuffled = lh.Lifetimes.interval(one.lower[::-1], one.upper[::-1], one.count[::-1])
    assert estimator(shuffled).scale == pytest.approx(scales[0])


def test_asymptotic_variance():
    assert laplace.asymptotic_variance(lh.Complete(20)) == pytest.approx(1 / 20)
    assert laplace.asymptotic_variance(lh.TypeII(30, 2, 3)) == pytest.approx(0.0400, abs=5e-5)
    lopsided = lh.TypeII(400, right=300)
    scales = laplace.amle(lh.simulate(STANDARD, lopsided, 20_000)).scale
    assert within_error((scales - scales.mean()) ** 2, laplace.asymptotic_variance(lopsided))


TYPE_I = lh.Lifetimes.right_censored([1.0, 2.0, 5.0, 5.0], [1, 1, 0, 0])


@pytest.mark.parametrize(
    ("estimator", "why"),
    [
        (laplace.amle, "Type-II"),
        (laplace.blue, "Type-II"),
        (inverse_rayleigh.from_mean, "complete sample"),
        (lognormal3.profile, "complete sample"),
    ],
)
def test_closed_forms_refuse_other_data(estimator, why):
    with pytest.raises(lh.DataError, match=why):
        estimator(TYPE_I)
    with pytest.raises(lh.DataError, match=why):
        estimator(lh.Lifetimes.right_censored([1.0, 2.0], [1, 1], entry=[0.5, 0.5]))
    with pytest.raises(TypeError, match="Lifetimes"):
        estimator([1.0, 2.0])


def test_missing_estimates_are_reported_as_fit_reports_them():
    for estimator, data in [
        (replacement.mle, lh.Replacements(5, 2, 3.0, limit=5)),
        (lognormal3.mle, lh.datasets.komori_hirose(6)),
        (laplace.amle, lh.Lifetimes.complete([0.0, 0.0])),
    ]:
        with pytest.raises(lh.FitError) as raised:
            estimator(data)
        assert raised.value.status == lh.Status.NO_MAXIMUM
        assert np.isnan(estimator(data, throw=False).scale)
    with pytest.raises(lh.FitError, match="time 0"):
        inverse_rayleigh.mle(lh.Lifetimes.complete([0.0, 1.0]))


def test_replacement_root_equals_the_fit():
    limits = np.array([1, 2, 3, 7, 40, 3000, np.inf])
    cases = [(r, m) for m in limits for r in {*range(9), 39, 40, 1500, 2999, 3000} if r <= m]
    data = lh.Replacements([r for r, _ in cases], 3, 2.5, [m for _, m in cases])
    fitted = lh.fit(lh.Exponential(), data).params["scale"]
    np.testing.assert_allclose(replacement.mle(data).scale, fitted, rtol=1e-9)
    assert np.isnan(fitted).sum() > 10
    unlike = replacement.components([2, 4], 5.0, [3, np.inf]).scale
    np.testing.assert_allclose(unlike, [5 / math.sqrt(6), 5 / 4])


def test_replacement_score_and_hessian_equal_the_hand_derived_ones():
    model, data = lh.Exponential(1.5), lh.Replacements(4, 3, 2.5, limit=7)
    counts = np.arange(1, 8)
    chances = stats.poisson.pmf(counts, 5.0) / stats.poisson.pmf(counts, 5.0).sum()
    excess, variance = chances @ counts - 4, chances @ (counts - chances @ counts) ** 2
    assert lh.score(model, data)[0] == pytest.approx(excess / 1.5)
    assert lh.information(model, data)[0, 0] == pytest.approx((variance + excess) / 1.5**2)


def test_exact_errors_match_simulation():
    truth, design = lh.Exponential(2.0), lh.ReplacementTest(3, 4.0, limit=8)
    exact = replacement.exact_errors(truth, design)
    for error, run in ((exact.limited, design), (exact.unlimited, lh.ReplacementTest(3, 4.0))):
        errors = lh.fit(lh.Exponential(), lh.simulate(truth, run, 100_000)).params["scale"] - 2
        found = errors[~np.isnan(errors)]
        assert within_error(~np.isnan(errors), error.exists)
        assert within_error(found, error.bias)
        assert within_error(found**2, error.mse)
    assert exact.dmse == abs(exact.limited.mse - exact.unlimited.mse)


def test_spares():
    plans = [replacement.spares(lh.Exponential(1.0), 2, t) for t in (1, 2, 3, 5, 6, 9, 10, 15)]
    assert [plan.stock for plan in plans] == [11, 13, 16, 23, 27, 37, 40, 55]
    assert [plan.rule_of_thumb for plan in plans] == [6, 12, 18, 20, 24, 36, 40, 60]
    assert plans[0].rule_chance_of_running_out == pytest.approx(stats.poisson.sf(6, 2))
    assert plans[0].chance_of_running_out == pytest.approx(stats.poisson.sf(11, 2))


def test_replacement_interval_is_garwoods_and_exists_without_failures():
    failures = np.array([0, 1, 7, 4000])
    lower, upper = replacement.interval(lh.Replacements(failures, 2, 50.0), level=0.9)
    np.testing.assert_allclose(lower, 200 / stats.chi2.ppf(0.95, 2 * failures + 2))
    np.testing.assert_allclose(upper[1:], 200 / stats.chi2.ppf(0.05, 2 * failures[1:]))
    assert upper[0] == np.inf
    lower, upper = replacement.interval(lh.Replacements(6, 2, 50.0, limit=7), level=0.9)
    at_lower, at_upper = (stats.poisson.pmf(np.arange(1, 8), 100 / s) for s in (lower, upper))
    assert at_lower[:6].sum() / at_lower.sum() == pytest.approx(0.05)
    assert at_upper[5:].sum() / at_upper.sum() == pytest.approx(0.05)


RAYLEIGH = lh.InverseRayleigh(theta=5.0)
SCIPY_RAYLEIGH = stats.invweibull(2, scale=5**-0.5)


def half_sample_mode(x):
    while len(x) > 3:
        half = (len(x) + 1) // 2
        x = x[np.argmin(x[half - 1 :] - x[: len(x) - half + 1]) :][:half]
    if len(x) == 3:
        gaps = np.diff(x)
        x = x[1:2] if gaps[0] == gaps[1] else x[np.argmin(gaps) :][:2]
    return x.mean()


@pytest.mark.parametrize(
    ("measure", "of_sample"),
    [
        ("mean", np.mean),
        ("harmonic_mean", stats.hmean),
        ("geometric_mean", stats.gmean),
        ("median", np.median),
        ("mode", half_sample_mode),
    ],
)
def test_inverse_rayleigh_estimators_match_their_measure(measure, of_sample):
    rng = np.random.default_rng(3)
    for rows in (1, 2, 3, 4, 5, 9, 20, 21):
        times, counts = SCIPY_RAYLEIGH.rvs(rows, random_state=rng), rng.integers(1, 3, rows)
        data = lh.Lifetimes.right_censored(times, np.ones(rows), counts)
        fitted = getattr(inverse_rayleigh, f"from_{measure}")(data)
        expected = of_sample(np.sort(np.repeat(times, counts)))
        assert getattr(inverse_rayleigh.measures(fitted), measure) == pytest.approx(expected)


def test_inverse_rayleigh_measures_match_scipy():
    law, found = SCIPY_RAYLEIGH, inverse_rayleigh.measures(RAYLEIGH)
    expected = [law.mean(), 1 / law.expect(np.reciprocal), np.exp(law.expect(np.log)), law.median()]
    np.testing.assert_allclose(found[:4], expected, rtol=1e-7)
    assert law.pdf(found.mode) > law.pdf(found.mode * np.array([0.9999, 1.0001])).max()
    assert inverse_rayleigh.entropy(RAYLEIGH) == pytest.approx(law.entropy())
    assert inverse_rayleigh.moment(RAYLEIGH, 0.5) == pytest.approx(law.expect(np.sqrt))
    assert inverse_rayleigh.moment(RAYLEIGH, 2) == np.inf
    deviation = 2 * integrate.quad(law.cdf, 0, law.mean())[0]
    assert inverse_rayleigh.mean_deviation(RAYLEIGH) == pytest.approx(deviation)
    p10, q1, q2, q3, p90 = law.ppf([0.1, 0.25, 0.5, 0.75, 0.9])
    assert inverse_rayleigh.quartile_deviation(RAYLEIGH) == pytest.approx((q3 - q1) / 2)
    assert inverse_rayleigh.quartile_skewness(RAYLEIGH) == pytest.approx(
        (q3 + q1 - 2 * q2) / (q3 - q1)
    )
    assert inverse_rayleigh.percentile_skewness(RAYLEIGH) == pytest.approx(
        (p90 + p10 - 2 * q2) / (p90 - p10)
    )


def test_inverse_rayleigh_mle_and_its_exact_theory():
    batch = lh.simulate(RAYLEIGH, lh.Complete(6), 50_000, seed=4)
    fitted = inverse_rayleigh.mle(batch)
    np.testing.assert_allclose(lh.fit(lh.InverseRayleigh(), batch).params["theta"], fitted.theta)
    errors = inverse_rayleigh.measures(fitted).median - SCIPY_RAYLEIGH.median()
    exact = inverse_rayleigh.plug_in_error(RAYLEIGH, 6, "median")
    assert within_error(errors, exact.bias)
    assert within_error(errors**2, exact.mse)
    total = np.sum(batch.lower[0] ** -2)
    expected = 2 * total / stats.chi2.ppf([0.975, 0.025], 12)
    np.testing.assert_allclose(inverse_rayleigh.interval(batch[0]), expected, rtol=1e-11)
    assert lh.score(RAYLEIGH, batch[0])[0] == pytest.approx(total / 25 - 6 / 5)
    assert lh.information(RAYLEIGH, batch[0])[0, 0] == pytest.approx(2 * total / 125 - 6 / 25)


def test_parallel_prediction_covers_and_the_series_mean_is_the_papers_sum():
    lives = SCIPY_RAYLEIGH.rvs((40_000, 8), random_state=5)
    lower, upper = inverse_rayleigh.parallel_prediction(lives[:, :3].max(axis=1), 3, 5, level=0.9)
    assert within_error(lives[:, 3:].max(axis=1) < lower, 0.05)
    assert within_error(lives[:, 3:].max(axis=1) > upper, 0.05)
    with mp.workdps(700):
        terms = ((-1) ** (j + 1) * math.comb(2000, j) * mp.sqrt(j) for j in range(1, 2001))
        expected = float(mp.fsum(terms) * mp.sqrt(mp.pi / 5))
    assert lh.series(RAYLEIGH, 2000).mean() == pytest.approx(expected, rel=1e-10)


SHOCKS = lh.MarshallOlkin(0.08, 0.12, 0.03)


@pytest.mark.parametrize(
    "stops", [(9.0, 4.0), (4.0, 9.0), (np.inf, np.inf), ([2.0, 5, 9, np.inf], [7.0, 5, 3, 6])]
)
def test_expected_counts_and_information_match_simulation(stops):
    design = lh.PairedTypeI(4, *stops)
    batch = lh.simulate(SHOCKS, design, 60_000, seed=6)
    expected = marshall_olkin.expected_counts(SHOCKS, design)
    for seen, count in zip(marshall_olkin.counts(batch), expected, strict=True):
        assert within_error(seen, count)
    scores = lh.score(SHOCKS, batch)
    information = marshall_olkin.expected_information(SHOCKS, design)
    assert within_error(scores[:, :, None] * scores[:, None, :], information)
    np.testing.assert_allclose(marshall_olkin.score(SHOCKS, batch), scores, atol=1e-10)
    np.testing.assert_allclose(
        marshall_olkin.information(SHOCKS, batch), lh.information(SHOCKS, batch), atol=1e-9
    )


def test_marshall_olkin_root_equals_the_fit_on_boundaries_and_ridges_too():
    batch = lh.simulate(SHOCKS, lh.PairedTypeI(4, 6.0, 4.0), 5000, seed=7)
    fit, root = lh.fit(lh.MarshallOlkin(), batch), marshall_olkin.mle(batch)
    assert set(fit.status) == {lh.Status.OK, lh.Status.BOUNDARY, lh.Status.NO_MAXIMUM}
    for name, value in fit.params.items():
        np.testing.assert_allclose(getattr(root, name), value, atol=1e-8)


def test_wald_identity_test_has_its_size_and_agrees_with_the_fit():
    design = lh.PairedTypeI(30)
    batch = lh.simulate(lh.MarshallOlkin(0.08, 0.1, 0.03), design, 20_000, seed=8)
    less, greater, both = (
        marshall_olkin.identity_test(batch, design, side).pvalue
        for side in ("less", "greater", "two-sided")
    )
    assert within_error(less < 0.05, 0.161, runs_behind_truth=20_000)
    np.testing.assert_allclose(both, 2 * np.minimum(less, greater))
    pairs = lh.datasets.diabetic_pairs()
    fit, contrast = lh.fit(lh.MarshallOlkin(), pairs), np.array([1, -1, 0])
    z = contrast @ list(fit.params.values()) / np.sqrt(contrast @ fit.cov @ contrast)
    assert marshall_olkin.identity_test(pairs).statistic == pytest.approx(z)
    z = fit.params["rate_both"] / fit.se["rate_both"]
    assert marshall_olkin.independence_test(pairs).pvalue == pytest.approx(stats.norm.sf(z))


def test_profile_reproduces_the_papers_record():
    found = lognormal3.profile(lh.datasets.bearings(), [0.85, 0.9, 0.95])
    np.testing.assert_allclose(found.tau, [-121.0106, -129.4756, -137.8374], atol=5e-5)
    np.testing.assert_allclose(found.value, [-43.4512, -43.4380, -43.4433], atol=5e-5)
    at_zero = lognormal3.profile(lh.datasets.bearings(), [0.0, 1e-9, 0.5])
    np.testing.assert_allclose(at_zero.tau[:2], np.std(lh.datasets.bearings().lower), rtol=1e-7)


@pytest.mark.parametrize("shape", [-6.0, -2.0, 0.05, 6.0])
def test_profile_is_stable_out_to_six(shape):
    data = lh.datasets.komori_hirose(5)
    found = lognormal3.profile(data, shape)
    with mp.workdps(80):
        times = [mp.mpf(t) for t in data.lower]
        extreme = min(times) if shape > 0 else max(times)

        def objective(log_gap):
            logs = [mp.log(shape * (t - extreme) + mp.exp(log_gap)) for t in times]
            centre = mp.fsum(logs) / len(logs)
            return -mp.fsum((y - centre) ** 2 for y in logs) / (2 * shape**2) - mp.fsum(logs)

        at = mp.log(float(found.gap))
        assert float(objective(at)) == pytest.approx(found.value, rel=1e-12)
        assert abs(mp.diff(objective, at) / mp.diff(objective, at, 2)) < 1e-10
    assert found.tau_lower <= found.tau <= found.tau_upper
    assert found.value_at_upper <= found.value


@pytest.mark.slow
def test_lognormal_bisection_equals_the_fit_and_agrees_on_absence():
    samples = [
        lh.simulate(lh.Lognormal3(0.0, 1.0, shape), lh.Complete(10), 150, seed=9).lower
        for shape in (-1.5, 0.01, 1.0, 2.0)
    ]
    symmetric = np.linspace(-1, 1, 10)[None] ** 3
    batch = lh.Lifetimes.complete(np.concatenate([*samples, symmetric]))
    fit, found = lh.fit(lh.Lognormal3(), batch), lognormal3.mle(batch)
    assert 100 < np.sum(fit.status == lh.Status.NO_MAXIMUM) < 300
    for name, value in fit.params.items():
        np.testing.assert_allclose(getattr(found, name), value, rtol=1e-6, atol=1e-6)
    foil = lognormal3.newton_continuation(batch).shape
    succeeded = ~np.isnan(foil)
    assert 200 < succeeded.sum() < np.sum(fit.status == lh.Status.OK)
    assert np.nanmedian(np.abs(foil - found.shape)) < 0.025


def test_lognormal_score_and_hessian_equal_the_hand_derived_ones():
    data, (loc, scale, shape) = lh.datasets.bearings(), (200.0, 60.0, 0.7)
    d = scale + shape * (data.lower - loc)
    logs = np.log(d / scale)
    pull = (1 + logs / shape**2) / d
    score = [
        np.sum(shape * pull),
        np.sum(logs / (shape**2 * scale) - pull),
        np.sum(logs**2 / shape**3 - (data.lower - loc) * pull),
    ]
    model = lh.Lognormal3(loc, scale, shape)
    np.testing.assert_allclose(lh.score(model, data), score)
    curvature = np.sum((1 - shape**2 - logs) / d**2)
    assert lh.information(model, data)[0, 0] == pytest.approx(curvature)


@pytest.mark.slow
def test_every_estimator_runs_under_jit_and_vmap(x64):
    complete = lh.simulate(RAYLEIGH, lh.Complete(12), 3)
    for estimator, batch in [
        (laplace.amle, complete),
        (inverse_rayleigh.from_mode, complete),
        (lognormal3.mle, complete),
        (replacement.mle, lh.Replacements([1, 3, 4], 2, 1.0, 6)),
        (marshall_olkin.mle, lh.simulate(SHOCKS, lh.PairedTypeI(12), 3)),
    ]:
        traced, direct = jax.jit(jax.vmap(estimator))(batch), estimator(batch)
        np.testing.assert_allclose(jax.tree.leaves(traced), jax.tree.leaves(direct), rtol=1e-8)
