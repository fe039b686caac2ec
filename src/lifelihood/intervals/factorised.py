"""Bounds on one mode's parameters, from its own fit, where the likelihood factorises."""

from collections.abc import Callable

import jax
import numpy as np

from lifelihood.estimation.fit import fit
from lifelihood.estimation.problems import problem_for
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.result import Bounds
from lifelihood.models import Model
from lifelihood.runtime.precision import is_traced
from lifelihood.targets.forms import Evaluator, Form, TargetCode
from lifelihood.targets.resolving import resolve

Method = Callable[[Fitted, Evaluator, np.ndarray], Bounds]


def _only(evaluate: Evaluator, asked: Model, places: np.ndarray) -> Evaluator:
    codes = [TargetCode(*(column[place] for column in evaluate.codes)) for place in places]
    return Evaluator(asked, codes, evaluate.decoder.custom, evaluate.decoder.conditions)


def by_factors(method: Method, fitted: Fitted, evaluate: Evaluator, scores: np.ndarray) -> Bounds:
    """The method's bounds. Only the targets that are no mode's parameter need the whole model."""
    asked, data, _ = fitted
    factors = {} if is_traced((fitted, evaluate)) else problem_for(asked, data).factors(asked, data)
    if not factors:
        return method(fitted, evaluate, scores)
    names, (forms, arguments, _) = list(asked.params), evaluate.codes
    wanted = {
        place: names[int(arguments[place])] for place in np.flatnonzero(forms == Form.ATTRIBUTE)
    }
    pieces, done = [], list[int]()
    for mode, (part, own) in factors.items():
        free = {f"{mode}.{name}": name for name in part.free}
        if mine := {str(place): free[name] for place, name in wanted.items() if name in free}:
            alone = Fitted.of(fit(part, own, throw=False))
            pieces.append(method(alone, resolve(mine, part).evaluate, scores))
            done += map(int, mine)
    if len(rest := np.setdiff1d(np.arange(len(forms)), done)):
        pieces.append(method(fitted, _only(evaluate, asked, rest), scores))
    order = np.argsort([*done, *rest])
    bounds = jax.tree.map(lambda *own: np.concatenate(own, axis=-1)[..., order], *pieces)
    # In a batch, a replicate in which one mode has no estimate has none for the others either.
    lost = np.isnan(fitted.outcome.loglik).reshape(-1, 1)
    return bounds._replace(
        estimate=np.where(lost, np.nan, bounds.estimate),
        value=np.where(lost[..., None], np.nan, bounds.value),
    )
