"""NumPyro's NUTS on the library's own log-likelihood, in the coordinates of a `Chart`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState

from lifelihood.bayes.charts import TRIALS, Chart
from lifelihood.runtime.precision import Array

# The acceptance rate that the step size is tuned to, unless another is asked for.
ACCEPTANCE = 0.95
# A start's log-density is within this of the best trial's, for each parameter.
_DEEPEST_START = 10.0
# Below this log-density the slope can overflow the kinetic energy to −∞, which NUTS would accept.
_LOWEST = -1e50


class Sizes(NamedTuple):
    """How many chains there are, and the steps of each."""

    chains: int = 4
    warmup: int = 1000
    draws: int = 2000


class Chains(NamedTuple):
    """Arrays over chains and draws, and whether each chain had a point to start from."""

    points: Array
    diverged: Array
    began: Array


def split_key(words: Array) -> Array:
    """A key for the chart's own use, and one for the chains."""
    return jax.random.split(jax.random.wrap_key_data(words, impl="threefry2x32"))


def run_chains(chart: Chart, key: Array, acceptance: Array, sizes: Sizes) -> Chains:
    """The chains, one after another, in a trace. They run in the chart's frame."""
    for_chart, for_chains = split_key(key)
    centre, root = chart.frame(for_chart)

    @jax.jit
    def density(z: Array) -> Array:
        height = chart.log_density(centre + root @ z)
        return jnp.where(height > _LOWEST, height, -jnp.inf)

    def chain(key: Array) -> Chains:
        for_start, for_steps = jax.random.split(key)
        # Chains start apart, so that R-hat means something, but not down a cliff, where they stick.
        starts = jax.random.normal(for_start, (TRIALS, len(centre)))
        starts *= jnp.geomspace(1.0, 10.0, TRIALS)[:, None]
        heights = jax.lax.map(density, starts)
        possible = heights > jnp.max(heights) - _DEEPEST_START * len(centre)
        kernel = NUTS(
            potential_fn=lambda z: -density(z),
            dense_mass=True,
            target_accept_prob=acceptance,
            forward_mode_differentiation=chart.forward,
        )

        def step(state: HMCState, _: None) -> tuple[HMCState, tuple[Array, Array]]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        first = kernel.init(for_steps, sizes.warmup, starts[jnp.argmax(possible)], (), {})
        visited, diverged = jax.lax.scan(step, first, length=sizes.warmup + sizes.draws)[1]
        points = centre + visited[sizes.warmup :] @ root.T
        return Chains(points, diverged[sizes.warmup :], possible.any())

    return jax.lax.map(chain, jax.random.split(for_chains, sizes.chains))
