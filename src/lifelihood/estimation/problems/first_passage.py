"""The Birnbaum-Saunders and the inverse Gaussian: two laws of the time for damage to reach a limit.

As the scale grows, the damage loses its drift. Under heavy censoring that may fit best.
"""

import jax
import jax.numpy as jnp

from lifelihood.estimation.problems.limits import ProblemWithLimits
from lifelihood.estimation.problems.ranks import Point
from lifelihood.likelihood.rows import rows_loglik
from lifelihood.models import BirnbaumSaunders, InverseGaussian
from lifelihood.runtime.precision import Array

# A normal law's standard deviation, over its mean distance from the centre.
_SD_PER_DISTANCE = 1.25


class _OnLogarithms(ProblemWithLimits):
    """The point is the standardised logarithm of the scale, and the logarithm of the shape."""

    def parameters(self, point: Point) -> tuple[Array, Array]:
        return jnp.exp(self.centre + self.unit * point[0]), jnp.exp(point[1])

    def point_of(self, model: BirnbaumSaunders | InverseGaussian) -> Array:
        return jnp.array([(jnp.log(model.scale) - self.centre) / self.unit, jnp.log(model.shape)])

    def loglik(self, point: Point) -> Array:
        return rows_loglik(self.model_at(point), self.rows)

    def rough_lognormal(self) -> tuple[Array, Array]:
        """The standardised mean and the standard deviation of the log-lives, roughly."""
        survived = 1.0 - self.share_failed
        return jax.lax.stop_gradient((_SD_PER_DISTANCE * survived, _SD_PER_DISTANCE * self.unit))


class BirnbaumSaundersProblem(_OnLogarithms, family=BirnbaumSaunders):
    at_a_limit = (
        "the likelihood keeps rising as the shape grows, towards a law under which half the units "
        "never fail, or half fail at once. Fix the shape or the scale, or fit Lognormal"
    )

    def start(self) -> Array:
        middle, sd = self.rough_lognormal()
        return jnp.array([middle, jnp.log(2.0 * jnp.sinh(0.5 * sd))])


class InverseGaussianProblem(_OnLogarithms, family=InverseGaussian):
    at_a_limit = (
        "the likelihood keeps rising as the mean grows, towards the Lévy law of a motion with no "
        "drift. Test for longer, fix the scale or the shape, or fit Lognormal"
    )

    def start(self) -> Array:
        middle, sd = self.rough_lognormal()
        variation = 2.0 * jnp.sinh(0.5 * sd)
        return jnp.array(
            [middle + 0.5 * jnp.log1p(variation**2) / self.unit, -2 * jnp.log(variation)]
        )
