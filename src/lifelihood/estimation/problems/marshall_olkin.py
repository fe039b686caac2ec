"""The Marshall-Olkin rates, any of which may be 0 at the maximum."""

import jax
import jax.numpy as jnp

from lifelihood.data.pairs import Pairs
from lifelihood.estimation.problems.base import Problem, Solution, Traits
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.pairs import Shocks, shocks_loglik
from lifelihood.models import MarshallOlkin
from lifelihood.optimize.newton import Optimum
from lifelihood.runtime.precision import Array

# Below this a coordinate stands for less than 1e-12 of one failure.
_ZERO = 1e-6


class MarshallOlkinProblem(Problem, family=MarshallOlkin):
    """A coordinate's square is a rate times the time at risk, so 0 is an ordinary maximum."""

    model: MarshallOlkin

    @classmethod
    def traits(cls, model: MarshallOlkin, data: Pairs) -> Traits:
        return Traits(folded=tuple(range(len(model.free))))

    def prepare(self) -> None:
        self.shocks = Shocks.of(self.data)
        self.time = jax.lax.stop_gradient(self.shocks.either_time)
        self.is_free = [value is None for value in self.model.params.values()]

    def parameters(self, point: Point) -> list[Array]:
        roots = iter(point)
        return [next(roots) ** 2 / self.time if free else 0.0 for free in self.is_free]

    def loglik(self, point: Point) -> Array:
        return shocks_loglik(self.model_at(point), self.shocks)

    def point_of(self, model: MarshallOlkin) -> Array:
        return jnp.sqrt(self.time * jnp.array([getattr(model, k) for k in self.model.free]))

    def start(self) -> Array:
        """Share each later failure between its two possible shocks as the first failures do."""
        s = self.shocks
        to_x, to_y = ((n + 0.1) / (n + s.together + 0.2) for n in (s.x_first, s.y_first))
        shocks = (
            (s.x_first + s.x_last * to_x, s.x_time),
            (s.y_first + s.y_last * to_y, s.y_time),
            (s.together + s.x_last * (1 - to_x) + s.y_last * (1 - to_y), s.either_time),
        )
        roots = [jnp.sqrt(count * self.time / time) for count, time in shocks]
        return jnp.array([r for r, free in zip(roots, self.is_free, strict=True) if free], float)

    def obstacle(self) -> Array:
        s, (x, y, both) = self.shocks, self.is_free
        if not any(self.is_free):
            return first_reason()
        unwatched = (x & (s.x_time == 0)) | (y & (s.y_time == 0)) | (s.either_time == 0)
        # If X never fails first, and is never recorded before Y, its two shocks act as one.
        x_sum = (
            (x and both)
            & (s.x_first + s.y_last == 0)
            & (s.x_last > 0)
            & (s.x_time == s.either_time)
        )
        y_sum = (
            (y and both)
            & (s.y_first + s.x_last == 0)
            & (s.y_last > 0)
            & (s.y_time == s.either_time)
        )
        apart = (
            (x and y and both) & (s.x_time + s.y_time == s.either_time) & (s.x_last * s.y_last > 0)
        )
        return first_reason(
            (sum(s[:5]) == 0, Reason.NO_FAILURES),
            (unwatched, Reason.UNIDENTIFIED),
            (
                (s.together == 0) & (x_sum | y_sum | (apart & (s.x_first + s.y_first == 0))),
                Reason.UNIDENTIFIED,
            ),
        )

    def why_no_maximum(self, optimum: Optimum) -> Array:
        # Where the slope vanishes at a rate of 0 too, the top is quartic and is neared slowly.
        return jnp.where(optimum.levelled, Reason.OK, Reason.NOT_CONVERGED)

    def on_boundary(self, point: Array) -> Array:
        return jnp.abs(point) < _ZERO

    def solve(self, valid: Array) -> Solution:
        point, at, reason, _ = super().solve(valid)
        zero = self.on_boundary(point)
        reason = jnp.where((reason == Reason.OK) & jnp.any(zero), Reason.BOUNDARY, reason)
        return Solution(jnp.where(zero, 0.0, jnp.abs(point)), at, reason)
