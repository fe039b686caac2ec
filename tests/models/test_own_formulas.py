"""A user's family, typed as a paper prints it, against mpmath."""

import pickle

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lifelihood as lh

# Each is a cdf in x, the module of functions, and the times at which to check it, at a=2.5, b=1.7.
PRINTED = {
    "exponentiated Weibull": (
        lambda x, t, a, b: (1 - x.exp(-(t**b))) ** a,
        [1e-200, 1e-9, 0.7, 12.0, 100.0],
    ),
    "Kumaraswamy exponential": (
        lambda x, t, a, b: 1 - (1 - (1 - x.exp(-t)) ** a) ** b,
        [1e-150, 1e-9, 0.7, 50.0, 900.0],
    ),
    "Chen": (lambda x, t, a, b: 1 - x.exp(a * (1 - x.exp(t**b))), [1e-200, 1e-9, 0.7, 2.5]),
    "Burr": (lambda x, t, a, b: 1 - 1 / (1 + t**b) ** a, [1e-200, 1e-9, 0.7, 1e12, 1e200]),
    "loglogistic": (lambda x, t, a, b: t**b / (a**b + t**b), [1e-200, 1e-9, 0.7, 1e12, 1e200]),
    "inverse Weibull": (lambda x, t, a, b: x.exp(-a * t**-b), [1e-3, 0.7, 1e12, 1e200]),
    "generalized Lindley": (
        lambda x, t, a, b: (1 - (1 + b * t / (1 + b)) * x.exp(-b * t)) ** a,
        [1e-3, 0.7, 30.0, 300.0],
    ),
}


def family(**hooks):
    return type("Own", (lh.Family,), {"a": lh.Parameter(), "b": lh.Parameter(), **hooks})


def exact(cdf, t, a=2.5, b=1.7):
    """The log-cdf, log-survival and log-density."""
    with mp.workdps(1500):
        t, a, b, step = mp.mpf(t), mp.mpf(a), mp.mpf(b), mp.mpf(t) * mp.mpf(10) ** -40
        below = cdf(mp, t, a, b)
        density = (cdf(mp, t + step, a, b) - below) / step
        return [mp.log(below), mp.log(1 - below), mp.log(density)]


@pytest.mark.parametrize("name", PRINTED)
def test_a_printed_cdf_keeps_its_digits_and_its_slopes_in_both_tails(name, x64):
    cdf, times = PRINTED[name]
    own = family(_cdf=lambda self, t: cdf(jnp, t, self.a, self.b))

    def logs(b, t):
        law = own(2.5, b)
        return jnp.stack([law._logcdf(t), law._logsf(t), law._logpdf(t)])

    both = jax.vmap(lambda t: (logs(1.7, t), jax.jacrev(logs)(1.7, t)))
    values, slopes = jax.jit(both)(np.array(times))
    step = 2.0**-40
    for t, value, slope in zip(times, values, slopes, strict=True):
        here, there = exact(cdf, t), exact(cdf, t, b=1.7 + step)
        assert_allclose(value, np.array(here, float), 1e-10, 1e-300)
        expected = [float((y - x) / step) for x, y in zip(here, there, strict=True)]
        assert_allclose(slope, expected, 1e-7, 1e-12)


WEIBULLS = {
    "_cdf": lambda self, t: 1 - jnp.exp(-((t / self.a) ** self.b)),
    "_sf": lambda self, t: jnp.exp(-((t / self.a) ** self.b)),
    "_logcdf": lambda self, t: jnp.log(1 - jnp.exp(-((t / self.a) ** self.b))),
    "_cumulative_hazard": lambda self, t: (t / self.a) ** self.b,
    "_hazard": lambda self, t: self.b / self.a * (t / self.a) ** (self.b - 1),
}


@pytest.mark.parametrize("hook", WEIBULLS)
def test_any_one_formula_defines_the_law(hook):
    law, truth = family(**{hook: WEIBULLS[hook]})(3.0, 0.6), stats.weibull_min(0.6, scale=3.0)
    t = np.array([1e-30, 0.5, 4.0, 1e6])
    assert_allclose(law.logsf(t), truth.logsf(t), 1e-8)
    assert_allclose(law.logpdf(t), truth.logpdf(t), 1e-8)
    assert_allclose(law.logcdf(t[:3]), truth.logcdf(t[:3]), 1e-8)


