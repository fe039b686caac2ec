"""The commands, for single lifetimes."""

import functools
from argparse import Namespace

import lifelihood as lh
from lifelihood.cli import output
from lifelihood.cli.arguments import interval_options
from lifelihood.cli.kinds.base import Drawing, drawing, in_service, model_for, suited
from lifelihood.cli.regression import Conditions
from lifelihood.cli.retired import still_in_service
from lifelihood.data import Lifetimes
from lifelihood.estimation.result import Fit
from lifelihood.models import Model

in_service.register(Lifetimes, lambda data, reading: still_in_service(reading))


@model_for.register
def _model(data: Lifetimes, named: Model) -> Model:
    return suited(named, data, "--model marshall-olkin is for pairs: give --x and --y")


@drawing.register
def _drawing(data: Lifetimes, result: Fit, args: Namespace, at: Conditions | None) -> Drawing:
    if args.formula and at is None and not lh.plots.has_levels(result):
        output.warn(["with no stress levels, the plot is of residuals. For the lives, give --at"])
        return functools.partial(lh.plots.residuals, result)
    band = {"level": None} if args.interval == "none" else interval_options(args)
    return functools.partial(lh.plots.probability, result, at=at, **band)
