"""Bayes rules against conjugate closed forms, brute force and `lh.posterior`."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lifelihood as lh
from lifelihood.estimators import Bayes, Entropy, Linex
from lifelihood.estimators.base import Request, run_together
from lifelihood.estimators.losses import as_loss
from lifelihood.targets.resolving import resolve

CONJUGATE = {"scale": dist.InverseGamma(2.5, 40.0)}
# No failure, one, a few, and a million.
FAILED = np.array([0, 1, 6, 10**6])
TESTS = lh.Lifetimes.right_censored([30.0, 50.0], [True, False], np.c_[FAILED, [3, 3, 3, 3]])
SCALE = stats.invgamma(2.5 + FAILED, scale=40 + 30 * FAILED + 150)
RATE = stats.gamma(2.5 + FAILED, scale=1 / (40 + 30 * FAILED + 150))

PRIORS = {"scale": dist.LogNormal(0.0, 1.2), "shape": dist.Gamma(2.0, 1.5)}
TIMES = np.array([0.134, 0.204, 0.262, 0.3])
# No failure, one of 20, three of 20, and three of four.
COUNTS = np.array([[0, 0, 0, 20], [0, 1, 0, 19], [1, 1, 1, 17], [1, 1, 1, 1]])
WEIBULLS = lh.Lifetimes.right_censored(TIMES, [True, True, True, False], COUNTS)


def conjugate(loss="squared"):
    return Bayes(lh.Exponential(), CONJUGATE, loss)


def rate(model):
    return 1 / model.scale


def assert_has_quantiles(draws, values, chances):
    """To four standard errors, with 1,500 effective draws."""
    chances = np.array(chances)
    below = np.mean(draws[:, None] < np.array(values), axis=0)
    assert np.all(np.abs(below - chances) < 4 * np.sqrt(chances * (1 - chances) / 1500))


def test_losses():
    assert_allclose(as_loss("squared")([1, 5], 2), [1, 9])
    assert_allclose(as_loss("absolute")([1, 5], 2), [1, 3])
    assert_allclose(Linex(-2)([1, 3, -np.inf], 2), [np.e**2 - 3, np.e**-2 + 1, np.inf])
    assert_allclose(Entropy(2)([6, -1], 2), [8 - 2 * np.log(3), np.nan])
    with pytest.raises(ValueError, match="not 0"):
        Linex(0)
    with pytest.raises(ValueError, match='a loss is "squared"'):
        Bayes(lh.Weibull(), loss="linex")


def test_conjugate_estimates():
    shape, total = SCALE.args[0], SCALE.kwds["scale"]
    assert_allclose(conjugate().estimate(TESTS, "scale"), SCALE.mean(), rtol=1e-6)
    assert_allclose(conjugate("absolute").estimate(TESTS, "scale"), SCALE.median(), rtol=1e-5)
    entropy = total * special.poch(shape, 1.5) ** (-1 / 1.5)
    assert_allclose(conjugate(Entropy(1.5)).estimate(TESTS, "scale"), entropy, rtol=1e-6)
    for c in (-150.0, 2.0, 1e6):
        linex = shape * np.log1p(c / total) / c
        assert_allclose(conjugate(Linex(c)).estimate(TESTS, rate), linex, rtol=1e-6)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_conjugate_intervals(level):
    equal = conjugate().interval(TESTS, "scale", level)
    assert_allclose(SCALE.cdf(equal.lower), (1 - level) / 2, rtol=1e-3)
    assert_allclose(SCALE.sf(equal.upper), (1 - level) / 2, rtol=1e-3)
    hpd = conjugate().interval(TESTS, rate, level, "hpd")
    assert_allclose(RATE.cdf(hpd.lower) + RATE.sf(hpd.upper), 1 - level, rtol=1e-3)
    assert_allclose(RATE.pdf(hpd.lower), RATE.pdf(hpd.upper), rtol=0.02)
    assert_allclose(hpd.estimate, RATE.mean(), rtol=1e-6)


def test_an_infinite_expectation_is_nan_with_the_reason():
    with pytest.warns(UserWarning, match="scale in 4 of the samples: the expectation .* infinite"):
        assert np.isnan(conjugate(Linex(-0.01)).estimate(TESTS, "scale")).all()
    # The third moment needs a failure.
    bounds = conjugate(Entropy(-3.0)).interval(TESTS, "scale")
    assert np.isnan(bounds.estimate).tolist() == [True, False, False, False]
    assert np.isfinite(bounds.upper).all()
    assert "in 1 of the samples" in bounds.notes[0]


def test_a_weibull_mean_has_no_posterior_mean():
    """Γ(1 + 1/shape) outgrows any such prior, though no draw would ever show it."""
    many = lh.Lifetimes.right_censored(TIMES, [True, True, True, False], COUNTS * [[40]] + 1)
    with pytest.warns(UserWarning, match="no Bayes estimate of mean in 4 "):
        means = Bayes(lh.Weibull(), PRIORS).estimate(many, ["mean", "median"])
    assert np.isnan(means).tolist() == [[True, False]] * 4


def brute_force(counts):
    """A Weibull's posterior on an even grid of ln scale (across) and ln shape (down)."""
    x, y = np.linspace(-8, 8, 1601), np.linspace(-9, 3.5, 1001)[:, None]
    density = stats.norm.logpdf(x, 0, 1.2) + stats.gamma.logpdf(np.exp(y), 2, scale=1 / 1.5) + y
    for time, count, failed in zip(TIMES, counts, [1, 1, 1, 0], strict=True):
        z = np.exp(y) * (np.log(time) - x)
        density = density + count * (failed * (y + z) - np.exp(z))
    weights = np.exp(density - density.max())
    return np.exp(x), np.exp(y), weights / weights.sum()


