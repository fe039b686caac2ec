"""Which results in a checkpoint of format 1, from lifelihood 0.1, have since been corrected."""

import contextlib

import jax

from lifelihood.designs import ReplacementTest
from lifelihood.designs.base import simulate
from lifelihood.estimation.status import FitError
from lifelihood.models import Model
from lifelihood.numerics.variates import SINGLE_PRECISION_MEAN
from lifelihood.runtime.precision import float64
from lifelihood.runtime.usage import methods_used
from lifelihood.studies.replicating import Setting

# Their results may have changed on any sample, whatever the first few show. Those of the other
# methods that note their use have changed only for some designs, and then on nearly every sample.
_CORRECTED = {"interval", "prediction_interval", "bias_corrected", "posterior", "rounding"}


def has_corrected_draws(setting: Setting) -> bool:
    """Poisson counts were wrong at large means, and followed a flag of JAX's."""
    design = setting.design
    if not isinstance(design, ReplacementTest) or design.limit is not None:
        return False
    large = design.units * design.duration / setting.truth.scale > SINGLE_PRECISION_MEAN
    return bool(large or not jax.threefry_partitionable.value)


def _methods_behind(setting: Setting, key: tuple[str, str], replicates: int) -> set[str]:
    column = setting.columns[key]
    batch = simulate(setting.truth, setting.design, replicates, setting.plan.key)
    with methods_used() as used, jax.enable_x64(True):
        if key in setting.fused:
            jax.eval_shape(lambda sample: column(sample), batch[0])
        else:
            for index in range(replicates):
                with contextlib.suppress(FitError):
                    float64(column)(batch[index])
    return used


def corrected_column(
    setting: Setting, field: str, name: str | tuple[str, str], differs: bool, replicates: int
) -> str | None:
    """The column's name for a message, if it is corrected. `field` is one of `Outcomes`.

    A function that `differs` on the first replicates, but calls nothing that has changed, is not
    corrected: it is another function.
    """
    if isinstance(name, tuple):
        method = name[1]
        return f"{method} intervals" if differs or method != "wald" else None
    kind = "test" if field == "pvalues" else "estimator"
    if kind == "estimator" and isinstance(setting.plan.estimators[name], Model):
        return None
    used = _methods_behind(setting, (kind, name), replicates)
    return f"{kind} {name!r}" if used & _CORRECTED or (used and differs) else None
