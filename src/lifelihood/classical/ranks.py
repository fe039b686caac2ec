"""Median-rank regression: a straight line through the failures on probability paper.

It is here to match other software, and to be compared with `lh.fit`. It uses the order of the
censoring times and not their values, and its line gives no valid bounds.
"""

import dataclasses
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import betainc, betaln

from lifelihood.classical import _shared
from lifelihood.data import Lifetimes
from lifelihood.data.base import bucket, row_count
from lifelihood.data.censoring import EXACT, RIGHT, rows_of_kind, units_of_kind
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Model, Weibull
from lifelihood.models.families.location_scale import (
    LocationScale,
    on_axis,
    parameters_at,
    standard_form,
)
from lifelihood.models.interface import filled
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, is_traced

__all__ = ["x_on_y", "y_on_x"]

_MOST_FAILURES = 2**22
# Points this near the height of a known location say nothing of the line's slope.
_LEVEL = 1e-9
# From this rank on, at either end, the first guess at a beta median is good to seven digits.
_MIDDLING, _NEWTON_STEPS = 500.0, 3


def _exact_median(rank: Array, size: Array) -> Array:
    """The median of Beta(rank, size + 1 − rank), by Newton's method in the nearer tail."""
    a = jnp.minimum(rank, size + 1 - rank)
    guess, near_end = (a - 1 / 3) / (size + 1 / 3), a < _MIDDLING
    a, b = jnp.where(near_end, a, 1.0), jnp.where(near_end, size + 1 - a, 1.0)

    def step(_: int, p: Array) -> Array:
        density = jnp.exp((a - 1) * jnp.log(p) + (b - 1) * jnp.log1p(-p) - betaln(a, b))
        return p - (betainc(a, b, p) - 0.5) / density

    result = jax.lax.fori_loop(0, _NEWTON_STEPS, step, jnp.where(near_end, guess, 0.5))
    result = jnp.where(near_end, result, guess)
    return jnp.where(2 * rank <= size + 1, result, 1 - result)


_MEDIANS = {"exact": _exact_median, "benard": lambda rank, size: (rank - 0.3) / (size + 0.4)}


def _ranked_failures(data: Lifetimes, slots: int) -> tuple[Array, Array, Array]:
    """Each failure's time and Johnson's adjusted rank, in order; and which slots hold one."""
    running = ~rows_of_kind(data, EXACT)
    times, running, count = jax.lax.sort((data.lower, running, data.count), num_keys=2)
    failures = jnp.cumsum(jnp.where(running, 0.0, count))
    slot = jnp.arange(slots, dtype=float)
    used = slot < failures[-1]
    row = jnp.minimum(jnp.searchsorted(failures, slot, side="right"), len(times) - 1)
    at_risk = data.size - slot - (jnp.cumsum(count) - failures)[row]
    # Each failure takes 1/(at risk + 1) of the ranks that are left.
    left = jnp.cumsum(jnp.where(used, -jnp.log1p(1 / at_risk), 0.0))
    return times[row], jnp.where(used, (data.size + 1) * -jnp.expm1(left), 1.0), used


@dataclasses.dataclass(frozen=True)
class _Line:
    """The kernel. `slots` is the most failures that it has room for."""

    model: Any
    of_time: bool
    medians: str
    slots: int

    def __call__(self, data: Lifetimes) -> tuple[Model, Array]:
        times, ranks, used = _ranked_failures(data, self.slots)
        failed = _MEDIANS[self.medians](ranks, data.size)
        x = on_axis(self.model, jnp.where(used, times, 1.0))
        y = standard_form(self.model).standard.invert(jnp.log(failed), jnp.log1p(-failed))
        # The line passes through the mean point, or else through the location that is known.
        _, location, spread = standard_form(self.model)
        pivot = (
            (_shared.mean(x, used), _shared.mean(y, used)) if location is None else (location, 0)
        )
        dx, dy = x - pivot[0], y - pivot[1]
        xx, xy, yy = (_shared.mean(product, used) for product in (dx * dx, dx * dy, dy * dy))
        sloped = spread is None
        if spread is None:
            spread = xy / yy if self.of_time else xx / xy
        tied = ~jnp.any(used & (times > times[0]))
        reason = first_reason(
            (units_of_kind(data, EXACT) > self.slots, Reason.UNSUITED),
            (~used[0], Reason.NO_FAILURES),
            (tied & (sloped and location is None), Reason.NO_SPREAD),
            # About a known location, the best line may slope the wrong way.
            (sloped & ~((xy > 0) & (yy > _LEVEL**2)), Reason.RUNAWAY),
        )
        every = parameters_at(self.model, pivot[0] - spread * pivot[1], spread)
        values = itertools.compress(every, (location is None, sloped))
        return filled(self.model, values), reason


