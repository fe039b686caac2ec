"""The laws that are made of other laws, against SciPy's parts and quadrature."""

import itertools
import pickle

import jax
import numpy as np
import pytest
from families import Frechet, mixed_sample, scipy_law, scipy_loglik
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lifelihood as lh

# SciPy overflows in the far tails.
pytestmark = pytest.mark.filterwarnings(
    "ignore::RuntimeWarning:scipy", "ignore::RuntimeWarning:families"
)

DEFECTIVE = lh.LimitedFailure(lh.Weibull(50.0, 1.5), 0.3)
MIXED = lh.Mixture(lh.Weibull(10.0, 0.8), lh.Lognormal(5.0, 0.3), weight=0.3)
MODES = lh.Competing({"Surge": lh.Weibull(400.0, 0.6), "Wear": Frechet(200.0, 5.0)})
NESTED = lh.Competing({"Flaw": DEFECTIVE, "Wear": lh.Weibull(300.0, 4.0)})
P = np.array([0.0, 1e-30, 1e-6, 0.05, 0.29, 0.6, 0.95, 1.0])


@pytest.mark.parametrize("truth", [DEFECTIVE, MIXED, MODES, NESTED], ids=repr)
def test_agrees_with_the_textbook_formulas(truth, strict_promotion):
    law, t = scipy_law(truth), np.geomspace(1e-3, 600, len(P))
    assert_allclose(
        [truth.pdf(t), truth.cdf(t), truth.sf(t)], [law.pdf(t), law.cdf(t), law.sf(t)], 1e-11
    )
    assert_allclose(truth.quantile(P), [0.0, *law.ppf(P[1:-1]), np.inf], rtol=1e-9)
    data = mixed_sample(MIXED, (30,), seed=2, truncated=0.3)
    assert lh.loglik(truth, data) == pytest.approx(scipy_loglik(truth, data), rel=1e-9)
    assert (
        pickle.loads(pickle.dumps(truth))
        == truth
        != truth.replace(**{next(iter(truth.params)): 1.0})
    )


def test_units_that_never_fail():
    assert DEFECTIVE.mean() == DEFECTIVE.quantile(P)[5] == np.inf
    assert DEFECTIVE.sf(np.resize(np.inf, len(P)))[0] == pytest.approx(0.7)
    assert lh.series(DEFECTIVE, 3).cdf(np.inf) == pytest.approx(1 - 0.7**3)
    assert DEFECTIVE.replace(fraction=1.0).mean() == pytest.approx(50 * special.gamma(1 + 1 / 1.5))
    assert MIXED.mean() == pytest.approx(scipy_law(MIXED).mean(), rel=1e-8)
    with pytest.raises(ValueError, match="would never end"):
        lh.simulate(DEFECTIVE, lh.Complete(5))


def test_an_interval_where_the_law_is_flat():
    """Late on, the defectives are all but gone, and the two tails agree to the last digit."""
    data = lh.Lifetimes.interval([300.0, 1000.0], [900.0, 5000.0])
    between = stats.weibull_min(1.5, scale=50).sf([[300, 1000], [900, 5000]])
    assert lh.loglik(DEFECTIVE, data) == pytest.approx(
        np.log(-0.3 * np.diff(between, axis=0)).sum()
    )


def incidence(model, mode, start, end):
    """The chance of a failure by this mode, by quadrature over log-time."""
    law, ends = scipy_law(model), np.log(np.clip([start, end], 1e-40, 1e6))
    edges = np.linspace(*ends, 30)
    return sum(
        integrate.fixed_quad(lambda y: law.pdf(np.exp(y), mode) * np.exp(y), a, b, n=80)[0]
        for a, b in itertools.pairwise(edges)
    )


