"""What a study is asked to do, checked before anything is simulated."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lifelihood.designs.base import Design, as_design, data_type_of, for_models, require_truth
from lifelihood.intervals.interval import METHODS
from lifelihood.likelihood.pairing import require_model, require_suited_type
from lifelihood.models import Model
from lifelihood.numerics.random import key_words
from lifelihood.runtime.checks import one_of, probability, whole_number
from lifelihood.targets.target import Target, labelled


@dataclasses.dataclass(frozen=True)
class Plan:
    """A setting is a truth and a design. `targets` of None stands for the truth's parameters."""

    settings: list[tuple[Any, Design]]
    estimators: dict[str, Any]
    tests: dict[str, Callable[[Any], Any]]
    targets: dict[str, Target] | None
    intervals: tuple[str, ...]
    level: float
    alpha: float
    replicates: int
    bootstrap_replicates: int
    key: np.ndarray
    raw: bool


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, (list, tuple)) else [value]


def _named(given: Any, kind: str) -> dict[str, Any]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = [(str(name), item) for name, item in given.items()]
    else:
        pairs = [(getattr(item, "__name__", None) or repr(item), item) for item in _listed(given)]
        pairs = [(kind if name == "<lambda>" else name, item) for name, item in pairs]
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"two {kind}s have the same name; pass a dict to name them")
    for name, item in pairs:
        if isinstance(item, type) and issubclass(item, Model):
            require_model(item)
        if not (callable(item) or (kind == "estimator" and isinstance(item, Model))):
            wanted = "a model or a function" if kind == "estimator" else "a function"
            raise TypeError(f"{kind} {name!r} must be {wanted} of one sample, not {item!r}")
    return dict(pairs)


def make_plan(
    truth: Any,
    design: Any,
    estimators: Any,
    tests: Any,
    targets: Any,
    intervals: Any,
    *,
    level: float,
    alpha: float,
    replicates: int,
    bootstrap_replicates: int,
    seed: Any,
    raw: bool,
    at: Any = None,
) -> Plan:
    if at is not None and targets is None:
        raise ValueError("at= says where to take the targets, so give targets= too")
    plan = Plan(
        settings=list(itertools.product(_listed(truth), map(as_design, _listed(design)))),
        estimators=_named(estimators, "estimator"),
        tests=_named(tests, "test"),
        targets=None if targets is None else labelled(targets, at, _listed(truth)[0]),
        intervals=tuple(
            dict.fromkeys(one_of(m, "intervals", METHODS) for m in _listed(intervals or []))
        ),
        level=probability(level, "level"),
        alpha=probability(alpha, "alpha"),
        replicates=whole_number(replicates, "replicates", 1),
        bootstrap_replicates=whole_number(bootstrap_replicates, "bootstrap_replicates", 1),
        key=key_words(seed),
        raw=bool(raw),
    )
    if plan.replicates >= 2**32:
        raise ValueError("a study has fewer than 2**32 replicates; for more, use further seeds")
    if not plan.settings or not (plan.estimators or plan.tests):
        raise ValueError("a study needs a truth, a design, and at least one estimator or test")
    models = {name: item for name, item in plan.estimators.items() if isinstance(item, Model)}
    if plan.intervals and not models:
        raise ValueError("intervals come from a fit, so give a model as one of the estimators")
    for own_truth, own_design in plan.settings:
        own_design, (own_truth,) = for_models(own_design, [own_truth])
        require_truth(own_design, own_truth)
        for name, model in models.items():
            require_suited_type(model, data_type_of(own_design))
            if not model.free or model.batch_shape:
                raise ValueError(f"estimator {name!r} must be one model with a free parameter")
    return plan
