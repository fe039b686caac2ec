"""Goodness of fit under any censoring, with a simulated p-value."""

from typing import Any, final

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes, Pairs, Replacements
from lifelihood.data.pairs import watched
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.result import Fit, asked_model, require_fit
from lifelihood.estimation.significance import Significance
from lifelihood.hypotheses.calibration import Evidence, Statistic, assess_each
from lifelihood.hypotheses.rounding import Rounding, has_ties, require_resolution, rounding_of
from lifelihood.models import Distribution, Exponential
from lifelihood.models.conditions import family_of, law_of_rows
from lifelihood.models.interface import filled, has_positive_support
from lifelihood.resampling.simulation import require_repeatable
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced
from lifelihood.runtime.usage import note_use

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

    def failed_by(t: Array) -> Array:
        # A unit that is still running may be one that never fails.
        return jnp.where(t == jnp.inf, 1.0, -jnp.expm1(law.logsf(t) - entered))

    seen = 1.0 if data.cutoff is None else failed_by(data.cutoff)
    low, high = (jnp.clip(failed_by(t) / seen, _EDGE, 1 - _EDGE) for t in (data.lower, data.upper))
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


def _of_pairs(model: Any, data: Pairs, rounding: Rounding) -> Array:
    """X, Y and the first failure of the two are each exponential."""
    first = jnp.minimum(data.x, data.y)
    first_seen = jnp.maximum(data.x_event * (data.x == first), data.y_event * (data.y == first))
    views = (
        (model.marginal_x, data.x, data.x_event),
        (model.marginal_y, data.y, data.y_event),
        (Exponential(1 / sum(model.params.values())), first, first_seen),
    )
    return sum(
        anderson_darling(
            law, rounding.as_intervals(Lifetimes.right_censored(time, failed, watched(data)))
        )
        for law, time, failed in views
    )


@final
class _Distance(Statistic):
    _leaf_fields = ("model", "rounding")
    rounding: Rounding

    def __call__(self, data: Any) -> Evidence:
        outcome = fit_sample(self.model, data)
        law = filled(self.model, outcome.estimates)
        if isinstance(data, Pairs):
            distance = _of_pairs(law, data, self.rounding)
        else:
            distance = anderson_darling(law_of_rows(law, data), self.rounding.as_intervals(data))
        return Evidence(distance, jnp.nan, law, outcome.reason)

    def recorded(self, data: Any) -> Any:
        if isinstance(data, Pairs):
            return self.rounding.of_pairs(data)
        return self.rounding.of_lifetimes(data)


def goodness_of_fit(
    fit: Fit,
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
    resolution: float | None = None,
) -> Significance:
    """An Anderson-Darling test of the fitted family. A small p-value is evidence against it.

    The p-value comes from simulating the design and fitting again, so it allows for both the
    censoring and the estimation. For pairs, it adds the statistics of X, Y and their minimum.

    `resolution` is the step to which failure times were rounded, and the simulations are rounded
    alike. By default it is read from the data if any failures are tied. 0 takes times as exact.
    """
    require_fit(fit, "goodness_of_fit", needs_free=False)
    if isinstance(fit.data, Replacements):
        raise ValueError(
            "a count of replacements says nothing of the law's shape; record the times"
        )
    require_resolution(resolution)
    require_repeatable(fit.data, design)
    model, unexplained = asked_model(fit), []
    family = family_of(model)
    positive = not isinstance(family, Distribution) or has_positive_support(family)

    def test_for(sample: Lifetimes | Pairs) -> tuple[Statistic, float]:
        tied = resolution is None and has_ties(sample)
        rounding = rounding_of(sample, None if tied else resolution or 0.0, positive)
        unexplained.append(tied and not rounding.step)
        return _Distance(model=model, rounding=rounding), rounding.step

    name = f"Anderson-Darling test of {model!r}"
    result, step = assess_each(name, test_for, fit.data, design, replicates, seed)
    if step:
        note_use("rounding")
    source = " (read from the data, which have ties)" if resolution is None else ""
    notes = [f"times rounded to {step:g}{source}"] if step else []
    if any(unexplained):
        notes.append(
            "some failures are tied, but lie on no grid, so they count against the fit. If they "
            "were rounded, give resolution="
        )
    return replaced(result, notes=(*result.notes, *notes))