def test_shares_and_the_likelihood_of_causes():
    model = lh.Competing({"a": lh.Weibull(400.0, 0.6), 2: lh.Weibull(200.0, 5.0)})
    law, times = scipy_law(model), np.array([1.0, 150.0, 300.0, np.inf])
    shares = [incidence(model, 0, 0, t) / law.cdf(t) for t in times]
    assert_allclose(model.share("a", times), shares, rtol=1e-8)
    assert model.without("a") == model.modes["2"] == lh.Weibull(200.0, 5.0)
    lower, upper = (
        [90, 120, 100, -np.inf, -np.inf, 50, 250, 70],
        [90, 120, 100, 60, 500, 180, 300, np.inf],
    )
    cause, count = ["a", 2.0, None, "a", 2, None, "a", None], [1, 2, 1, 3, 1, 2, 1, 4]
    chances = [law.pdf(90, 0), law.pdf(120, 1), law.pdf(100), incidence(model, 0, 0, 60)]
    chances += [
        incidence(model, 1, 0, 500),
        law.sf(50) - law.sf(180),
        incidence(model, 0, 250, 300),
    ]
    want = np.log([*chances, law.sf(70)]) @ count
    data = lh.Lifetimes.interval(lower, upper, count, cause=cause)
    assert lh.loglik(model, data) == pytest.approx(want, abs=1e-7)


def test_names_and_fixed_values():
    three = lh.Mixture(lh.Weibull(shape=2.0), lh.Exponential(), lh.Normal(), weight2=0.5)
    assert three.free == ("1.scale", "2.scale", "3.mu", "3.sigma", "weight")
    assert not three.positive_support
    full = three.replace(**dict.fromkeys(three.free, 0.2))
    assert_allclose(full.weights, [0.2, 0.4, 0.4])
    assert full.cdf(-0.1) == pytest.approx(0.4 * stats.norm.cdf(-1.5))
    assert list(NESTED.params) == [
        "Flaw.scale",
        "Flaw.shape",
        "Flaw.fraction",
        "Wear.scale",
        "Wear.shape",
    ]
    assert (
        eval(
            repr(NESTED),
            {name: getattr(lh, name) for name in lh.__all__ if name.istitle() or name[0].isupper()},
        )
        == NESTED
    )
    assert jax.tree.map(lambda value: value, NESTED) == NESTED


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: lh.LimitedFailure(lh.Weibull), "an instance"),
        (lambda: lh.LimitedFailure(lh.Weibull(), 1.2), "at most 1"),
        (lambda: lh.LimitedFailure(DEFECTIVE), "share a name"),
        (lambda: lh.Mixture(lh.Weibull()), "two or more"),
        (lambda: lh.Mixture(lh.Weibull(), lh.MarshallOlkin()), "univariate"),
        (lambda: lh.Mixture(lh.Weibull(), lh.Weibull(), shape=2.0), "has no parameter 'shape'"),
        (lambda: lh.Competing([lh.Weibull(), lh.Weibull()]), "a dict"),
        (lambda: lh.Competing({1: lh.Weibull(), "1": lh.Weibull()}), "written alike"),
        (lambda: MODES.share("Rust"), "no mode 'Rust'"),
        (lambda: MODES.without("Surge", "Wear"), "no unit would fail"),
    ],
)
def test_bad_models_are_refused(build, words):
    with pytest.raises((TypeError, ValueError), match=words):
        build()


def test_the_generalized_gamma_is_smooth_through_its_special_cases():
    t, q = np.geomspace(1, 400, 8), np.array([-1e-9, 0.0, 1e-9, 1.0, 0.6])
    laws = [stats.lognorm(0.6, scale=20)] * 3
    laws += [stats.weibull_min(1 / 0.6, scale=20), stats.gamma(0.6**-2, scale=20 * 0.36)]
    model = lh.GeneralizedGamma(np.log(20), 0.6, q[:, None])
    assert_allclose(model.logsf(t), [law.logsf(t) for law in laws], rtol=1e-7)
    assert_allclose(model.mean()[:, 0], [law.mean() for law in laws], rtol=1e-8)
    assert model.replace(q=-2.0 + 0 * model.q).mean()[0] == np.inf
