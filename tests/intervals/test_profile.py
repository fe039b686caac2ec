"""Profile bounds are a target's extremes over the likelihood region, or say why they are not."""

import jax.numpy as jnp
import numpy as np
import pytest
from brute_force import Region
from families import Gompertz
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh

README = lh.Lifetimes.type2([143, 310, 378, 512, 605], right=15)


def random_case(seed):
    """1 to 6 failures, then survivors at one stop or two, and a target of every kind."""
    rng = np.random.default_rng(seed)
    failures = np.sort(100 * rng.weibull(rng.choice([0.7, 2.0, 8.0]), 1 + seed % 6))
    times = np.append(
        failures, failures[-1] * rng.uniform(1.05, 3.0) * np.array([1.0, rng.random()])
    )
    counts = np.append(np.ones(len(failures)), rng.choice([1, 15, 1500], 2))
    early, late, far = times.max() * np.sort(np.exp(rng.normal(0, 1, 3))) * [1, 1, 300]
    p = rng.choice([0.001, 0.1, 0.5])
    targets = {
        "slope": lambda m: getattr(m, "slope", None) if hasattr(m, "z") else slope_of(m),
        "quantile": lambda m: m.quantile(p),
        "sf": lambda m: m.sf(late),
        "rounds to 0": lambda m: m.sf(far),
        "rounds to 1": lambda m: m.cdf(early / 300),
        "rounds inside a formula": lambda m: 100 * m.sf(far),
        "window": lambda m: m.sf(early) - m.sf(late),
        "density": lambda m: m.pdf(late),
    }
    rows = (times, np.arange(len(times)) < len(failures), counts)
    return rows, targets, rng.choice([0.8, 0.95, 0.99])


def slope_of(model):
    return model.shape if isinstance(model, lh.Weibull) else 1 / model.sigma


@pytest.mark.parametrize("family", ["Weibull", "Lognormal"])
def test_bounds_match_a_brute_force_region(family, seeds=range(18)):
    for seed in seeds:
        rows, targets, level = random_case(seed)
        found = lh.interval(
            lh.fit(getattr(lh, family)(), lh.Lifetimes.right_censored(*rows)), targets, level
        )
        region, drop = Region(family, *rows), stats.chi2.ppf(level, 1) / 2
        expected = region.extremes(list(targets.values()), drop)
        # A difference of two chances has no digits below 1e-16, and XLA has none below 1e-308.
        floors = np.where([label == "window" for label in targets], 1e-13, 1e-250)
        wrong = ~(np.abs([found.lower, found.upper] - expected) <= 1e-4 * expected + floors)
        assert not wrong.any(), f"seed {seed}: {found} {expected}"


def test_targets_that_are_not_monotone():
    fit = lh.fit(lh.Weibull(), README)
    window = lh.interval(fit, lambda m: m.sf(400) - m.sf(600))
    assert_allclose([window.lower, window.upper], [0.0403231108, 0.274519615], 1e-6)
    # The least of this one is inside the region, and not on its edge.
    valley = lh.interval(fit, lambda m: 5 + (m.shape - 2.5) ** 2)
    shape = lh.interval(fit, "shape")
    assert_allclose([valley.lower, valley.upper], [5, 5 + (shape.lower - 2.5) ** 2], 1e-8)
    # This one has a pole there.
    pole = lh.interval(fit, lambda m: 1 / (m.shape - 2.5) ** 2)
    assert lh.interval(fit, lambda m: 1 / (m.shape - 2.5) ** 2, method="wald").upper > pole.estimate
    assert (pole.upper, pole.upper_open) == (np.inf, True)


def test_an_estimate_that_rounds_to_zero_has_a_bound():
    data = lh.Lifetimes.right_censored([20, 37, 46, 63, 75], [1, 1, 1, 1, 0], [1, 1, 1, 2, 1500])
    found = lh.interval(lh.fit(lh.Weibull(), data), lambda m: m.sf(200_000))
    assert found.estimate == 0 and found.upper == pytest.approx(0.646916426, rel=1e-6)


def test_one_failure():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored([407.9, 815.8], [1, 0], [1, 19]))
    found = lh.interval(fit, "B0.1")
    assert found.upper == pytest.approx(507.476436, rel=1e-6)
    assert not found.lower_open and "1 failure," in repr(found) and "bootstrap" in repr(found)


