"""Posteriors against conjugate ones and quadrature."""

import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from families import Gompertz
from scipy import special, stats

import lifelihood as lh
from lifelihood.bayes.priors import describe
from lifelihood.bayes.quantiles import Exchange, placing_parameter


def assert_follows(post, name, cdf):
    for p in (0.05, 0.5, 0.95):
        error = np.sqrt(p * (1 - p) / post.ess[name])
        assert cdf(np.quantile(post.samples[name], p)) == pytest.approx(p, abs=4 * error)


@pytest.mark.slow
def test_inverse_rayleigh_matches_its_conjugate_posterior():
    data = lh.simulate(lh.InverseRayleigh(5.0), lh.Complete(6))
    post = lh.posterior(lh.InverseRayleigh(), data, {"theta": dist.InverseGamma(2.0, 3.0)})
    exact = stats.invgamma(8, scale=3 + np.sum(data.lower**-2))
    assert_follows(post, "theta", exact.cdf)
    mean = post.interval("mean", level=0.9, side="lower")
    assert mean.lower == pytest.approx(
        np.sqrt(np.pi / np.quantile(post.samples["theta"], 0.9)), rel=1e-3
    )
    table = post.table()
    assert table.loc["theta", "mle"] == pytest.approx(np.mean(data.lower**-2))
    assert table.loc["theta", "posterior"] == pytest.approx(
        np.median(post.samples["theta"]), rel=1e-3
    )


def test_exponential_matches_its_conjugate_posterior_even_with_no_failures():
    for failures in (0, 5):
        data = lh.Replacements(failures, 4, 100.0)
        post = lh.posterior(lh.Exponential(), data, {"scale": dist.InverseGamma(3.0, 150.0)})
        assert_follows(post, "scale", stats.invgamma(3 + failures, scale=550).cdf)
        assert ("no MLE" in repr(post)) == (failures == 0)


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.slow
def test_lognormal3_samples_cleanly_and_matches_quadrature(number):
    times = lh.datasets.komori_hirose(number).lower
    post = lh.posterior(lh.Lognormal3(), lh.datasets.komori_hirose(number))
    assert post.divergences == 0 and max(post.rhat.values()) < 1.01
    if number == 3:
        axes = [
            np.linspace(*np.quantile(x, [0, 1]) + np.array([-2, 2]) * x.std(), 70)
            for x in post.samples.values()
        ]
        loc, scale, shape = (x[..., None] for x in np.meshgrid(*axes, indexing="ij"))
        with np.errstate(all="ignore"):
            gaps = scale + shape * (times - loc)
            logs = -np.sum(np.log(gaps) + 0.5 * (np.log(gaps / scale) / shape) ** 2, axis=-1)
            for prior, x in zip(post.priors.values(), (loc, scale, shape), strict=True):
                logs += np.asarray(prior.log_prob(np.abs(x[..., 0]) if x is scale else x[..., 0]))
        density = np.exp(np.nan_to_num(logs, nan=-np.inf) - np.nanmax(logs))
        for i, name in enumerate(post.samples):
            mass = np.moveaxis(density, i, 0).sum(axis=(1, 2)) / density.sum()
            assert_follows(
                post, name, lambda x, m=mass, i=i: np.interp(x, axes[i], m.cumsum() - m / 2)
            )


@pytest.mark.slow
def test_default_priors_are_free_of_the_unit_for_a_users_family_too():
    data = lh.simulate(Gompertz(0.004, 0.08), lh.TypeI(30, 45.0))
    hours = lh.posterior(Gompertz(), data)
    seconds = lh.posterior(Gompertz(), lh.Lifetimes.interval(data.lower * 3600, data.upper * 3600))
    for name, prior in hours.priors.items():
        assert seconds.priors[name].loc == pytest.approx(prior.loc - np.log(3600))
        error = np.log(hours.samples[name]).std() * np.sqrt(2 / hours.ess[name])
        shift = np.log(hours.samples[name]).mean() - np.log(seconds.samples[name]).mean()
        assert shift == pytest.approx(np.log(3600), abs=4 * error)


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
@pytest.mark.slow
def test_pairs_and_the_export_to_arviz():
    post = lh.posterior(lh.MarshallOlkin(), lh.datasets.diabetic_pairs())
    for name, draws in post.samples.items():
        assert abs(np.median(draws) - post.mle.params[name]) < 0.5 * post.mle.se[name]
    exported = post.to_arviz()
    assert (
        exported.posterior["rate_x"].shape == exported.sample_stats["diverging"].shape == (4, 2000)
    )


