"""A limited failure population, whose fraction may be 1 at the maximum."""

import jax
import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, RIGHT
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.base import problem_for
from lifelihood.estimation.problems.composite import CompositeProblem, Sketch
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Family, LimitedFailure
from lifelihood.models.composite import with_parts
from lifelihood.numerics.linalg import total
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# In the first start, at most this share of the survivors, and of all the units, can fail.
_SOME_SURVIVORS, _MOST_UNITS = 0.3, 0.9


class LimitedFailureProblem(CompositeProblem, family=LimitedFailure):
    """It starts with some, none and all of the survivors among the units that can fail."""

    model: LimitedFailure

    @classmethod
    def explanation(cls, model: LimitedFailure, data: Lifetimes, reason: int) -> str | None:
        part = model.susceptible
        inner = problem_for(part, data).explanation(part, data, reason)
        return super().explanation(model, data, reason) or inner

    def starting_models(self, sketch: Sketch) -> Family:
        failures, survivors = total(sketch.fail), total(sketch.run)

        def started(share: Array) -> Family:
            part = sketch._replace(run=share * sketch.run).starts_of(self.model.susceptible)
            fraction = (failures + share * survivors) / (failures + survivors)
            fraction = jnp.where(share < 1, jnp.minimum(fraction, _MOST_UNITS), 1.0)
            return replaced(with_parts(self.model, [part]), fraction=fraction[None])

        some = jnp.minimum(_SOME_SURVIVORS, failures / survivors)
        return jax.lax.map(started, jnp.array([some, 0.0, 1.0]))

    def obstacle(self) -> Array:
        """The survivors say nothing of the spread, since any of them may be unable to fail."""
        rows, part = self.rows, self.model.susceptible
        weights = {kind: weight for kind, weight in rows.weights.items() if kind != RIGHT}
        highest_lower, lowest_upper = rows._replace(weights=weights).overlap()
        tied = (highest_lower <= lowest_upper) & (total(rows.weight(EXACT)) > 0)
        can_narrow = len(part.free) == len(part.params) > 1
        if self.model.fraction is not None:
            tied &= self.model.fraction < 1
        none_failed = (lowest_upper == jnp.inf) & (self.model.fraction is None)
        reason = first_reason(
            (none_failed, Reason.NO_FAILURES), (tied & can_narrow, Reason.NO_SPREAD)
        )
        return jnp.where(reason == Reason.OK, super().obstacle(), reason)
