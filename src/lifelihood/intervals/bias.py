"""Bias correction by simulating the test."""

from typing import Any, NamedTuple, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.designs.base import Design
from lifelihood.estimation.result import Fit, asked_model, fit_summary, require_fit
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.resampling.driver import Rerun, refit
from lifelihood.resampling.simulation import Simulation, left_out
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import Immutable, unchecked
from lifelihood.runtime.tables import Tabular
from lifelihood.targets.conditions import frame_of, shared_condition
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.ranges import Range, range_of
from lifelihood.targets.resolving import resolve
from lifelihood.targets.target import TargetLike

# A tail that falls as x^(-1/k) has no variance from this k on, so a simulated mean does not settle.
_HEAVY_TAIL = 0.5
_MEAN, _POWER_MEAN, _LOG_MEAN, _MEDIAN = range(4)
_INSTEAD = {
    _POWER_MEAN: "a power mean, between the ordinary one and that on the log scale",
    _LOG_MEAN: "the mean on the log scale",
    _MEDIAN: "the median",
}


@final
class Corrected(Immutable, Tabular):
    """What `bias_corrected` returns.

    Attributes
    ----------
    estimate, corrected : float or array
        The target's estimate, before and after the correction.
    bias, bias_mcse : float or array
        The simulated bias, and its Monte Carlo error.
    labels : tuple of str
        The targets' names.
    design, replicates, failed, notes
        What was simulated, how often, how many simulations had no estimate, and any remarks.

    Examples
    --------
    >>> fit = lh.fit(lh.Exponential(), lh.Lifetimes.complete([3.0, 5.0, 9.0, 12.0, 21.0]))
    >>> result = lh.bias_corrected(fit, "scale")
    >>> print(abs(result.bias) < 4 * result.bias_mcse)  # The mean is unbiased.
    True
    """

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

    def to_frame(self) -> Any:
        """A DataFrame with a row for each target, and for each sample of a batch."""
        columns = {name: getattr(self, name) for name in self._leaf_fields[:4]}
        columns["failed"] = np.repeat(self.failed, len(self.labels))
        return frame_of(self.labels, bool(np.ndim(self.failed)), columns)

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        notes = [*self.notes, *left_out(self.failed)]
        if np.ndim(self.failed):
            return f"Bias correction for a batch of shape {self.failed.shape}", [], notes
        columns = [np.ravel(getattr(self, name)) for name in self._leaf_fields[:4]]
        rows = [list(row) for row in zip(self.labels, *columns, strict=True)]
        title = "Bias correction" + shared_condition(self.labels)
        return title, [["target", *self._leaf_fields[:4]], *rows], notes


@float64
@jax.jit
def _evaluated(
    evaluate: Evaluator, asked: Model, estimates: Array, se: Array, refitted: Model
) -> tuple[Array, Range, Array, Array]:
    """The targets' estimates and range, and their simulated values, as they are and linked."""
    span, values = range_of(evaluate, asked, estimates, se), jax.vmap(evaluate)(refitted)
    return evaluate(filled(asked, estimates)), span, values, span.link(values)


def _tail_weight(sizes: np.ndarray) -> float:
    """Hill's estimate of k, from the largest 3√n sizes, or the largest fifth if that is fewer."""
    tail = int(min(len(sizes) / 5, 3 * np.sqrt(len(sizes))))
    threshold, *largest = np.sort(sizes)[-tail - 1 :]
    if not np.isfinite(sizes).all():
        return np.inf
    return float(np.mean(np.log(largest / threshold))) if tail and threshold else 0.0


class _Centre(NamedTuple):
    """Where one target's simulated values lie, give or take a Monte Carlo error, by some rule.

    A power mean, or a mean on the log scale, is given on the scale of the link.
    """

    low: float
    middle: float
    high: float
    rule: int


