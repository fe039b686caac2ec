"""Why a regression has no maximum, in terms of the user's own columns."""

import itertools

import jax
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import covariates_of
from lifelihood.data.terms import terms_of
from lifelihood.estimation.problems.base import problem_for
from lifelihood.models import Model
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import described_condition, family_of
from lifelihood.models.formulas import factor_columns
from lifelihood.models.regression import relations_of
from lifelihood.models.relations import Relation

# A column is a combination of others if they leave less than this share of it.
_DEPENDENT = 1e-6
_CONSTANT = 1e-13
_STILL_BOUNDED = ". lh.interval still gives profile bounds, from a fit made with throw=False"


def _dependence(model: Model, relation: Relation, data: Lifetimes) -> str | None:
    used, terms = data.count > 0, terms_of(data)
    free = [c for c in relation.coefficients or () if c.name in model.free]
    centred = any(key is None for _, key in free)
    names: list[str] = []
    columns = np.zeros((int(used.sum()), 0))
    for name, key in free:
        if key is None:
            continue
        column = terms[key][used]
        if np.ptp(column) <= _CONSTANT * np.abs(column).max() and (centred or not column.any()):
            return (
                f"the term of {name} has a single level in these data, so its effect cannot be "
                "estimated. Test at more levels, or fix that coefficient"
            )
        column = column - centred * column.mean()
        column /= np.linalg.norm(column)
        shares = np.linalg.lstsq(columns, column)[0]
        if np.linalg.norm(column - columns @ shares) < _DEPENDENT:
            others = " and ".join(itertools.compress(names, np.abs(shares) > _DEPENDENT))
            return f"the term of {name} is collinear with {others}. Leave one of them out"
        names.append(name)
        columns = np.column_stack([columns, column])
    return None


def _one_sided_level(relation: Relation, data: Lifetimes) -> tuple[str, str] | None:
    """What was seen that lets a coefficient run off, and what follows from it."""
    if relation.coding is None or not set(relation.coding.columns) & set(covariates_of(data)):
        return None
    used, columns = data.count > 0, covariates_of(data)
    failed = used & (data.upper < np.inf)
    outcomes = {
        "no unit failed": failed,
        "no unit was seen to survive for any time": used
        & (data.lower > -np.inf)
        & (data.lower != 0),
    }
    for names in factor_columns(relation.coding):
        codes = np.column_stack([columns[name].values for name in names])
        _, first, cell = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        for what, rows in outcomes.items():
            for place in np.setdiff1d(cell[used], cell[rows]):
                level = described_condition(
                    tuple((n, columns[n].decoded()[first[place]]) for n in names)
                )
                return f"{what} at {level}", (
                    f"a coefficient of {relation.parameter} runs off without limit. Merge that "
                    "level with another, or use a continuous relation"
                )
    for name in (name for name in relation.coding.columns if name in columns):
        column = columns[name]
        if column.levels is None and np.ptp(column.values[failed]) == 0 < np.ptp(
            column.values[used]
        ):
            return f"every failure is at {name}={column.values[failed][0]:g}", (
                f"the data bound the effect of {name} on one side only. Test for longer at another "
                "level, or fix its coefficient"
            )
    return None


def dependence(model: Model, data: Lifetimes) -> str | None:
    """Which term of a free coefficient adds nothing to the others, if any does."""
    causes = (_dependence(model, relation, data) for relation in relations_of(model))
    return next(filter(None, causes), None)


def diagnosis(model: Model, data: Lifetimes) -> str | None:
    """A cause that names a term or a level, if one can be seen in this concrete sample."""
    causes = filter(None, (_one_sided_level(relation, data) for relation in relations_of(model)))
    bounded = not (
        parts_in(family_of(model)) or problem_for(model, data).traits(model, data).singular
    )
    messages = (f"{seen}, so {result}" + _STILL_BOUNDED * bounded for seen, result in causes)
    return dependence(model, data) or next(messages, None)


def separation(model: Model, data: Lifetimes) -> str | None:
    """Such as "no unit failed at temp=10", if one concrete sample shows a level like that."""
    data = jax.tree.map(np.asarray, data)
    causes = filter(None, (_one_sided_level(relation, data) for relation in relations_of(model)))
    return next((seen for seen, _ in causes), None)