def test_a_weibull_with_no_failure_one_and_three():
    rule = Bayes(lh.Weibull(), PRIORS)
    bounds = rule.interval(WEIBULLS, {"scale": "scale", "R": lambda m: m.sf(0.5)})
    hpd = rule.interval(WEIBULLS, ["shape", "scale"], kind="hpd")["shape"]
    for i, counts in enumerate(COUNTS):
        scale, shape, weights = brute_force(counts)
        reliability = np.exp(-((0.5 / scale) ** shape))
        means = [np.sum(weights * scale), np.sum(weights * reliability)]
        assert_allclose(bounds.estimate[i], means, rtol=1e-5)
        ends = np.array([bounds.lower[i], bounds.upper[i]])
        below = integrate.cumulative_trapezoid(weights.sum(axis=0), initial=0)
        assert_allclose(np.interp(ends[:, 0], scale, below), [0.025, 0.975], atol=1e-4)
        chances = [weights[reliability < end].sum() for end in ends[:, 1]]
        assert_allclose(chances, [0.025, 0.975], atol=2e-4)
        own, ends = weights.sum(axis=1), [hpd.lower[i], hpd.upper[i]]
        below = np.interp(ends, shape[:, 0], integrate.cumulative_trapezoid(own, initial=0))
        assert_allclose(np.diff(below), 0.95, atol=2e-4)
        assert_allclose(*np.interp(ends, shape[:, 0], own / shape[:, 0]), rtol=0.03)


@pytest.mark.filterwarnings("ignore:the posterior may be unreliable")
@pytest.mark.slow
def test_each_sample_of_a_batch_has_its_own_default_priors():
    """The first and last have a prior on the scale, and the others one on a quantile."""
    bounds = Bayes(lh.Weibull(), loss="absolute").interval(WEIBULLS, ["shape", "B10"], 0.8)
    for i in (2, 3):
        draws = lh.posterior(lh.Weibull(), WEIBULLS[i]).draws(["shape", "B10"])
        for j in range(2):
            values = [bounds.lower[i, j], bounds.estimate[i, j], bounds.upper[i, j]]
            assert_has_quantiles(draws[:, j], values, [0.1, 0.5, 0.9])
    for i in range(4):
        alone = Bayes(lh.Weibull(), loss="absolute").estimate(WEIBULLS[i], ["shape", "B10"])
        assert_allclose(alone, bounds.estimate[i], rtol=1e-3)


def test_losses_share_one_posterior_and_keep_their_own_results(monkeypatch):
    from lifelihood.bayes import rules

    calls, summarise = [], rules.summarise
    monkeypatch.setattr(rules, "summarise", lambda *given: calls.append(1) or summarise(*given))
    other = Bayes(lh.Exponential(), {"scale": dist.InverseGamma(3.0, 40.0)})
    estimators = {"mean": conjugate(), "other": other, "none": conjugate(Linex(-1.0))}
    request = Request(resolve("scale", other.model), ("hpd",), 0.9, np.zeros((4, 2), np.uint32))
    results = run_together(estimators, TESTS, lambda name: request)
    assert len(calls) == 2
    alone = conjugate().interval(TESTS, "scale", 0.9, "hpd")
    assert_allclose(results["mean"].values[:, 0], alone.estimate, rtol=1e-12)
    assert_allclose(results["none"].bounds["hpd"][1][:, 0], alone.upper, rtol=1e-12)
    assert np.all(results["mean"].status == lh.Status.OK)
    assert np.all(results["none"].status == lh.Status.NO_MAXIMUM)


