"""A regression's posterior against conjugate ones and quadrature."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import lifelihood as lh

X = np.repeat([1.0, 2.0, 4.0], 4)
Y = 3.0 + 2.0 * X + np.random.default_rng(0).normal(size=12)
KNOWN_SIGMA = lh.Regression(lh.Normal(sigma=20.0), mu="x")


def assert_follows(draws, cdf, ess):
    for p in (0.05, 0.5, 0.95):
        assert cdf(np.quantile(draws, p)) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / ess))


@pytest.mark.parametrize(("unit", "origin"), [(1.0, 0.0), (1e-9, 0.0), (1.0, 1e9)])
@pytest.mark.slow
def test_the_default_is_a_g_prior_whatever_the_unit_and_origin(unit, origin):
    data = lh.Lifetimes.complete(Y, covariates={"x": origin + unit * X})
    post = lh.posterior(KNOWN_SIGMA, data)
    basis = np.column_stack([np.ones(12), (X - X.mean()) / X.std()])
    prior_sd = 10 * np.abs(Y - Y.mean()).mean()
    variance = 1 / (12 / 20.0**2 + 1 / prior_sd**2)
    mean = variance * (basis.T @ Y / 20.0**2 + np.array([Y.mean(), 0.0]) / prior_sd**2)
    use = np.array([1.0, (9.0 - X.mean()) / X.std()])
    exact = stats.norm(use @ mean, np.sqrt(variance * use @ use))
    assert min(post.ess.values()) > 3000
    assert_follows(post.draws("mu", at={"x": origin + unit * 9.0}), exact.cdf, 3000)


@pytest.mark.slow
def test_a_prior_on_the_slope_serves_a_single_level_under_heavy_censoring():
    times = np.array([143.0, 310, 378, 512, 605, 605])
    count = np.array([1, 1, 1, 1, 1, 45])
    data = lh.Lifetimes.right_censored(times, count == 1, count, covariates={"x": np.full(6, 40.0)})
    model = lh.Regression(lh.Weibull(), scale="x")
    with pytest.raises(ValueError, match="scale:x has a single level"):
        lh.posterior(model, data)
    post = lh.posterior(model, data, {"scale:x": dist.Uniform(-0.3, -0.1)}, target_accept=0.99)
    ess = min(post.ess.values())
    assert ess > 2000
    assert_follows(post.samples["scale:x"], stats.uniform(-0.3, 0.2).cdf, ess)
    # At that level it is a plain sample, with the default prior on its 5% quantile.
    life, shape = np.meshgrid(np.linspace(2, 9, 700), np.linspace(-3, 3, 500), indexing="ij")
    k = np.exp(shape)[..., None]
    z = k * (np.log(times) - life[..., None]) + np.log(-np.log(0.95))
    height = np.sum((count == 1) * (np.log(k) + z) - count * np.exp(z), axis=-1)
    height += stats.norm.logpdf(life, np.log(times[:5]).mean(), 3) + stats.norm.logpdf(
        shape, 0, 1.5
    )
    mass = np.exp(height - height.max()).sum(axis=1)
    cdf = (np.cumsum(mass) - mass / 2) / mass.sum()
    draws = post.draws("B5", at={"x": 40.0})
    assert_follows(np.log(draws), lambda x: np.interp(x, life[:, 0], cdf), ess)
    table = post.table("B5", at={"x": [40.0, 30.0]})
    assert list(table.index) == ["B5 at x=40", "B5 at x=30"]
    assert table.posterior.iloc[0] == pytest.approx(np.median(draws), rel=1e-3)
