"""Targets as functions of a problem's point, in the form that a search for bounds needs."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax.numpy as jnp

from lifelihood.models.base import Terms
from lifelihood.models.interface import log_probabilities, may_never_fail, time_at
from lifelihood.runtime.precision import Array

Point = Sequence[Array]

# Below this log-probability of failure, the cumulative hazard equals the probability.
_RARE = -36.0
_BEYOND_ANY_LIFE = 1e100


class RankedValue(NamedTuple):
    """A target's `value`, and a `rank` that rises with it but does not round off or overflow."""

    rank: Array
    value: Array


class TargetRanks(abc.ABC):
    """Each rank goes through the model's parameters here.

    A problem overrides one where its own coordinates keep digits that the parameters lose.
    """

    @abc.abstractmethod
    def model_at(self, point: Point) -> Any:
        """The model with the parameters that this point stands for."""

    def at_condition(self, condition: Terms) -> Self:
        """The same problem, with its targets taken where a regression's terms have these values."""
        return self

    def law_at(self, point: Point) -> Any:
        """The distribution that the targets are about."""
        return self.model_at(point)

    def ranked_quantile(self, point: Point, p: Array) -> RankedValue:
        law = self.law_at(point)
        life = time_at(law, jnp.log(p), jnp.log1p(-p))
        if not may_never_fail(law):
            return RankedValue(life, life)
        # Infinite lives rank by how far the units that can fail fall short, which gives a slope.
        short = jnp.log(p) - log_probabilities(law, jnp.array(jnp.inf))[0]
        return RankedValue(jnp.where(short >= 0, _BEYOND_ANY_LIFE * (1.0 + short), life), life)

    def ranked_survival(self, point: Point, t: Array) -> tuple[Array, Array, Array]:
        """A rank that rises with the reliability at t, then the log-cdf and the log-survival."""
        logcdf, logsf = log_probabilities(self.law_at(point), t)
        rare = logcdf < _RARE
        return -jnp.where(rare, logcdf, jnp.log(jnp.where(rare, 1.0, -logsf))), logcdf, logsf

    def ranked_attributes(self, point: Point, names: Sequence[str]) -> list[RankedValue]:
        """Parameters, or quantities that the model derives from them."""
        model, law = self.model_at(point), self.law_at(point)
        values = (getattr(model if name in model.params else law, name) for name in names)
        return [RankedValue(value, value) for value in values]

    def ranked_attribute(self, point: Point, names: Sequence[str], place: Array) -> RankedValue:
        """The one of `ranked_attributes` at this place."""
        ranks, values = zip(*self.ranked_attributes(point, names), strict=True)
        return RankedValue(jnp.stack(ranks)[place], jnp.stack(values)[place])
