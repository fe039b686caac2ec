"""Families written as a user would, and independent truth for every family."""

import jax.numpy as jnp
import mpmath as mp
import numpy as np
from scipy import integrate, stats

import lifelihood as lh


class Gompertz(lh.Family):
    """The hazard is rate·exp(growth·t)."""

    rate = lh.Parameter(time_power=-1)
    growth = lh.Parameter(time_power=-1)

    def _logsf(self, t):
        return -self.rate / self.growth * jnp.expm1(self.growth * t)


class Frechet(lh.Family):
    """Given by its log-cdf, with the dimension of `scale` left undeclared."""

    scale = lh.Parameter()
    shape = lh.Parameter()

    def _logcdf(self, t):
        return -((t / self.scale) ** -self.shape)


class Mirrored:
    """The law of −X for a frozen SciPy distribution."""

    def __init__(self, law):
        self.logpdf = lambda t: law.logpdf(-np.asarray(t))
        self.logsf = lambda t: law.logcdf(-np.asarray(t))
        self.logcdf = lambda t: law.logsf(-np.asarray(t))
        self.ppf = lambda p: -law.isf(p)
        self.mean = lambda: -law.mean()


def _scipy_lognormal3(loc, scale, shape):
    if shape < 0:
        return Mirrored(_scipy_lognormal3(-loc, scale, -shape))
    return stats.lognorm(shape, loc - scale / shape, scale / shape)


SCIPY = {
    lh.Exponential: lambda scale: stats.expon(scale=scale),
    lh.Weibull: lambda scale, shape: stats.weibull_min(shape, scale=scale),
    lh.Lognormal: lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    lh.Loglogistic: lambda scale, shape: stats.fisk(shape, scale=scale),
    lh.Normal: lambda mu, sigma: stats.norm(mu, sigma),
    lh.Logistic: lambda loc, scale: stats.logistic(loc, scale),
    lh.Laplace: lambda loc, scale: stats.laplace(loc, scale),
    lh.InverseRayleigh: lambda theta: stats.invweibull(2, scale=theta**-0.5),
    lh.Lognormal3: _scipy_lognormal3,
    lh.Weibull3: lambda threshold, scale, shape: stats.weibull_min(shape, threshold, scale),
    lh.Gamma: lambda scale, shape: stats.gamma(shape, scale=scale),
    lh.GeneralizedGamma: lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu) * abs(q) ** (2 * sigma / q)
    ),
    lh.Gumbel: lambda loc, scale: stats.gumbel_r(loc, scale),
    lh.SmallestExtreme: lambda loc, scale: stats.gumbel_l(loc, scale),
    lh.Frechet: lambda scale, shape: stats.invweibull(shape, scale=scale),
    lh.Gompertz: lambda scale, shape: stats.gompertz(shape, scale=scale),
    lh.BirnbaumSaunders: lambda scale, shape: stats.fatiguelife(shape, scale=scale),
    lh.InverseGaussian: lambda scale, shape: stats.invgauss(1 / shape, scale=scale * shape),
    lh.Burr12: lambda scale, shape, power: stats.burr12(shape, power, scale=scale),
    Gompertz: lambda rate, growth: stats.gompertz(rate / growth, scale=1 / growth),
    Frechet: lambda scale, shape: stats.invweibull(shape, scale=scale),
}


class Combined:
    """A law of laws, from its parts' SciPy distributions by the textbook formulas."""

    def __init__(self, model):
        self.competes = isinstance(model, lh.Competing)
        if self.competes:
            parts, self.weights = model.modes.values(), None
        elif isinstance(model, lh.Mixture):
            parts, self.weights = model.components, model.weights
        else:
            parts, self.weights = [model.susceptible], [model.fraction]
        self.laws = [scipy_law(part) for part in parts]

    def cdf(self, t):
        if self.competes:
            return -np.expm1(sum(law.logsf(t) for law in self.laws))
        return sum(w * law.cdf(t) for w, law in zip(self.weights, self.laws, strict=True))

    def sf(self, t):
        if self.competes:
            return np.prod([law.sf(t) for law in self.laws], axis=0)
        lasting = sum(w * law.sf(t) for w, law in zip(self.weights, self.laws, strict=True))
        return lasting + (1 - sum(self.weights))

    def pdf(self, t, mode=None):
        if not self.competes:
            return sum(w * law.pdf(t) for w, law in zip(self.weights, self.laws, strict=True))
        if mode is None:
            return sum(self.pdf(t, mode) for mode in range(len(self.laws)))
        return np.prod(
            [(law.pdf if i == mode else law.sf)(t) for i, law in enumerate(self.laws)], 0
        )

    def logpdf(self, t):
        return np.log(self.pdf(t))

    def logcdf(self, t):
        return np.log(self.cdf(t))

    def logsf(self, t):
        return np.where(self.cdf(t) < 0.5, np.log1p(-self.cdf(t)), np.log(self.sf(t)))

    def ppf(self, p):
        """By halving, for positive lives."""
        low, high = np.full(np.shape(p), -200.0), np.full(np.shape(p), 40.0)
        for _ in range(70):
            below = self.cdf(np.exp(middle := (low + high) / 2)) < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(high < 40, np.exp(high), np.inf)

    def mean(self):
        return integrate.quad(self.sf, 0, self.ppf(1 - 1e-15), epsrel=1e-11, limit=200)[0]

    def support(self):
        return 0.0, np.inf


