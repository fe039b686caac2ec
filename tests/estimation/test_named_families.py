"""The families that tend to another law at an edge: their maxima, and their lack of one."""

import mpmath as mp
import numpy as np
import pytest
from families import MPMATH, scipy_law
from scipy import optimize, special

import lifelihood as lh

UNITS, SAMPLES = 25, 40


def censored(truth, share, seed):
    """A batch of tests that stop when this share of the units is expected to have failed."""
    law = scipy_law(truth)
    lives, stop = law.ppf(np.random.default_rng(seed).random((SAMPLES, UNITS))), law.ppf(share)
    return np.minimum(lives, stop), lives <= stop


def highest(loglik, starts):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 1500}
    with np.errstate(all="ignore"):
        results = [
            optimize.minimize(
                lambda x: np.nan_to_num(-loglik(*x), nan=1e300),
                start,
                method="Nelder-Mead",
                options=options,
            )
            for start in starts
        ]
    best = min(results, key=lambda result: result.fun)
    return best.x, -best.fun


# Each of the next three is written in parameters that carry on through the family's limit. It gives
# the maximum there, and whether that is a member of the family.


def gompertz(t, failed):
    def loglik(growth):
        level = failed.sum() / np.sum(t * special.exprel(growth * t))
        return np.sum(failed * (np.log(level) + growth * t - 1))

    (growth,), height = highest(loglik, [[1 / t.max()]])
    return height, growth > 0


def birnbaum_saunders(t, failed):
    def loglik(a, b):
        z = a * t**0.5 - b / t**0.5
        density = -z * z / 2 + np.log((a * t**0.5 + b / t**0.5) / (2 * t * np.sqrt(2 * np.pi)))
        return np.sum(np.where(failed, density, special.log_ndtr(-z)))

    point, height = highest(loglik, [[1.0, 1.0]])
    return height, point.min() > 0


def inverse_gaussian(t, failed):
    def loglik(drift, barrier):
        z, mirrored = ((sign * barrier - drift * t) / t**0.5 for sign in (1, -1))
        survival = special.ndtr(z) - np.exp(2 * drift * barrier + special.log_ndtr(mirrored))
        density = -z * z / 2 + np.log(barrier / np.sqrt(2 * np.pi * t**3))
        return np.sum(np.where(failed, density, np.log(survival)))

    (drift, _), height = highest(loglik, [[1.0, 1.0]])
    return height, drift > 0


def burr(t, failed):
    """With the power profiled out, against the Weibull and the Pareto."""
    y, d = np.log(t), failed.sum()

    def given_hazard(cumulative, log_hazard):
        return d * np.log(d / cumulative.sum()) - d + np.sum((log_hazard - y)[failed])

    def loglik(location, log_shape):
        z = np.exp(log_shape) * (y - location)
        inside = abs(log_shape) < 12 and z.max() > -30
        return given_hazard(np.logaddexp(0, z), log_shape - np.logaddexp(0, -z)) if inside else -1e9

    weibull = highest(lambda c: given_hazard(t**c, np.log(c) + c * y), [[1.0]])[1]
    pareto = given_hazard(np.maximum(y - y[failed].min(), 0), 0.0)
    starts = zip(np.quantile(y[failed], [0.05, 0.2, 0.5, 1.0]), [3, 2, 1, 0.5], strict=True)
    height = highest(loglik, starts)[1]
    return height, height > max(weibull, pareto) + 1e-8


@pytest.mark.parametrize(
    ("truth", "share", "reference", "words"),
    [
        (lh.Gompertz(1.0, 2.0), 0.7, gompertz, "no ageing"),
        (lh.BirnbaumSaunders(1.0, 2.5), 0.3, birnbaum_saunders, "never fail"),
        (lh.InverseGaussian(1.0, 0.2), 0.5, inverse_gaussian, "no drift"),
        (lh.Burr12(1.0, 4.0, 0.5), 0.8, burr, "limit of the family"),
    ],
    ids=lambda x: type(x).__name__ if isinstance(x, lh.Family) else "",
)
def test_a_fit_has_the_maximum_or_says_that_a_limit_is_higher(truth, share, reference, words):
    times, failed = censored(truth, share, seed=0)
    fits = lh.fit(type(truth)(), lh.Lifetimes.right_censored(times, failed))
    heights, exists = map(np.array, zip(*map(reference, times, failed), strict=True))
    assert 0 < exists.sum() < SAMPLES
    assert np.array_equal(fits.status, np.where(exists, lh.Status.OK, lh.Status.NO_MAXIMUM))
    np.testing.assert_allclose(fits.loglik[exists], heights[exists], atol=1e-7)
    assert words in fits[int(np.argmin(exists))].message


def test_the_inverse_gaussian_keeps_its_digits_at_any_shape():
    shapes, x = np.meshgrid(10.0 ** np.arange(-12, 7, 3), [1e-3, 0.5, 1.0, 1.01, 30, 1e5, 1e10])
    with mp.workdps(60):
        tails = [
            MPMATH[lh.InverseGaussian](*map(mp.mpf, (t, 1, shape)))
            for t, shape in zip(x.flat, shapes.flat, strict=True)
        ]
        logs = [
            (mp.log(cdf), mp.log1p(-cdf)) if cdf < sf else (mp.log1p(-sf), mp.log(sf))
            for cdf, sf in tails
        ]
    law = lh.InverseGaussian(1.0, shapes.ravel())
    ours = np.transpose([law.logcdf(x.ravel()), law.logsf(x.ravel())])
    np.testing.assert_allclose(ours, np.array(logs, float), rtol=1e-10, atol=1e-300)


def test_heavy_tails_have_no_mean():
    assert lh.Frechet(1.0, 1.0).mean() == lh.Burr12(1.0, 2.0, 0.5).mean() == np.inf
