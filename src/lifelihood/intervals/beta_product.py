"""Bounds where the units at risk are known: the beta product, and its like for one failure mode.

Each bound is a quantile of a beta law, and for a complete sample it is Clopper and Pearson's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lifelihood.estimation.nonparametric import Rows, Steps
from lifelihood.runtime.precision import Array


def running_at(rows: Rows, times: np.ndarray) -> np.ndarray:
    """How many units are known to have been under watch, and running, at each time."""

    def reached(ends: np.ndarray, limits: np.ndarray) -> np.ndarray:
        order = np.argsort(ends)
        return np.append(0.0, np.cumsum(rows.units[order]))[np.searchsorted(ends[order], limits)]

    entered = reached(rows.entry, np.nextafter(times, np.inf))
    return np.maximum(entered - reached(rows.opens, times), 0.0)


def _beta_quantile(chance: float, mean: Array, rest: Array, variance: Array) -> np.ndarray:
    """Of the beta law with this mean and variance. `rest` is 1 − mean."""
    size = mean * rest / variance - 1
    quantile = special.betaincinv(size * mean, size * rest, chance)
    return np.where((mean == 0) | (rest <= 0), np.minimum(mean, 1.0), quantile)


@np.errstate(all="ignore")
def survival_bound(
    steps: Steps, passed: np.ndarray, chance: float, running: np.ndarray | None
) -> np.ndarray:
    """Fay, Brittain and Proschan (2013), by their method of moments, after `passed` steps.

    Survival just after a failure is like a product of Beta(survivors + 1, failures) variables. A
    lower bound allows for one more failure, at once, among the units that are `running`.
    """

    def moments(a: np.ndarray, b: Array) -> np.ndarray:
        """The logarithms of the mean, and of the second moment over the mean's square."""
        return np.stack([-np.log1p(b / a), np.log1p(b / (a * (a + b + 1)))])

    each = moments(steps.at_risk - steps.failing + 1, steps.failing)
    so_far = np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=1)[:, passed]
    log_mean, log_square = so_far if running is None else so_far + moments(running, 1.0)
    mean = np.exp(log_mean)
    return _beta_quantile(chance, mean, -np.expm1(log_mean), mean**2 * np.expm1(log_square))


@np.errstate(all="ignore")
def greenwood(steps: Steps) -> np.ndarray:
    """The variance of the survival after each step."""
    total = np.cumsum(steps.hazard / (steps.at_risk - steps.failing))
    return np.where(steps.after > 0, steps.after**2 * total, 0.0)


class Shares(NamedTuple):
    """The means of the shares of units that have `failed` by one mode and that are `alive`."""

    failed: Array = 0.0
    alive: Array = 1.0
    failed_variance: Array = 0.0
    alive_variance: Array = 0.0
    covariance: Array = 0.0

    def after(self, own: Array, kept: Array, noise: Array, exact: bool) -> "Shares":
        """Once the share `own` of those alive has failed by the mode, and `kept` has lived on.

        Their covariances are a multinomial's for one unit, times `noise`. Unless `exact`, products
        of two variances are left out, as in the delta method.
        """
        failed, alive, failed_variance, alive_variance, covariance = self
        noise = noise * (alive**2 + exact * alive_variance)
        return Shares(
            failed + alive * own,
            alive * kept,
            failed_variance + own * (2 * covariance + own * alive_variance + noise * (1 - own)),
            kept * (kept * alive_variance + noise * (1 - kept)),
            kept * (covariance + own * (alive_variance - noise)),
        )


def mode_shares(steps: Steps, own: np.ndarray, dirichlet: bool) -> np.ndarray:
    """The fields of `Shares` at the start and after each step, at which `own` failed by the mode.

    They are Aalen and Johansen's estimate with its delta-method variance. Or else they are those of
    a product of Dirichlet(own, others, survivors + 1) variables, which extends the beta product.
    """
    size = steps.at_risk + dirichlet
    each = np.column_stack([own / size, 1 - steps.failing / size, 1 / (size + dirichlet)])
    path = [Shares()]
    for failed, kept, noise in each.tolist():
        path.append(path[-1].after(failed, kept, noise, exact=dirichlet))
    return np.array(path).T


@np.errstate(all="ignore")
def incidence_bound(shares: Shares, chance: float, running: np.ndarray | None) -> np.ndarray:
    """An upper bound allows for one more failure by the mode, among the units `running`."""
    if running is not None:
        size = running + 1
        shares = shares.after(1 / size, running / size, 1 / (size + 1), exact=True)
    bound = _beta_quantile(chance, shares.failed, 1 - shares.failed, shares.failed_variance)
    # All has gone to this mode, but for rounding.
    return np.where(np.isnan(bound), np.round(shares.failed), bound)