def scipy_law(model):
    return SCIPY[type(model)](**model.params) if type(model) in SCIPY else Combined(model)


def scipy_loglik(model, data):
    """The textbook sum, good enough away from the far tails."""
    law, lower, upper = scipy_law(model), data.lower, data.upper
    with np.errstate(all="ignore"):
        entry = np.full(lower.shape, -np.inf) if data.entry is None else data.entry
        lower = np.maximum(lower, entry)
        from_above = law.logsf(lower) + np.log(-np.expm1(law.logsf(upper) - law.logsf(lower)))
        from_below = law.logcdf(upper) + np.log(-np.expm1(law.logcdf(lower) - law.logcdf(upper)))
        between = np.where(law.logsf(lower) < -1, from_above, from_below)
        between = np.where(upper == np.inf, law.logsf(lower), between)
        terms = np.where(data.lower == upper, law.logpdf(upper), between) - law.logsf(entry)
        if data.cutoff is not None:
            window = law.logcdf(data.cutoff) + np.log(
                -np.expm1(law.logcdf(entry) - law.logcdf(data.cutoff))
            )
            terms += np.where(data.cutoff < np.inf, law.logsf(entry) - window, 0.0)
        return np.sum(terms[data.count > 0] * data.count[data.count > 0])


def _from_hazard(cumulative):
    return -mp.expm1(-cumulative), mp.exp(-cumulative)


def _normal(z):
    return mp.ncdf(z), mp.ncdf(-z)


def _logistic(z):
    return 1 / (1 + mp.exp(-z)), 1 / (1 + mp.exp(z))


def _laplace(z):
    tail = mp.exp(-abs(z)) / 2
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def _gamma(shape, x):
    """By Kummer's series, with digits to spare for an upper tail of 1e-200."""
    with mp.extradps(220):
        lower = x**shape * mp.exp(-x) * mp.hyp1f1(1, shape + 1, x) / mp.gamma(shape + 1)
        return lower, 1 - lower


def _inverse_gaussian(x, shape):
    with mp.extradps(40):
        a, b = (mp.sqrt(shape / x) * (x + sign) for sign in (-1, 1))
        reflected = mp.exp(2 * shape) * mp.ncdf(-b)
        return mp.ncdf(a) + reflected, mp.ncdf(-a) - reflected


