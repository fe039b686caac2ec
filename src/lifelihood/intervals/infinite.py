"""Targets that are infinite because some units never fail, such as the median when 3% can."""

import numpy as np

from lifelihood.intervals.result import Bounds, State
from lifelihood.runtime.precision import array_module, is_traced
from lifelihood.targets.forms import Evaluator, Form


def marked(bounds: Bounds, evaluate: Evaluator, sides: np.ndarray) -> Bounds:
    """The bounds, with a state for each infinite one that says what it means.

    The search for a quantile's bound can tell that the quantile is inf all over the likelihood
    region. Another target, such as the mean, may be finite on an edge of the region that no search
    reaches, so its lower bound is unknown.
    """
    xp, below = array_module(bounds), sides[:, None] < 0
    infinite = (bounds.value == np.inf) & (bounds.state < int(State.LOST))
    is_quantile = evaluate.codes.form == int(Form.QUANTILE)
    lower = xp.where(is_quantile, int(State.NEVER), int(State.ALL_OR_NOTHING))
    state = xp.where(infinite, xp.where(below, lower, int(State.OPEN)), bounds.state)
    unknown = (bounds.estimate[..., None, :] == np.inf) & ~is_quantile
    state = xp.where(unknown, xp.where(below, lower, int(State.OPEN)), state)
    return bounds._replace(value=xp.where(unknown, np.inf, bounds.value), state=state)


def notes(bounds: Bounds, labels: tuple[str, ...]) -> list[str]:
    if is_traced(bounds):
        return []
    infinite = bounds.estimate == np.inf
    names = [label for label, own in zip(labels, infinite.T, strict=True) if own.any()]
    if not names:
        return []
    more = " and others" * (len(names) > 3)
    where = f" in {infinite.any(axis=1).sum():,} of the samples" * (len(infinite) > 1)
    return [
        f"{', '.join(names[:3])}{more}{where}: inf, since too few units ever fail under the fit"
    ]
