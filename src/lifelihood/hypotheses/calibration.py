"""From a test statistic to a p-value, by large-sample theory or by simulating the null."""

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import row_count
from lifelihood.designs.base import Design
from lifelihood.estimation.fit import effort, for_compiling
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.problems import explanation
from lifelihood.estimation.significance import Significance
from lifelihood.estimation.status import Reason, has_estimate, no_estimate
from lifelihood.estimation.supremum import Supremum
from lifelihood.likelihood import matching
from lifelihood.resampling.driver import Rerun, repeats
from lifelihood.resampling.simulation import Simulation, left_out, require_repeatable
from lifelihood.runtime.batching import map_batch, map_samples
from lifelihood.runtime.precision import Array, float64, is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.pytree import Immutable

METHODS = ("asymptotic", "bootstrap")


class Evidence(NamedTuple):
    """One sample's statistic, its large-sample p-value, and the null model fitted to it.

    `freedom` is given by a test whose degrees of freedom depend on the sample. It is NaN unless a
    likelihood's supremum stood in for its maximum.
    """

    statistic: Array
    pvalue: Array
    null: Any
    reason: Array
    freedom: Array | None = None


class Statistic(Immutable):
    """A test of one sample, inside a trace. `model` is the widest one that it fits."""

    model: Any

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __call__(self, data: Any) -> Evidence:
        raise NotImplementedError

    def extremity(self, statistic: Array) -> Array:
        """Larger is stronger evidence against the null."""
        return statistic

    def recorded(self, data: Any) -> Any:
        """A simulated sample, as it would have been written down."""
        return data

    def notes(self, evidence: Evidence, data: Data, simulated: bool) -> tuple[str, ...]:
        """What a reader should know of this concrete evidence."""
        return ()


def worse(first: FitSummary | Supremum, second: FitSummary | Supremum) -> Array:
    return jnp.where(has_estimate(first.reason), second.reason, first.reason)


def _observe(data: Data, test: Statistic) -> Evidence:
    evidence = test(data)
    blank = jnp.where(has_estimate(evidence.reason), 0.0, jnp.nan)
    return evidence._replace(statistic=evidence.statistic + blank, pvalue=evidence.pvalue + blank)


def _statistic(simulated: Data, test: Statistic) -> Array:
    return _observe(test.recorded(simulated), test).statistic


def _statistics(batch: Data, test: Statistic) -> np.ndarray:
    width = 2 * effort(test.model, batch) * row_count(batch)
    return map_batch(_statistic, batch, test, width=width, large=True)


def observe(test: Statistic, data: Data) -> Evidence:
    """The evidence in each sample. A single one with no estimate raises, as `fit` does."""
    matching.require_suited(test.model, data)
    if test.model.batch_shape:
        raise ValueError("a test takes single values for fixed parameters, not arrays")
    ready = for_compiling(test.model, data)
    width = 2 * effort(test.model, ready) * row_count(ready)
    evidence = map_samples(_observe, ready, data.batch_shape, test, width=width, large=True)
    if not is_traced(evidence) and not data.batch_shape and not has_estimate(evidence.reason):
        fault = (
            matching.first_fault(test.model, data)
            if evidence.reason == Reason.INVALID_DATA
            else None
        )
        cause = str(fault) if fault else explanation(test.model, data, int(evidence.reason))
        raise no_estimate("A model of this test", int(evidence.reason), cause)
    return evidence


def asymptotic(name: str, test: Statistic, data: Data) -> Significance:
    evidence = observe(test, data)
    notes = () if is_traced(evidence) else test.notes(evidence, data, simulated=False)
    return Significance(
        name, evidence.statistic, evidence.pvalue, notes=("large-sample p-value", *notes)
    )


def _simulated(
    name: str,
    evidence: Evidence,
    test_of: Callable[[tuple[int, ...]], Statistic],
    data: Data,
    design: Design | None,
    replicates: int,
    seed: Any,
) -> Significance:
    """The share of samples from the fitted null, the observed one included, that are as extreme."""

    def one(index: tuple[int, ...], rerun: Rerun) -> tuple[float, float]:
        test, own = test_of(index), jax.tree.map(lambda leaf: leaf[index], evidence)
        if own.statistic == np.inf:
            return 0.0, 0.0
        draws = np.concatenate([_statistics(batch, test) for batch in repeats(own.null, rerun)])
        usable = draws[~np.isnan(draws)]
        others, seen = (float64(test.extremity)(x) for x in (usable, own.statistic))
        # Discrete statistics tie, and rounding must not decide on which side.
        as_extreme = np.sum(others >= seen - 1e-8 * (1 + abs(seen)))
        return (1 + as_extreme) / (1 + len(usable)), float(len(draws) - len(usable))

    test = test_of((0,) * len(data.batch_shape))
    simulation = Simulation.of(
        test.model, data, has_estimate(evidence.reason), design, replicates, seed
    )
    pvalue, failed = simulation.each(one, (np.nan, np.nan))
    record = simulation.record(*left_out(failed), *test.notes(evidence, data, simulated=True))
    return Significance(name, evidence.statistic, pvalue, failed=failed, **record)


def assess(
    name: str,
    test: Statistic,
    data: Data,
    method: str,
    design: Design | None,
    replicates: int,
    seed: Any,
) -> Significance:
    if method == "asymptotic":
        return asymptotic(name, test, data)
    matching.require_suited(test.model, data)
    require_repeatable(data, design)
    with _waiting(data):
        return _simulated(name, observe(test, data), lambda _: test, data, design, replicates, seed)


def assess_each(
    name: str,
    test_for: Callable[[Any], tuple[Statistic, float]],
    data: Data,
    design: Design | None,
    replicates: int,
    seed: Any,
) -> tuple[Significance, float]:
    """A simulated test that depends on each sample's rounding, and the coarsest step among them.

    `test_for` gives a concrete sample's test and step.
    """
    data, tests, steps = jax.tree.map(np.asarray, data), {}, []
    alike: dict[str, list[tuple[int, ...]]] = {}
    for index in np.ndindex(data.batch_shape):
        tests[index], step = test_for(data[index] if index else data)
        alike.setdefault(repr(jax.tree.leaves(tests[index])), []).append(index)
        steps.append(step)
    with _waiting(data):
        evidence = None
        for indices in alike.values():
            own, mask = observe(tests[indices[0]], data), np.zeros(data.batch_shape, bool)
            for index in indices:
                mask[index] = True
            evidence = jax.tree.map(functools.partial(np.where, mask), own, evidence or own)
        evidence = jax.tree.map(lambda leaf: leaf[()], evidence)
        result = _simulated(name, evidence, tests.__getitem__, data, design, replicates, seed)
    return result, max(steps)


def _waiting(data: Data) -> AbstractContextManager:
    """A bar that also covers the wait for the data's own statistic."""
    if data.batch_shape:
        return progress("samples", math.prod(data.batch_shape))
    return progress("simulations")
