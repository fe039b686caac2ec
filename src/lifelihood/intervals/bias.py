"""Bias correction by simulating the test."""

from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.designs.base import Design
from lifelihood.estimation.resampling import Rerun, each_sample, left_out, refit, require_fit
from lifelihood.estimation.result import Fit, asked_model, outcome_of, parts_of
from lifelihood.estimation.status import has_estimate
from lifelihood.estimation.targets import Range, Target, resolve
from lifelihood.intervals import bounds
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import Immutable, unchecked
from lifelihood.runtime.tables import Tabular


@final
class Corrected(Immutable, Tabular):
    """The `estimate`, its `bias` with Monte Carlo error `bias_mcse`, and the `corrected` value."""

    _leaf_fields = ("estimate", "bias", "bias_mcse", "corrected", "failed")
    _static_fields = ("labels", "design", "replicates", "notes")

    estimate: Array
    bias: Array
    bias_mcse: Array
    corrected: Array
    failed: Array
    labels: tuple[str, ...]
    design: Design | None
    replicates: int
    notes: tuple[str, ...]

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        notes = [*self.notes, *left_out(self.failed)]
        if np.ndim(self.failed):
            return f"Bias correction for a batch of shape {self.failed.shape}", [], notes
        columns = [np.ravel(getattr(self, name)) for name in self._leaf_fields[:4]]
        rows = [list(row) for row in zip(self.labels, *columns, strict=True)]
        return "Bias correction", [["target", *self._leaf_fields[:4]], *rows], notes


@float64
@jax.jit
def _correct(evaluate: Target, estimate: Array, span: Range, models: Any, usable: Array) -> tuple:
    values = jax.vmap(evaluate)(models)
    mean = jnp.mean(values, axis=0, where=usable[:, None])
    mcse = jnp.std(values, axis=0, where=usable[:, None], ddof=1) / jnp.sqrt(jnp.sum(usable))
    corrected = span.unlink(2 * span.link(estimate) - span.link(mean))
    corrected = jnp.where(span.resolves(estimate), corrected, estimate)
    return estimate, mean - estimate, mcse, jnp.where(jnp.isfinite(mean), corrected, jnp.nan)


def bias_corrected(
    fit: Fit,
    target: Any = None,
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Corrected:
    """Take the bias that the estimate shows in simulations of the test out of it.

    A positive target is corrected by a ratio and a probability by an odds ratio, so that each stays
    in range. That makes a Weibull shape or a normal sigma unbiased under Type-II censoring.
    """
    require_fit(fit, "bias_corrected")
    evaluate, labels, shape = resolve(target, asked_model(fit))

    def one(index: tuple[int, ...], rerun: Rerun) -> tuple:
        own = fit[index] if index else fit
        models, usable = refit(own, rerun)
        found = _correct(
            evaluate, *bounds.over_fit(bounds.estimate_and_span, own, evaluate), models, usable
        )
        return *(column.reshape(shape) for column in found), np.sum(~usable)

    blank, usable = (*[np.full(shape, np.nan)] * 4, np.nan), has_estimate(outcome_of(fit).reason)
    found, record = each_sample(one, parts_of(fit)[1], usable, blank, design, replicates, seed)
    fields = dict(zip(Corrected._leaf_fields, found, strict=True))
    return unchecked(Corrected, **fields, labels=labels, **record)
