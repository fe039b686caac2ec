"""Families ranked by information criteria."""

from collections.abc import Iterable, Mapping
from concurrent.futures import as_completed
from typing import Any

import numpy as np
import pandas as pd

from lifelihood import models as families
from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.descriptions import cause_of
from lifelihood.estimation.fit import effort, fit
from lifelihood.estimation.result import error_of
from lifelihood.likelihood.matching import require_suited, with_design_matrices
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import in_comparison_order, label_of, modes_of, suits
from lifelihood.runtime.cores import core_count
from lifelihood.runtime.progress import progress
from lifelihood.runtime.workers import workers

# Tracing holds Python's lock, so more threads than this only wait for it.
_MOST_THREADS = 4


def _causes_by_chance(data: Lifetimes) -> tuple[float, int]:
    """The log-likelihood of the known causes if each has a fixed share, and its parameters."""
    if (cause := cause_of(data)) is None:
        return 0.0, 0
    known = (cause.values >= 0) & (data.count > 0)
    counts = np.bincount(cause.values[known].astype(int), data.count[known])
    counts = counts[counts > 0]
    return float(counts @ np.log(counts / counts.sum())), max(len(counts) - 1, 0)


def _row(data: Data, model: Model, of_causes: bool) -> dict[str, Any]:
    """If any model accounts for the causes, all must, or they are not fitted to one thing."""
    result, free = fit(model, data, throw=False), len(model.free)
    loglik, message = result.loglik, result.message
    if of_causes and not modes_of(family_of(model)):
        gain, shares = _causes_by_chance(require_kind(data, Lifetimes, "a failure mode"))
        loglik, free = loglik + gain, free + shares
        message = message or "each cause is given a fixed share of the failures" * bool(shares)
    spare = float(data.size) - free - 1
    correction = 2 * free * (free + 1) / spare if spare > 0 else np.inf
    return {
        "status": result.status.name,
        "parameters": free,
        "loglik": loglik,
        "aicc": 2.0 * free - 2.0 * loglik + correction,
        "bic": free * np.log(data.size) - 2.0 * loglik,
        "fitted": "" if error_of(result) else repr(result.model),
        "message": message,
    }


def _rows(models: list[Model], data: Data) -> list[dict[str, Any]]:
    """Most of the time goes to compiling, which threads overlap. The slowest starts first."""
    # Formulas meet the data here, so that a fault in one is raised at once.
    pairs = [with_design_matrices(data, model) for model in models]
    order = sorted(range(len(models)), key=lambda i: -effort(pairs[i][1], pairs[i][0]))
    of_causes = any(modes_of(family_of(model)) for model in models)
    with (
        progress("models", len(models)) as count,
        workers(min(core_count(), _MOST_THREADS)) as pool,
    ):
        jobs = {i: pool.submit(_row, pairs[i][0], pairs[i][1], of_causes) for i in order}
        for _ in as_completed(jobs.values()):
            count(1)
    return [jobs[i].result() for i in range(len(models))]


def compare(
    data: Data, models: Iterable[Model] | Mapping[str, Model] | None = None
) -> pd.DataFrame:
    """Fit each model, by default every univariate family, and rank them by AICc, best first.

    Those with no estimate come last, with their `status` and a `message` that says why. Both
    criteria take n as the number of units on test, censored ones included. Beside a `Competing`
    model, each of the others also gives every cause a fixed share of the failures.

    Parameters
    ----------
    data : Data
        One sample.
    models : list of Model, or a dict of them by name, optional
        Those to rank. They must be given unless the data are `Lifetimes`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, with its log-likelihood, AICc and BIC, and their distances from the
        best.

    Examples
    --------
    >>> table = lh.compare(lh.datasets.fans(), [lh.Weibull(), lh.Exponential()])
    >>> table[["model", "aicc"]].round(1)
             model   aicc
    0  Exponential  272.4
    1      Weibull  274.5
    """
    if not isinstance(data, Data):
        raise TypeError(
            f"compare takes the data first, as lh.Lifetimes, not a {type(data).__name__}"
        )
    if data.batch_shape:
        raise ValueError("compare takes one sample; for a batch, use each fit's aic and bic")
    if models is None:
        models = [family() for family in in_comparison_order(vars(families).values())]
        if not all(suits(model, type(data)) for model in models):
            raise ValueError(
                f"only one family suits {type(data).__name__}, or none; list models to compare"
            )
    listed = list(models.values() if isinstance(models, Mapping) else models)
    if not listed:
        raise ValueError("there are no models to compare")
    for model in listed:
        require_suited(model, data)
        if model.batch_shape:
            raise ValueError("compare takes single values for fixed parameters, not arrays")
    names = list(models) if isinstance(models, Mapping) else [*map(label_of, listed)]
    table = pd.DataFrame(_rows(listed, data))
    table.insert(0, "model", names)
    for criterion in ("aicc", "bic"):
        place = table.columns.get_loc(criterion) + 1
        table.insert(place, f"delta_{criterion}", table[criterion] - table[criterion].min())
    return table.sort_values(["aicc", "bic"], kind="stable", ignore_index=True)
