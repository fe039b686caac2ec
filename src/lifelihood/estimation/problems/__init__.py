"""How each kind of model is maximised: coordinates, a start, and the cases with no maximum.

Each problem names the family that it serves, so a new file here needs no entry anywhere else.
"""

import importlib
import pkgutil

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.estimation.problems.base import Problem, Solution, Traits, problem_for
from lifelihood.estimation.problems.ranks import RankedValue
from lifelihood.estimation.status import explain
from lifelihood.models import Model

__all__ = [
    "Problem",
    "RankedValue",
    "Solution",
    "Traits",
    "explanation",
    "make_problem",
    "problem_for",
    "traits_of",
]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")


def make_problem(model: Model, data: Data, reverse_safe: bool = False) -> Problem:
    """The problem for one sample. With `reverse_safe`, `jax.grad` can pass through it."""
    return problem_for(model, data)(model, data, reverse_safe)


def traits_of(model: Model, data: Data) -> Traits:
    return problem_for(model, data).traits(model, data)


def explanation(model: Model, data: Data, reason: int) -> str:
    """The plainest message for this reason, on one concrete sample."""
    data = jax.tree.map(np.asarray, data)
    return problem_for(model, data).explanation(model, data, reason) or explain(reason)
