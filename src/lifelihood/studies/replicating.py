"""One setting of a study: from a range of replicates to each one's estimates and p-values."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.designs.base import draw_replicate, draw_width, for_models
from lifelihood.estimation.fit import effort, fit
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.result import Fit, asked_model, fit_of
from lifelihood.estimation.status import STATUS_OF_REASON, FitError, Status
from lifelihood.intervals.bootstrap import bootstrap
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.interval import interval
from lifelihood.intervals.result import interval_of
from lifelihood.models import Distribution, Model
from lifelihood.models.composite import parts_in
from lifelihood.models.interface import (
    allows_zero,
    declared_parameters,
    is_same_family,
    reason_of,
    require_values,
)
from lifelihood.numerics.random import fold_in
from lifelihood.resampling.driver import Rerun
from lifelihood.resampling.simulation import Index, Simulation, sample_key
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array, float64
from lifelihood.studies.plan import Plan
from lifelihood.targets.resolving import flat_labels, resolve
from lifelihood.targets.target import Target, labelled, values_of

# Compiled once each, so that a study's kernel is recognised when it is traced again.
_draw, _fit_sample = jax.jit(draw_replicate), jax.jit(fit_sample)
_TRIALS = 8


class Outcomes(NamedTuple):
    """Arrays over replicates. Estimates are (replicates, targets), as are an interval's bounds."""

    estimates: dict[str, np.ndarray]
    statuses: dict[str, np.ndarray]
    bounds: dict[tuple[str, str], tuple[np.ndarray, np.ndarray]]
    pvalues: dict[str, np.ndarray]


def _law_and_status(name: str, estimator: Any, data: Data) -> tuple[Any, Array]:
    if isinstance(estimator, Model):
        found = fit_of(estimator, data, _fit_sample(estimator, data))
    else:
        found = estimator(data)
    law = found.model if isinstance(found, Fit) else found
    if not isinstance(law, (Model, Distribution)):
        raise TypeError(
            f"estimator {name!r} must return a fitted distribution, such as "
            f"lh.Laplace(loc=0.0, scale=value), or a fit, not {type(found).__name__}"
        )
    require_values(law, f"the result of estimator {name!r}")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(law)):
        raise TypeError(f"estimator {name!r} gets one sample, and must return one distribution")
    if isinstance(found, Fit):
        return law, found.status
    if (reason := reason_of(law)) is not None:
        return law, jnp.asarray(STATUS_OF_REASON)[reason]
    valid = jnp.all(jnp.isfinite(jnp.array(jax.tree.leaves(law))))
    for key, declared in declared_parameters(law).items() if isinstance(law, Model) else ():
        if declared.positive:
            valid &= getattr(law, key) >= 0 if allows_zero(law) else getattr(law, key) > 0
    return law, jnp.where(valid, Status.OK, Status.NO_MAXIMUM)


def _share_parameters(law: Any, truth: Any) -> bool:
    if not isinstance(law, Model) or type(law) is not type(truth):
        return False
    return not parts_in(law) or is_same_family(law, truth)


def _pvalue(name: str, test: Callable[[Any], Any], data: Data) -> Array:
    found = test(data)
    value = getattr(found, "pvalue", found)
    is_number = isinstance(value, (float, np.floating, np.ndarray, jax.Array))
    if not (is_number and np.ndim(value) == 0 and np.result_type(value).kind == "f"):
        raise TypeError(
            f"test {name!r} must return one p-value, or a result with .pvalue, not {found!r}"
        )
    return value


def _run_fused(index: Array, kernel: Lifted) -> Any:
    return kernel(index)


