"""Likelihood regions of two-parameter families, traced in NumPy with nothing from the library."""

import numpy as np
from scipy import optimize, special

# The log-density, log-survival and quantile of the standard law of log t.
STANDARD = {
    "Weibull": (lambda z: z - np.exp(z), lambda z: -np.exp(z), lambda p: np.log(-np.log1p(-p))),
    "Lognormal": (
        lambda z: -0.5 * (z * z + np.log(2 * np.pi)),
        lambda z: special.log_ndtr(-z),
        special.ndtri,
    ),
}


class Law:
    """slope·log t − offset follows the standard law. Both may be arrays."""

    def __init__(self, family, offset, slope):
        self.logpdf, self.logsf, self.invert = STANDARD[family]
        self.offset, self.slope = offset, slope

    def z(self, t):
        return self.slope * np.log(t) - self.offset

    def sf(self, t):
        return np.exp(self.logsf(self.z(t)))

    def cdf(self, t):
        return -np.expm1(self.logsf(self.z(t)))

    def pdf(self, t):
        return np.exp(self.logpdf(self.z(t))) * self.slope / t

    def quantile(self, p):
        return np.exp((self.offset + self.invert(p)) / self.slope)


class Region:
    """Of right-censored data. It is convex in (offset, slope), so rays find its edge."""

    def __init__(self, family, times, failed, counts):
        self.family, self.rows = family, (np.asarray(times), np.asarray(failed), np.asarray(counts))
        options = {"xatol": 1e-10, "fatol": 1e-13, "maxiter": 5000}
        start = [np.log(np.max(times)) + 1, 1.0]
        found = optimize.minimize(
            lambda x: -self.loglik(*x), start, method="Nelder-Mead", options=options
        )
        self.top, self.height = found.x, -found.fun
        centre = np.log(self.rows[0][self.rows[1]]).mean()
        self.axes = np.array([[1.0, centre * self.top[1]], [0.0, self.top[1]]])

    @np.errstate(all="ignore")
    def loglik(self, offset, slope):
        times, failed, counts = self.rows
        law = Law(self.family, np.asarray(offset)[..., None], np.asarray(slope)[..., None])
        z = law.z(times)
        terms = np.where(failed, law.logpdf(z) + np.log(law.slope / times), law.logsf(z))
        return np.nan_to_num(terms @ counts, nan=-np.inf)

    def edge(self, angles, drop):
        rays = self.axes @ np.stack([np.cos(angles), np.sin(angles)])
        inner, outer = np.zeros(len(angles)), np.full(len(angles), 1e3)
        for _ in range(55):
            middle = 0.5 * (inner + outer)
            inside = self.loglik(*(self.top[:, None] + middle * rays)) >= self.height - drop
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return Law(self.family, *(self.top[:, None] + inner * rays))

    @np.errstate(all="ignore")
    def extremes(self, targets, drop):
        """Each target's least and greatest value on the edge: a fine scan, and two finer ones."""
        angles = np.linspace(0, 2 * np.pi, 2000)
        whole, found = self.edge(angles, drop), np.zeros((2, len(targets)))
        for k, target in enumerate(targets):
            for row, side in enumerate((-1, 1)):
                near, values = angles, side * target(whole)
                for _ in range(2):
                    near = near[np.argmax(values)] + (near[1] - near[0]) * np.linspace(-1, 1, 41)
                    values = side * target(self.edge(near, drop))
                found[row, k] = side * values.max()
        return found
