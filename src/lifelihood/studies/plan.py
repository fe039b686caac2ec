"""What a study is asked to do, checked before anything is simulated."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
import numpy as np

from lifelihood.data.base import Data
from lifelihood.designs.base import Design, as_design, data_type_of, for_models, require_truth
from lifelihood.estimation.result import Fit
from lifelihood.estimators.base import Estimator, intervals_of
from lifelihood.estimators.losses import Loss, LossLike, as_loss
from lifelihood.intervals.interval import METHODS
from lifelihood.likelihood.matching import require_model, require_suited_type
from lifelihood.models import Distribution, Model
from lifelihood.numerics.random import key_words
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.targets.target import Target, TargetLike, labelled

if TYPE_CHECKING:
    from pandas import DataFrame

_Item = TypeVar("_Item")

# One of a thing, a list of them, or a dict that names them.
Several: TypeAlias = _Item | Sequence[_Item] | Mapping[str, _Item]
Truth: TypeAlias = Model | Distribution
# A user's function may be written for any one kind of data.
EstimatorLike: TypeAlias = Model | Estimator | Callable[[Any], Truth | Fit]
Test: TypeAlias = Callable[[Any], object]


@dataclasses.dataclass(frozen=True)
class Plan:
    """A setting is a truth and a design, with any `names` that the user gave those two.

    `targets` of None stands for the truth's parameters. `losses` go by their columns' names.
    """

    settings: list[tuple[Truth, Design]]
    names: list[tuple[str | None, str | None]]
    estimators: dict[str, EstimatorLike]
    tests: dict[str, Test]
    targets: dict[str, Target] | None
    intervals: tuple[str, ...]
    losses: dict[str, Loss]
    costs: bool
    level: float
    alpha: float
    replicates: int
    bootstrap_replicates: int
    key: np.ndarray
    raw: bool


def model_of(estimator: EstimatorLike) -> Model | None:
    """The model that it fits; None for a function."""
    if isinstance(estimator, Estimator):
        return estimator.model
    return estimator if isinstance(estimator, Model) else None


def _listed(given: Several[_Item]) -> list[_Item]:
    if isinstance(given, Mapping):
        return list(given.values())
    return list(given) if isinstance(given, (list, tuple)) else [given]  # type: ignore[list-item]


def _names(given: Several[object]) -> list[str | None]:
    return [*map(str, given)] if isinstance(given, Mapping) else [None] * len(_listed(given))


def _named(given: Several[_Item] | None, kind: str) -> dict[str, _Item]:
    if given is None:
        return {}
    named: dict[str, _Item] = {}
    items: list[_Item] = _listed(given)
    for label, item in zip(_names(given), items, strict=True):
        own = getattr(item, "__name__", None) or repr(item)
        name = label if label is not None else kind if own == "<lambda>" else own
        if name in named:
            raise ValueError(f"two {kind}s have the same name; pass a dict to name them")
        if isinstance(item, type) and issubclass(item, Model):
            require_model(item)
        if isinstance(item, type) and issubclass(item, Estimator):
            raise TypeError(f"give {item.__name__} a model, as in {item.__name__}(lh.Weibull())")
        if not (callable(item) or (kind == "estimator" and isinstance(item, (Model, Estimator)))):
            others = "a model, one of lh.estimators, or " * (kind == "estimator")
            raise TypeError(
                f"{kind} {name!r} must be {others}a function of one sample, not {item!r}"
            )
        named[name] = item
    return named


def _losses(given: LossLike | Mapping[str, LossLike] | None) -> dict[str, Loss]:
    if not isinstance(given, Mapping):
        return {} if given is None else {"risk": as_loss(given)}
    losses = {f"risk_{name}": as_loss(loss) for name, loss in given.items()}
    if any(column.endswith("_mcse") for column in losses):
        raise ValueError("a loss's name cannot end in mcse, which marks a Monte Carlo error")
    return losses


def _require_offered(intervals: Sequence[str], estimators: Mapping[str, EstimatorLike]) -> None:
    offered: list[str] = []
    for item in estimators.values():
        offered += intervals_of(item) if isinstance(item, Estimator) else ()
        offered += METHODS if isinstance(item, Model) else ()
    if intervals and not offered:
        raise ValueError("intervals come from a fit, so give a model as one of the estimators")
    for kind in intervals:
        if kind not in offered:
            raise ValueError(
                f"intervals must be among those that the estimators offer, "
                f"{', '.join(map(repr, dict.fromkeys(offered)))}, and not {kind!r}"
            )


def make_plan(
    truth: Several[Truth],
    design: Several[Design | Data],
    estimators: Several[EstimatorLike] | None,
    tests: Several[Test] | None,
    targets: TargetLike | None,
    intervals: str | Sequence[str] | None,
    *,
    level: float,
    alpha: float,
    replicates: int,
    bootstrap_replicates: int,
    seed: int | jax.Array,
    raw: bool,
    at: Mapping[str, object] | DataFrame | None = None,
    loss: LossLike | Mapping[str, LossLike] | None = None,
    costs: bool = False,
) -> Plan:
    if at is not None and targets is None:
        raise ValueError("at= says where to take the targets, so give targets= too")
    truths: list[Truth] = _listed(truth)
    kinds = [intervals] if isinstance(intervals, str) else intervals
    plan = Plan(
        settings=list(itertools.product(truths, map(as_design, _listed(design)))),
        names=list(itertools.product(_names(truth), _names(design))),
        estimators=_named(estimators, "estimator"),
        tests=_named(tests, "test"),
        targets=None if targets is None or not truths else labelled(targets, at, truths[0]),
        intervals=tuple(dict.fromkeys(kinds or [])),
        losses=_losses(loss),
        costs=bool(costs),
        level=probability(level, "level"),
        alpha=probability(alpha, "alpha"),
        replicates=whole_number(replicates, "replicates", 1),
        bootstrap_replicates=whole_number(bootstrap_replicates, "bootstrap_replicates", 1),
        key=key_words(seed),
        raw=bool(raw),
    )
    if plan.replicates >= 2**32:
        raise ValueError("a study has fewer than 2**32 replicates; for more, use further seeds")
    if not plan.settings or not (plan.estimators or plan.tests or plan.costs):
        raise ValueError("a study needs a truth, a design, and at least one estimator or test")
    if plan.losses and not plan.estimators:
        raise ValueError("a loss is that of an estimate, so give an estimator too")
    _require_offered(plan.intervals, plan.estimators)
    for own_truth, own_design in plan.settings:
        own_design, (own_truth,) = for_models(own_design, [own_truth])
        require_truth(own_design, own_truth)
        for name, estimator in plan.estimators.items():
            if (model := model_of(estimator)) is not None:
                require_suited_type(model, data_type_of(own_design))
                if not model.free or model.batch_shape:
                    raise ValueError(f"estimator {name!r} must be one model with a free parameter")
    return plan
