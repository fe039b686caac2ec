"""Measure how often each interval misses in each tail, and the size of each test.

Usage: python benchmarks/error_rates.py [CASE ...] [--samples N]
A CASE is a name, or a pattern such as 'weibull-*'. With none, all are run.
"""

import argparse
import fnmatch
import sys
import time
import warnings

import forecast_cases
import interference_cases
import nonparametric_cases
import numpy as np
from interval_cases import CASES, METHODS, PAIRS

import lifelihood as lh
from lifelihood.classical import marshall_olkin

FEW_FAILURES = lh.TypeII(20, right=15)
# Fewer than the default, for time. With these, a tail of 2.5% or 5% is a whole number of ranks.
REPLICATES, INTERVAL_REPLICATES = 399, 199
# The methods that need no simulation get so many times more samples.
MORE_SAMPLES = 5


def show(*cells):
    shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def head(*names):
    print()
    show(*names)
    print("|---" * len(names) + "|")


def _true_value(case, target):
    law = case.truth if case.at is None else case.truth.at(case.at)
    return law.quantile(int(target[1:]) / 100) if target[0] == "B" else getattr(law, target)


def intervals(name, samples):
    """Percentages of all samples, whether or not they gave a bound."""
    case = CASES[name]
    samples = round(case.share * samples)
    size = MORE_SAMPLES * samples
    data = case.draw(size) if case.draw else lh.simulate(case.truth, case.design, size)
    fits, found = lh.fit(case.model, data), {}
    for method in case.methods:
        options = {"design": case.design, "replicates": INTERVAL_REPLICATES, "at": case.at}
        own = fits[:samples] if method == "bootstrap" else fits
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the Monte Carlo error is large")
            found[method] = lh.interval(own, case.targets, method=method, **options)
    for target in case.targets:
        truth, errors, missing = _true_value(case, target), {}, {}
        for method, every in found.items():
            one = every[target]
            errors[method] = (
                f"{100 * np.mean(one.lower > truth):.1f} / {100 * np.mean(one.upper < truth):.1f}"
            )
            missing[method] = f"{100 * np.mean(np.isnan(one.lower) | np.isnan(one.upper)):.1f}"
        cells = [errors.get(method, "") for method in (*METHODS, "exact")]
        cells += [f"{100 * np.isnan(fits.loglik).mean():.1f}"]
        show(f"`{name}`", target, *cells, " / ".join(missing.get(m, "-") for m in METHODS[1:]))


def _nested(null, alternative, data, rerun, wald=True):
    for test in (lh.wald_test, lh.lr_test) if wald else (lh.lr_test,):
        for method in ("asymptotic", "bootstrap"):
            yield f"`{test.__name__}`, {method}", test(null, alternative, data, method, **rerun)


def _exponential(data, rerun):
    yield from _nested(lh.Exponential(), lh.Weibull(), data, rerun)
    yield "`goodness_of_fit` of a Weibull", lh.goodness_of_fit(lh.fit(lh.Weibull(), data), **rerun)


def _normal(data, rerun):
    return _nested(lh.Normal(), lh.Lognormal3(), data, rerun)


def _no_threshold(data, rerun):
    return _nested(lh.Lognormal(), lh.Lognormal3(), data, rerun, wald=False)


def _identity(data, rerun):
    yield "the paper's Wald test", marshall_olkin.identity_test(data, PAIRS)
    for method in ("asymptotic", "bootstrap"):
        yield f"`identity_test`, {method}", lh.identity_test(data, method=method, **rerun)
    yield "`goodness_of_fit`", lh.goodness_of_fit(lh.fit(lh.MarshallOlkin(), data), **rerun)


def _independence(data, rerun, step=0.0):
    yield "the paper's Wald test", marshall_olkin.independence_test(data, PAIRS)
    yield "`independence_test`", lh.independence_test(data, step, **rerun)


