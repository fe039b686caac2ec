"""The tests on which `error_rates.py` measures intervals, by name."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import lifelihood as lh

UNITS = 20
METHODS = ("wald", "profile", "rstar", "bootstrap")
NO_RSTAR = ("wald", "profile", "bootstrap")
TRUTHS = {"weibull": lh.Weibull(100.0, 1.5), "lognormal": lh.Lognormal(4.5, 0.8)}
PAIRS = lh.PairedTypeI(20, 25.0, 17.5)


class Case(NamedTuple):
    """`draw` gives a batch. The intervals are told the `design`, or infer it if that is None.

    A slow case takes only a `share` of the samples, so as to end within ten minutes.
    """

    truth: Any
    model: Any
    design: Any
    targets: tuple[str, ...] = ("B10",)
    methods: tuple[str, ...] = METHODS
    at: dict | None = None
    draw: Callable[[int], Any] | None = None
    share: float = 1.0


def _time_for(failing, expected):
    return optimize.brentq(lambda time: failing(time) - expected, 1.0, 1e6)


def _random_stops(truth, expected):
    """Stops from a lognormal law with sigma 0.5, placed to give so many failures on average."""
    spread = lh.Lognormal(0.0, 0.5).quantile((np.arange(2000) + 0.5) / 2000)
    median = _time_for(lambda median: UNITS * truth.cdf(median * spread).mean(), expected)
    return lh.RandomCensoring(UNITS, lh.Lognormal(np.log(median), 0.5))


def _truncated(truth, expected):
    """Entries are spread evenly over the first half of the test."""
    shares = np.linspace(0.0, 0.5, UNITS)
    stop = _time_for(
        lambda t: np.sum(-np.expm1(truth.logsf(t) - truth.logsf(t * shares))), expected
    )

    def draw(samples):
        survival = truth.sf(stop * shares) * np.random.default_rng(0).random((samples, UNITS))
        lives = truth.quantile(1 - survival)
        return lh.Lifetimes.right_censored(
            np.minimum(lives, stop), lives <= stop, entry=stop * shares
        )

    return draw


def _of_family(truth):
    model, cases = type(truth)(), {}
    for expected in (1, 3, 5, 10):
        fixed = lh.TypeI(UNITS, float(truth.quantile(expected / UNITS)))
        cases[f"fixed-{expected}"] = Case(truth, model, fixed)
    for expected in (1, 3, 5, 10):
        random = _random_stops(truth, expected)
        cases[f"random-{expected}"] = Case(truth, model, random)
    for failures in (2, 3, 5, 10):
        design = lh.TypeII(UNITS, right=UNITS - failures)
        cases[f"type2-{failures}"] = Case(truth, model, design)
    looks = lh.Inspections(UNITS, truth.quantile(0.5) * np.arange(1, 6) / 5)
    cases["inspections"] = Case(truth, model, looks)
    late = _truncated(truth, 10)
    cases["truncated"] = Case(truth, model, None, draw=late)
    return cases


def _three_stresses(expected, one_stop=True):
    """Weibull lives of shape 2 with an activation energy of 0.6 eV, 20 units at each stress.

    Without one stop for all, each stress runs until it can expect a third of the failures.
    """
    model = lh.Regression(lh.Weibull(), scale="arrhenius(temp)")
    truth = model.replace(shape=2.0, **{"scale:Intercept": -11.0, "scale:arrhenius(temp)": 0.6})
    conditions = {"temp": [80.0, 90.0, 100.0]}
    stop = _time_for(lambda time: UNITS * truth.at(conditions).cdf(time).sum(), expected)
    stops = [stop] * 3 if one_stop else truth.at(conditions).quantile(expected / (3 * UNITS))
    design = lh.Stratified(conditions, [lh.TypeI(UNITS, float(time)) for time in stops])
    return Case(truth, model, design, at={"temp": 50.0}, share=0.5)


def _all_free(truth, design, targets, methods, share=1.0):
    model = truth.replace(**dict.fromkeys(truth.params))
    return Case(truth, model, design, targets, methods, share=share)


CASES = {
    f"{name}-{key}": case
    for name, truth in TRUTHS.items()
    for key, case in _of_family(truth).items()
}
CASES |= {f"stresses-{expected}": _three_stresses(expected) for expected in (8, 25)}
CASES |= {"stresses-8-own-stops": _three_stresses(8, one_stop=False)}
CASES |= {
    "laplace": _all_free(
        lh.Laplace(0.0, 1.0), lh.TypeII(10, 2, 3), ("loc", "scale"), NO_RSTAR, 0.25
    ),
    "replacements": _all_free(
        lh.Exponential(1.0), lh.ReplacementTest(3, 2.0, 12), ("scale",), (*NO_RSTAR, "exact")
    ),
    "inverse-rayleigh": _all_free(
        lh.InverseRayleigh(5.0), lh.Complete(5), ("theta",), (*METHODS, "exact")
    ),
    "pairs": _all_free(
        lh.MarshallOlkin(0.08, 0.1, 0.03), PAIRS, ("rate_x", "rate_both"), METHODS, 0.25
    ),
    "threshold": _all_free(
        lh.Lognormal3(10.0, 2.0, 0.5), lh.Complete(20), ("shape", "B10"), METHODS, 0.125
    ),
}
CASES |= {
    "weibull3": _all_free(lh.Weibull3(10.0, 20.0, 2.5), lh.Complete(30), ("B1",), METHODS, 0.25),
    "defectives": _all_free(
        lh.LimitedFailure(lh.Weibull(100.0, 2.0), 0.15),
        lh.TypeI(100, 200.0),
        ("fraction",),
        METHODS,
        0.125,
    ),
    "gamma": _all_free(lh.Gamma(50.0, 2.0), lh.TypeI(UNITS, 84.0), ("B10",), METHODS[:3], 0.25),
    "modes": _all_free(
        lh.Competing({"early": lh.Weibull(500.0, 0.8), "wear": lh.Weibull(140.0, 4.0)}),
        lh.TypeI(30, 110.0),
        ("B10", "wear.shape"),
        METHODS[:3],
        0.25,
    ),
}