def _centre(values: np.ndarray, linked: np.ndarray, low: float, high: float) -> _Centre:
    """The mean, unless a tail is too heavy for one.

    For a range with one end, the distance from it is then averaged at the power 2 − 2k, which has
    a variance. That goes smoothly from the mean at k = ½ to the log scale at k = 1, where the mean
    ceases to exist. Any other target takes its median.
    """
    if len(values) < 2 or np.isnan(values).any():
        return _Centre(np.nan, np.nan, np.nan, _MEAN)
    sides = np.array([-1.0, 0.0, 1.0]) / np.sqrt(len(values))
    ends = [end for end in (low, high) if np.isfinite(end)]
    origin = ends[0] if ends else np.quantile(values, 0.5, method="inverted_cdf")
    weight = 0.0 if len(ends) == 2 else _tail_weight(np.abs(values - origin))

    def mean_of(terms: np.ndarray) -> np.ndarray:
        return terms.mean() + sides * terms.std(ddof=1)

    if weight <= _HEAVY_TAIL:
        return _Centre._make([*mean_of(values), _MEAN])
    if ends and np.isfinite(linked).all():
        if weight >= 1:
            return _Centre._make([*mean_of(linked), _LOG_MEAN])
        power = (2 - 2 * weight) * (1 if np.isfinite(low) else -1)
        middle = np.median(linked)
        shifts = np.log(mean_of(np.exp(power * (linked - middle)))) / power
        return _Centre._make([*np.sort(middle + shifts), _POWER_MEAN])
    return _Centre._make([*np.quantile(values, 0.5 + sides / 2, method="inverted_cdf"), _MEDIAN])


@float64
@jax.jit
def _correct(estimate: Array, span: Range, centres: _Centre) -> tuple[Array, ...]:
    is_linked = (centres.rule == _POWER_MEAN) | (centres.rule == _LOG_MEAN)
    low, middle, high = (jnp.where(is_linked, span.unlink(x), x) for x in centres[:3])
    corrected = span.unlink(2 * span.link(estimate) - span.link(middle))
    corrected = jnp.where(span.resolves(estimate), corrected, estimate)
    corrected = jnp.where(jnp.isfinite(middle), corrected, jnp.nan)
    return estimate, middle - estimate, (high - low) / 2, corrected


def bias_corrected(
    fit: Fit,
    target: TargetLike | None = None,
    design: Design | None = None,
    replicates: int = 2000,
    seed: int | jax.Array = 0,
    at: Any = None,
) -> Corrected:
    """Take the bias that the estimate shows in simulations of the test out of it.

    A positive target is corrected by a ratio and a probability by an odds ratio, so that each stays
    in range. That makes a Weibull shape or a normal sigma unbiased under Type-II censoring.
    Where the simulated estimates have too heavy a tail for a mean, a mean nearer the log scale or
    the median stands in for it, and a note says so.

    Parameters
    ----------
    fit : Fit
        The result of `fit`, for one sample or a batch.
    target : str, callable, list or dict, optional
        As for `interval`.
    design : Design or Columns, optional
        How the test was run. By default it is inferred from the data.
    replicates : int, default 2000
        How often the test is simulated again.
    seed : int or JAX key, default 0
        For those simulations.
    at : dict or DataFrame, optional
        For a regression, the condition, such as {"temp": 40}, or a table of conditions.

    Returns
    -------
    Corrected

    Examples
    --------
    >>> fit = lh.fit(lh.Exponential(), lh.Lifetimes.complete([3.0, 5.0, 9.0, 12.0, 21.0]))
    >>> result = lh.bias_corrected(fit, "scale")
    >>> print(abs(result.bias) < 4 * result.bias_mcse)  # The mean is unbiased.
    True
    """
    require_fit(fit, "bias_corrected")
    evaluate, labels, shape = resolve(target, asked_model(fit), at)

    def one(index: tuple[int, ...], rerun: Rerun) -> tuple:
        own = fit[index] if index else fit
        (models, usable), outcome = refit(own, rerun), fit_summary(own)
        estimate, span, values, linked = _evaluated(
            evaluate, asked_model(own), outcome.estimates, outcome.se, models
        )
        with np.errstate(invalid="ignore"):
            each = map(_centre, values[usable].T, linked[usable].T, span.low, span.high)
            centres = _Centre._make(map(np.array, zip(*each, strict=True)))
        columns = (column.reshape(shape) for column in _correct(estimate, span, centres))
        return *columns, np.sum(~usable), centres.rule

    blank = (*[np.full(shape, np.nan)] * 4, np.nan, np.full(len(labels), _MEAN))
    simulation, notes = Simulation.of_fit(fit, design, replicates, seed), []
    *columns, rules = simulation.each(one, blank)
    for rule, centre in _INSTEAD.items():
        used = (rules == rule).reshape(-1, len(labels)).any(axis=0)
        if names := ", ".join(label for label, its in zip(labels, used, strict=True) if its):
            where = " in some samples" if fit.batch_shape else ""
            notes.append(
                f"{names}: the simulated values have too heavy a tail for a mean{where}, so the "
                f"bias is that of {centre}"
            )
    fields = dict(zip(Corrected._leaf_fields, columns, strict=True))
    return unchecked(Corrected, **fields, labels=labels, **simulation.record(*notes))
