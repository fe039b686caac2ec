"""`fit`: choose the path for one sample, a batch or a JAX transform, and report the result."""

from typing import Any

from lifelihood.data import Data, Lifetimes
from lifelihood.data.interface import bucketed, flagged, kinds_of, unflagged, with_kinds
from lifelihood.data.lifetimes import EXACT, RIGHT
from lifelihood.estimation.factorised import joined
from lifelihood.estimation.kernel import Outcome, fit_differentiably, fit_sample
from lifelihood.estimation.problems import problem_for
from lifelihood.estimation.result import Fit, fit_of, outcome_of
from lifelihood.likelihood import pairing
from lifelihood.models import Model
from lifelihood.runtime.fusing import fusible
from lifelihood.runtime.precision import is_traced


def for_compiling(model: Model, data: Any) -> Any:
    """Concrete data in the form that compiles least often and skips what does not occur."""
    if is_traced(data):
        return data
    if isinstance(data, Lifetimes):
        data = pairing.essential(model, data)
        # Complete samples share the censored code, except where completeness gives a closed form.
        if not data.batch_shape and not problem_for(model, data).quicker_if_complete:
            data = with_kinds(data, kinds_of(data) | {EXACT, RIGHT})
    return bucketed(data)


def effort(model: Any, data: Any) -> int:
    """Roughly how much longer than most this fit takes, so that batches go in smaller pieces."""
    return problem_for(model, data).effort(model, data) if isinstance(model, Model) else 1


def _fit_concrete(pair: tuple[Model, Data]) -> Outcome:
    return fit_sample(pair[0], unflagged(pair[1]))


@fusible
def _fit_fused(pair: tuple[Model, Data]) -> Outcome:
    return fit_sample(pair[0], unflagged(pair[1]))


def _fit_traced(pair: tuple[Model, Data]) -> Outcome:
    return fit_differentiably(pair[0], unflagged(pair[1]))


def _fit_by_factors(model: Model, data: Data) -> Fit | None:
    """Each mode by its own family's search, if the likelihood is the product of theirs."""
    if not (factors := problem_for(model, data).factors(model, data)):
        return None
    shape = pairing.batch_shape(model, data)
    fits = {
        mode: fit(pairing.broadcast_to(part, shape), own, throw=False)
        for mode, (part, own) in factors.items()
    }
    outcome = joined(model, for_compiling(model, data), [*map(outcome_of, fits.values())])
    return fit_of(model, data, outcome, fits)


def fit(model: Model, data: Data, throw: bool = True) -> Fit:
    """Estimate the model's free parameters by maximum likelihood. No starting values are needed.

    A single sample with no estimate raises `FitError`, which says why. With `throw=False`, in a
    batch, or under `jit`, `vmap` or `grad`, the estimates are NaN and `status` tells instead.
    """
    pairing.require_suited(model, data)
    data, model = pairing.bound(data, model)
    prepared = for_compiling(model, flagged(data))
    traced = is_traced((model, prepared))
    kernel = _fit_concrete if problem_for(model, prepared).holds_users_code else _fit_fused
    kernel = _fit_traced if traced else kernel
    result = None if traced else _fit_by_factors(model, data)
    if result is None:
        outcome = pairing.map_pairs(kernel, model, prepared, effort=effort(model, prepared))
        result = fit_of(model, data, outcome)
    if throw and not traced and not result.batch_shape and (error := result._error()):
        raise error
    return result
