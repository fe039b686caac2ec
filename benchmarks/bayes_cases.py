"""Bayes rules on a batch, against a warm loop over `lh.posterior`."""

import numpy as np
import numpyro.distributions as dist
from timing import race, rates, require_agreement

import lifelihood as lh

PRIORS = {"scale": dist.LogNormal(0.0, 1.2), "shape": dist.Gamma(2.0, 1.5)}
SAMPLES, LOOPED = 2000, 4


def _by_sampling(data):
    """The posterior mean of the shape, and its shortest 95% interval."""
    draws = np.sort(lh.posterior(lh.Weibull(), data, PRIORS).samples["shape"])
    inside = round(0.95 * len(draws))
    first = np.argmin(draws[inside:] - draws[:-inside])
    return draws.mean(), draws[first], draws[first + inside]


def bayes_rules():
    data = lh.simulate(lh.Weibull(1.0, 1.5), lh.TypeII(30, right=10), SAMPLES, seed=0)
    rule = lh.estimators.Bayes(lh.Weibull(), PRIORS)
    ours, theirs = race(
        lambda: rule.interval(data, "shape", kind="hpd"),
        lambda: [_by_sampling(data[i]) for i in range(LOOPED)],
        rounds=3,
    )
    numbers = np.c_[ours.result.estimate, ours.result.lower, ours.result.upper]
    require_agreement(numbers[:LOOPED], theirs.result, 0.08, "NUTS")
    work = "Posterior mean and HPD interval of a Weibull shape, 20 failures of 30"
    yield rates(work, ours, SAMPLES, "A loop over `lh.posterior`", theirs, LOOPED, floor=100)


CASES = [bayes_rules]
