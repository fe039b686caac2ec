"""How each kind of model is maximised: coordinates, a start, and the cases with no maximum."""

from lifelihood.data import Data, Replacements
from lifelihood.estimation.problems.base import Problem, Ranked, Solution, Terrain
from lifelihood.estimation.problems.general import (
    ExponentialProblem,
    GeneralProblem,
    ReplacementProblem,
)
from lifelihood.estimation.problems.laplace import LaplaceProblem
from lifelihood.estimation.problems.location_scale import LocationScaleProblem
from lifelihood.estimation.problems.lognormal3 import FixedShapeProblem, Lognormal3Problem
from lifelihood.estimation.problems.marshall_olkin import MarshallOlkinProblem
from lifelihood.models import Exponential, Laplace, Lognormal3, MarshallOlkin, Model
from lifelihood.models.location_scale import LocationScale

__all__ = ["Problem", "Ranked", "Solution", "Terrain", "pose", "terrain_of"]


def _kind_of(model: Model, data: Data) -> type[Problem]:
    kind: type[Problem] = GeneralProblem
    if isinstance(model, MarshallOlkin):
        kind = MarshallOlkinProblem
    elif isinstance(model, Exponential):
        kind = ReplacementProblem if isinstance(data, Replacements) else ExponentialProblem
    elif isinstance(model, Lognormal3):
        kind = Lognormal3Problem if model.shape is None else FixedShapeProblem
    elif isinstance(model, Laplace) and model.loc is None:
        kind = LaplaceProblem
    elif isinstance(model, LocationScale):
        kind = LocationScaleProblem
    return kind


def pose(model: Model, data: Data, reverse_safe: bool = False) -> Problem:
    return _kind_of(model, data)(model, data, reverse_safe)


def terrain_of(model: Model, data: Data) -> Terrain:
    return _kind_of(model, data).terrain(model, data)
