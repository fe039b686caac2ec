"""`fit`: choose the path for one sample, a batch or a JAX transform, and report the result."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import bucketed
from lifelihood.estimation.factorised import joined
from lifelihood.estimation.kernel import FitSummary, fit_differentiably, fit_sample
from lifelihood.estimation.problems import problem_for, traits_of
from lifelihood.estimation.result import Fit, fit_of, fit_summary
from lifelihood.likelihood import matching
from lifelihood.likelihood.base import likelihood_of
from lifelihood.likelihood.evaluate import loglik
from lifelihood.models import Model
from lifelihood.models.interface import require_known
from lifelihood.runtime.fusing import fusible
from lifelihood.runtime.precision import Array, is_traced

_Data = TypeVar("_Data", bound=Data)
M = TypeVar("M", bound=Model)
# A model, its data as `packed`, and any starting values.
_Job = tuple[Model, Data, Sequence[Array] | None]


def for_compiling(model: Model, data: _Data) -> _Data:
    """Concrete data in the form that compiles least often and skips what does not occur."""
    if is_traced(data):
        return data
    likelihood = likelihood_of(data)
    data = likelihood.essential(model, data)
    if not data.batch_shape and not traits_of(model, data).quicker_if_complete:
        data = likelihood.generalised(data)
    return bucketed(data)


def effort(model: object, data: Data) -> int:
    """Roughly how much longer than most this fit takes, so that batches go in smaller pieces."""
    return problem_for(model, data).effort(model, data) if isinstance(model, Model) else 1


def _arguments(job: _Job) -> tuple[Model, Data, Array | None]:
    model, data, start = job
    return model, likelihood_of(data).unpacked(data), jnp.stack(start) if start else None


def _fit_concrete(job: _Job) -> FitSummary:
    return fit_sample(*_arguments(job))


@fusible
def _fit_fused(job: _Job) -> FitSummary:
    return fit_sample(*_arguments(job))


def _fit_traced(job: _Job) -> FitSummary:
    return fit_differentiably(*_arguments(job))


def _starting_values(model: Model, data: Data, start: Mapping[str, Array]) -> list[Array]:
    """A value for each free parameter, which is NaN where none was given."""
    if not isinstance(start, Mapping):
        raise TypeError(f"start is a dict such as {{'shape': 2.0}}, not {start!r}")
    require_known(model, start)
    for name in start.keys() - set(model.free):
        raise ValueError(f"{name} is fixed in {model!r}, so it takes no starting value")
    there = model.replace(**start)
    shape = matching.batch_shape(model, data)
    if matching.batch_shape(there, data) != shape:
        raise ValueError("start takes one value for each parameter, or one for each sample")
    checkable = not (there.free or shape or is_traced((there, data)))
    if checkable and not matching.first_fault(model, data) and not np.isfinite(loglik(there, data)):
        raise ValueError(f"no search can start from {there!r}, under which the data are impossible")
    return [
        np.float64(np.nan) if name in there.free else getattr(there, name) for name in model.free
    ]


def fit(
    model: M, data: Data, throw: bool = True, start: Mapping[str, Array] | None = None
) -> Fit[M]:
    """Estimate the model's free parameters by maximum likelihood.

    Parameters
    ----------
    model : Model
        Such as `Weibull()`. A parameter that is given a value stays fixed.
    data : Lifetimes, Pairs, Replacements or Columns
        One sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`, which says why. With False, in a
        batch, or under `jit`, `vmap` or `grad`, the estimates are NaN and `status` tells instead.
    start : dict, optional
        Starting values for some or all of the free parameters, for when the search needs help. It
        then climbs from there too, and the higher maximum is the estimate. If the usual search
        finds none, the local maximum that is reached from there serves.

    Returns
    -------
    Fit

    Examples
    --------
    >>> print(lh.fit(lh.Weibull(), lh.datasets.fans()).model)
    Weibull(scale=26296.8, shape=1.05845)
    """
    matching.require_suited(model, data)
    data, model = matching.with_design_matrices(data, model)
    values = None if start is None else _starting_values(model, data, start)
    result = fit_from(model, data, values)
    if throw and not is_traced(result) and not result.batch_shape and (error := result._error()):
        raise error
    return result


def _fit_by_factors(
    model: M, data: Data, factors: Mapping[str, tuple[Model, Data]], start: Sequence[Array] | None
) -> Fit[M]:
    """Each mode by its own family's search, where the likelihood is the product of theirs."""
    shape, fits, waiting = matching.batch_shape(model, data), {}, iter(start or ())
    for mode, (part, own) in factors.items():
        own_start = list(itertools.islice(waiting, len(part.free))) or None
        fits[mode] = fit_from(matching.broadcast_to(part, shape), own, own_start)
    outcome = joined(model, for_compiling(model, data), [*map(fit_summary, fits.values())])
    return fit_of(model, data, outcome, fits)


def fit_from(model: M, data: Data, start: Sequence[Array] | None) -> Fit[M]:
    """`fit` with no checks, for a model that has met the data. NaN in `start` is no value."""
    prepared = for_compiling(model, likelihood_of(data).packed(data))
    if is_traced((model, prepared, start)):
        kernel = _fit_traced
    elif factors := problem_for(model, data).factors(model, data):
        return _fit_by_factors(model, data, factors, start)
    elif start or problem_for(model, prepared).holds_users_code:
        kernel = _fit_concrete
    else:
        kernel = _fit_fused
    outcome = matching.map_over_batch(
        kernel, model, prepared, extra=start, effort=effort(model, prepared)
    )
    return fit_of(model, data, outcome)
