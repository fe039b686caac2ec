"""What spacings and distances share: each takes the parameters that optimise a criterion."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.base import Data, bucketed, require_kind
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.designs.base import Design
from lifelihood.designs.repeating import design_for
from lifelihood.estimation.status import STATUS_OF_REASON, FitError, Reason, Status, has_estimate
from lifelihood.estimators.base import Estimates, Estimator, Request, target_values
from lifelihood.estimators.ordered import Refusal, without_order
from lifelihood.estimators.percentile import Percentiles, bias_corrected_percentiles
from lifelihood.intervals.result import Bounds, Interval, State, chances_below, interval_of
from lifelihood.likelihood.base import likelihood_of
from lifelihood.likelihood.matching import first_fault, require_model, require_suited
from lifelihood.models.conditions import has_conditions
from lifelihood.models.family import Family
from lifelihood.models.interface import filled
from lifelihood.resampling.driver import Rerun, repeats
from lifelihood.resampling.simulation import (
    Index,
    Simulation,
    left_out,
    require_concrete,
    require_enough,
)
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.targets.ranges import Range
from lifelihood.targets.resolving import Targets, resolve
from lifelihood.targets.target import TargetLike

_TOO_FEW = (
    "there are too few distinct failures to settle every free parameter. Fix one, or collect more"
)
_EXPLANATIONS = {
    Reason.NO_FAILURES: "no unit failed",
    Reason.NO_SPREAD: _TOO_FEW,
    Reason.NO_TREND: _TOO_FEW,
    Reason.UNIDENTIFIED: "{} is flat along a ridge. Fix a parameter",
    Reason.NOT_CONVERGED: "the search stopped short of an optimum of {}. Fix a parameter",
    Reason.OUT_OF_RANGE: "the optimum lies beyond the range of floating-point numbers",
}
_NO_OPTIMUM = (
    "{} keeps improving towards the edge of the parameter space. Fix a parameter, or try a simpler "
    "family"
)
_ROUGH = (
    "in a small sample, one end can miss twice as often as its level says; the bounds that "
    "lh.interval gives for the MLE are more accurate"
)
_BEYOND = "a bound lies beyond all the simulated estimates, so it needs more replicates"


class Extremum(NamedTuple):
    """The free parameters along a last axis, and the `Reason` with which the search ended."""

    values: Array
    reason: Array


class Estimated(NamedTuple):
    """What `Spacings.fit` and `MinimumDistance.fit` return.

    Attributes
    ----------
    model : Family
        With the estimates as its parameters. They are NaN where there are none.
    status : Status or array
        How the search ended, for each sample.

    Examples
    --------
    >>> result = lh.estimators.Spacings(lh.Exponential()).fit(lh.Lifetimes.complete([10.0]))
    >>> print(result.status, result.model)
    OK Exponential(scale=14.427)
    """

    model: Family
    status: Status | Array


def free_values(asked: Family, fitted: Family) -> Array:
    """The values that `fitted` has for the parameters that are free in `asked`."""
    return jnp.array([fitted.params[name] for name in asked.free], float)


class ExtremumEstimator(Estimator):
    """An estimator of a univariate model that optimises a function of the ordered failures."""

    model: Family
    _intervals: ClassVar[tuple[str, ...]] = ("bootstrap",)
    # What is optimised, for messages.
    _criterion: ClassVar[str]

    def __init__(self, model: Family) -> None:
        require_model(model)
        name = type(self).__name__
        if not isinstance(model, Family) or has_conditions(model):
            raise TypeError(
                f"{name} needs one univariate law for all the units, such as lh.Weibull(), and "
                f"not {model!r}. Use lh.fit"
            )
        if not model.free:
            raise ValueError(f"{name} needs a free parameter, but {model!r} has none")
        self.model = model

    @abc.abstractmethod
    def _search(self, data: Lifetimes) -> Extremum:
        """The optimum for one sample or a batch, concrete or traced."""

    def _refusals(self, data: Lifetimes) -> list[Refusal]:
        return without_order(self.model, data)

    def _solve(self, given: Data) -> Extremum:
        """Check the data and search. Under a transform, data that would be refused get a status."""
        require_suited(self.model, given)
        data = require_kind(given, Lifetimes, type(self).__name__)
        if not is_traced(data):
            is_single = not (data.batch_shape or self.model.batch_shape or is_traced(self.model))
            if is_single and (fault := first_fault(self.model, data)):
                raise fault
            data = likelihood_of(data).essential(self.model, data)
        refusals = self._refusals(data)
        for samples, cause in refusals:
            if not is_traced(samples) and np.any(samples):
                raise ValueError(f"{self!r} cannot take these data: {cause}. lh.fit takes any")
        values, reason = self._search(data if is_traced(data) else bucketed(data))
        xp = array_module((values, reason))
        for samples, _ in refusals:
            reason = xp.where(samples, Reason.UNSUITED, reason)
        return Extremum(xp.where(has_estimate(reason)[..., None], values, np.nan), reason)

    def _model_at(self, values: Array) -> Family:
        return filled(self.model, [values[..., i][()] for i in range(values.shape[-1])])

    def _require_estimate(self, reason: Array) -> None:
        """Raise for one concrete sample that has none."""
        if is_traced(reason) or np.ndim(reason) or has_estimate(reason):
            return
        status = Status(STATUS_OF_REASON[int(reason)])
        cause = _EXPLANATIONS.get(int(reason), _NO_OPTIMUM).format(self._criterion)
        raise FitError(status, f"{self!r} has no estimate on these data ({status}): {cause}.")

    def fit(self, data: Lifetimes, throw: bool = True) -> Estimated:
        """Estimate the model's free parameters.

        Parameters
        ----------
        data : Lifetimes
            One sample, or a batch of them.
        throw : bool, default True
            Whether a single sample with no estimate raises `FitError`, which says why. With False,
            in a batch, or under `jit`, the estimates are NaN and `status` tells instead.

        Returns
        -------
        Estimated
            The fitted `model`, and the `status`.

        Examples
        --------
        >>> print(lh.estimators.Spacings(lh.Exponential()).fit(lh.Lifetimes.complete([10.0])).model)
        Exponential(scale=14.427)
        """
        values, reason = self._solve(data)
        if throw:
            self._require_estimate(reason)
        status = array_module(reason).asarray(STATUS_OF_REASON)[reason]
        is_single = not (is_traced(status) or np.ndim(status))
        return Estimated(self._model_at(values), Status(status) if is_single else status)

    def estimate(self, data: Lifetimes, target: TargetLike | None = None) -> Array:
        """The estimate of a target.

        Parameters
        ----------
        data : Lifetimes
            One sample, or a batch of them.
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.

        Returns
        -------
        float or ndarray
            With the batch's axes first, and then the targets'. It is NaN where there is no
            estimate, and `fit` says why.

        Examples
        --------
        >>> spacings = lh.estimators.Spacings(lh.Exponential())
        >>> print(spacings.estimate(lh.Lifetimes.complete([10.0]), "scale").round(3))
        14.427
        """
        targets = resolve(target, self.model)
        values = self._targets_at(targets, self._solve(data))
        return values.reshape(values.shape[:-1] + targets.shape)[()]

    def _targets_at(self, targets: Targets, extremum: Extremum) -> Array:
        return target_values(
            targets, self._model_at(extremum.values), has_estimate(extremum.reason)
        )

    def interval(
        self,
        data: Lifetimes,
        target: TargetLike | None = None,
        level: float = 0.95,
        side: str = "two-sided",
        *,
        design: Design | None = None,
        replicates: int = 2000,
        seed: int | jax.Array = 0,
    ) -> Interval:
        """Bias-corrected percentile bounds, from repeats of the test under the estimate.

        Parameters
        ----------
        data : Lifetimes
            One sample, or a batch of them. A single sample with no estimate raises `FitError`.
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.
        level : float, default 0.95
            The confidence level.
        side : {"two-sided", "lower", "upper"}, default "two-sided"
            Which bounds to find.
        design : Design, optional
            How the test was run. By default it is inferred from the data.
        replicates : int, default 2000
            How often the test is simulated again.
        seed : int or JAX key, default 0
            For those simulations.

        Returns
        -------
        Interval
            With each bound's Monte Carlo error, and how many repeats had no estimate.

        Examples
        --------
        >>> spacings = lh.estimators.Spacings(lh.Exponential())
        >>> data = lh.Lifetimes.complete([3.0, 5.0, 9.0, 12.0, 21.0])
        >>> bounds = spacings.interval(data, "scale", replicates=200)
        >>> print(bounds.lower < bounds.estimate < bounds.upper)
        True
        """
        require_concrete((self.model, data))
        chances, targets = chances_below(level, side), resolve(target, self.model)
        extremum = self._solve(data)
        self._require_estimate(extremum.reason)
        usable = has_estimate(extremum.reason)
        simulation = Simulation.of(self.model, data, usable, design, replicates, seed)
        estimates = self._targets_at(targets, extremum)
        value, mcse, failed = self._bootstrap(targets, extremum, estimates, simulation, chances)
        states = np.select(
            [np.isnan(value), np.isinf(value)], [State.UNSIMULATED, State.OPEN], State.CLOSED
        )
        span = targets.evaluate.natural_range(self.model) or Range(-np.inf, np.inf)
        bounds = Bounds(estimates, span, value, states, mcse, failed)
        notes = [*left_out(failed.max(-1)), _ROUGH]
        notes += [_BEYOND] * bool(np.any(np.isnan(value) & (2 * failed <= replicates)))
        method, record = "bias-corrected bootstrap", simulation.record(*notes)
        return interval_of(bounds, targets.labels, targets.shape, level, method, side, **record)

    def _bootstrap(
        self,
        targets: Targets,
        extremum: Extremum,
        estimates: np.ndarray,
        simulation: Simulation,
        chances: np.ndarray,
    ) -> Percentiles:
        if self.model.batch_shape:
            raise ValueError(f"the bootstrap takes one model, and not a batch: {self.model!r}")
        require_enough(simulation.replicates, float(chances[0]))

        def bounds_of(index: Index, rerun: Rerun) -> Percentiles:
            batches = repeats(self._model_at(extremum.values[index]), rerun)
            again = [self._targets_at(targets, self._solve(batch)) for batch in batches]
            return bias_corrected_percentiles(estimates[index], np.concatenate(again), chances)

        blank = np.full((len(chances), len(targets.labels)), np.nan)
        return simulation.each(bounds_of, Percentiles(blank, blank, blank))

    @classmethod
    def _run(cls, estimators: Sequence[Self], batch: Data, request: Request) -> list[Estimates]:
        return [estimator._estimates(batch, request) for estimator in estimators]

    def _estimates(self, batch: Data, request: Request) -> Estimates:
        extremum, bounds = self._solve(batch), {}
        estimates = self._targets_at(request.targets, extremum)
        if request.intervals:
            reruns: dict[Index, Rerun] = {
                (i,): Rerun(
                    request.design or design_for(batch[i], None, self.model),
                    request.replicates,
                    request.keys[i],
                )
                for i in np.flatnonzero(has_estimate(extremum.reason)).tolist()
            }
            simulation = Simulation(reruns, batch.batch_shape, request.replicates, inferred=False)
            chances = chances_below(request.level, "two-sided")
            ends = self._bootstrap(request.targets, extremum, estimates, simulation, chances).value
            bounds["bootstrap"] = ends[:, 0], ends[:, 1]
        return Estimates(estimates, STATUS_OF_REASON[extremum.reason], bounds)
