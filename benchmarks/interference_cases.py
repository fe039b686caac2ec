"""The tests of stress and strength on which `error_rates.py` measures `stress_strength`."""

from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import lifelihood as lh

REPLICATES, SHARE_OF_SAMPLES = 199, 1 / 3
HEADER = ("Case", "Chance", "Failures", "`stress_strength`", "Error", "No bound")


class Test(NamedTuple):
    """So many `units` of a SciPy `law`, stopped at the load by which the share `seen` fail."""

    law: Any
    units: int
    seen: float = 1.0

    def fits(self, model, samples, generator):
        values, stop = self.law.rvs((samples, self.units), generator), self.law.ppf(self.seen)
        return lh.fit(model, lh.Lifetimes.right_censored(np.minimum(values, stop), values < stop))


def _normal(mean, *test):
    return Test(stats.norm(mean, 10), *test)


def _weibull(scale, *test):
    return Test(stats.weibull_min(5, scale=scale), *test)


CASES = {
    "interference-complete": (lh.Normal(), _normal(100, 10), _normal(144, 10)),
    "interference-stopped": (lh.Normal(), _normal(100, 10), _normal(144, 10, 0.65)),
    "interference-weibull": (lh.Weibull(), _weibull(100, 10), _weibull(270, 20, 0.25)),
    "interference-both-stopped": (lh.Weibull(), _weibull(100, 20, 0.5), _weibull(150, 20, 0.25)),
}


def measure(name, samples):
    """A row of the table: the percentages of 95% one-sided bounds that are missed."""
    (model, stress, strength), generator = CASES[name], np.random.default_rng(0)
    samples = max(round(SHARE_OF_SAMPLES * samples), 2)
    truth = integrate.quad(lambda p: strength.law.cdf(stress.law.ppf(p)), 0, 1)[0]
    loads, strengths = (test.fits(model, samples, generator) for test in (stress, strength))
    misses = []
    for i in np.flatnonzero(~np.isnan(loads.loglik + strengths.loglik)):
        ends = lh.stress_strength(loads[i], strengths[i], 0.9, replicates=REPLICATES, seed=int(i))
        if not np.isnan(ends.lower + ends.upper):
            misses.append((ends.lower > truth, ends.upper < truth))
    return (
        f"`{name}`",
        f"{truth:.2g}",
        " and ".join(f"{test.seen * test.units:g} of {test.units}" for test in (stress, strength)),
        "{:.1f} / {:.1f}".format(*100 * np.mean(misses, axis=0)),
        f"{100 * np.sqrt(0.05 * 0.95 / len(misses)):.1f}",
        f"{100 - 100 * len(misses) / samples:.1f}",
    )