def test_samples_with_no_posterior():
    flat = {"scale": dist.ImproperUniform(dist.constraints.positive, (), ())}
    rule = Bayes(lh.Exponential(), flat, "absolute")
    with pytest.warns(UserWarning, match="in 1 of the samples: a prior is improper"):
        medians = rule.estimate(TESTS[np.array([0, 2])], "scale")
    assert_allclose(medians, [np.nan, stats.invgamma(5, scale=330).median()], rtol=1e-5)
    with pytest.raises(ValueError, match="improper"):
        rule.estimate(TESTS[0], "scale")
    negative = lh.Lifetimes.right_censored([[30.0, 50.0], [-1.0, 50.0]], [True, False], [1, 3])
    with pytest.warns(UserWarning, match="invalid"):
        assert_allclose(conjugate().estimate(negative, "scale"), [SCALE.mean()[1], np.nan])
    with pytest.raises(lh.FitError, match="negative"):
        conjugate().estimate(negative[1], "scale")


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="no parameter 'rate'"):
        Bayes(lh.Exponential(), {"rate": dist.Gamma(1.0, 1.0)})
    with pytest.raises(TypeError, match="NumPyro distribution"):
        Bayes(lh.Exponential(), {"scale": stats.gamma(2.0)})
    with pytest.raises(ValueError, match="kind must be one of"):
        conjugate().interval(TESTS, "scale", kind="wald")
    with pytest.raises(ValueError, match="needs a free parameter"):
        Bayes(lh.Exponential(2.0)).estimate(TESTS, "scale")


class Coin(lh.Model):
    chance = lh.Parameter(fraction=True)

    def _loglik(self, data):
        return jnp.log(jnp.where(data["heads"], self.chance, 1 - self.chance))


class Line(lh.Model):
    start, slope = lh.Parameter(positive=False), lh.Parameter(positive=False)
    sd = lh.Parameter()

    def _loglik(self, data):
        return jax.scipy.stats.norm.logpdf(data["y"], self.start + self.slope * data["x"], self.sd)


class Cubic(lh.Model):
    a, b, c, d = (lh.Parameter(positive=False) for _ in range(4))

    def _loglik(self, data):
        x = data["x"]
        return -0.5 * (data["y"] - self.a - self.b * x - self.c * x**2 - self.d * x**3) ** 2


X = np.linspace(-2, 2, 12)
Y = 1 + 0.5 * X + np.random.default_rng(0).normal(size=(2, 12))


def test_a_fraction_needs_no_mle():
    tosses = lh.Columns(heads=[[1, 1, 1, 0], [1, 1, 1, 1]])
    bounds = Bayes(Coin()).interval(tosses, "chance", kind="hpd")
    assert_allclose(bounds.estimate, [4 / 6, 5 / 6], rtol=1e-6)
    assert_allclose([bounds.lower[1], bounds.upper[1]], [0.05**0.2, 1], rtol=1e-4)


def test_own_likelihood_has_defaults_about_the_mle():
    """They are so wide that the slope has nearly its t interval, in any unit."""
    data, line = lh.Columns(x=X, y=1e6 * Y[0]), stats.linregress(X, 1e6 * Y[0])
    result = lh.posterior(Line(), data)
    assert str(result).count("about the MLE") == 3
    ends = stats.t(10, line.slope, line.stderr).ppf([0.1, 0.9])
    assert_has_quantiles(result.samples["slope"], ends, [0.1, 0.9])
    bounds = Bayes(Line()).interval(data, "slope", 0.8)
    assert_allclose([bounds.lower, bounds.upper], ends, atol=0.02 * line.stderr)
    with pytest.raises(ValueError, match=r"no default prior for start or slope.*there is none: \w"):
        lh.posterior(Line(), data.replace(x=1.0), {"sd": dist.HalfNormal(1e6)})


@pytest.mark.slow
def test_four_parameters_are_sampled():
    priors, design = dict.fromkeys("abcd", dist.Normal(0.0, 2.0)), np.vander(X, 4, True)
    cov = np.linalg.inv(design.T @ design + np.eye(4) / 4)
    mean, sd = (Y @ design @ cov)[:, 1], np.sqrt(cov[1, 1])
    targets = {"b": "b", "wild": lambda m: -jnp.exp(m.b)}
    bounds = Bayes(Cubic(), priors, Linex(1.0)).interval(lh.Columns(x=X, y=Y), targets, 0.9, "hpd")
    assert_allclose(bounds["b"].estimate, mean - sd**2 / 2, atol=4 * sd / np.sqrt(1500))
    assert_allclose(bounds["b"].upper, mean + 1.645 * sd, atol=0.25 * sd)
    assert np.isnan(bounds["wild"].estimate).all()


@pytest.mark.slow
def test_a_regression_at_conditions():
    lives = np.exp(3 + Y)
    data = lh.Lifetimes.right_censored(np.minimum(lives, 60), lives < 60, covariates={"load": X})
    model = lh.Regression(lh.Weibull(), scale="load")
    bounds = Bayes(model, loss="absolute").interval(data, "B10", 0.8, at={"load": [0.0, 3.0]})
    draws = lh.posterior(model, data[1]).draws("B10", at={"load": 3.0})
    values = [bounds.lower[1, 1], bounds.estimate[1, 1], bounds.upper[1, 1]]
    assert_has_quantiles(draws, values, [0.1, 0.5, 0.9])


def test_numpyro_loads_only_with_a_rule():
    code = "import sys, lifelihood.estimators; assert 'numpyro' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
