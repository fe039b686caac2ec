"""Goodness of fit under any censoring, with a simulated p-value."""

import functools
from typing import Any, final

import jax.numpy as jnp

from lifelihood.data import Data
from lifelihood.data.kinds import unserved
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.result import Fit, asked_model, require_fit
from lifelihood.estimation.significance import Significance
from lifelihood.hypotheses.calibration import Evidence, Statistic, assess_each
from lifelihood.hypotheses.rounding import (
    Rounding,
    has_ties,
    require_resolution,
    rounded,
    rounding_of,
)
from lifelihood.models import Distribution, Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import filled, has_positive_support
from lifelihood.resampling.simulation import require_repeatable
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced
from lifelihood.runtime.usage import note_use


@functools.singledispatch
def require_testable_fit(data: Data) -> None:
    """Raise, with the reason, unless the fit to such data can be tested."""
    if type(data) not in distance.registry:
        raise unserved("goodness_of_fit", distance.registry, data)


@functools.singledispatch
def distance(data: Data, model: Model, rounding: Rounding) -> Array:
    """The statistic of one sample, inside a trace: how far it lies from the fitted model."""
    raise NotImplementedError


@final
class _Distance(Statistic):
    _leaf_fields = ("model", "rounding")
    rounding: Rounding

    def __call__(self, data: Data) -> Evidence:
        outcome = fit_sample(self.model, data)
        law = filled(self.model, outcome.estimates)
        return Evidence(distance(data, law, self.rounding), jnp.nan, law, outcome.reason)

    def recorded(self, data: Data) -> Data:
        return rounded(data, self.rounding)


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

    Parameters
    ----------
    fit : Fit
        A fit to `Lifetimes` or `Pairs`.
    design : Design, optional
        The test to simulate, which is inferred from the data if left out.
    replicates : int, default 2000
        How many times the test is simulated.
    seed : int or JAX key, default 0
        The source of the random numbers.
    resolution : float, optional
        The step to which failure times were rounded; the simulations are rounded alike. By default
        it is read from the data if any failures are tied. 0 takes times as exact.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Examples
    --------
    >>> fit = lh.fit(lh.Exponential(), lh.datasets.bearings())
    >>> print(lh.goodness_of_fit(fit, replicates=199).pvalue)
    0.02
    """
    require_fit(fit, "goodness_of_fit", needs_free=False)
    require_testable_fit(fit.data)
    require_resolution(resolution)
    require_repeatable(fit.data, design)
    model, unexplained = asked_model(fit), []
    family = family_of(model)
    positive = not isinstance(family, Distribution) or has_positive_support(family)

    def test_for(sample: Data) -> tuple[Statistic, float]:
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
