"""`interval`: confidence bounds on any function of a fitted model."""

import statistics
from typing import Any

import numpy as np

from lifelihood.data import Replacements
from lifelihood.designs.base import Design
from lifelihood.designs.matching import require_match
from lifelihood.designs.univariate import Complete, Progressive, TypeII
from lifelihood.estimation.resampling import Rerun, each_sample, require_fit
from lifelihood.estimation.result import Fit, asked_model, outcome_of, parts_of
from lifelihood.estimation.status import has_estimate
from lifelihood.estimation.targets import Range, resolve
from lifelihood.intervals import bounds
from lifelihood.intervals.bootstrap import calibrated
from lifelihood.intervals.profile import Bound
from lifelihood.intervals.result import Interval, chances_below
from lifelihood.models import Exponential, InverseRayleigh
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import is_traced

METHODS = ("profile", "wald", "bootstrap", "exact")


def _no_pivot(fit: Fit) -> ValueError:
    return ValueError(
        f"there is no exact interval for {asked_model(fit)!r} on {fit.data!r}. There is one for "
        "the exponential (complete, right Type-II, progressive or with replacements) and the "
        "inverse Rayleigh (complete or left Type-II). Use method='bootstrap' or 'profile'"
    )


def _exact(fit: Fit, evaluate: Any, tail: float, design: Design | None) -> bounds.Bounds:
    pivotal = isinstance(fit.data, Replacements) or isinstance(
        design, (Complete, Progressive, TypeII, type(None))
    )
    if not (pivotal and isinstance(asked_model(fit), (Exponential, InverseRayleigh))):
        raise _no_pivot(fit)
    found, suited = bounds.over_fit(bounds.exact, fit, evaluate, tail)
    if not is_traced(suited) and not np.all(suited):
        raise _no_pivot(fit)
    return found


def interval(
    fit: Fit,
    target: Any = None,
    level: float = 0.95,
    method: str = "profile",
    side: str = "two-sided",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Interval:
    """Confidence bounds on a target: by default, on every free parameter.

    A target is a name (a parameter, "mean", "median", "B10") or a function of the model. One that
    returns an array gives a pointwise band, and a list or dict gives several targets at once.

    `method` is "profile" (likelihood ratio), "wald", "exact" (where a pivot exists) or "bootstrap":
    the profile, calibrated by `replicates` simulations of `design`, which is inferred from the
    data if left out. `side` is "two-sided", "lower" or "upper".
    """
    require_fit(fit, "interval")
    one_of(method, "method", METHODS)
    below, (evaluate, labels, shape) = chances_below(level, side), resolve(target, asked_model(fit))
    if design is not None:
        require_match(design, fit.data)
    nominal = np.array([statistics.NormalDist().inv_cdf(p) for p in below])
    about = {"labels": labels, "level": float(level), "method": method, "side": side}
    if method == "exact":
        found = _exact(fit, evaluate, 1 - below[0] if side == "upper" else below[0], design)
    elif method == "bootstrap":

        def one(index: tuple[int, ...], rerun: Rerun) -> Any:
            return calibrated(
                fit[index] if index else fit, evaluate, len(labels), below, nominal, rerun
            )

        nothing = np.full(len(labels), np.nan)
        no_bound = Bound(
            np.tile(nothing, (len(below), 1)), np.zeros((len(below), len(labels)), bool), None
        )
        blank = (bounds.Bounds(nothing, Range(nothing, nothing), no_bound), nothing)
        usable = has_estimate(outcome_of(fit).reason)
        (found, failed), record = each_sample(
            one, parts_of(fit)[1], usable, blank, design, replicates, seed
        )
        about |= record | {"failed": failed}
    else:
        kernel = bounds.wald if method == "wald" else bounds.profile
        found = bounds.over_fit(kernel, fit, evaluate, np.repeat(nominal[:, None], len(labels), 1))
    return Interval._of(found.estimate, found.at.value, found.at.open, found.span, shape, **about)
