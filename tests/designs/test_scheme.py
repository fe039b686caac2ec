"""A user's own censoring rule."""

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import lifelihood as lh

TRUTH = lh.Exponential(2.0)


def at_the_fourth(lives, key):
    end = jnp.sort(lives)[3]
    return lh.Lifetimes.right_censored(jnp.minimum(lives, end), lives <= end)


def test_a_rule_that_is_type_two_has_its_chi_squared_law():
    fits = lh.fit(lh.Exponential(), lh.simulate(TRUTH, lh.Scheme(10, at_the_fourth), 4000))
    assert stats.kstest(8 * fits.params["scale"] / 2.0, stats.chi2(8).cdf).pvalue > 1e-3


def test_the_key_is_independent_of_the_lives():
    def at_random(lives, key):
        stops = 6.0 * jax.random.exponential(key, lives.shape)
        return lh.Lifetimes.right_censored(jnp.minimum(lives, stops), lives <= stops)

    data = lh.simulate(TRUTH, lh.Scheme(10, at_random), 4000)
    assert np.mean(data.upper < np.inf) == pytest.approx(0.75, abs=4 * np.sqrt(3 / 16 / 40_000))


def test_it_serves_as_the_design_of_an_interval_and_of_a_study():
    design = lh.Scheme(10, at_the_fourth)
    fit = lh.fit(lh.Exponential(), lh.simulate(TRUTH, design))
    exact = 8 * fit.params["scale"] / stats.chi2(8).ppf(0.95)
    bound = lh.interval(fit, "scale", side="lower", method="bootstrap", design=design)
    assert abs(bound.lower - exact) < 4 * bound.lower_mcse
    assert "tangent" in lh.interval(fit, method="rstar", design=design).notes[0]
    row = lh.study(TRUTH, cloudpickle.loads(cloudpickle.dumps(design)), lh.Exponential()).iloc[0]
    assert abs(row.mse - 2.0**2 / 4) < 4 * row.mse_mcse
    assert row.design == "Scheme(n=10, observe=at_the_fourth)"


def test_a_rule_is_not_stale_when_what_it_reads_has_changed():
    def observe(lives, key):
        return lh.Lifetimes.right_censored(jnp.minimum(lives, stop), lives <= stop)

    for stop in (0.5, 1.0):
        assert lh.simulate(TRUTH, lh.Scheme(50, observe)).lower.max() == stop


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        (lambda lives, key: lives, "must return one sample of lh.Lifetimes"),
        (lambda lives, key: lh.Lifetimes.complete(np.sort(lives)), "jax.numpy"),
        (lambda lives, key: lh.Lifetimes.complete(lives[lives < 1]), "jax.numpy"),
        (3, "a function"),
    ],
)
def test_a_faulty_rule_is_refused_at_once(observe, message):
    with pytest.raises(TypeError, match=message):
        lh.Scheme(5, observe)
