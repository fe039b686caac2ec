"""Profile-likelihood bounds: a target's extremes over the likelihood region."""

import numpy as np

from lifelihood.intervals.factorised import by_factors
from lifelihood.intervals.fitted import Fitted, Profiles, in_blocks
from lifelihood.intervals.result import Bounds
from lifelihood.targets.forms import Evaluator


def profile(fitted: Fitted, evaluate: Evaluator, roots: np.ndarray) -> Bounds:
    """Where the signed root of the likelihood ratio reaches each of `roots`."""
    return by_factors(_profile, fitted, evaluate, roots)


def _profile(fitted: Fitted, evaluate: Evaluator, roots: np.ndarray) -> Bounds:
    def bounds(profiles: Profiles, _: np.ndarray) -> Bounds:
        own = roots[profiles.bound]
        result = profiles.region.profile_bounds(profiles.lanes, own)
        return profiles.as_bounds(*profiles.interpret(result, own))

    return in_blocks(bounds, fitted, evaluate, len(roots))
