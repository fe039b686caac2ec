"""The fleets on which `error_rates.py` measures forecasts, by name."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import lifelihood as lh

UNITS, REPLICATES = 2000, 399
HEADER = ("Fleet", "Failures so far", "`forecast`", "Plug-in", "Error", "No estimate")


class Case(NamedTuple):
    """Equal cohorts of these `ages`, forecast for as long again as the oldest has run."""

    truth: Any
    model: Any
    ages: np.ndarray


def _weibull(cohorts, expected):
    truth, shares = lh.Weibull(1000.0, 2.0), np.arange(1, cohorts + 1) / cohorts
    oldest = optimize.brentq(lambda t: UNITS * truth.cdf(t * shares).mean() - expected, 1.0, 1e4)
    return Case(truth, lh.Weibull(), oldest * shares)


CASES = {
    f"forecast-{name}-{expected}": (_weibull, cohorts, expected)
    for name, cohorts in {"cohort": 1, "staggered": 10}.items()
    for expected in (6, 15)
}
CASES["forecast-staggered-2"] = (_weibull, 10, 2)


def _draw(case, samples):
    """A batch with a row for each failure and each cohort's survivors; and those survivors."""
    generator, size = np.random.default_rng(0), UNITS // len(case.ages)
    chances = case.truth.cdf(case.ages)
    failures = generator.binomial(size, chances, (samples, len(case.ages)))
    slots = np.arange(failures.sum(axis=1).max())
    owner = (slots[:, None] >= np.cumsum(failures, axis=1)[:, None]).sum(axis=2)
    lives = case.truth.quantile(generator.random(owner.shape) * chances.take(owner, mode="clip"))
    data = lh.Lifetimes.right_censored(
        np.hstack([lives, np.broadcast_to(case.ages, failures.shape)]),
        np.append(slots >= 0, case.ages < 0),
        np.hstack([owner < len(case.ages), size - failures]),
    )
    return data, size - failures


def _true_cdf(survivors, chances):
    pmf = np.ones(1)
    for units, chance in zip(survivors, chances, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(units + 1), units, chance))
    return np.cumsum(pmf)


def measure(name, samples):
    """A row of the table. Each sample's chance of a miss is exact, which lessens the error."""
    build, *arguments = CASES[name]
    case = build(*arguments)
    (data, survivors), horizon = _draw(case, samples), case.ages[-1]
    fits, chances = lh.fit(case.model, data), case.truth.remaining(case.ages).cdf(horizon)
    ours = lh.forecast(fits, horizon, 0.9, replicates=REPLICATES)
    given = np.flatnonzero(~np.isnan(ours.lower + ours.upper))
    fitted = fits.model.remaining(case.ages[:, None]).cdf(horizon).T
    misses = []
    for i in given:
        truth = np.append(0.0, _true_cdf(survivors[i], chances))
        plug_in = np.searchsorted(_true_cdf(survivors[i], fitted[i]), [0.05, 0.95])
        ends = ((int(ours.lower[i]), int(ours.upper[i])), plug_in)
        misses.append([(truth[lower], 1 - truth[upper + 1]) for lower, upper in ends])
    rates, errors = 100 * np.mean(misses, axis=0), 100 * stats.sem(misses, axis=0)
    return (
        f"`{name}`",
        f"{UNITS * case.truth.cdf(case.ages).mean():.0f}",
        *(f"{lower:.1f} / {upper:.1f}" for lower, upper in rates),
        f"{errors[0].max():.1f}",
        f"{100 - 100 * len(given) / samples:.1f}",
    )
