"""The multistart search, for a likelihood that may have several maxima."""

import abc
from collections.abc import Callable

import jax.numpy as jnp

from lifelihood.estimation.problems.base import Problem, Solution
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.numerics.calculus import Quadratic
from lifelihood.optimize.multistart import Multistart
from lifelihood.optimize.newton import Newton
from lifelihood.runtime.precision import Array

# A search that ends at no maximum refutes any maximum that is this much lower.
_OUTCLIMBED = 1e-6


class ManyStarts(Problem):
    """A problem that can run Newton's method from each of several starts."""

    # How long a step may be, as a share of the solver's usual cap.
    stride = 1.0

    @abc.abstractmethod
    def starts(self) -> Array:
        """A row for each start."""

    @abc.abstractmethod
    def nondegeneracy(self, point: Array) -> Array:
        """1 or more where a maximum would count, and near 0 where no search should go on."""

    def enough_starts(self) -> int | None:
        """How many starts are always tried, if the rest are only for when those find no maximum."""
        return None

    def solve_from_each(
        self,
        valid: Array,
        expand: Callable[[Array], Quadratic],
        local: bool,
        relabelled: Callable[[Array], Array] | None = None,
        floor: Array = -jnp.inf,
    ) -> Solution:
        """The best maximum from any start. Unless it may be `local`, no search may end higher."""
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        newton = Newton(expand, self.max_evaluations, wary=True, stride=self.stride)
        search = Multistart(
            newton, self.nondegeneracy, floor, local, self.enough_starts(), relabelled
        )
        best, other, set_aside = search.run(self.starts(), active)
        exists = best.converged & (local | (other.at.value < best.at.value + _OUTCLIMBED))
        reason = first_reason(
            (obstacle != Reason.OK, obstacle), (~exists, self.why_no_maximum(other))
        )
        return Solution(jnp.where(exists, best.point, other.point), best.at, reason, set_aside)
