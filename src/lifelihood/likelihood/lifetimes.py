"""What general code may ask of `Lifetimes`. The log-likelihood itself is in `rows.py`."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lifelihood.data.base import Fault, own_faults
from lifelihood.data.censoring import (
    EXACT,
    INTERVAL,
    LEFT,
    RIGHT,
    is_truncated,
    kinds_of,
    leaves_at_failures,
    with_kinds,
)
from lifelihood.data.descriptions import narrowed
from lifelihood.data.flags import flagged, unflagged
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.likelihood.base import Likelihood, TimeScale, UnitLogliks
from lifelihood.likelihood.kinks import laplace_information
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.likelihood.spread import time_scale
from lifelihood.models.conditions import family_of, has_conditions, law_of_rows, pooled_family
from lifelihood.models.family import Family
from lifelihood.models.interface import faults_under, is_kinked, modes_of, name_of
from lifelihood.runtime.precision import Array


def _outside_support(family: Family, data: Lifetimes) -> list[Fault]:
    if not family.positive_support:
        return []
    lower, upper, used = data.lower, data.upper, data.count > 0
    negative = (upper < 0) | ((lower < 0) & (lower > -np.inf))
    if data.entry is not None:
        negative |= (data.entry < 0) & (data.entry > -np.inf)
    at_zero = (upper == 0) & ((lower != 0) | (not family.failure_at_zero))
    outside = f"is outside the support of {name_of(family)}"
    return [
        Fault(negative & used, f"a negative time {outside}"),
        Fault(at_zero & used, f"a failure at time 0 {outside}"),
    ]


class LifetimesLikelihood(Likelihood[Lifetimes], data=Lifetimes):
    suitable_model = "a univariate family such as Weibull()"

    def unit_logliks(self, model: Any, data: Lifetimes, reverse_safe: bool = False) -> UnitLogliks:
        rows = Rows.of(data, model.positive_support, reverse_safe)
        return UnitLogliks(row_logliks(law_of_rows(model, data), rows), data.count)

    def information(self, model: Any, data: Lifetimes, observed: Array) -> Array:
        if not is_kinked(model):
            return observed
        return laplace_information(model, Rows.of(data, False, reverse_safe=True), observed)

    def events(self, data: Lifetimes) -> Array:
        return (data.count * (data.upper < np.inf)).sum(axis=-1)

    def time_scale(self, model: Any, data: Lifetimes) -> TimeScale:
        return time_scale(Rows.of(data, model.positive_support), model.positive_support)

    def middle_failure(self, model: Any, data: Lifetimes) -> tuple[Array, Array]:
        """If no failure has two bounds, the time is a typical one of inspection."""
        rows = Rows.of(data, model.positive_support)
        timed = rows.weight(EXACT, INTERVAL)
        share = jnp.sum(rows.weight(LEFT) + timed / 2) / jnp.sum(rows.counts)
        times = jnp.log(rows.middle) if model.positive_support else rows.middle
        weights = jnp.where(jnp.isfinite(times), jnp.where(timed.any(), timed, rows.counts), 0.0)
        return jnp.average(jnp.where(weights > 0, times, 0.0), weights=weights), share

    def faults(self, model: Any, data: Lifetimes) -> list[Fault]:
        family = pooled_family(model)
        return [*own_faults(data), *_outside_support(family, data), *faults_under(family, data)]

    def stopped_at_failures(self, data: Lifetimes) -> Array:
        return leaves_at_failures(data)

    def times(self, model: Any, data: Lifetimes) -> Array:
        return Rows.of(data, model.positive_support).time

    def shifted_logliks(self, model: Any, data: Lifetimes, shift: Array) -> UnitLogliks:
        rows = Rows.of(data, model.positive_support).mapped(lambda t: t + shift)
        return UnitLogliks(row_logliks(law_of_rows(model, data), rows), data.count)

    def essential(self, model: Any, data: Lifetimes) -> Lifetimes:
        return narrowed(data, has_conditions(model), bool(modes_of(family_of(model))))

    def generalised(self, data: Lifetimes) -> Lifetimes:
        """Complete samples share the program of censored ones."""
        return with_kinds(data, kinds_of(data) | {EXACT, RIGHT})

    def packed(self, data: Lifetimes) -> Lifetimes:
        return flagged(data)

    def unpacked(self, data: Lifetimes) -> Lifetimes:
        return unflagged(data)

    def is_large(self, data: Lifetimes) -> bool:
        """Intervals and truncation take several terms for each row."""
        return INTERVAL in kinds_of(data) or is_truncated(data)
