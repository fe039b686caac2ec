"""Targets that are infinite because some units never fail, such as the median when 3% can."""

import numpy as np

from lifelihood.intervals.result import Bounds, State
from lifelihood.runtime.precision import array_module, is_traced
from lifelihood.targets.forms import Evaluator, Form


def marked(found: Bounds, evaluate: Evaluator, sides: np.ndarray) -> Bounds:
    """The bounds, with a state for each infinite one that says what it means.

    A quantile's search can tell that the whole region gives inf. Another target, such as the mean,
    may be finite on an edge of the region that no search meets.
    """
    xp, below = array_module(found), sides[:, None] < 0
    infinite = (found.value == np.inf) & (found.state < int(State.LOST))
    is_quantile = evaluate.entries.form == int(Form.QUANTILE)
    lower = xp.where(is_quantile, int(State.NEVER), int(State.ALL_OR_NOTHING))
    state = xp.where(infinite, xp.where(below, lower, int(State.OPEN)), found.state)
    unknown = (found.estimate[..., None, :] == np.inf) & ~is_quantile
    state = xp.where(unknown, xp.where(below, lower, int(State.OPEN)), state)
    return found._replace(value=xp.where(unknown, np.inf, found.value), state=state)


def notes(found: Bounds, labels: tuple[str, ...]) -> list[str]:
    if is_traced(found):
        return []
    infinite = found.estimate == np.inf
    names = [label for label, own in zip(labels, infinite.T, strict=True) if own.any()]
    if not names:
        return []
    more = " and others" * (len(names) > 3)
    where = f" in {infinite.any(axis=1).sum():,} of the samples" * (len(infinite) > 1)
    return [
        f"{', '.join(names[:3])}{more}{where}: inf, since too few units ever fail under the fit"
    ]
