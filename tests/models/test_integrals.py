"""Means, shares and best ages that fixed nodes get wrong. The right values are from SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import lifelihood as lh

W = lh.Weibull()


class Burr(lh.Family):
    """Its formula overflows long before the floats run out. The mean needs inner·outer > 1."""

    inner = lh.Parameter()
    outer = lh.Parameter()

    def _logsf(self, t):
        return -self.outer * jnp.log1p(t**self.inner)


class Bounded(lh.Family):
    """No unit outlives 1."""

    power = lh.Parameter()

    def _logsf(self, t):
        return self.power * jnp.log1p(-t)


def test_the_share_of_a_rare_mode():
    model = lh.Competing({"A": lh.Weibull(1e14, 0.3), "B": lh.Weibull(1000.0, 12.0)})
    assert model.share("A") == pytest.approx(0.000494136, 1e-5)


def test_the_share_of_a_mode_whose_density_is_infinite_at_its_threshold():
    """S(threshold) times the Laplace transform of a Weibull of shape 1/2."""
    model = lh.Competing({"A": lh.Weibull3(100.0, 50.0, 0.5), "B": lh.Exponential(200.0)})
    assert model.share("A") == pytest.approx(np.exp(-0.5) * np.sqrt(np.pi) * special.erfcx(1), 1e-7)
    assert model.share("A", 100.0) == 0


@pytest.mark.slow
def test_wald_bounds_on_a_rare_share():
    times = [15, 60, 240, 1180, 1290, 1350, 1410, 1450, 1470, 1495, 1500]
    data = lh.Lifetimes.right_censored(
        times, [1] * 10 + [0], count=[1] * 10 + [5000], cause=[*"AAABBBBBBB", None]
    )
    fit = lh.fit(lh.Competing({"A": W, "B": W}), data)
    bounds = lh.interval(fit, lambda m: m.share("A"), method="wald")
    assert (bounds.lower, bounds.upper) == pytest.approx((0.000223, 0.00223), 3e-3)


@pytest.mark.slow
def test_wald_bounds_on_the_mean_of_two_humps():
    times = [10, 14, 17, 21, 26, 30, 4100, 4500, 4800, 5000, 5200, 5400, 5700, 6100]
    data = lh.Lifetimes.right_censored(times, [1] * 14, cause=[*"A" * 6, *"B" * 8])
    fit = lh.fit(lh.Competing({"A": lh.LimitedFailure(W), "B": W}), data)
    bounds = lh.interval(fit, "mean", method="wald")
    assert (bounds.lower, bounds.upper) == pytest.approx((1844.89, 4621.20), 1e-3)


def test_the_mean_left_at_birth_is_the_mean():
    model = lh.Mixture(lh.Weibull(200.0, 3.0), lh.Weibull(2e4, 3.0), weight=0.5)
    assert model.remaining(0.0).mean() == pytest.approx(10100 * special.gamma(4 / 3), 1e-9)


def test_an_infinite_mean_is_never_a_number():
    outer = np.array([0.05, 0.24, 0.25, 0.251, 0.3, 2.0])
    means = Burr(4.0, outer).mean()
    assert np.all(means[:3] == np.inf) and np.isnan(means[3])
    np.testing.assert_allclose(means[4:], (outer * special.beta(outer - 0.25, 1.25))[4:], 1e-8)
    rare = lh.Mixture(lh.Loglogistic(1.0, 0.99), lh.Weibull(1e6, 3.0), weight=1e-12)
    assert rare.remaining(1.0).mean() == np.inf


def test_a_support_that_ends_abruptly_is_no_heavy_tail():
    powers = np.array([0.2, 1.0, 5.0])
    np.testing.assert_allclose(Bounded(powers).mean(), 1 / (1 + powers), 1e-8)


def test_the_best_age_is_the_lowest_of_several_minima():
    model = lh.Mixture(lh.Weibull(20.0, 6.0), lh.Weibull(200.0, 6.0), weight=0.3)
    assert lh.replacement_age(model, 1, 10) == pytest.approx(138.59, 1e-4)


def test_a_cost_that_only_falls_has_no_best_age():
    assert lh.replacement_age(lh.Weibull3(10.0, 100.0, 1.0), 1, 3) == np.inf
