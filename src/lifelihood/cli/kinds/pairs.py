"""The commands, for pairs."""

import functools
from argparse import Namespace
from typing import Any

import lifelihood as lh
from lifelihood.cli.kinds.base import Drawing, drawing, life_targets, model_for, suited
from lifelihood.cli.regression import Conditions
from lifelihood.data import Pairs
from lifelihood.estimation.result import Fit
from lifelihood.models import Model


@model_for.register
def _model(data: Pairs, named: Model) -> Model:
    return suited(named, data, "the pairs of --x and --y need --model marshall-olkin")


@life_targets.register
def _life_targets(data: Pairs, args: Namespace) -> dict[str, Any]:
    if args.b_life or args.reliability:
        raise ValueError("--b-life and --reliability are for single lifetimes, not pairs")
    return {}


@drawing.register
def _drawing(data: Pairs, result: Fit, args: Namespace, at: Conditions | None) -> Drawing:
    return functools.partial(lh.plots.pairs, data)
