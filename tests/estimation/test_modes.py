"""The parts of a model of models keep their own searches, and known causes factorise."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh
from lifelihood.cli import main

W = lh.Weibull()
MODES = lh.Competing({"A": W, "B": W})
TIMES, COUNTS = [120, 900, 1100, 1250, 1400, 1480, 1500], [1] * 6 + [4000]


def rare(causes="ABBBBB"):
    labels = [None if cause == "?" else cause for cause in causes + "?"]
    return lh.Lifetimes.right_censored(TIMES, [1] * 6 + [0], COUNTS, cause=labels)


def weibull_shape(times, failed):
    def score(shape):
        w = times**shape
        return 1 / shape + np.log(times[failed]).mean() - w @ np.log(times) / w.sum()

    return optimize.brentq(score, 0.01, 50, xtol=1e-12)


def test_a_rare_modes_bound_is_the_plain_familys():
    """The value is from separate SciPy code."""
    found = lh.interval(lh.fit(MODES, rare()), ["B.shape", "A.shape"])["A.shape"]
    assert found.lower == pytest.approx(0.0225968, rel=1e-5) and not found.lower_open


def test_a_rare_parts_bound_holds_where_its_scale_overflows():
    """With a cause unknown, nothing factorises. The scale at this bound is about e^1600."""
    found = lh.interval(lh.fit(MODES, rare("ABBBB?")), "A.shape", level=0.99)
    logs, failed = np.log(np.array(TIMES) / 1500), np.array(COUNTS) == 1

    def cost(a_offset, a_log_shape, b_offset, b_log_shape):
        a, b = np.exp(a_log_shape) * logs + a_offset, np.exp(b_log_shape) * logs + b_offset
        own = np.array([a + a_log_shape, b + b_log_shape])[:, failed]
        hazards = own[0, 0] + own[1, 1:5].sum() + np.logaddexp(*own[:, 5])
        return (np.exp(a) + np.exp(b)) @ COUNTS - hazards

    top = optimize.minimize(lambda x: cost(*x), [-8, -1, -7, 1.5]).fun
    edge = optimize.minimize(lambda x: cost(x[0], np.log(found.lower), *x[1:]), [-8, -7, 1.5]).fun
    assert 2 * (edge - top) == pytest.approx(stats.chi2.ppf(0.99, 1), rel=1e-5)


def test_forty_modes():
    times, modes = np.random.default_rng(0).weibull(2, 400), np.arange(400) % 40
    model = lh.Competing(dict.fromkeys(range(40), W))
    fit = lh.fit(model, lh.Lifetimes.complete(times, cause=modes))
    shapes = [fit.params[f"{mode}.shape"] for mode in range(40)]
    assert_allclose(shapes, [weibull_shape(times, modes == mode) for mode in range(40)], rtol=1e-8)
    assert_allclose(np.sqrt(np.diag(fit.cov)), list(fit.se.values()))
    assert np.count_nonzero(fit.cov) == 4 * 40


def test_thousands_of_modes_are_refused(tmp_path, capsys):
    path = tmp_path / "modes.csv"
    path.write_text("hours,mode\n" + "".join(f"{i + 1},m{i % 3000}\n" for i in range(6000)))
    assert main(["fit", str(path), "--model", "competing", "--cause", "mode"]) == 2
    assert "3,000 modes" in capsys.readouterr().err
    with pytest.raises(ValueError, match="at most 200"):
        lh.fit(lh.Competing(dict.fromkeys(range(201), W)), lh.Lifetimes.complete([1.0]))


def test_a_threshold_part_has_its_own_search_and_its_own_words():
    alloy, model = lh.datasets.alloy_t7987(), lh.Competing({"A": lh.Weibull3(), "B": W})

    def with_early_failures(data):
        lower, upper = np.append(data.lower, [5, 40]), np.append(data.upper, [5, 40])
        cause = [*np.where(data.upper < np.inf, "A", None), "B", "B"]
        return lh.Lifetimes.interval(lower, upper, np.append(data.count, [1, 1]), cause=cause)

    fit = lh.fit(model, with_early_failures(alloy))
    assert fit.params["A.threshold"] == pytest.approx(92.9928, rel=1e-6)
    lost = lh.fit(model, with_early_failures(lh.datasets.fans()), throw=False)
    assert "mode 'A'" in lost.message and "nears the first failure" in lost.message


def test_a_mode_of_positive_lives_beside_one_on_the_whole_line():
    times, first = np.array([-2.0, 1, 2, 3, 4, 6, 7]), np.array([1, 0, 1, 0, 1, 0, 1], bool)
    data = lh.Lifetimes.complete(times, cause=np.where(first, "A", "B"))
    fit = lh.fit(lh.Competing({"A": lh.Normal(), "B": W}), data)
    mu, sigma, scale, shape = fit.params.values()
    a, b = stats.norm(mu, sigma), stats.weibull_min(shape, scale=scale)
    terms = np.where(first, a.logpdf(times) + b.logsf(times), b.logpdf(times) + a.logsf(times))
    assert fit.loglik == pytest.approx(terms.sum())
    assert shape == pytest.approx(weibull_shape(times[1:], ~first[1:]))


@pytest.mark.slow
def test_the_factors_agree_with_the_search_of_the_whole_model(x64):
    truth = lh.Competing({"A": lh.Weibull(300.0, 1.0), "B": lh.Weibull(100.0, 3.0)})
    model = MODES.replace(**{"A.shape": 1.0})
    data = lh.simulate(truth, lh.TypeI(8, 110.0), 20)
    apart, whole = lh.fit(model, data), jax.jit(lambda data: lh.fit(model, data))(data)
    assert 0 < np.count_nonzero(apart.status) < 20
    assert_allclose(apart.cov, whole.cov, rtol=1e-5, atol=1e-5)
    assert_allclose(apart.loglik, whole.loglik)
    targets = {"B10": "B10", "named": "B.shape", "own": lambda m: 1.0 * m.params["B.shape"]}
    for method in ("wald", "profile"):
        found = lh.interval(apart, targets, method=method)
        assert_allclose(found["named"].upper, found["own"].upper, rtol=1e-5)
        assert_allclose(found["B10"].estimate, whole.model.quantile(0.1), rtol=1e-6)
