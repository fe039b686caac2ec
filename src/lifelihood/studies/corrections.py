"""Which results in a checkpoint of an earlier format have since been corrected."""

import contextlib
import functools
from typing import Any, cast

import jax
import numpy as np

from lifelihood.designs.base import arguments_of, simulate
from lifelihood.estimation.status import FitError
from lifelihood.models.base import Model
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import family_of, has_conditions
from lifelihood.models.distribution import Distribution
from lifelihood.models.interface import filled, has_closed_mean
from lifelihood.models.mixture import holds_mixture
from lifelihood.numerics.variates import SINGLE_PRECISION_MEAN
from lifelihood.runtime.precision import float64
from lifelihood.runtime.usage import Use, recorded_uses
from lifelihood.studies.replicating import Setting
from lifelihood.targets.target import values_of

# The release that wrote each format.
RELEASES = {1: "0.1", 2: "0.2"}
# Methods whose results may have changed on any sample, whatever the first few show.
_SINCE_FORMAT_1 = {"interval", "prediction_interval", "bias_corrected", "posterior", "rounding"}
_SINCE_FORMAT_2 = {"forecast", "stress_strength", "replacement_age", "Turnbull", "_shares"}
# Methods that have changed since format 1 only for some designs, and then on nearly every sample.
_FOR_SOME_DESIGNS = {"simulation", "goodness_of_fit"}


def has_corrected_draws(setting: Setting, version: int) -> bool:
    """In format 1, Poisson counts were wrong at large means, and followed a flag of JAX's."""
    design = arguments_of(setting.design)
    if (
        version > 1
        or design.keys() != {"units", "duration", "limit"}
        or design["limit"] is not None
    ):
        return False
    large = design["units"] * design["duration"] / setting.truth.scale > SINGLE_PRECISION_MEAN
    return bool(large or not jax.threefry_partitionable.value)


def _uses_of_function(setting: Setting, key: tuple[str, str], replicates: int) -> list[Use]:
    column = setting.columns[key]
    batch = simulate(setting.truth, setting.design, replicates, cast(Any, setting.plan.key))
    with recorded_uses() as uses, jax.enable_x64(True):
        if key in setting.fused:
            jax.eval_shape(lambda sample: column(sample), batch[0])
        else:
            for index in range(replicates):
                with contextlib.suppress(FitError):
                    float64(column)(batch[index])
    return uses


def _uses_of_model(setting: Setting, name: str) -> list[Use]:
    """Its fit, and its targets under the truth and under the fitted model."""
    model = setting.estimators[name]
    example = filled(model, np.full(len(model.free), 0.5))
    with recorded_uses() as uses, jax.enable_x64(True):
        for law in (setting.truth, example):
            jax.eval_shape(functools.partial(values_of, setting.targets[name]), law)
    return [Use("fit", model), *uses]


def _has_threshold(family: Any) -> bool:
    return hasattr(family, "threshold") or any(map(_has_threshold, parts_in(family)))


def _changed_since_format_2(uses: list[Use], differs: bool) -> bool:
    methods = {use.method for use in uses}
    fitted = [use.model for use in uses if use.method == "fit"]
    compound = [family for family in map(family_of, fitted) if parts_in(family)]
    regressions = [model for model in fitted if has_conditions(model)]
    is_users = any(not type(family_of(m)).__module__.startswith("lifelihood.") for m in fitted)
    means = (use.model for use in uses if use.method == "mean")
    return bool(
        methods & _SINCE_FORMAT_2
        or any(isinstance(law, Distribution) and not has_closed_mean(law) for law in means)
        or any(holds_mixture(family) or _has_threshold(family) for family in compound)
        or (compound and methods & {"interval", "posterior"})
        or (regressions and "lr_test" in methods)
        # These searches and formulas have changed, but that shows at once where it matters.
        or (differs and (compound or regressions or is_users))
    )


def corrected_column(
    setting: Setting,
    version: int,
    field: str,
    name: str | tuple[str, str],
    differs: bool,
    replicates: int,
) -> str | None:
    """The column's name for a message, if it is corrected. `field` is one of `Outcomes`.

    A function that `differs` on the first replicates, but calls nothing that has changed, is not
    corrected: it is another function.
    """
    kind = "test" if field == "pvalues" else "estimator"
    if isinstance(name, tuple):
        estimator, method = name
        is_changed = differs or method != "wald"
        label = f"{method} intervals"
        uses = _uses_of_model(setting, estimator) + [Use("interval")] * is_changed
    elif kind == "estimator" and isinstance(setting.plan.estimators[name], Model):
        label, uses = f"estimator {name!r}", _uses_of_model(setting, name)
    else:
        label, uses = f"{kind} {name!r}", _uses_of_function(setting, (kind, name), replicates)
    methods = {use.method for use in uses}
    since_format_1 = methods & _SINCE_FORMAT_1 or (differs and methods & _FOR_SOME_DESIGNS)
    is_corrected = (version == 1 and since_format_1) or _changed_since_format_2(uses, differs)
    return label if is_corrected else None