# Each gives (cdf, sf) in mpmath, both to full relative precision.
MPMATH = {
    lh.Exponential: lambda t, scale: _from_hazard(t / scale),
    lh.Weibull: lambda t, scale, shape: _from_hazard((t / scale) ** shape),
    lh.Lognormal: lambda t, mu, sigma: _normal((mp.log(t) - mu) / sigma),
    lh.Loglogistic: lambda t, scale, shape: _logistic(shape * mp.log(t / scale)),
    lh.Normal: lambda t, mu, sigma: _normal((t - mu) / sigma),
    lh.Logistic: lambda t, loc, scale: _logistic((t - loc) / scale),
    lh.Laplace: lambda t, loc, scale: _laplace((t - loc) / scale),
    lh.InverseRayleigh: lambda t, theta: _from_hazard(1 / (theta * t * t))[::-1],
    lh.Lognormal3: lambda t, loc, scale, shape: _normal(
        mp.log1p(shape * (t - loc) / scale) / shape
    ),
    lh.Weibull3: lambda t, threshold, scale, shape: _from_hazard(
        ((t - threshold) / scale) ** shape
    ),
    lh.Gamma: lambda t, scale, shape: _gamma(shape, t / scale),
    lh.GeneralizedGamma: lambda t, mu, sigma, q: _gamma(
        q**-2, q**-2 * mp.exp(q * (mp.log(t) - mu) / sigma)
    )[:: 1 if q > 0 else -1],
    lh.Gumbel: lambda t, loc, scale: _from_hazard(mp.exp((loc - t) / scale))[::-1],
    lh.SmallestExtreme: lambda t, loc, scale: _from_hazard(mp.exp((t - loc) / scale)),
    lh.Frechet: lambda t, scale, shape: _from_hazard((t / scale) ** -shape)[::-1],
    lh.Gompertz: lambda t, scale, shape: _from_hazard(shape * mp.expm1(t / scale)),
    lh.BirnbaumSaunders: lambda t, scale, shape: _normal((t - scale) / mp.sqrt(t * scale) / shape),
    lh.InverseGaussian: lambda t, scale, shape: _inverse_gaussian(t / scale, shape),
    lh.Burr12: lambda t, scale, shape, power: _from_hazard(power * mp.log1p((t / scale) ** shape)),
    Gompertz: lambda t, rate, growth: _from_hazard(rate / growth * mp.expm1(growth * t)),
    Frechet: lambda t, scale, shape: _from_hazard((t / scale) ** -shape)[::-1],
}

TRUTHS = [
    lh.Exponential(scale=40.0),
    lh.Weibull(scale=100.0, shape=1.5),
    lh.Lognormal(mu=3.0, sigma=0.8),
    lh.Loglogistic(scale=20.0, shape=2.5),
    lh.Normal(mu=10.0, sigma=3.0),
    lh.Logistic(loc=-4.0, scale=2.0),
    lh.Laplace(loc=1.0, scale=2.0),
    lh.InverseRayleigh(theta=0.3),
    lh.Lognormal3(loc=10.0, scale=2.0, shape=0.5),
    lh.Weibull3(threshold=20.0, scale=50.0, shape=2.5),
    lh.Gamma(scale=12.0, shape=2.5),
    lh.GeneralizedGamma(mu=3.0, sigma=0.6, q=0.4),
    lh.Gumbel(loc=5.0, scale=2.0),
    lh.SmallestExtreme(loc=-3.0, scale=1.5),
    lh.Frechet(scale=8.0, shape=2.5),
    lh.Gompertz(scale=12.0, shape=0.04),
    lh.BirnbaumSaunders(scale=60.0, shape=0.7),
    lh.InverseGaussian(scale=25.0, shape=2.0),
    lh.Burr12(scale=30.0, shape=3.0, power=0.8),
    Gompertz(rate=0.004, growth=0.08),
    Frechet(scale=30.0, shape=3.0),
]


def mixed_sample(truth, shape, seed, kinds=(0.4, 0.2, 0.15, 0.25), truncated=0.0):
    """Rows of all four kinds in these shares: exact, right, left, interval. Drawn with SciPy."""
    rng, law = np.random.default_rng(seed), scipy_law(truth)
    entered = np.where(rng.random(shape) < truncated, 0.8 * rng.random(shape), 0.0)
    life, first, second = law.ppf(entered + (1 - entered) * rng.random((3, *shape)))
    kind = rng.choice(4, size=shape, p=kinds)
    early, late = np.minimum(first, second), np.maximum(first, second)
    lower = np.select([life > late, life > early], [late, early], -np.inf)
    upper = np.select([life <= early, life <= late], [early, late], np.inf)
    lower = np.where(kind == 3, lower, life)
    upper = np.where(kind == 3, upper, life)
    right, left = (kind == 1) & (life > first), (kind == 2) & (life < first)
    lower = np.select([right, left], [first, -np.inf], lower)
    upper = np.select([right, left], [np.inf, first], upper)
    entry = (
        np.where(entered > 0, law.ppf(np.maximum(entered, 1e-9)), -np.inf) if truncated else None
    )
    return lh.Lifetimes.interval(lower, upper, count=rng.integers(1, 4, shape), entry=entry)


def within_error(draws, truth, runs_behind_truth=np.inf):
    """Whether the mean over the first axis is within four Monte Carlo errors of the truth."""
    draws = np.asarray(draws, float)
    error = draws.std(axis=0) * np.sqrt(1 / len(draws) + 1 / runs_behind_truth)
    return np.all(np.abs(draws.mean(axis=0) - truth) <= 4 * error + 1e-12)
