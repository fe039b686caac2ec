"""Goodness of fit under any censoring, with a simulated p-value."""

from typing import Any, final

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes, Pairs, Replacements
from lifelihood.data.interface import watched
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.resampling import require_fit
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.estimation.significance import Significance
from lifelihood.hypotheses.calibration import Evidence, Statistic, assess
from lifelihood.models import Exponential
from lifelihood.models.interface import filled
from lifelihood.runtime.precision import Array

# A narrower stretch of probability counts as a point, since its slope would swamp the others.
_POINT = 1e-7
# No unit counts as further out than this. Simulated samples get the same cap, so p stays valid.
_EDGE = 1e-15


def anderson_darling(law: Any, data: Lifetimes) -> Array:
    """n∫(G(u) − u)²/(u(1 − u)) du, where G is the empirical cdf of the fitted probabilities.

    A censored unit is spread evenly over the probabilities that it may have, so G is piecewise
    linear. For complete data this is the usual A².
    """
    entered = 0.0 if data.entry is None else law.logsf(data.entry)
    low, high = (
        jnp.clip(-jnp.expm1(law.logsf(t) - entered), _EDGE, 1 - _EDGE)
        for t in (data.lower, data.upper)
    )
    share, is_point = data.count / data.size, high - low < _POINT
    slope = jnp.where(is_point, 0.0, share / (high - low))
    knots, bends, jumps = jax.lax.sort(
        (
            jnp.append(low, high),
            jnp.append(slope, -slope),
            jnp.append(jnp.where(is_point, share, 0.0), jnp.zeros_like(share)),
        ),
        num_keys=1,
    )
    left, width = knots[:-1], jnp.diff(knots)
    slopes = jnp.cumsum(bends)[:-1]
    at_left = jnp.cumsum(jumps[:-1] + slopes * width) - slopes * width
    # On each piece G − u is linear; these are its values when extended to 0 and to 1.
    at_zero, at_one = at_left - slopes * left, at_left + slopes * (1 - left) - 1
    pieces = (
        at_zero**2 * jnp.log1p(width / left)
        - at_one**2 * jnp.log1p(-width / (1 - left))
        - (slopes - 1) ** 2 * width
    )
    ends = jnp.stack([knots[0], 1 - knots[-1]])
    return data.size * (jnp.sum(pieces) - jnp.sum(jnp.log1p(-ends) + ends))


def _of_pairs(model: Any, data: Pairs) -> Array:
    """X, Y and the first failure of the two are each exponential."""
    first = jnp.minimum(data.x, data.y)
    first_seen = jnp.maximum(data.x_event * (data.x == first), data.y_event * (data.y == first))
    views = (
        (model.marginal_x, data.x, data.x_event),
        (model.marginal_y, data.y, data.y_event),
        (Exponential(1 / sum(model.params.values())), first, first_seen),
    )
    return sum(
        anderson_darling(law, Lifetimes.right_censored(time, failed, watched(data)))
        for law, time, failed in views
    )


@final
class _Distance(Statistic):
    _leaf_fields = ("model",)

    def __call__(self, data: Any) -> Evidence:
        outcome = fit_sample(self.model, data)
        law = filled(self.model, outcome.estimates)
        distance = _of_pairs(law, data) if isinstance(data, Pairs) else anderson_darling(law, data)
        return Evidence(distance, jnp.nan, law, outcome.reason)


def goodness_of_fit(
    fit: Fit, design: Design | None = None, replicates: int = 2000, seed: Any = 0
) -> Significance:
    """An Anderson-Darling test of the fitted family. A small p-value is evidence against it.

    The p-value comes from simulating the design and fitting again, so it allows for both the
    censoring and the estimation. For pairs, it adds the statistics of X, Y and their minimum.
    """
    require_fit(fit, "goodness_of_fit", needs_free=False)
    if isinstance(fit.data, Replacements):
        raise ValueError(
            "a count of replacements says nothing of the law's shape; record the times"
        )
    name = f"Anderson-Darling test of {asked_model(fit)!r}"
    return assess(
        name, _Distance(model=asked_model(fit)), fit.data, "bootstrap", design, replicates, seed
    )