@pytest.mark.slow
def test_a_hazard_alone_gives_the_published_fit():
    fit = lh.fit(family(_hazard=WEIBULLS["_hazard"])(), lh.datasets.fans())
    assert_allclose([fit.params["a"], fit.params["b"]], [26296.8, 1.05845], 1e-5)
    assert_allclose(fit.se["b"], 0.26825, 1e-4)


def test_what_has_no_rule_is_kept_as_it_was_typed():
    """A power of a base that may be negative or 0, a branch, and a special function."""

    def logsf(self, t):
        cubic = (t - self.a) ** 3.0 + self.a**3 + jnp.maximum(t - 1, 0) ** self.b
        return jnp.where(t < 5, -cubic, -2 * cubic) + jax.scipy.special.log_ndtr(-jnp.log(t))

    t = np.array([0.5, 2.0, 7.0])
    factor, late = np.where(t < 5, 1, 2), np.maximum(t - 1, 0)
    expected = stats.lognorm(1).logsf(t) - factor * ((t - 2.5) ** 3 + 2.5**3 + late**1.7)
    hazard = stats.lognorm(1).pdf(t) / stats.lognorm(1).sf(t)
    hazard += factor * (3 * (t - 2.5) ** 2 + 1.7 * late**0.7)
    law = family(_logsf=logsf)(2.5, 1.7)
    assert_allclose(law.logsf(t), expected, 1e-12)
    assert_allclose(law.logpdf(t), expected + np.log(hazard), 1e-12)


class Rayleigh(lh.Family):
    scale = lh.Parameter(time_power=1)

    def _sf(self, t):
        return jnp.exp(-((t / self.scale) ** 2))


class Squared(Rayleigh):
    def _sf(self, t):
        return super()._sf(t) ** 2


class Helped(Rayleigh):
    def _logsf(self, t):
        return 3 * jnp.log(self._sf(t))


class Again(Helped):
    def _logsf(self, t):
        return 2 * super()._logsf(t)


@pytest.mark.parametrize(("kind", "power"), [(Squared, 2), (Helped, 3), (Again, 6)])
def test_a_subclass_may_build_on_its_parents_formulas(kind, power):
    law = pickle.loads(pickle.dumps(kind(2.0)))
    truth = stats.weibull_min(2, scale=2 / np.sqrt(power))
    assert_allclose(law.logpdf([0.1, 3.0]), truth.logpdf([0.1, 3.0]), 1e-12)


def test_the_density_at_time_zero():
    lomax = family(_cdf=lambda self, t: 1 - (1 + t / self.a) ** -self.b, failure_at_zero=True)
    assert_allclose(lh.loglik(lomax(2.0, 3.0), lh.Lifetimes.complete([0.0])), np.log(1.5))
    weibull = family(_logsf=lambda self, t: -((t / self.a) ** self.b))
    assert_allclose(weibull(2.0, [0.5, 1.0, 2.0]).pdf(0.0), [np.inf, 0.5, 0.0])


def test_a_family_with_no_formula_is_told_which_it_may_write():
    with pytest.raises(TypeError, match=r"_cdf.*_hazard"):
        family(_pdf=lambda self, t: t)()
    with pytest.raises(TypeError, match=r"_cdf.*with the underscore"):
        family(cdf=lambda self, t: t)()


@pytest.mark.parametrize("hook", ["_logsf", "_sf"])
def test_a_formula_that_exceeds_one_before_a_threshold_still_gives_quantiles(hook):
    link = jnp.log if hook == "_logsf" else jnp.asarray
    pareto = family(**{hook: lambda self, t: link((t / self.a) ** -self.b)})(40.0, 3.0)
    assert_allclose(pareto.quantile([0.1, 0.9]), stats.pareto(3.0, scale=40.0).ppf([0.1, 0.9]))
    assert pareto.cdf(10.0) == 0


def test_a_cdf_that_exceeds_one_after_its_end_still_gives_quantiles():
    power = family(_cdf=lambda self, t: (t / self.a) ** self.b)(0.01, 3.0)
    assert_allclose(power.quantile([0.1, 0.9]), 0.01 * np.array([0.1, 0.9]) ** (1 / 3))
