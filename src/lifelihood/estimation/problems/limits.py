"""What the searches share for families that tend to another law at an edge of their parameters."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.estimation.problems.base import Problem, Solution, one_sided, solve_by_newton
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows
from lifelihood.likelihood.spread import Tally, spread_of
from lifelihood.models.base import Model
from lifelihood.runtime.precision import Array


class ProblemWithLimits(Problem):
    """Every parameter is free, and the likelihood may rise towards a limit that is not a member.

    Each subclass chooses coordinates in which the way to a limit is a straight line, since Newton's
    method follows that in a few long steps.
    """

    # Why there is no maximum when the search runs to a limit, and what to try.
    at_a_limit: ClassVar[str]

    @classmethod
    def suits(cls, model: Model, data: Lifetimes) -> bool:
        return len(model.free) == len(model.params)

    @classmethod
    def explanation(cls, model: Model, data: Lifetimes, reason: int) -> str | None:
        ran_off = reason == Reason.RUNAWAY and data.cutoff is None
        return cls.at_a_limit if ran_off else super().explanation(model, data, reason)

    def axis(self, t: Array) -> Array:
        """The scale of time on which the sample's `centre` and its spread, `unit`, are taken."""
        return jnp.log(t)

    def prepare(self) -> None:
        self.rows = Rows.of(self.data, True, self.reverse_safe)
        self.unrolled = self.rows.simple
        on_axis = self.rows.mapped(self.axis)
        self.tally = Tally.of(on_axis)
        self.centre = self.tally.centre()
        self.unit = spread_of(on_axis, self.centre)
        units = jax.lax.stop_gradient(self.tally.units)
        self.failures = units[EXACT] + units[INTERVAL] + units[LEFT]
        self.share_failed = self.failures / sum(units.values())

    def obstacle(self) -> Array:
        overlap = highest_lower, lowest_upper = self.rows.overlap()
        return first_reason(*one_sided(overlap), (highest_lower <= lowest_upper, Reason.NO_SPREAD))

    def solve(self, valid: Array) -> Solution:
        return solve_by_newton(self, valid, wary=True)
