"""The commands, for a test with replacement."""

from lifelihood.cli.kinds.base import model_for, suited
from lifelihood.data import Replacements
from lifelihood.models import Model


@model_for.register
def _model(data: Replacements, named: Model) -> Model:
    return suited(named, data, "a replacement test needs --model exponential")
