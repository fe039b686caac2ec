"""The gamma families, the Weibull threshold and the models of models, against SurPyval."""

import contextlib
import statistics
import subprocess
import sys
import warnings

import numpy as np
from timing import Row, duration, race, rates

import lifelihood as lh

W = lh.Weibull
UNITS, LOOPED = 50, 8
# For each: the truth, whose test stops at 30, and the size of the batch.
TRUTHS = {
    "Gamma": ("lh.Gamma(10.0, 2.5)", 8192),
    "GeneralizedGamma": ("lh.GeneralizedGamma(3.1, 0.5, 0.3)", 1024),
    "Weibull3": ("lh.Weibull3(10.0, 18.0, 2.5)", 8192),
    "LimitedFailure": ("lh.LimitedFailure(W(15.0, 2.5), 0.6)", 8192),
    "Mixture": ("lh.Mixture(W(5.0, 2.0), W(28.0, 5.0), weight=0.4)", 512),
    "Competing": ("lh.Competing({'a': W(60.0, 0.8), 'b': W(32.0, 4.0)})", 8192),
}
# The data are made first, in NumPy, so that only the fit is timed.
FIRST_FIT = """
import time, numpy as np, lifelihood as lh
W, times = lh.Weibull, 10 + 18 * np.random.default_rng(0).weibull(2.5, 50)
cause = np.where(times < 30, np.resize(["a", "b"], 50), None)
data, truth = lh.Lifetimes.right_censored(np.minimum(times, 30), times < 30, cause=cause), {}
model, fit, start = truth.replace(**dict.fromkeys(truth.params)), lh.fit, time.perf_counter()
fit(model, data, throw=False)
print(time.perf_counter() - start)
"""


def _surpyval(name, sample):
    """Its log-likelihood, or NaN if it gives up."""
    import surpyval

    x, c = np.array(sample.lower), (sample.upper == np.inf).astype(int)
    ways = {
        "Gamma": lambda: surpyval.Gamma.fit(x, c),
        "GeneralizedGamma": lambda: surpyval.GeneralizedGamma.fit(x, c),
        "Weibull3": lambda: surpyval.Weibull.fit(x, c, offset=True),
        "LimitedFailure": lambda: surpyval.Weibull.fit(x, c, lfp=True),
        "Mixture": lambda: surpyval.MixtureModel.fit(x, c, dist=surpyval.Weibull, m=2),
        "Competing": lambda: surpyval.ParametricCompetingRisks.fit(x, np.array(sample.cause), c),
    }
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        return -ways[name]().neg_ll()
    return np.nan


def wider_batched():
    for name, (source, size) in TRUTHS.items():
        truth = eval(source)
        model = truth.replace(**dict.fromkeys(truth.params))
        data = lh.simulate(truth, lh.TypeI(UNITS, 30.0), size)
        own, rival = race(
            lambda model=model, data=data: lh.fit(model, data).loglik,
            lambda name=name, data=data: [_surpyval(name, data[i]) for i in range(LOOPED)],
            rounds=3,
        )
        # Either may pass over the other's maximum, since one is local and the other unbounded.
        gaps = np.abs(own.result[:LOOPED] - rival.result)
        assert np.nanmedian(gaps) < 1e-3, f"we disagree with SurPyval on {name}: {gaps}"
        work = f"{size:,} `{name}` fits, n = {UNITS}, censored"
        yield rates(work, own, size, "SurPyval loop", rival, LOOPED, 300)


def _first_fit(source):
    command = [sys.executable, "-c", FIRST_FIT.format(source)]
    return statistics.median(float(subprocess.check_output(command)) for _ in range(3))


def wider_first():
    weibull = _first_fit("W()")
    for name, (source, _) in TRUTHS.items():
        own, work = _first_fit(source), f"The first `{name}` fit in a process, n = {UNITS}"
        yield Row(
            work, duration(own), None, "our `Weibull`", duration(weibull), weibull / own, 0.25
        )


CASES = [wider_batched, wider_first]
