import pickle

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from families import Frechet, Gompertz
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lifelihood as lh


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: lh.Weibull(beta=2), TypeError, "no parameter 'beta'; it has scale, shape"),
        (lambda: lh.Weibull(scale=0), ValueError, "scale of Weibull must be finite and positive"),
        (lambda: lh.Normal(mu=np.nan), ValueError, "mu of Normal must be finite"),
        (lambda: lh.Weibull([1, 2], [1, 2, 3]), ValueError, "mismatched shapes"),
        (lambda: lh.Weibull(shape=2).sf(1.0), ValueError, "leaves scale free"),
        (lambda: lh.Weibull(1, 2).quantile(10), ValueError, "between 0 and 1"),
        (lambda: lh.series(lh.Weibull(1, 2), 0), ValueError, "whole number"),
        (lambda: lh.parallel(lh.MarshallOlkin(1, 1, 1), 2), TypeError, "univariate"),
        (lambda: lh.Lognormal3(0, 1, -1).to_scipy(), ValueError, "only positive shapes"),
        (lambda: type("Bare", (lh.Family,), {})(), TypeError, "_logsf"),
        (lambda: type("Typo", (lh.Family,), {"logsf": None}), TypeError, "underscore"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_models_are_immutable_values():
    model = lh.Weibull(shape=2.0)
    assert model.free == ("scale",)
    assert pickle.loads(pickle.dumps(model)) == model != model.replace(shape=3.0)
    with pytest.raises(AttributeError, match="immutable"):
        model.shape = 3.0


def test_parameters_broadcast_against_times():
    model = lh.Weibull(scale=[[1.0], [2.0]], shape=1.5)
    assert_allclose(model.sf([1, 2, 3]), stats.weibull_min(1.5, scale=[[1], [2]]).sf([1, 2, 3]))


def test_density_at_zero():
    assert_allclose(lh.Weibull(2.0, [0.5, 1.0, 2.0]).pdf(0.0), [np.inf, 0.5, 0.0])
    assert Gompertz(0.2, 1.0).hazard(0.0) == pytest.approx(0.2)


def test_hazard_and_logs_where_probabilities_underflow():
    assert lh.Weibull(1.0, 4.0).hazard(1e10) == pytest.approx(4e30, rel=1e-12)
    assert lh.Weibull(1.0, 4.0).logcdf(1e-200) == pytest.approx(4 * np.log(1e-200), rel=1e-14)
    z = np.array([-30.0, 5.0, 19.9, 20.1, 1e3, 1e8])
    assert_allclose(lh.Normal(0.0, 1.0).logsf(z), special.log_ndtr(-z), rtol=1e-12)
    hazard = [float(mp.npdf(x) / mp.ncdf(-x)) for x in z]
    assert_allclose(lh.Normal(0.0, 1.0).hazard(z), hazard, rtol=1e-12)


def test_means_that_do_not_exist_are_infinite():
    assert lh.Loglogistic(1.0, 0.9).mean() == np.inf
    assert Frechet(1.0, 0.9).mean() == np.inf


def test_root_found_quantile_has_the_right_derivative(x64):
    slope = jax.grad(lambda shape: Frechet(30.0, shape).quantile(0.1))(3.0)
    assert slope == pytest.approx(30 * np.log(10) ** (-1 / 3) * np.log(np.log(10)) / 9, rel=1e-10)


def test_lognormal3_converts_to_and_from_scipy():
    theirs = stats.lognorm(0.7, loc=5.0, scale=3.0)
    ours = lh.Lognormal3.from_scipy(theirs)
    assert ours.threshold == pytest.approx(5.0)
    assert ours.tau == pytest.approx(-0.7 * 5.0)
    assert ours.cdf(9.0) == pytest.approx(theirs.cdf(9.0)) == ours.to_scipy().cdf(9.0)


def test_lognormal3_is_smooth_through_the_normal():
    data = lh.Lifetimes.complete([-1.0, 0.3, 2.5])
    z = data.lower
    # From log f = −z²/2 + λ(z³/2 − z) + λ²(z²/2 − 11z⁴/24) + O(λ³), up to a constant.
    for shape in (0.0, 1e-12, -1e-9):
        model = lh.Lognormal3(0.0, 1.0, shape)
        assert lh.loglik(model, data) == pytest.approx(stats.norm.logpdf(z).sum(), rel=1e-8)
        assert lh.score(model, data)[2] == pytest.approx(np.sum(z**3 / 2 - z), rel=1e-7)
        curvature = np.sum(11 * z**4 / 12 - z**2)
        assert lh.information(model, data)[2, 2] == pytest.approx(curvature, rel=1e-7)


def test_negative_shape_mirrors_the_positive():
    t = np.array([-3.0, 0.5, 1.9, 2.5])
    assert_allclose(lh.Lognormal3(0, 1, -0.5).sf(t), lh.Lognormal3(0, 1, 0.5).cdf(-t))
    assert lh.Lognormal3(0, 1, -0.5).quantile(1.0) == 2.0


def test_marshall_olkin_against_its_shocks():
    model = lh.MarshallOlkin(0.5, 1.0, 0.7)
    own_x, own_y, both = np.random.default_rng(0).exponential(size=(3, 10**6)) / [[0.5], [1], [0.7]]
    x, y = np.minimum(own_x, both), np.minimum(own_y, both)
    assert model.sf(0.4, 0.9) == pytest.approx(np.mean((x > 0.4) & (y > 0.9)), abs=4 * 4e-4)
    assert model.correlation == pytest.approx(np.corrcoef(x, y)[0, 1], abs=4 * 1.5e-3)
    assert model.marginal_x.mean() == pytest.approx(x.mean(), rel=4e-3)
    # Averaging the conditional survival over the other life gives back the joint survival.
    for given, other, joint in (
        (model.sf_x_given_y, model.marginal_y, model.sf(0.9, 0.4)),
        (model.sf_y_given_x, model.marginal_x, model.sf(0.4, 0.9)),
    ):
        area, _ = integrate.quad(
            lambda s, g=given, o=other: g(0.9, s) * o.pdf(s), 0.4, 40, points=[0.9]
        )
        assert area == pytest.approx(joint, rel=1e-8)


@pytest.mark.parametrize("n", [1, 7, 5000])
def test_systems_match_their_closed_forms(n):
    p, t = np.array([1e-12, 0.1, 0.9]), np.array([1e-3, 0.5, 30.0])
    for system, same in (
        (lh.series(lh.Weibull(10.0, 0.7), n), lh.Weibull(10.0 * n ** (-1 / 0.7), 0.7)),
        (lh.parallel(lh.InverseRayleigh(3.0), n), lh.InverseRayleigh(3.0 / n)),
    ):
        assert_allclose(system.quantile(p), same.quantile(p), rtol=1e-11)
        assert_allclose(system.logsf(t), same.logsf(t), rtol=1e-11)
        assert_allclose(system.logpdf(t), same.logpdf(t), rtol=1e-11)
        assert system.mean() == pytest.approx(same.mean(), rel=1e-11)
    harmonic = np.sum(1 / np.arange(1, n + 1))
    assert lh.parallel(lh.Exponential(2.0), n).mean() == pytest.approx(2 * harmonic, rel=1e-11)


@pytest.mark.parametrize("n", [3, 2000])
def test_series_mean_matches_gharraphs_alternating_sum(n):
    with mp.workdps(700):
        terms = ((-1) ** (j - 1) * mp.binomial(n, j) * mp.sqrt(j) for j in range(1, n + 1))
        want = float(mp.fsum(terms) * mp.sqrt(mp.pi / 5))
    assert lh.series(lh.InverseRayleigh(5.0), n).mean() == pytest.approx(want, rel=1e-11)


def test_systems_of_a_users_family_and_of_systems():
    same = Gompertz(rate=0.01 * 6, growth=0.5)
    assert lh.series(lh.series(Gompertz(0.01, 0.5), 2), 3).mean() == pytest.approx(same.mean())


def test_float64_without_touching_the_global_flag():
    value = lh.Exponential(1.0).cdf(1e-300)
    assert isinstance(value, np.float64)
    assert value == pytest.approx(1e-300, rel=1e-12, abs=0)
    assert jnp.ones(1).dtype == jnp.float32
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        jax.jit(lambda t: lh.Exponential(1.0).cdf(t))(1.0)
