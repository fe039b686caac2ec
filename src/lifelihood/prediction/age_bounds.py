"""Bounds on a best age, which jumps where another local minimum of the cost becomes the lowest.

A search for a bound follows one minimum. So the best age is also found for models drawn from all
over the likelihood region, and the bounds are held to those.
"""

import statistics

import numpy as np

from lifelihood.estimation.result import Fit
from lifelihood.intervals.result import Interval, chances_below
from lifelihood.likelihood.evaluate import loglik
from lifelihood.models import Model
from lifelihood.models.base import from_line, to_line
from lifelihood.models.interface import declared_parameters
from lifelihood.runtime.pytree import replaced

_DRAWS = 256
# The draws lie between these multiples of the way to the edge of Wald's region.
_RADII = (0.6, 1.3)
# The step of a difference, as a share of a standard error.
_STEP = 1e-6
# How many times beyond a bound an age must lie to count. A corrected bound may rightly lie some
# way inside the likelihood region.
_BEYOND_PROFILE, _BEYOND_CORRECTED = 1.001, 2.0


def models_in_region(fit: Fit, level: float, side: str) -> Model:
    """A batch of models from the likelihood region of one fit. The first is the fitted one."""
    root = abs(statistics.NormalDist().inv_cdf(chances_below(level, side)[0]))
    errors = list(fit.se.values())
    variances, axes = np.linalg.eigh(np.nan_to_num(fit.cov / np.outer(errors, errors)))
    generator = np.random.default_rng(0)
    steps = generator.normal(size=(len(variances), _DRAWS))
    steps *= root * generator.uniform(*_RADII, _DRAWS) / np.linalg.norm(steps, axis=0)
    steps = axes * np.sqrt(np.maximum(variances, 0.0)) @ steps
    drawn = {}
    for (name, estimate), step in zip(fit.params.items(), steps, strict=True):
        declared = declared_parameters(fit.model)[name]
        centre = to_line(declared, estimate)
        se = (centre - to_line(declared, estimate - _STEP * fit.se[name])) / _STEP
        drawn[name] = from_line(declared, centre + se * step) if se < np.inf else estimate
    inside = loglik(replaced(fit.model, **drawn), fit.data) >= fit.loglik - root**2 / 2
    inside = inside & (np.arange(_DRAWS) > 0)
    return replaced(fit.model, **{k: np.where(inside, drawn[k], x) for k, x in fit.params.items()})


def held_to(bounds: Interval, ages: np.ndarray) -> Interval:
    """Profile bounds widened to hold these ages of the region. Other bounds only get a note."""
    for end, age in (("lower", np.fmin.reduce(ages)), ("upper", np.fmax.reduce(ages))):
        lost = np.isnan(bound := getattr(bounds, end))
        exact = bounds.method == "profile" and not lost
        bound = bounds.estimate if lost else bound
        margin = _BEYOND_PROFILE if exact else _BEYOND_CORRECTED
        if not (age * margin < bound if end == "lower" else age > bound * margin):
            continue
        note = f"the data also allow a best age as far off as {age:.3g}"
        if exact:
            bounds = replaced(bounds, **{end: age, f"{end}_open": np.isinf(age)})
            note = (
                f"the best age jumps among the models that the data allow, so the {end} bound is "
                f"the furthest among {_DRAWS} drawn from them, and may fall short"
            )
        bounds = replaced(bounds, notes=(*bounds.notes, note))
    return bounds
