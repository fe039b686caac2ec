"""One setting of a study: from a range of replicates to each one's estimates and p-values."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data
from lifelihood.designs.base import draw_replicate, draw_width, for_models
from lifelihood.estimation.fit import effort
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.result import Fit, fit_of
from lifelihood.estimation.status import STATUS_OF_REASON, FitError, Status
from lifelihood.estimators.base import Estimates, Estimator, Request, intervals_of, run_together
from lifelihood.models import Distribution, Model
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import (
    allows_zero,
    declared_parameters,
    is_same_family,
    modes_of,
    reason_of,
    require_values,
)
from lifelihood.numerics.random import fold_in
from lifelihood.resampling.simulation import sample_key
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array, float64
from lifelihood.studies.batched import MaximumLikelihood
from lifelihood.studies.costs import costs_of
from lifelihood.studies.plan import Plan, Test, Truth, model_of
from lifelihood.targets.resolving import Targets, flat_labels, resolve
from lifelihood.targets.target import Target, labelled, values_of

# Compiled once each, so that a study's kernel is recognised when it is traced again.
_draw, _fit_sample = jax.jit(draw_replicate), jax.jit(fit_sample)
_TRIALS = 8
# The most replicates in a chunk, if one of `lh.estimators` must work through them.
_MOST_FOR_RULES = 2048


# "estimator" or "test", and its name.
Column = tuple[str, str]
# An estimator's values and statuses, or a test's p-values.
Result = tuple[Array, Array] | Array
Results = dict[Column, Result]


class Outcomes(NamedTuple):
    """Arrays over replicates. Estimates are (replicates, targets), as are an interval's bounds."""

    estimates: dict[str, np.ndarray]
    statuses: dict[str, np.ndarray]
    bounds: dict[tuple[str, str], tuple[np.ndarray, np.ndarray]]
    pvalues: dict[str, np.ndarray]
    costs: dict[str, np.ndarray]


def _law_and_status(
    name: str, estimator: Model | Callable[[Data], object], data: Data
) -> tuple[Truth, Array]:
    result: object
    if isinstance(estimator, Model):
        result = fit_of(estimator, data, _fit_sample(estimator, data))
    else:
        result = estimator(data)
    law = result.model if isinstance(result, Fit) else result
    if not isinstance(law, (Model, Distribution)):
        raise TypeError(
            f"estimator {name!r} must return a fitted distribution, such as "
            f"lh.Laplace(loc=0.0, scale=value), or a fit, not {type(result).__name__}"
        )
    require_values(law, f"the result of estimator {name!r}")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(law)):
        raise TypeError(f"estimator {name!r} gets one sample, and must return one distribution")
    if isinstance(result, Fit):
        return law, result.status
    if (reason := reason_of(law)) is not None:
        return law, jnp.asarray(STATUS_OF_REASON)[reason]
    valid = jnp.all(jnp.isfinite(jnp.array(jax.tree.leaves(law))))
    if isinstance(law, Model):
        for key, declared in declared_parameters(law).items():
            if declared.positive:
                valid &= getattr(law, key) >= 0 if allows_zero(law) else getattr(law, key) > 0
    return law, jnp.where(valid, Status.OK, Status.NO_MAXIMUM)


def _share_parameters(law: Truth, truth: Truth) -> bool:
    if not isinstance(law, Model) or type(law) is not type(truth):
        return False
    return not parts_in(law) or is_same_family(law, truth)


def _pvalue(name: str, test: Test, data: Data) -> Array:
    result = test(data)
    value: Array = getattr(result, "pvalue", result)
    is_number = isinstance(value, (float, np.floating, np.ndarray, jax.Array))
    if not (is_number and np.ndim(value) == 0 and np.result_type(value).kind == "f"):
        raise TypeError(
            f"test {name!r} must return one p-value, or a result with .pvalue, not {result!r}"
        )
    return value


