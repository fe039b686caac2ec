"""The fleets on which `error_rates.py` measures forecasts, by name."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import lifelihood as lh

UNITS, REPLICATES = 2000, 399
HEADER = ("Fleet", "Failures so far", "`forecast`", "Plug-in", "Error", "No estimate")


class Case(NamedTuple):
    """Cohorts of `units` each, of these `ages`, forecast for as long again as the oldest has run.

    Under a regression each cohort has a stress `x`. If `use` is given, the forecast is not of the
    survivors but of `UNITS` new units at that stress. A dear case gets a `share` of the samples.
    """

    truth: Any
    model: Any
    ages: np.ndarray
    units: int
    x: np.ndarray | None = None
    use: float | None = None
    share: float = 1.0

    def law(self, model):
        return model if self.x is None else model.at(x=self.x)


def _spaced(cohorts):
    return np.arange(1, cohorts + 1) / cohorts


def _weibull(cohorts, expected):
    truth, shares = lh.Weibull(1000.0, 2.0), _spaced(cohorts)
    oldest = optimize.brentq(lambda t: UNITS * truth.cdf(t * shares).mean() - expected, 1.0, 1e4)
    return Case(truth, lh.Weibull(), oldest * shares, UNITS // cohorts)


def _defectives(seen):
    """One cohort, in which about 20 units have failed: the share `seen` of the weak ones."""
    weak = lh.Weibull(1000.0, 2.0)
    ages = weak.quantile(seen) * np.ones(1)
    truth = lh.LimitedFailure(weak, 20 / (UNITS * weak.cdf(ages).mean()))
    return Case(truth, lh.LimitedFailure(lh.Weibull()), ages, UNITS, share=0.1)


def _regression(units, age, slope, use):
    """Three stresses. The scale is 1,000 at the lowest, and its log falls by `slope` to each."""
    coefficients = {"scale:Intercept": np.log(1000.0), "scale:x": -slope}
    truth = lh.Regression(lh.Weibull(shape=2.0), scale="x", **coefficients)
    model = lh.Regression(lh.Weibull(), scale="x")
    return Case(truth, model, np.full(3, age), units, np.arange(3.0), use, share=1 / 6)


CASES = {
    f"forecast-{name}-{expected}": (_weibull, cohorts, expected)
    for name, cohorts in {"cohort": 1, "staggered": 10}.items()
    for expected in (6, 15)
}
CASES |= {
    "forecast-staggered-2": (_weibull, 10, 2),
    "forecast-defectives-early": (_defectives, 0.2),
    "forecast-defectives-late": (_defectives, 0.9),
    "forecast-regression-sites": (_regression, 600, 50.0, 0.5, None),
    "forecast-regression-use": (_regression, 10, 400.0, 0.6, -1.0),
}


def _draw(case, samples):
    """A batch with a row for each failure and each cohort's survivors; and those survivors."""
    generator, cohorts = np.random.default_rng(0), np.arange(len(case.ages))
    chances = case.law(case.truth).cdf(case.ages)
    failures = generator.binomial(case.units, chances, (samples, len(cohorts)))
    slots = np.arange(failures.sum(axis=1).max())
    owner = (slots[:, None] >= np.cumsum(failures, axis=1)[:, None]).sum(axis=2)
    is_used, owner = owner < len(cohorts), np.minimum(owner, cohorts[-1])
    ranks = generator.random(owner.shape) * chances[owner]
    lives = case.law(case.truth).quantile(ranks[..., None] + 0.0 * cohorts)
    rows = np.hstack([owner, np.broadcast_to(cohorts, failures.shape)])
    data = lh.Lifetimes.right_censored(
        np.hstack(
            [
                np.take_along_axis(lives, owner[..., None], axis=2)[..., 0],
                np.broadcast_to(case.ages, failures.shape),
            ]
        ),
        np.append(slots >= 0, cohorts < 0),
        np.hstack([is_used, case.units - failures]),
        covariates=None if case.x is None else {"x": case.x[rows]},
    )
    return data, case.units - failures


def _true_cdf(survivors, chances):
    pmf = np.ones(1)
    for units, chance in zip(survivors, chances, strict=True):
        pmf = np.convolve(pmf, stats.binom.pmf(np.arange(units + 1), units, chance))
    return np.cumsum(pmf)


def _chances(case, model):
    """Of failing by the horizon, for each cohort that is forecast."""
    horizon = case.ages[-1]
    if case.use is not None:
        return np.atleast_1d(model.at(x=case.use).cdf(horizon))
    law = case.law(model)
    return -np.expm1(law.logsf(case.ages + horizon) - law.logsf(case.ages))


def measure(name, samples):
    """A row of the table. Each sample's chance of a miss is exact, which lessens the error."""
    build, *arguments = CASES[name]
    case = build(*arguments)
    samples = max(round(case.share * samples), 2)
    (data, survivors), options = _draw(case, samples), {}
    if case.use is not None:
        survivors = np.full((samples, 1), UNITS)
        options |= {"fleet": {0: UNITS}, "at": {"x": case.use}}
    fits, chances = lh.fit(case.model, data), _chances(case, case.truth)
    ours = lh.forecast(fits, case.ages[-1], 0.9, replicates=REPLICATES, **options)
    given = np.flatnonzero(~np.isnan(ours.lower + ours.upper))
    misses = []
    for i in given:
        truth = np.append(0.0, _true_cdf(survivors[i], chances))
        fitted = _true_cdf(survivors[i], _chances(case, fits[i].model))
        ends = ((int(ours.lower[i]), int(ours.upper[i])), np.searchsorted(fitted, [0.05, 0.95]))
        misses.append([(truth[lower], 1 - truth[upper + 1]) for lower, upper in ends])
    rates, errors = 100 * np.mean(misses, axis=0), 100 * stats.sem(misses, axis=0)
    return (
        f"`{name}`",
        f"{case.units * case.law(case.truth).cdf(case.ages).sum():.0f}",
        *(f"{lower:.1f} / {upper:.1f}" for lower, upper in rates),
        f"{errors[0].max():.1f}",
        f"{100 - 100 * len(given) / samples:.1f}",
    )