class Burr(lh.Family):
    scale = lh.Parameter(time_power=1)
    inner = lh.Parameter()
    outer = lh.Parameter()

    def _logsf(self, t):
        return -self.outer * jnp.logaddexp(0.0, self.inner * jnp.log(t / self.scale))


def test_every_ridge_is_followed_and_the_bound_is_called_local():
    """As `inner` grows, the law tends to a Pareto that starts at the first failure, 450."""
    fans = lh.datasets.fans()
    fit, failed = lh.fit(Burr(), fans), fans.lower == fans.upper

    def margin(power):
        terms = failed * np.log(power / fans.lower) - power * np.log(fans.lower / 450)
        return terms @ fans.count - fit.loglik + stats.chi2.ppf(0.95, 1) / 2

    found = lh.interval(fit, ["B10", "outer"])
    assert found.lower[0] == pytest.approx(
        450 * 0.9 ** -(1 / optimize.brentq(margin, 0.09, 1)), rel=1e-5
    )
    assert found.lower[0] == pytest.approx(1179, abs=1) and "local" in repr(found)
    assert (found.lower[1], found.upper[1]) == (0, np.inf) and found["outer"].upper_open


def test_lives_stay_finite_up_the_singular_ridge():
    data = lh.datasets.komori_hirose(5)
    found = lh.interval(lh.fit(lh.Lognormal3(), data), ["median", "B10", "shape"], 0.8)
    assert_allclose(found.lower[:2], data.lower.min(), 1e-4)
    assert not found.lower_open.any() and found["shape"].upper_open


def test_a_search_that_fails_gives_nan_and_says_so():
    def undefined_beyond_three(m):
        return jnp.where(m.shape < 3, m.shape, jnp.nan)

    found = lh.interval(lh.fit(lh.Weibull(), README), undefined_beyond_three)
    assert np.isnan(found.upper) and not found.upper_open
    assert found.lower == pytest.approx(0.718065, rel=1e-5)
    assert "upper bound of undefined_beyond_three: nan" in found.notes[-1]


def test_huge_counts_give_walds_bounds():
    data = lh.Lifetimes.right_censored([20, 37, 46, 63, 75], [1, 1, 1, 1, 0], np.full(5, 1e9))
    fit = lh.fit(lh.Weibull(), data)
    profile, wald = (lh.interval(fit, "B10", method=method) for method in ("profile", "wald"))
    assert profile.upper - profile.lower == pytest.approx(wald.upper - wald.lower, rel=1e-2)
    assert not profile.notes


@pytest.mark.parametrize("method", ["profile", "rstar", "wald"])
def test_after_one_named_target_another_compiles_nothing(method, compilations):
    fit = lh.fit(lh.Weibull(), README)
    lh.interval(fit, "shape", method=method)
    compilations.clear()
    for target in ("B10", "scale", "median", "mean", lambda m: m.sf(200)):
        lh.interval(fit, target, method=method)
    assert not compilations


def test_a_function_is_recognised_only_if_it_is_one_plain_call():
    fit = lh.fit(lh.Weibull(), README)
    b10, b50 = (lh.interval(fit, name).lower for name in ("B10", "B50"))
    for target, expected in [
        (lambda m: m.quantile(0.1 if isinstance(m, lh.Weibull) else 0.5), b10),
        (lambda m: m.quantile(0.1 if hasattr(m, "threshold") else 0.5), b50),
    ]:
        assert lh.interval(fit, target).lower == pytest.approx(expected)


def test_a_ridge_that_ends_in_a_simpler_family():
    """A Gompertz's growth may be 0, which is the exponential. B10 keeps its bound all the same."""
    fits = lh.fit(Gompertz(), lh.simulate(Gompertz(0.004, 0.08), lh.TypeI(15, 30.0), 40))
    growth = np.geomspace(1e-9, 1, 20_001)[:, None]
    for i in (12, 14, 18):
        fit, data = fits[i], fits.data[i]
        times, failed = data.lower, data.lower == data.upper

        def margin(b10, fit=fit, times=times, failed=failed):
            rate = -np.log(0.9) * growth / np.expm1(growth * b10)
            terms = failed * (np.log(rate) + growth * times)
            terms -= rate / growth * np.expm1(growth * times)
            return terms.sum(-1).max() - fit.loglik + stats.chi2.ppf(0.95, 1) / 2

        found = lh.interval(fit, ["B10", "growth"])
        expected = optimize.brentq(margin, 0.1, found.estimate[0])
        assert found.lower[0] == pytest.approx(expected, rel=1e-5)
        assert found["growth"].lower_open
