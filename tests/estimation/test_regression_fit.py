"""Regression fits against least squares, separate fits and SciPy's search."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from families import Gompertz, scipy_loglik
from scipy import optimize

import lifelihood as lh

X = np.repeat([1.0, 2.0, 4.0], 8)
NOISE = np.random.default_rng(0).normal(size=24)
TIMES = np.exp(3.0 - 0.5 * X + 0.7 * NOISE)
FAILED = np.arange(24) % 4 > 0
LOGNORMAL, WEIBULL = lh.Regression(lh.Lognormal(), mu="x"), lh.Regression(lh.Weibull(), scale="x")
BOTH = lh.Regression(lh.Weibull(), scale="x", shape="x")


def sample(times=TIMES, failed=FAILED, count=None, x=X):
    return lh.Lifetimes.right_censored(times, failed, count, covariates={"x": x})


def estimates(fit):
    return np.stack(list(fit.params.values()), -1)


@pytest.mark.parametrize(("effect", "spread"), [(-0.5, 0.7), (-20.0, 1e-3), (-5.0, 1e-6)])
def test_a_lognormal_regression_is_least_squares_however_tight(effect, spread):
    y = effect * X + spread * NOISE
    slope, intercept = np.polyfit(X, y, 1)
    exact = [intercept, slope, np.std(y - intercept - slope * X)]
    found = estimates(lh.fit(LOGNORMAL, sample(np.exp(y), np.ones(24, bool))))
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-6 * spread)


@pytest.mark.parametrize("model", [WEIBULL, BOTH])
@pytest.mark.parametrize(("unit", "origin"), [(1e9, 0.0), (1e-9, 0.0), (1.0, 1e9)])
def test_a_covariates_unit_and_origin_do_not_matter(model, unit, origin):
    usual, moved = lh.fit(model, sample()), lh.fit(model, sample(x=origin + unit * X))
    assert moved.loglik == pytest.approx(usual.loglik, abs=1e-8)
    assert unit * moved.params["scale:x"] == pytest.approx(usual.params["scale:x"], rel=1e-7)
    assert unit * moved.se["scale:x"] == pytest.approx(usual.se["scale:x"], rel=1e-6)


@pytest.mark.parametrize("model", [WEIBULL, BOTH])
def test_huge_counts_and_tight_lives_only_rescale_the_fit(model):
    usual = lh.fit(model, sample())
    many = lh.fit(model, sample(count=np.full(24, 1e12)))
    np.testing.assert_allclose(estimates(many), estimates(usual), rtol=1e-7)
    tight = lh.fit(model, sample(TIMES**1e-3 * np.exp(-10.0 * X)))
    assert 1e3 * (tight.params["scale:x"] + 10) == pytest.approx(usual.params["scale:x"], rel=1e-6)


@pytest.mark.parametrize("model", [WEIBULL, BOTH])
@pytest.mark.parametrize("count", [1.0, 1e6, 1e12])
def test_failures_at_one_end_level_alone_give_no_maximum(model, count):
    fit = lh.fit(model, sample(failed=X == 4, count=np.full(24, count)), throw=False)
    assert fit.status == lh.Status.NO_MAXIMUM
    assert "every failure is at x=4" in fit.message


@pytest.mark.parametrize("model", [WEIBULL, BOTH])
def test_an_exact_fit_and_a_single_level_have_no_estimate(model):
    exact = lh.fit(model, sample(np.exp(3.0 - 0.5 * X)), throw=False)
    assert exact.status == lh.Status.NO_MAXIMUM
    assert "single level" in lh.fit(model, sample(x=np.full(24, 0.1)), throw=False).message


@pytest.mark.parametrize(
    "model",
    [
        lh.Regression(Gompertz(), rate="x"),
        lh.Regression(lh.Weibull(), shape="x"),
        lh.Regression(lh.Laplace(), loc="0 + x"),
        lh.Regression(lh.InverseRayleigh(), theta="x"),
        WEIBULL.replace(**{"scale:Intercept": 3.0, "scale:x": -0.4}),
        WEIBULL.replace(**{"scale:x": -0.4}),
    ],
    ids=repr,
)
def test_scipy_finds_nothing_higher(model, strict_promotion):
    times = np.log1p(TIMES)
    fit = lh.fit(model, sample(times))
    levels = {x: lh.Lifetimes.right_censored(times[x == X], FAILED[x == X]) for x in (1, 2, 4)}

    def depth(values):
        trial = fit.model.replace(**dict(zip(fit.params, values, strict=True)))
        return -sum(scipy_loglik(trial.at(x=x), rows) for x, rows in levels.items())

    assert -depth(estimates(fit)) == pytest.approx(fit.loglik, abs=1e-9)
    search = optimize.minimize(depth, estimates(fit), method="Nelder-Mead", options={"maxfev": 60})
    assert -search.fun < fit.loglik + 1e-6


def test_a_threshold_is_found_under_a_strong_effect():
    model, y = lh.Regression(lh.Lognormal3(), loc="x"), np.log(TIMES)
    usual, tight = (lh.fit(model, sample(times)) for times in (y, 1e-4 * y - 10.0 * X))
    assert tight.params["shape"] == pytest.approx(usual.params["shape"], rel=1e-5)


def test_a_laplace_regression_with_a_million_survivors():
    model, y = lh.Regression(lh.Laplace(), loc="x"), np.log(TIMES)
    fit = lh.fit(model, sample(y, count=np.where((X == 1) & ~FAILED, 1e6, 1)))
    # From Nelder-Mead on the textbook likelihood.
    np.testing.assert_allclose(estimates(fit), [6.137446, -1.222847, np.exp(-1.546875)], rtol=1e-5)
    spared = sample(y, X > 1, np.where(X > 1, 1, 1e6), X > 1)
    assert lh.fit(model, spared, throw=False).status == lh.Status.NO_MAXIMUM


def test_many_rows_with_an_outlier_or_a_rare_level_reach_the_maximum():
    generator, rows = np.random.default_rng(2), 2**18
    design = generator.normal(size=(5, rows))
    lives = np.exp(0.3 * design.sum(axis=0)) * generator.weibull(1.5, rows)
    model = lh.Regression(lh.Weibull(), scale="a + b + c + d + e")
    outlier, rare = np.where(np.arange(rows) == 1, 1e150, lives), design.copy()
    rare[4] = np.arange(rows) % 17 == 1
    for times, x in ((lives, design), (outlier, design), (lives, rare)):
        data = lh.Lifetimes.complete(times, covariates=dict(zip("abcde", x, strict=True)))
        *slopes, shape = estimates(lh.fit(model, data))
        terms = np.vstack([np.ones(rows), x])
        z = shape * (np.log(times) - slopes @ terms)
        scores = [*(terms @ np.expm1(z)), np.sum(1 - z * np.expm1(z))]
        np.testing.assert_allclose(np.divide(scores, rows), 0.0, atol=1e-9)


def test_many_rows_and_terms_in_blocks_are_least_squares():
    generator = np.random.default_rng(1)
    design = generator.normal(size=(20_000, 6)) + 5.0
    y = design.sum(axis=1) + generator.normal(size=20_000)
    columns = dict(zip("abcdef", design.T, strict=True))
    model = lh.Regression(lh.Normal(), mu=" + ".join(columns))
    exact, squares = np.linalg.lstsq(np.column_stack([np.ones(20_000), design]), y)[:2]
    found = estimates(lh.fit(model, lh.Lifetimes.complete(y, covariates=columns)))
    np.testing.assert_allclose(found, [*exact, *np.sqrt(squares / 20_000)], rtol=1e-9)
    columns["f"] = columns["a"] - 0.3 * columns["b"]
    with pytest.raises(lh.FitError, match="mu:f is collinear with mu:a and mu:b"):
        lh.fit(model, lh.Lifetimes.complete(y, covariates=columns))


@pytest.mark.parametrize("x", [X, np.stack([X, X[::-1] ** 2])], ids=["shared", "differing"])
def test_a_batch_equals_its_fits(x):
    times = np.stack([TIMES, TIMES**2])
    pairs = zip(times, np.broadcast_to(x, times.shape), strict=True)
    each = [estimates(lh.fit(WEIBULL, sample(own, x=its))) for own, its in pairs]
    np.testing.assert_allclose(estimates(lh.fit(WEIBULL, sample(times, x=x))), each, rtol=1e-9)


def test_gradients_in_the_times_and_the_matrix_match_differences(x64):
    def slope(times, matrix):
        data = lh.Lifetimes.right_censored(times, FAILED)
        return lh.fit(lh.Regression(lh.Weibull(), scale=matrix), data).params["scale:1"]

    point = (TIMES, np.column_stack([np.ones(24), X]))
    gradient = jax.jit(jax.grad(slope, (0, 1)))(*map(jnp.asarray, point))
    for i, here in enumerate(point):
        way = 1e-6 * np.random.default_rng(i).normal(size=here.shape)
        up, down = (slope(*point[:i], here + k * way, *point[i + 1 :]) for k in (1, -1))
        assert np.sum(gradient[i] * way) == pytest.approx((up - down) / 2, rel=1e-5)
