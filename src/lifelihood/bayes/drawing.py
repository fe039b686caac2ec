"""The draws that `posterior` returns: one sample's chains, and any conflict with its priors."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.bayes.batches import Samples, ordered
from lifelihood.bayes.charts import chart_for
from lifelihood.bayes.conflict import conflicts
from lifelihood.bayes.priors import Prior
from lifelihood.bayes.sampling import Chains, Sizes, run_chains, split_key
from lifelihood.estimation.result import Fit, asked_model, error_of, factors_of
from lifelihood.models.mixture import holds_mixture
from lifelihood.numerics.random import fold_in
from lifelihood.runtime.compiling import compiler_options, modest_level
from lifelihood.runtime.precision import Array, float64


class Sampler(NamedTuple):
    """How to run NUTS. If it `sorts`, a mixture's like components are put in order in each draw."""

    acceptance: float
    sizes: Sizes
    sorts: bool


class Draws(NamedTuple):
    """`values` is shaped (chains, draws, parameters), and `diverged` (chains, draws)."""

    values: np.ndarray
    diverged: np.ndarray
    conflicts: list[str]


@float64
@functools.partial(
    jax.jit, static_argnames=("sizes", "sorts"), compiler_options=compiler_options(modest_level())
)
def _sample(
    sample: Samples,
    priors: list[Prior],
    key: Array,
    acceptance: Array,
    *,
    sizes: Sizes,
    sorts: bool,
) -> tuple[Chains, Array, Array, Array]:
    """The chains, the parameters and log-likelihood at each draw, and each prior's `surprise`."""
    chart = chart_for(sample.model, sample.data, priors, sample.mle)
    chains = run_chains(chart, key, acceptance, sizes)

    def record(point: Array) -> tuple[Array, Array, Array]:
        values = chart.parameters(point)
        if sorts:
            model = ordered(sample.model, values)
            values = jnp.stack([model.params[name] for name in sample.model.free])
        return values, chart.loglik(point), chart.with_priors(point)

    values, logliks, with_priors = jax.lax.map(lambda own: jax.lax.map(record, own), chains.points)
    surprises = chart.surprises(jnp.median(with_priors, axis=(0, 1)), split_key(key)[0])
    return chains, values, logliks, surprises


def _draw_together(
    mle: Fit, priors: Mapping[str, Prior], key: Array, sampler: Sampler, prefix: str = ""
) -> Draws:
    names, (acceptance, sizes, sorts) = [prefix + name for name in asked_model(mle).free], sampler
    sample, own = Samples.of(mle).take(0), [priors[name] for name in names]
    sorts = sorts and holds_mixture(sample.model)
    chains, values, logliks, surprises = _sample(
        sample, own, key, acceptance, sizes=sizes, sorts=sorts
    )
    if not chains.began.all():
        cause = f". There is no MLE either: {mle.message}" if error_of(mle) else ""
        which = " of " + ", ".join(names) if prefix else ""
        raise ValueError(
            f"found no values{which} that both priors and data allow. Check the priors' "
            f"ranges{cause}"
        )
    return Draws(values, chains.diverged, conflicts(mle, values, logliks, surprises, prefix))


def draw(mle: Fit, priors: Mapping[str, Prior], key: Array, sampler: Sampler) -> Draws:
    """Where the likelihood factorises so does the posterior, and each mode is drawn alone."""
    if not factors_of(mle):
        return _draw_together(mle, priors, key, sampler)
    modes = [
        _draw_together(own, priors, float64(fold_in)(key, place), sampler, f"{mode}.")
        for place, (mode, own) in enumerate(factors_of(mle).items())
        if own.params
    ]
    values, diverged, disputes = zip(*modes, strict=True)
    every = [conflict for own in disputes for conflict in own]
    return Draws(np.concatenate(values, axis=-1), np.any(diverged, axis=0), every)
