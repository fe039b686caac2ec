"""What the sampler needs of a posterior, and the parts from which that is built."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from numpyro.distributions import Distribution, biject_to, constraints
from numpyro.distributions.transforms import Transform

from lifelihood.bayes.priors import can_draw
from lifelihood.models.base import Parameter
from lifelihood.runtime.precision import Array

# So many points are tried for a start.
TRIALS = 200
# How widely to look for a start, in unconstrained coordinates, under a prior with no draws.
_BLIND_SPREAD = 3.0


class Landscape(NamedTuple):
    """A posterior in coordinates with no walls, in which it is roughly standard normal.

    `record` gives the free parameters, the log-likelihood, and the quantities that have the priors.
    `surprises` takes the medians of those. `forward` is the mode in which to differentiate.
    """

    log_density: Callable[[Array], Array]
    record: Callable[[Array], tuple[Array, Array, Array]]
    surprises: Callable[[Array], Array]
    forward: bool = True


def onto_support(prior: Distribution, declared: Parameter) -> Transform:
    """Onto the values that both the prior and the parameter allow."""
    support, positive = getattr(prior.support, "base_constraint", prior.support), declared.positive
    if declared.fraction:
        low, high = getattr(support, "lower_bound", 0.0), getattr(support, "upper_bound", 1.0)
        return biject_to(constraints.interval(jnp.maximum(low, 0.0), jnp.minimum(high, 1.0)))
    is_real = isinstance(support, type(constraints.real))
    return biject_to(constraints.positive if positive and is_real else support)


def log_prior(prior: Distribution, value: Array) -> Array:
    return jnp.where(prior.support.check(value), prior.log_prob(value), -jnp.inf)


def tried(prior: Distribution, to: Transform, near: Array, key: Array) -> Array:
    """Unconstrained draws from the prior, or else a scatter about `near`."""
    if can_draw(prior):
        return to.inv(prior.sample(key, (TRIALS,)))
    return jnp.nan_to_num(near) + _BLIND_SPREAD * jax.random.normal(key, (TRIALS,))


def spread(draws: Array) -> Array:
    """The standard deviation of those that are finite."""
    return jnp.nanstd(jnp.where(jnp.isfinite(draws), draws, jnp.nan), axis=0)
