"""Profile-likelihood bounds: a target's extremes over the likelihood region."""

import numpy as np

from lifelihood.intervals.factorised import by_factors
from lifelihood.intervals.fitted import Fitted, Question, in_blocks
from lifelihood.intervals.result import Bounds
from lifelihood.targets.forms import Evaluator


def profile(fitted: Fitted, evaluate: Evaluator, offsets: np.ndarray) -> Bounds:
    """Where the signed root of the likelihood ratio reaches each of `offsets`."""
    return by_factors(_profile, fitted, evaluate, offsets)


def _profile(fitted: Fitted, evaluate: Evaluator, offsets: np.ndarray) -> Bounds:
    def bounds(question: Question, _: np.ndarray) -> Bounds:
        own = offsets[question.bound]
        return question.answer(*question.read(question.region.extremes(question.ask, own), own))

    return in_blocks(bounds, fitted, evaluate, len(offsets))
