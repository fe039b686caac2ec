"""What each kind of data registers for the commands."""

import functools
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import lifelihood as lh
from lifelihood.cli.regression import Conditions
from lifelihood.data import Data
from lifelihood.estimation.result import Fit
from lifelihood.files.reading import Reading
from lifelihood.models import Model
from lifelihood.models.interface import suits

# A plot that still needs its axes, as `ax`.
Drawing = Callable[..., object]
NO_FORECAST = "a forecast is for single lifetimes. For these data, use fit"


def suited(model: Model, data: Data, advice: str) -> Model:
    """The model, unless it has no likelihood for these data."""
    if not suits(model, type(data)):
        raise ValueError(advice)
    return model


@functools.singledispatch
def model_for(data: Data, named: Model) -> Model:
    """What to fit, given the model that `--model` named."""
    return suited(named, data, f"this --model does not suit {type(data).__name__} data")


@functools.singledispatch
def life_targets(data: Data, args: Namespace) -> dict[str, Any]:
    """The targets of `--b-life` and `--reliability`, by label."""
    at_times = {f"R({time:.12g})": lambda m, t=time: m.sf(t) for time in args.reliability}
    return {name: name for name in args.b_life} | at_times


@functools.singledispatch
def drawing(data: Data, result: Fit, args: Namespace, at: Conditions | None) -> Drawing:
    """What `fit --plot` draws."""
    return functools.partial(lh.plots.profile, result, level=args.level)


@functools.singledispatch
def in_service(data: Data, reading: Reading) -> tuple[Reading, Data | None]:
    """For a forecast: the reading with any new doubts, and the rows to forecast for, if not all."""
    raise ValueError(NO_FORECAST)