class Setting:
    """What JAX can trace is fused with the draw; other estimators and tests run one by one."""

    def __init__(self, plan: Plan, number: int, try_all: bool = False) -> None:
        truth, design = plan.settings[number]
        self.design, (self.truth, *bound) = for_models(design, [truth, *plan.estimators.values()])
        # Each regression now has the coefficients that this design's conditions give it.
        self.estimators = dict(zip(plan.estimators, bound, strict=True))
        self.plan = plan
        self.targets: dict[str, dict[str, Target]] = {}
        self.columns: dict[tuple[str, str], Callable[[Data], Any]] = {}
        for name, estimator in self.estimators.items():
            self.columns["estimator", name] = functools.partial(self._estimate, name, estimator)
        for name, test in plan.tests.items():
            self.columns["test", name] = functools.partial(_pvalue, name, test)
        with jax.enable_x64(True):
            example = jax.eval_shape(self._draw, np.uint32(0))
        self.fused: dict[tuple[str, str], Lifted] = {}
        for key, column in self.columns.items():
            try:
                self.fused[key] = Lifted(column, example)
            except Exception:
                if self._is_model(key):
                    raise
        self.looped = [key for key in self.columns if key not in self.fused]
        # On concrete samples, a real fault shows as itself, and a closed form refuses the design.
        self._try(
            [k for k in self.columns if k in self.looped or (try_all and not self._is_model(k))]
        )
        self.kernel = Lifted(self._all_fused, np.uint32(0))
        self.width = draw_width(self.design) * max(
            [1, *(effort(e, example) for e in self.estimators.values())]
        )

    def _is_model(self, key: tuple[str, str]) -> bool:
        return key[0] == "estimator" and isinstance(self.plan.estimators[key[1]], Model)

    def _draw(self, index: Array) -> Data:
        return _draw(index, self.truth, self.design, self.plan.key)

    def _all_fused(self, index: Array) -> Any:
        data = self._draw(index)
        return {key: column(data) for key, column in self.fused.items()}

    def _try(self, keys: list[tuple[str, str]]) -> None:
        for index in range(_TRIALS if keys else 0):
            sample = float64(self._draw)(np.uint32(index))
            for key in keys:
                if key in self.looped:
                    self._one(key, sample)
                    continue
                with contextlib.suppress(FitError):
                    given = self.plan.tests if key[0] == "test" else self.plan.estimators
                    float64(given[key[1]])(sample)
        for name, estimator in self.estimators.items():
            if name not in self.targets:  # it failed on every trial, so it has not shown its family
                self._targets_of(name, estimator, self.truth)

    def _targets_of(self, name: str, estimator: Any, law: Any) -> dict[str, Target]:
        if self.plan.targets is None and not _share_parameters(law, self.truth):
            raise ValueError(
                f"estimator {name!r} does not share the parameters of {self.truth!r}; say what to "
                "compare with targets=, such as ['mean', 'B10']"
            )
        if name not in self.targets:
            names = estimator.free if isinstance(estimator, Model) else getattr(law, "params", ())
            self.targets[name] = self.plan.targets or labelled(list(names))
        return self.targets[name]

    def _estimate(self, name: str, estimator: Any, data: Data) -> tuple[Array, Array]:
        law, status = _law_and_status(name, estimator, data)
        values = values_of(self._targets_of(name, estimator, law), law)
        found = jnp.concatenate([value.ravel() for value in values])
        return jnp.where(status <= Status.BOUNDARY, found, jnp.nan), jnp.asarray(status, jnp.int8)

    @functools.cached_property
    def truths(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """For each estimator, its targets' labels and true values."""
        found = {}
        for name, targets in self.targets.items():
            values = float64(functools.partial(values_of, targets))(self.truth)
            labels = flat_labels(list(targets), [np.shape(value) for value in values])
            found[name] = labels, np.concatenate([np.ravel(value) for value in values])
        return found

    def _one(self, key: tuple[str, str], sample: Data) -> Any:
        try:
            return float64(self.columns[key])(sample)
        except FitError as error:
            return np.nan if key[0] == "test" else (np.nan, error.status)

    def _loop(self, key: tuple[str, str], batch: Data) -> Any:
        found = [self._one(key, batch[i]) for i in range(batch.batch_shape[0])]
        if key[0] == "test":
            return np.array(found, float)
        shape = self.truths[key[1]][1].shape
        values = np.array([np.broadcast_to(values, shape) for values, _ in found])
        return values, np.array([status for _, status in found], np.int8)

    def _bounds(
        self, name: str, method: str, fits: Fit, indices: np.ndarray
    ) -> tuple[Array, Array]:
        plan, targets = self.plan, self.targets[name]
        if method != "bootstrap":
            found = interval(fits, targets, plan.level, method, design=self.design)
            return found.lower, found.upper
        # Each replicate has the random numbers that `interval` would give it alone.
        replicates = plan.bootstrap_replicates
        reruns: dict[Index, Rerun] = {
            (i,): Rerun(self.design, replicates, sample_key(fold_in(plan.key, index)))
            for i, index in enumerate(indices)
        }
        evaluate, labels, shape = resolve(targets, asked_model(fits))
        simulation = Simulation(reruns, indices.shape, replicates, inferred=False)
        tail, sides = (1 - plan.level) / 2, np.array([-1.0, 1.0])
        bounds = bootstrap(Fitted.of(fits), evaluate, sides, tail, simulation)
        found = interval_of(bounds, labels, shape, plan.level, method, "two-sided")
        return found.lower, found.upper

    def run(self, start: int, count: int) -> Outcomes:
        plan, indices = self.plan, np.arange(start, start + count, dtype=np.uint32)
        found = map_batch(_run_fused, indices, self.kernel, width=self.width) if self.fused else {}
        bounds: dict[tuple[str, str], tuple[Array, Array]] = {}
        if self.looped or plan.intervals:
            shared = (self.truth, self.design, plan.key)
            batch = map_batch(draw_replicate, indices, *shared, width=draw_width(self.design))
            found |= {key: self._loop(key, batch) for key in self.looped}
            for name, estimator in self.estimators.items():
                if plan.intervals and isinstance(estimator, Model):
                    fits = fit(estimator, batch)
                    bounds |= {
                        (name, m): self._bounds(name, m, fits, indices) for m in plan.intervals
                    }
        pvalues = {name: found["test", name] for name in plan.tests}
        for name, values in pvalues.items():
            if np.any((values < 0) | (values > 1)):
                raise ValueError(
                    f"test {name!r} must return a p-value, but gave one outside 0 to 1"
                )
        return Outcomes(
            {name: found["estimator", name][0] for name in plan.estimators},
            {name: found["estimator", name][1] for name in plan.estimators},
            bounds,
            pvalues,
        )

    @property
    def chunk_size(self) -> int:
        """Replicates that take a second or so, chosen without a clock."""
        if "bootstrap" in self.plan.intervals or self.looped:
            return 64
        most = 2**23 // max(self.width, 128) // (8 if self.plan.intervals else 1)
        return max(most, 16)