def _rounded(data, rerun, step=0.5):
    x, y = (
        np.where(failed, step * np.round(time / step), time)
        for time, failed in ((data.x, data.x_event), (data.y, data.y_event))
    )
    data = lh.Pairs(x, y, data.x_event, data.y_event)
    yield from _independence(data, rerun, step)
    yield "`independence_test`, `resolution=0`", lh.independence_test(data, 0.0, **rerun)


NULLS = {
    "test-exponential": (
        "Exponential in Weibull",
        lh.Exponential(100.0),
        FEW_FAILURES,
        _exponential,
    ),
    "test-normal": ("Normal in Lognormal3", lh.Normal(10.0, 2.0), lh.Complete(20), _normal),
    "test-lognormal": (
        "Lognormal in Lognormal3",
        lh.Lognormal(2.0, 0.5),
        lh.Complete(20),
        _no_threshold,
    ),
    "test-identity": ("Identity", lh.MarshallOlkin(0.08, 0.08, 0.03), PAIRS, _identity),
    "test-independence": ("Independence", lh.MarshallOlkin(0.08, 0.1, 0.0), PAIRS, _independence),
    "test-rounded": (
        "Independence, times rounded to 0.5",
        lh.MarshallOlkin(0.08, 0.1, 0.0),
        PAIRS,
        _rounded,
    ),
}


def tests(name, samples):
    null, truth, design, run = NULLS[name]
    data, rerun = lh.simulate(truth, design, samples), {"design": design}
    for number, (test, found) in enumerate(run(data, rerun | {"replicates": REPLICATES})):
        missing = np.isnan(found.pvalue)
        case = "" if number else f"{null}: `{truth}`, `{design}`"
        show(case, test, np.mean(found.pvalue[~missing] <= 0.05), missing.mean())


def prediction(_, samples):
    truth, design, model = lh.Weibull(100.0, 1.5), FEW_FAILURES, lh.Weibull()
    fits = lh.fit(model, lh.simulate(truth, design, samples))
    calibrated = lh.prediction_interval(fits, design=design, replicates=REPLICATES)
    for name, (lower, upper) in {
        "The fitted 2.5% and 97.5% quantiles": fits.model.quantile([[0.025], [0.975]]),
        "`prediction_interval`": (calibrated.lower, calibrated.upper),
    }.items():
        show(name, truth.cdf(lower).mean(), truth.sf(upper).mean())


def _table_of(module):
    return module.HEADER, lambda *case: show(*module.measure(*case)), module.CASES


# Each table's header, how to measure one of its cases, and their names.
TABLES = [
    (
        (
            "Case",
            "Target",
            *METHODS,
            "exact",
            "No estimate",
            f"No bound: {' / '.join(METHODS[1:])}",
        ),
        intervals,
        CASES,
    ),
    (("Null", "Test", "Size", "No p-value"), tests, NULLS),
    (("Bounds on a new life", "Lower too high", "Upper too low"), prediction, ["prediction"]),
    *map(_table_of, (forecast_cases, interference_cases, nonparametric_cases)),
]

if __name__ == "__main__":
    known = [name for *_, names in TABLES for name in names]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["*"], help=", ".join(known))
    parser.add_argument("--samples", type=int, default=2000)
    args = parser.parse_args()
    if not all(fnmatch.filter(known, pattern) for pattern in args.cases):
        parser.error(f"the cases are {', '.join(known)}")
    errors = [np.sqrt(p * (1 - p) / args.samples) for p in (0.025, 0.05)]
    print(f"{args.samples:,} samples a case.", end=" ")
    print("Monte Carlo error {:.4f} at 0.025 and {:.4f} at 0.05.".format(*errors))
    for header, measure, names in TABLES:
        chosen = [n for n in names if any(fnmatch.fnmatch(n, pattern) for pattern in args.cases)]
        if chosen:
            head(*header)
        for name in chosen:
            start = time.perf_counter()
            measure(name, args.samples)
            print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
