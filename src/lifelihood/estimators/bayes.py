"""Bayes rules: the estimate that minimises a posterior loss, and credible intervals."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self, final

import jax
import numpy as np

from lifelihood.bayes.loading import needs
from lifelihood.bayes.summaries import (
    Answer,
    Answers,
    ExponentialMean,
    Mean,
    Quantiles,
    Shortest,
    Summary,
    Verdict,
)
from lifelihood.data.base import Data
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.estimation.status import Status
from lifelihood.estimators.base import Estimates, Estimator, Request
from lifelihood.estimators.losses import Absolute, Entropy, Linex, Loss, LossLike, Squared, as_loss
from lifelihood.intervals.result import Bounds, Interval, State, chances_below, interval_of
from lifelihood.likelihood.matching import require_model
from lifelihood.models.base import Model
from lifelihood.models.conditions import has_conditions
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.resampling.simulation import require_concrete
from lifelihood.runtime.checks import one_of, probability
from lifelihood.runtime.precision import Array, float64
from lifelihood.targets.ranges import Range
from lifelihood.targets.resolving import Targets, resolve
from lifelihood.targets.target import TargetLike

if TYPE_CHECKING:
    from numpyro.distributions import Distribution
    from pandas import DataFrame

_EXPLANATIONS = {
    Verdict.INFINITE: (
        "the expectation that this loss needs is infinite, or comes from too far in a tail to be "
        'computed. Use loss="absolute", or priors with lighter tails'
    ),
    Verdict.UNDEFINED: "the target is NaN on part of the posterior",
    Verdict.NOT_POSITIVE: "entropy loss needs a target that is always positive",
    Verdict.OVERFLOW: "part of the posterior lies beyond the range of float64. Use firmer priors",
    Verdict.UNMIXED: (
        "no grid could integrate the posterior, and the chains of NUTS diverged or did not mix. "
        "Check the priors' ranges, and look at lh.posterior"
    ),
    Verdict.TOO_FEW_DRAWS: "it rests on a few extreme draws of NUTS",
    Verdict.NO_PRIOR: "the data cannot place a default prior, and have no MLE. Give priors",
    Verdict.IMPROPER: "a prior is improper, and with no MLE the posterior may be too",
    Verdict.INVALID_DATA: "the data are invalid",
}
_STATUSES = {
    Verdict.SETTLED: Status.OK,
    Verdict.OVERFLOW: Status.NOT_CONVERGED,
    Verdict.UNMIXED: Status.NOT_CONVERGED,
    Verdict.TOO_FEW_DRAWS: Status.NOT_CONVERGED,
    Verdict.INVALID_DATA: Status.INVALID_DATA,
}


def _rule_for(loss: Loss) -> Summary:
    """The summary of the posterior that minimises its expectation."""
    match loss:
        case Squared():
            return Mean()
        case Absolute():
            return Quantiles((0.5,))
        case Linex() | Entropy():
            return ExponentialMean(loss.c, of_log=isinstance(loss, Entropy))
    raise TypeError(f"no Bayes rule is known for the loss {loss!r}")


def _interval_for(kind: str, level: float) -> Summary:
    if one_of(kind, "kind", Bayes._intervals) == "hpd":
        return Shortest(probability(level, "level"))
    return Quantiles(tuple(chances_below(level, "two-sided").tolist()))


def _statuses(answer: Answer) -> np.ndarray:
    """A sample is OK if any target has an estimate."""
    table = np.array([_STATUSES.get(verdict, Status.NO_MAXIMUM) for verdict in Verdict], np.int8)
    return table[answer.verdicts].min(axis=1)


def _notes(what: str, answer: Answer, labels: Sequence[str]) -> list[str]:
    """Why there is no such thing for some targets, naming the first few."""
    notes = []
    for verdict, cause in _EXPLANATIONS.items():
        if (where := answer.verdicts == verdict).any():
            named = [labels[target] for target in np.flatnonzero(where.any(axis=0)).tolist()]
            which = ", ".join(named[:3]) + " and others" * (len(named) > 3)
            samples = f" in {where.any(axis=1).sum():,} of the samples" * (len(where) > 1)
            notes.append(f"no {what} of {which}{samples}: {cause}")
    return notes


def _are_same(first: object, second: object) -> bool:
    (ours, structure), (theirs, other) = jax.tree.flatten(first), jax.tree.flatten(second)
    return structure == other and all(map(np.array_equal, ours, theirs))  # type: ignore[operator]


@final
class Bayes(Estimator):
    """The estimate that has the least posterior loss, with credible intervals.

    With up to three free parameters the posterior is integrated on a grid that checks its own
    error. With more, or where that check fails, it is sampled by NUTS. It needs the extra `bayes`.

    Parameters
    ----------
    model : Model
        Such as `Weibull()`. A parameter that is given a value stays fixed.
    priors : dict, optional
        NumPyro distributions, by parameter. Any other parameter gets the weak default of
        `lh.posterior`, which each sample sets for itself.
    loss : {"squared", "absolute"}, Linex or Entropy, default "squared"
        The first two give the posterior mean and median.

    Examples
    --------
    >>> import numpyro.distributions as dist
    >>> rule = lh.estimators.Bayes(lh.Exponential(), {"scale": dist.InverseGamma(2.0, 10.0)})
    >>> data = lh.Lifetimes.complete([4.0, 9.0, 17.0])
    >>> print(rule.estimate(data, "scale").round(3))
    10.0
    """

    _intervals: ClassVar[tuple[str, ...]] = ("equal-tailed", "hpd")

    def __init__(
        self,
        model: Model,
        priors: Mapping[str, Distribution] | None = None,
        loss: LossLike = "squared",
    ) -> None:
        require_model(model)
        needs("numpyro")
        from lifelihood.bayes.priors import checked, require_distributions

        self.model, self.loss = model, as_loss(loss)
        # A regression's coefficients have no names until it has met the data.
        is_named = not has_conditions(model)
        self.priors = checked(model, priors) if is_named else require_distributions(priors)
        _rule_for(self.loss)

    def __repr__(self) -> str:
        from lifelihood.bayes.priors import describe

        priors = ", ".join(describe(*pair) for pair in self.priors.items()) or "default priors"
        return f"Bayes({self.model!r}, {priors}, loss={self.loss!r})"

    def estimate(
        self,
        data: Data,
        target: TargetLike | None = None,
        at: Mapping[str, object] | DataFrame | None = None,
        seed: int | jax.Array = 0,
    ) -> Array:
        """The Bayes estimate of a target.

        Parameters
        ----------
        data : Lifetimes, Pairs, Replacements or Columns
            One sample, or a batch of them.
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.
        at : dict or DataFrame, optional
            A regression's condition, or a table of them.
        seed : int or JAX key, default 0
            For NUTS, if it is needed.

        Returns
        -------
        float or ndarray
            With the batch's axes first, and then the targets'. It is NaN where there is no
            estimate, as when the expectation is infinite, and a warning says why.

        Examples
        --------
        >>> rule = lh.estimators.Bayes(lh.Exponential(), loss="absolute")
        >>> print(rule.estimate(lh.Lifetimes.complete([4.0, 9.0, 17.0]), "scale").round(1))
        11.0
        """
        rule = _rule_for(self.loss)
        answers, targets, shape = self._answer(data, target, at, seed, [rule])
        if notes := _notes("Bayes estimate", answers[rule], targets.labels):
            warnings.warn("; ".join(notes), stacklevel=2)
        return answers[rule].values.reshape(shape + targets.shape)[()]

    def interval(
        self,
        data: Data,
        target: TargetLike | None = None,
        level: float = 0.95,
        kind: str = "equal-tailed",
        at: Mapping[str, object] | DataFrame | None = None,
        seed: int | jax.Array = 0,
    ) -> Interval:
        """A credible interval for a target, which does not depend on the loss.

        Parameters
        ----------
        data : Lifetimes, Pairs, Replacements or Columns
            One sample, or a batch of them.
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.
        level : float, default 0.95
            The posterior chance that the interval holds the target.
        kind : {"equal-tailed", "hpd"}, default "equal-tailed"
            "hpd" is the shortest such interval, which is the region of highest posterior density
            if that density has one mode.
        at : dict or DataFrame, optional
            A regression's condition, or a table of them.
        seed : int or JAX key, default 0
            For NUTS, if it is needed.

        Returns
        -------
        Interval
            Its `estimate` is this rule's. Its `notes` explain any NaN.

        Examples
        --------
        >>> rule = lh.estimators.Bayes(lh.Exponential())
        >>> bounds = rule.interval(lh.Lifetimes.complete([4.0, 9.0, 17.0]), "scale", kind="hpd")
        >>> print(bounds.lower.round(), bounds.upper.round())
        3.0 35.0
        """
        rule, ends = _rule_for(self.loss), _interval_for(kind, level)
        answers, targets, shape = self._answer(data, target, at, seed, [rule, ends])
        notes = _notes("Bayes estimate", answers[rule], targets.labels)
        notes += _notes("interval", answers[ends], targets.labels)
        estimate = answers[rule].values.reshape(*shape, -1)
        values = answers[ends].values.swapaxes(1, 2).reshape(*shape, 2, -1)
        states = np.where(np.isinf(values), State.OPEN, State.CLOSED)
        bounds = Bounds(estimate, Range(-np.inf, np.inf), values, states)
        method = f"{'HPD' if kind == 'hpd' else kind} credible"
        is_known = ~np.isnan(values[..., 0, :])
        return interval_of(
            bounds, targets.labels, targets.shape, level, method, "two-sided", is_known, (*notes,)
        )

    def _answer(
        self,
        data: Data,
        target: TargetLike | None,
        at: object,
        seed: int | jax.Array,
        summaries: Sequence[Summary],
    ) -> tuple[Answers, Targets, tuple[int, ...]]:
        """The summaries, the targets and the batch's shape. One sample with no posterior raises."""
        from lifelihood.bayes.batches import sole_sample
        from lifelihood.bayes.rules import summarise

        mle = self._fit(data)
        targets, shape = resolve(target, asked_model(mle), at), mle.batch_shape
        keys = _keys(key_words(seed), np.arange(math.prod(shape)))
        answers = summarise(mle, self.priors, targets, summaries, keys)
        if not shape and answers[summaries[0]].verdicts[0, 0] >= Verdict.NO_PRIOR:
            sole_sample(mle, self.priors)
        return answers, targets, shape

    def _fit(self, data: Data) -> Fit:
        """The MLE places the first grid, where there is one."""
        require_concrete((self.model, data))
        mle = fit(self.model, data, throw=False)
        if not asked_model(mle).free:
            raise ValueError(f"a Bayes rule needs a free parameter, but {self.model!r} has none")
        return mle

    def _shares_work_with(self, other: Estimator) -> bool:
        return (
            isinstance(other, Bayes)
            and other.model == self.model
            and _are_same(other.priors, self.priors)
        )

    @classmethod
    def _run(cls, estimators: Sequence[Self], batch: Data, request: Request) -> list[Estimates]:
        from lifelihood.bayes.rules import summarise

        first, rules = estimators[0], [_rule_for(each.loss) for each in estimators]
        ends = {kind: _interval_for(kind, request.level) for kind in request.intervals}
        summaries = [*rules, *ends.values()]
        answers = summarise(
            first._fit(batch), first.priors, request.targets, summaries, request.keys
        )
        bounds = {
            kind: (answers[own].values[..., 0], answers[own].values[..., 1])
            for kind, own in ends.items()
        }
        return [
            Estimates(answers[rule].values[..., 0], _statuses(answers[rule]), dict(bounds))
            for rule in rules
        ]


@float64
@jax.jit
def _keys(key: Array, places: Array) -> Array:
    return jax.vmap(lambda place: fold_in(key, place))(places)
