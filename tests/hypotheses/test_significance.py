"""Hypothesis tests, goodness of fit and the comparison of families."""

import numpy as np
import pytest
from families import within_error
from scipy import integrate, optimize, stats

import lifelihood as lh


def test_likelihood_ratio_and_wald_of_nested_models():
    fans = lh.datasets.fans()
    small, large = lh.fit(lh.Exponential(), fans), lh.fit(lh.Weibull(), fans)
    ratio = lh.lr_test(lh.Exponential(), lh.Weibull(), fans)
    assert ratio.statistic == pytest.approx(2 * (large.loglik - small.loglik))
    assert ratio.pvalue == pytest.approx(stats.chi2.sf(ratio.statistic, 1))
    estimates = np.array(list(large.params.values()))
    distance = estimates * np.log(estimates / [2e4, 1.5])
    wald = lh.wald_test(lh.Weibull(2e4, 1.5), lh.Weibull(), fans)
    assert wald.statistic == pytest.approx(distance @ np.linalg.solve(large.cov, distance))
    assert wald.pvalue == pytest.approx(stats.chi2.sf(wald.statistic, 2))


def test_simulated_likelihood_ratio_is_students_t_test():
    times = np.array([9.1, 10.4, 8.2, 11.9, 10.0])
    data = lh.Lifetimes.complete(times)
    found = lh.lr_test(lh.Normal(mu=8.5), lh.Normal(), data, "bootstrap", replicates=40_000)
    exact = stats.ttest_1samp(times, 8.5).pvalue
    assert found.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact / 40_000))
    assert found.design == lh.Complete(5)


@pytest.mark.slow
def test_lognormal_against_its_embedded_normal():
    data = lh.datasets.bearings()
    normal = stats.norm.logpdf(data.lower, data.lower.mean(), data.lower.std()).sum()
    found = lh.lr_test(lh.Normal(), lh.Lognormal3(), data, "bootstrap")
    assert found.statistic == pytest.approx(2 * (lh.fit(lh.Lognormal3(), data).loglik - normal))
    assert found.pvalue < 0.02 and 0 < found.failed < 100


def test_tests_refuse_what_they_cannot_do():
    fans, pairs = lh.datasets.fans(), lh.datasets.diabetic_pairs()
    for null, alternative in [
        (lh.Lognormal(), lh.Weibull()),
        (lh.Weibull(), lh.Weibull(shape=1.0)),
        (lh.Weibull(1.0, 2.0), lh.Weibull(shape=1.0)),
    ]:
        with pytest.raises(ValueError, match="not nested"):
            lh.lr_test(null, alternative, fans)
    with pytest.raises(ValueError, match="independence_test"):
        lh.lr_test(lh.MarshallOlkin(rate_both=0.0), lh.MarshallOlkin(), pairs)
    with pytest.raises(lh.FitError, match="no unit failed"):
        lh.lr_test(lh.Exponential(), lh.Weibull(), lh.Lifetimes.right_censored([1.0], [0]))


@pytest.mark.slow
def test_identity_statistic_and_size():
    pairs = lh.datasets.diabetic_pairs()

    def loss(logs):
        return -lh.loglik(lh.MarshallOlkin(*np.exp(logs[[0, 0, 1]])), pairs)

    null = optimize.minimize(loss, [-5.0, -6.0], method="Nelder-Mead", options={"fatol": 1e-10})
    found = lh.identity_test(pairs, alternative="less")
    root = -np.sqrt(2 * (lh.fit(lh.MarshallOlkin(), pairs).loglik + null.fun))
    assert (found.statistic, found.pvalue) == pytest.approx((root, stats.norm.cdf(root)))
    design = lh.PairedTypeI(15, 16.5, 9.5)
    batch = lh.simulate(lh.MarshallOlkin(0.08, 0.08, 0.03), design, 500, seed=1)
    simulated = lh.identity_test(batch, "greater", "bootstrap", design, replicates=99)
    assert within_error(simulated.pvalue <= 0.2, 0.2)


@pytest.mark.slow
def test_independence_allows_for_ties_made_by_rounding():
    batch = lh.simulate(lh.MarshallOlkin(0.1, 0.1, 0.0), lh.PairedTypeI(60), 400, seed=2)
    rounded = lh.Pairs(np.round(batch.x), np.round(batch.y))
    has_tie = (rounded.x == rounded.y).any(axis=1)
    assert has_tie.mean() > 0.9
    assert within_error(lh.independence_test(rounded, replicates=99).pvalue <= 0.1, 0.1)
    tied = rounded[int(np.argmax(has_tie))]
    assert lh.independence_test(tied, resolution=0).pvalue == 0
    assert "rounded to 1 (read from the data)" in repr(lh.independence_test(tied, replicates=99))
    shocked = lh.simulate(lh.MarshallOlkin(0.1, 0.1, 0.1), lh.PairedTypeI(60))
    assert lh.independence_test(lh.Pairs(np.round(shocked.x), np.round(shocked.y))).pvalue < 0.01


def test_goodness_of_fit_statistic():
    times = lh.datasets.bearings().lower
    fit = lh.fit(lh.Normal(), lh.datasets.bearings())
    u, ranks = fit.model.cdf(np.sort(times)), np.arange(1, 11)
    textbook = -10 - np.mean((2 * ranks - 1) * (np.log(u) + np.log1p(-u[::-1])))
    found = lh.goodness_of_fit(fit)
    assert found.statistic == pytest.approx(textbook)
    assert found.pvalue < 0.02

    cracks = lh.fit(lh.Weibull(), lh.datasets.cracks())
    low, high = cracks.model.cdf(cracks.data.lower), cracks.model.cdf(cracks.data.upper)

    def integrand(u):
        spread = np.average(np.clip((u - low) / (high - low), 0, 1), weights=cracks.data.count)
        return 167 * (spread - u) ** 2 / (u * (1 - u))

    expected = integrate.quad(integrand, 0, 1, points=high[:-1])[0]
    assert lh.goodness_of_fit(cracks, replicates=99).statistic == pytest.approx(expected)


@pytest.mark.slow
def test_goodness_of_fit_has_its_size_and_some_power():
    design = lh.TypeII(40, right=15)
    batch = lh.simulate(lh.Weibull(100.0, 3.0), design, 400, seed=3)
    right, wrong = (
        lh.goodness_of_fit(lh.fit(model, batch), replicates=99).pvalue <= 0.1
        for model in (lh.Weibull(), lh.Exponential())
    )
    assert within_error(right, 0.1)
    assert wrong.mean() > 0.95
    rng = np.random.default_rng(3)
    ageing = lh.Pairs(*rng.weibull(3.0, (2, 40)))
    assert lh.goodness_of_fit(lh.fit(lh.MarshallOlkin(), ageing), replicates=99).pvalue == 0.01


def test_compare_ranks_and_shows_failures():
    data = lh.datasets.komori_hirose(6)
    table = lh.compare(data, [lh.Weibull(), lh.Normal(), lh.Lognormal3(), lh.Normal(mu=50.0)])
    assert list(table.model) == ["Normal", "Normal(mu=50)", "Weibull", "Lognormal3"]
    assert list(table.status[2:]) == ["INVALID_DATA", "NO_MAXIMUM"]
    assert "negative" in table.message[2] and "threshold" in table.message[3]
    loglik = stats.norm.logpdf(data.lower, data.lower.mean(), data.lower.std()).sum()
    assert table.aicc[0] == pytest.approx(4 + 12 / 7 - 2 * loglik)
    assert table.bic[0] == pytest.approx(2 * np.log(10) - 2 * loglik)