def _replicate_key(index: Array, key: Array) -> Array:
    """For a replicate's own simulations. They are those that `interval` would run on it alone."""
    return sample_key(fold_in(key, index))


def _run_fused(index: Array, kernel: Lifted) -> Results:
    return kernel(index)


class Setting:
    """Each estimator and test runs in one of three ways.

    `fused`: JAX can trace it, so it is compiled together with the draw.
    `batched`: it takes a whole chunk of concrete samples, as `lh.fit` does.
    `looped`: it is a function that takes one concrete sample at a time.
    """

    def __init__(self, plan: Plan, number: int, try_all: bool = False) -> None:
        truth, design = plan.settings[number]
        given = [model_of(estimator) or estimator for estimator in plan.estimators.values()]
        self.design, (self.truth, *bound) = for_models(design, [truth, *given])
        # Models and functions. Each regression has the coefficients that this design gives it.
        self.estimators = dict(zip(plan.estimators, bound, strict=True))
        self.plan = plan
        self.targets: dict[str, dict[str, Target]] = {}
        self.has_rules = any(isinstance(each, Estimator) for each in plan.estimators.values())
        self.batched: dict[str, Estimator] = {}
        self.columns: dict[Column, Callable[[Data], Result]] = {}
        for name, estimator in self.estimators.items():
            if self._takes_batches(estimator):
                targets, rule = self._targets_of(name, estimator, estimator), plan.estimators[name]
                self.batched[name] = (
                    rule if isinstance(rule, Estimator) else MaximumLikelihood(estimator, targets)
                )
            else:
                self.columns["estimator", name] = functools.partial(self._estimate, name, estimator)
        for name, test in plan.tests.items():
            self.columns["test", name] = functools.partial(_pvalue, name, test)
        with jax.enable_x64(True):
            example = jax.eval_shape(self._draw, np.uint32(0))
        self.fused: dict[Column, Lifted] = {}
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
        self.needs_samples = bool(self.batched or self.looped or plan.costs)
        self.kernel = Lifted(self._all_fused, np.uint32(0)) if self.fused else None
        self.width = draw_width(self.design) * max(
            [1, *(effort(e, example) for e in self.estimators.values())]
        )

    def _takes_batches(self, estimator: object) -> bool:
        """Only concrete samples show whether a likelihood is the product of its modes'.

        Where the samples are drawn anyway, a fused fit would only be more to compile.
        """
        if not isinstance(estimator, Model):
            return False
        return bool(self.has_rules or self.plan.intervals or modes_of(family_of(estimator)))

    def _is_model(self, key: Column) -> bool:
        return key[0] == "estimator" and isinstance(self.plan.estimators[key[1]], Model)

    def _draw(self, index: Array) -> Data:
        return _draw(index, self.truth, self.design, self.plan.key)

    def _all_fused(self, index: Array) -> Results:
        data = self._draw(index)
        return {key: column(data) for key, column in self.fused.items()}

    def _try(self, keys: list[Column]) -> None:
        for index in range(_TRIALS if keys else 0):
            sample = float64(self._draw)(np.uint32(index))
            for key in keys:
                if key in self.looped:
                    self._one(key, sample)
                    continue
                with contextlib.suppress(FitError):
                    given = self.plan.tests if key[0] == "test" else self.estimators
                    float64(given[key[1]])(sample)
        for name, estimator in self.estimators.items():
            if name not in self.targets:  # it failed on every trial, so it has not shown its family
                self._targets_of(name, estimator, self.truth)

    def _targets_of(self, name: str, estimator: object, law: Truth) -> dict[str, Target]:
        if self.plan.targets is None and not _share_parameters(law, self.truth):
            raise ValueError(
                f"estimator {name!r} does not share the parameters of {self.truth!r}; say what to "
                "compare with targets=, such as ['mean', 'B10']"
            )
        if name not in self.targets:
            names = estimator.free if isinstance(estimator, Model) else getattr(law, "params", ())
            self.targets[name] = self.plan.targets or labelled(list(names))
        return self.targets[name]

    def _estimate(
        self, name: str, estimator: Model | Callable[[Data], object], data: Data
    ) -> tuple[Array, Array]:
        law, status = _law_and_status(name, estimator, data)
        values = values_of(self._targets_of(name, estimator, law), law)
        flat = jnp.concatenate([value.ravel() for value in values])
        return jnp.where(status <= Status.BOUNDARY, flat, jnp.nan), jnp.asarray(status, jnp.int8)

    @functools.cached_property
    def truths(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """For each estimator, its targets' labels and true values."""
        truths = {}
        for name, targets in self.targets.items():
            values = float64(functools.partial(values_of, targets))(self.truth)
            labels = flat_labels(list(targets), [np.shape(value) for value in values])
            truths[name] = labels, np.concatenate([np.ravel(value) for value in values])
        return truths

    def _one(self, key: Column, sample: Data) -> Result:
        try:
            return float64(self.columns[key])(sample)
        except FitError as error:
            return np.nan if key[0] == "test" else (np.nan, error.status)

    def _loop(self, key: Column, batch: Data) -> Result:
        results = [self._one(key, batch[i]) for i in range(batch.batch_shape[0])]
        if key[0] == "test":
            return np.array(results, float)
        shape = self.truths[key[1]][1].shape
        values = np.array([np.broadcast_to(values, shape) for values, _ in results])
        return values, np.array([status for _, status in results], np.int8)

    @functools.cached_property
    def _resolved(self) -> dict[str, Targets]:
        return {name: resolve(self.targets[name], self.estimators[name]) for name in self.batched}

    def _run_batched(self, batch: Data, indices: np.ndarray) -> dict[str, Estimates]:
        plan = self.plan
        keys = map_batch(_replicate_key, indices, plan.key)

        def request_for(name: str) -> Request:
            offered = intervals_of(self.batched[name])
            kinds = tuple(kind for kind in plan.intervals if kind in offered)
            targets, repeats = self._resolved[name], plan.bootstrap_replicates
            return Request(targets, kinds, plan.level, keys, self.design, repeats)

        return run_together(self.batched, batch, request_for)

    def run(self, start: int, count: int) -> Outcomes:
        plan, indices = self.plan, np.arange(start, start + count, dtype=np.uint32)
        results = (
            map_batch(_run_fused, indices, self.kernel, width=self.width) if self.fused else {}
        )
        bounds: dict[tuple[str, str], tuple[Array, Array]] = {}
        if self.needs_samples:
            shared = (self.truth, self.design, plan.key)
            batch = map_batch(draw_replicate, indices, *shared, width=draw_width(self.design))
            results |= {key: self._loop(key, batch) for key in self.looped}
            estimates = self._run_batched(batch, indices) if self.batched else {}
            for name in self.batched:
                values, status, own_bounds = estimates[name]
                results["estimator", name] = values, status
                bounds |= {(name, kind): ends for kind, ends in own_bounds.items()}
        pvalues = {name: results["test", name] for name in plan.tests}
        for name, values in pvalues.items():
            if np.any((values < 0) | (values > 1)):
                raise ValueError(
                    f"test {name!r} must return a p-value, but gave one outside 0 to 1"
                )
        return Outcomes(
            {name: results["estimator", name][0] for name in plan.estimators},
            {name: results["estimator", name][1] for name in plan.estimators},
            bounds,
            pvalues,
            costs_of(batch) if plan.costs else {},
        )

    @property
    def chunk_size(self) -> int:
        """Replicates that take a second or so, chosen without a clock."""
        if "bootstrap" in self.plan.intervals or self.looped:
            return 64
        most = 2**23 // max(self.width, 128) // (8 if self.needs_samples else 1)
        return max(min(most, _MOST_FOR_RULES) if self.has_rules else most, 16)
