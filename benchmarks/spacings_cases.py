"""Spacings in a batch against a SurPyval loop, and the coverage of their bootstrap bounds.

Usage, for the coverage: python benchmarks/spacings_cases.py [REPLICATES]
"""

import sys
import warnings

import jax.numpy as jnp
import numpy as np
from timing import race, rates, require_agreement

import lifelihood as lh

BATCH, UNITS, LOOPED = 16_384, 30, 16


class OwnWeibull(lh.Family):
    """The Weibull as a user would write it, so that the peer fits the same model."""

    scale, shape = lh.Parameter(time_power=1), lh.Parameter()

    def _logsf(self, t):
        return -jnp.exp(self.shape * jnp.log(t / self.scale))


def spacings():
    import surpyval

    times = 10 * np.random.default_rng(0).weibull(1.5, (BATCH, UNITS))

    def batch(model):
        return lambda: lh.estimators.Spacings(model).estimate(lh.Lifetimes.complete(times))

    def loop():
        with warnings.catch_warnings(action="ignore"):
            return [surpyval.Weibull.fit(sample, how="MPS").params for sample in times[:LOOPED]]

    built_in, own, theirs = race(batch(lh.Weibull()), batch(OwnWeibull()), loop, rounds=5)
    for name, ours, floor in (("Weibull", built_in, 1000), ("a user's family", own, None)):
        require_agreement(ours.result[:LOOPED], theirs.result, 1e-3, "SurPyval")
        work = f"Spacings, {name}, {BATCH:,} samples of {UNITS}"
        yield rates(work, ours, BATCH, "SurPyval", theirs, LOOPED, floor)


def coverage(replicates=1000):
    model = lh.Weibull()
    table = lh.study(
        lh.Weibull(1.0, 1.5),
        {"20 of 20": lh.Complete(20), "10 of 20": lh.TypeII(20, right=10)},
        {"spacings": lh.estimators.Spacings(model), "CvM": lh.estimators.MinimumDistance(model)},
        replicates,
        targets=["shape", "B10"],
        intervals="bootstrap",
        level=0.9,
        bootstrap_replicates=256,
    )
    print(lh.study_table(table, ["lower_error", "upper_error"], "markdown", errors=True))


if __name__ == "__main__":
    coverage(*map(int, sys.argv[1:]))
