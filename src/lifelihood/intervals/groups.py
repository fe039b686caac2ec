"""One model fitted to many groups of unequal size, as a batch."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import can_be_padded, padded_length, row_count
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import sets_aside
from lifelihood.intervals.interval import interval
from lifelihood.likelihood.matching import require_suited
from lifelihood.models import Model
from lifelihood.models.conditions import has_conditions, matrix_parameters, terms_at
from lifelihood.targets.target import TargetLike

if TYPE_CHECKING:
    import pandas as pd

# Padding this many rows costs less than compiling for another width.
_CHEAP_PADDING = 4_000_000


def _batches(samples: list[Data]) -> list[np.ndarray]:
    """All together, unless they cannot be padded, or a few large groups would make that costly."""
    widths = np.array([*map(row_count, samples)])
    is_cheap = len(widths) * widths.max() <= 2 * widths.sum() + _CHEAP_PADDING
    if is_cheap and can_be_padded(samples[0]):
        return [np.arange(len(widths))]
    lengths = np.array([*map(padded_length, samples)])
    return [np.flatnonzero(lengths == length) for length in np.unique(lengths)]


def _coded_alike(model: Model, samples: list[Any]) -> Model:
    """A regression that has met every group, so that a coefficient means the same in all."""
    tables = [sample.covariates for sample in samples]
    shared = (name for name in tables[0] if all(name in table for table in tables))
    return terms_at(model, {k: np.concatenate([t[k] for t in tables]) for k in shared})[0]


def _columns(model: Model, samples: list[Data], targets: Any, options: dict[str, Any]) -> dict:
    batch = type(samples[0]).stack(samples)
    fits = fit(model, batch)
    flawed = {int(i): fits[i] for i in np.flatnonzero(fits.status | sets_aside(fits))}
    columns = {
        "units": batch.size,
        "status": [flawed[i].status.name if i in flawed else "OK" for i in range(len(samples))],
        "loglik": fits.loglik,
    }
    for name in fits.params:
        columns |= {name: fits.params[name], f"{name}_se": fits.se[name]}
    messages = [[flawed[i].message] if i in flawed else [] for i in range(len(samples))]
    if targets is not None:
        bounds = interval(fits, targets, **options)
        for label in bounds.labels:
            one = bounds[label]
            columns |= {
                label: one.estimate,
                f"{label}_lower": one.lower,
                f"{label}_upper": one.upper,
            }
            for end in ("lower", "upper") if bounds.side == "two-sided" else (bounds.side,):
                for i in np.flatnonzero(getattr(one, f"{end}_open")):
                    messages[i].append(f"the {end} bound of {label} is open")
                for i in np.flatnonzero(np.isnan(getattr(one, end)) & ~np.isnan(one.estimate)):
                    messages[i].append(
                        f"the {end} bound of {label} was not found; lh.interval says why"
                    )
    return columns | {"message": ["; ".join(parts) for parts in messages]}


def fit_groups(
    model: Model, groups: Mapping[Any, Data], targets: TargetLike | None = None, **options: Any
) -> "pd.DataFrame":
    """Fit one model to many samples of unequal size.

    Parameters
    ----------
    model : Model
        The model that is fitted to each group.
    groups : dict
        From labels to samples, as `lh.read(..., by=...)` gives.
    targets : str, callable, list or dict, optional
        Adds intervals on these, as for `interval`.
    **options
        Passed to `interval`, such as `level` or a regression's `at`.

    Returns
    -------
    DataFrame
        A row for each group, with its status, estimates and standard errors. A group with no
        estimate has NaN, and a `message` that says why. That also names any bound that is open or
        was not found.

    Examples
    --------
    >>> lots = {"A": lh.Lifetimes.complete([4.0, 6.0]), "B": lh.Lifetimes.complete([1.0, 2.0, 3.0])}
    >>> lh.fit_groups(lh.Exponential(), lots)["scale"].round(3).tolist()
    [5.0, 2.0]
    """
    import pandas as pd

    if not isinstance(groups, Mapping) or not groups:
        raise TypeError("groups must be a dict from labels to samples, with at least one")
    if options and targets is None:
        raise TypeError(f"{', '.join(options)} would apply to intervals, so give targets too")
    samples = list(groups.values())
    for sample in samples:
        require_suited(model, sample)
    if model.batch_shape:
        raise ValueError("fit_groups takes single values for fixed parameters, not arrays")
    if matrix_parameters(model):
        raise ValueError("a design matrix belongs to one sample, so give fit_groups a formula")
    batches = _batches(samples)
    if len(batches) > 1 and has_conditions(model):
        model = _coded_alike(model, samples)
    tables = [
        pd.DataFrame(_columns(model, [samples[i] for i in members], targets, options), members)
        for members in batches
    ]
    index = pd.Index(list(groups), name="group", tupleize_cols=False)
    return pd.concat(tables).sort_index().set_axis(index)