def _is_right_censored(data: Lifetimes) -> Array:
    plain = rows_of_kind(data, EXACT) | rows_of_kind(data, RIGHT) | (data.count == 0)
    return (plain & (data.count == jnp.floor(data.count))).all()


def _regress(name: str, data: Lifetimes, model: Any, medians: str, throw: bool) -> Any:
    model = Weibull() if model is None else model
    if not (isinstance(model, LocationScale) and model.free):
        raise ValueError(
            f"{name} fits a straight line, so it takes a family with a location and a spread, "
            f"at least one of them free, such as lh.Weibull() or lh.Weibull(shape=2), not {model!r}"
        )
    needs = "exact failures and right-censored units, in whole numbers and with no truncation"
    scope = _shared.Scope(model, Lifetimes, needs, _is_right_censored)
    _shared.require_type(name, scope, data)
    slots = row_count(data)
    if not is_traced(data):
        most = np.max(np.nan_to_num(units_of_kind(data, EXACT)))
        if most > _MOST_FAILURES:
            raise ValueError(f"{name} takes up to {_MOST_FAILURES:,} failures; use lh.fit")
        slots = bucket(int(most))
    line = _Line(model, name == "x_on_y", one_of(medians, "medians", _MEDIANS), slots)
    effort = -(-slots // row_count(data))
    return _shared.apply(name, scope, line, data, throw=throw, effort=effort)


def x_on_y(
    data: Lifetimes, model: Model | None = None, medians: str = "exact", throw: bool = True
) -> Model:
    """Least squares on probability paper, in the direction of time ("RRX").

    Every failure is a point, tied ones included, with its rank adjusted for censoring by Johnson's
    method.

    Parameters
    ----------
    data : Lifetimes
        A complete or right-censored sample, or a batch of them.
    model : Model, optional
        A family that is straight on its own paper; by default a Weibull. A parameter that it fixes
        is held: with a known shape, one failure is enough, and both directions agree.
    medians : {"exact", "benard"}, default "exact"
        The median ranks. Benard's are (rank − 0.3)/(n + 0.4).
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Model
        The estimated law.

    Examples
    --------
    >>> print(f"{lh.classical.ranks.x_on_y(lh.datasets.fans()).shape:.3f}")
    1.255
    """
    return _regress("x_on_y", data, model, medians, throw)


def y_on_x(
    data: Lifetimes, model: Model | None = None, medians: str = "exact", throw: bool = True
) -> Model:
    """Least squares on probability paper, in the direction of probability ("RRY").

    Every failure is a point, tied ones included, with its rank adjusted for censoring by Johnson's
    method.

    Parameters
    ----------
    data : Lifetimes
        A complete or right-censored sample, or a batch of them.
    model : Model, optional
        A family that is straight on its own paper; by default a Weibull. A parameter that it fixes
        is held: with a known shape, one failure is enough, and both directions agree.
    medians : {"exact", "benard"}, default "exact"
        The median ranks. Benard's are (rank − 0.3)/(n + 0.4).
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Model
        The estimated law.

    Examples
    --------
    >>> print(f"{lh.classical.ranks.y_on_x(lh.datasets.fans()).shape:.3f}")
    1.196
    """
    return _regress("y_on_x", data, model, medians, throw)
