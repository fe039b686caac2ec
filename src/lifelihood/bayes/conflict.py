"""Whether the priors and the data disagree."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import stats

from lifelihood.bayes.priors import can_draw
from lifelihood.estimation.result import Fit
from lifelihood.runtime.precision import Array

# The data reject the posterior if they would reject its typical draw at this level.
_LEVEL = 0.01
# A prior rejects a value whose log-density is this far below its median's, as at 3.5 deviations.
_FAR_IN_TAIL = 6.0
_DRAWS = 201


def surprise(prior: dist.Distribution, value: Array, key: Array) -> Array:
    """How far the prior's log-density at `value` is below that at its median.

    For positive values it is the lesser on the plain and the log scale, so that a prior which is
    flat on either is never surprised.
    """
    if not can_draw(prior):
        return jnp.zeros(())
    median = jnp.median(prior.sample(key, (_DRAWS,)))
    drop = prior.log_prob(median) - prior.log_prob(value)
    return jnp.fmin(drop, drop + jnp.log(median) - jnp.log(value))


def conflicts(
    mle: Fit, chains: np.ndarray, logliks: np.ndarray, surprises: Array, prefix: str = ""
) -> list[str]:
    """Either side may win: the priors may drag the posterior from the data, or be overruled.

    `prefix` goes before each parameter's name, if the fit is of one mode among several.
    """
    names = [prefix + name for name in mle.params]
    disputes = [
        f"the data put {name} far into the tail of its prior"
        for name, drop in zip(names, surprises, strict=True)
        if drop > _FAR_IN_TAIL
    ]
    deviance = 2 * (mle.loglik - np.median(logliks))
    if deviance > stats.chi2.isf(_LEVEL, len(mle.params)):
        below = np.mean(chains < np.array(list(mle.params.values())), axis=(0, 1))
        moved = [name for name, p in zip(names, below, strict=True) if min(p, 1 - p) < _LEVEL]
        whole = " and ".join(names) if prefix else "the posterior"
        disputes.append(
            f"the priors pull {' and '.join(moved) or whole} to where the log-likelihood "
            f"is {deviance / 2:.1f} below its maximum"
        )
    return disputes
