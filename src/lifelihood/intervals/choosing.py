"""The most accurate method that applies to a fit, by the rules in the manual."""

import contextlib
from typing import Any

import numpy as np

from lifelihood.estimation.problems import traits_of
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval, rstar_obstacle
from lifelihood.intervals.result import Interval
from lifelihood.likelihood.base import events_of, likelihood_of

# r* is accurate from so many failures, or from the second number if the test stopped at one.
_ENOUGH, _ENOUGH_IF_STOPPED_BY_THEM = 5, 3
# With more failures than this, a bootstrap would be slow and would add little to the profile.
_AMPLE = 500


def _in_order(fit: Fit) -> list[str]:
    failures, asked = events_of(fit.data), asked_model(fit)
    by_failures = likelihood_of(fit.data).stopped_at_failures(fit.data)
    enough = failures >= (_ENOUGH_IF_STOPPED_BY_THEM if by_failures else _ENOUGH)
    regular = rstar_obstacle(fit) is None and not traits_of(asked, fit.data).singular
    methods = {
        "exact": len(asked.free) == 1,
        "rstar": regular and enough,
        "bootstrap": failures <= _AMPLE,
    }
    return [method for method, applies in methods.items() if applies]


def _missing(result: Interval) -> int:
    return int(np.isnan([result.lower, result.upper]).sum())


def best_interval(fit: Fit, target: Any, level: float, seed: Any) -> Interval:
    """From the first method that gives every bound, or else from the first that gives the most.

    A method may refuse for a cause that only shows as it runs. The profile comes last, and any
    fault of the input is raised by it.
    """
    tried = []
    for method in _in_order(fit):
        with contextlib.suppress(ValueError):
            tried.append(interval(fit, target, level, method, seed=seed))
        if tried and not _missing(tried[-1]):
            return tried[-1]
    return min([*tried, interval(fit, target, level)], key=_missing)