def test_bad_diagnostics_warn_and_bad_priors_raise():
    data = lh.Lifetimes.type2([-1.0, 0.2, 0.5, 2.0], right=2)
    with pytest.warns(UserWarning, match="effective draws"):
        lh.posterior(lh.Laplace(), data, draws=20, warmup=20)
    with pytest.raises(ValueError, match="no parameter 'sigma'"):
        lh.posterior(lh.Laplace(), data, {"sigma": dist.HalfNormal(1.0)})
    with pytest.raises(ValueError, match="is fixed"):
        lh.posterior(lh.Laplace(loc=0.0), data, {"loc": dist.Normal(0.0, 1.0)})
    with pytest.raises(TypeError, match="NumPyro distribution"):
        lh.posterior(lh.Laplace(), data, {"loc": stats.norm()})


# Ten early failures, and thousands of units that ran hundreds of times as long.
EARLY = lh.Lifetimes.right_censored(
    [1, 70, 120, 150, 175, 180, 190, 200, 215, 220, 45_000, 63_000, 80_000],
    [1] * 10 + [0] * 3,
    [1] * 10 + [800, 2400, 870],
)


def test_the_default_prior_leaves_heavily_censored_data_their_say():
    post = lh.posterior(lh.Weibull(), EARLY)
    assert "quantile (in place of scale) ~ LogNormal(" in repr(post) and "conflict" not in repr(
        post
    )
    assert post.interval("shape").lower < post.mle.params["shape"] < post.interval("shape").upper
    prior, failed = post.priors["scale"], EARLY.lower == EARLY.upper
    log_life, log_shape = np.linspace(-15, 20, 300), np.linspace(-4, 0, 300)
    shape = np.exp(log_shape)[:, None, None]
    z = shape * (np.log(EARLY.lower) - log_life[:, None]) + np.log(-np.log1p(-prior.p))
    logs = np.sum(EARLY.count * (failed * (np.log(shape) + z) - np.exp(z)), axis=-1)
    logs += (
        stats.norm.logpdf(log_life, prior.loc, 3) + stats.norm.logpdf(log_shape, 0, 1.5)[:, None]
    )
    mass = np.exp(logs - special.logsumexp(logs)).sum(axis=1)
    assert_follows(
        post, "shape", lambda x: np.interp(np.log(x), log_shape, mass.cumsum() - mass / 2)
    )
    # The same program serves a firm prior far from the data.
    with pytest.warns(UserWarning, match="conflict: the data put shape .* the priors pull"):
        lh.posterior(lh.Weibull(), EARLY, post.priors | {"shape": dist.LogNormal(0.5, 0.2)})


@pytest.mark.parametrize(
    "model", [lh.Loglogistic(), lh.Lognormal(), lh.Normal(), lh.Lognormal3(), lh.InverseRayleigh()]
)
def test_a_quantile_stands_in_for_the_parameter_that_places_the_lives(model, x64):
    name = placing_parameter(model)
    exchange = Exchange(model, {name: 0.01})
    values = exchange.to_parameters(jnp.array([7.0, 0.8, 0.3][: len(model.free)]))
    assert type(model)(*np.asarray(values)).quantile(0.01) == pytest.approx(7.0)
    assert placing_parameter(model.replace(**{name: 1.0})) is placing_parameter(Gompertz()) is None


def test_an_improper_prior_serves_where_there_is_an_mle():
    flat = {"scale": dist.ImproperUniform(dist.constraints.positive, (), ())}
    post = lh.posterior(lh.Exponential(), lh.Replacements(5, 4, 100.0), flat)
    assert_follows(post, "scale", stats.invgamma(4, scale=400).cdf)
    assert "improper" in repr(post)
    with pytest.raises(ValueError, match="prior of scale is improper"):
        lh.posterior(lh.Exponential(), lh.Replacements(0, 4, 100.0), flat)


def test_a_truncated_prior_prints_with_its_parameters():
    prior = dist.TruncatedNormal(2.0, 0.5, low=1.0, high=4.0)
    assert describe("shape", prior) == "shape ~ TwoSidedTruncated(Normal(2, 0.5), low=1, high=4)"


def test_without_numpyro_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['numpyro'] = None; import lifelihood as lh; "
        "lh.posterior(lh.Weibull(), lh.datasets.fans())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "lifelihood[bayes]" in done.stderr.splitlines()[-1]
