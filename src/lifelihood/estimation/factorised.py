"""One fit from those of its modes, where the likelihood is the product of theirs."""

from collections.abc import Sequence

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.problems import make_problem
from lifelihood.estimation.status import Reason, has_estimate
from lifelihood.likelihood import matching
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.runtime.precision import Array


def _point(item: tuple[Model, Data, None], asked: Model) -> Array:
    fitted, data, _ = item
    return make_problem(asked, data).point_of(fitted)


def _reason(outcomes: Sequence[FitSummary]) -> np.ndarray:
    """Invalid data come first, then the first mode with no estimate, then any boundary."""
    reason = np.max([outcome.reason for outcome in outcomes], axis=0)
    invalid = np.any([outcome.reason == Reason.INVALID_DATA for outcome in outcomes], axis=0)
    for outcome in reversed(outcomes):
        reason = np.where(has_estimate(outcome.reason), reason, outcome.reason)
    return np.where(invalid, Reason.INVALID_DATA, reason).astype(np.int8)


def _covariance(outcomes: Sequence[FitSummary], se: np.ndarray) -> np.ndarray:
    """Block by block. A parameter on the boundary has no covariance with any other."""
    cov, start = np.zeros(se.shape + se.shape[-1:]), 0
    for outcome in outcomes:
        own = slice(start, start + outcome.se.shape[-1])
        cov[..., own, own], start = outcome.cov, own.stop
    return np.where(np.isnan(se[..., :, None] + se[..., None, :]), np.nan, cov)


def joined(model: Model, data: Data, outcomes: Sequence[FitSummary]) -> FitSummary:
    """The whole model's outcome, from its modes' in order. All of it is concrete."""
    reason = _reason(outcomes)
    exists = has_estimate(reason)
    estimates, se = (
        np.where(exists[..., None], np.concatenate(own, axis=-1), np.nan)
        for own in zip(*((outcome.estimates, outcome.se) for outcome in outcomes), strict=True)
    )
    loglik = np.where(exists, sum(outcome.loglik for outcome in outcomes), np.nan)
    fitted = filled(model, np.moveaxis(estimates, -1, 0))
    # Only which parameters are free matters to the coordinates, and not the others' values.
    pattern = jax.tree.map(lambda _: np.ones(()), model)
    point = matching.map_over_batch(_point, fitted, data, pattern)
    return FitSummary(estimates, se, _covariance(outcomes, se), loglik[()], point, reason[()])
