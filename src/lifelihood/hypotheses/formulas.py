"""Whether one regression is nested in another."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.terms import Table, terms_of
from lifelihood.models import Model
from lifelihood.models.interface import declared_parameters, embedded
from lifelihood.models.regression import (
    coefficients_of,
    family_of,
    pooled_family,
    relations_of,
    terms_at,
    with_family,
)
from lifelihood.models.relations import Coefficient
from lifelihood.runtime.precision import is_traced
from lifelihood.runtime.pytree import replaced

# A column lies in the span of others if they leave less than this share of it.
_SPANNED = 1e-7


def _predictor(
    model: Model, parameter: str, terms: dict[str, np.ndarray], rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """The columns with free coefficients, and the sum of the others."""
    free, offset = [], np.zeros(rows)
    logged = parameter in model.params and declared_parameters(model)[parameter].positive
    for name, key in coefficients_of(model, parameter):
        column, value = np.ones(rows) if key is None else terms[key], model.params[name]
        if value is None:
            free.append(column)
        else:
            offset += column * (np.log(value) if logged else value)
    return np.reshape(free, (len(free), rows)).T, offset


def _is_spanned(columns: np.ndarray, by: np.ndarray) -> bool:
    if np.any(np.all(by == 1, axis=0)):
        # Centred, so that a covariate's origin does not matter.
        sizes = np.abs(columns).max(axis=0, initial=0.0)
        columns, by = columns - columns.mean(axis=0), by - by.mean(axis=0)
        columns = columns * (np.abs(columns).max(axis=0, initial=0.0) > 1e-13 * sizes)
    by = by / np.maximum(np.linalg.norm(by, axis=0), 1e-300)
    left = columns - by @ np.linalg.lstsq(by, columns)[0]
    return bool(np.all(np.linalg.norm(left, axis=0) <= _SPANNED * np.linalg.norm(columns, axis=0)))


def _concrete_terms(models: tuple[Model, Model], data: Lifetimes) -> dict[str, np.ndarray] | None:
    """The terms on one sample, or on a stratified test's conditions; None if only JAX has them."""
    if not is_traced(terms := terms_of(data)):
        return {key: np.asarray(x)[(0,) * len(data.batch_shape)] for key, x in terms.items()}
    table = Table(data)
    found: dict[str, np.ndarray] = {}
    for model in filter(relations_of, models):
        if table.columns is None or not all(r.formula for r in relations_of(model)):
            return None
        found |= terms_at(model, {name: v.decoded() for name, v in table.columns.items()})[1]
    return found


def _in_family(null: Model, alternative: Model) -> Model | None:
    """The null with the alternative's family, as an exponential is a Weibull of shape 1."""
    family = family_of(alternative)
    if type(family_of(null)) is type(family):
        return null
    inner = embedded(pooled_family(null), family)
    if type(inner) is not type(family):
        return None
    if not relations_of(null):
        return inner
    return (
        with_family(null, inner)
        if all(r.parameter in inner.free for r in relations_of(null))
        else None
    )


def require_nested(null: Model, alternative: Model, data: Lifetimes) -> None:
    """Raise unless the alternative can give every predictor that the null can, and more."""
    own = _in_family(null, alternative)
    nested = own is not None and len(own.free) < len(alternative.free)
    if own is not None and nested and not is_traced((own, alternative)):
        terms = _concrete_terms((own, alternative), data)
        if terms is None:
            with_zeros(null, alternative)
            return
        rows = max([1, *map(len, terms.values())])
        for parameter in family_of(alternative).params:
            (inner, offset), (outer, other) = (
                _predictor(m, parameter, terms, rows) for m in (own, alternative)
            )
            nested &= _is_spanned(np.column_stack([inner, offset - other]), outer)
    if not nested:
        raise ValueError(
            f"{null!r} is not nested in {alternative!r}. The null comes first, and its formulas "
            "must be special cases of the alternative's. Rank other models with lh.compare"
        )


def with_zeros(null: Model, alternative: Model) -> Model:
    """The null as the alternative with some coefficients fixed, if their terms allow that."""
    own, fixed = _in_family(null, alternative) or null, {}
    for parameter in family_of(alternative).params:
        given = {_term(c): own.params[c.name] for c in coefficients_of(own, parameter)}
        changes_scale = (parameter in own.params) != (parameter in alternative.params)
        logged = changes_scale and declared_parameters(family_of(alternative))[parameter].positive
        for coefficient in coefficients_of(alternative, parameter):
            value = given.pop(_term(coefficient), np.float64(0.0))
            if logged and value is not None and coefficient.key is None:
                value = np.log(value) if parameter in own.params else np.exp(value)
            fixed[coefficient.name] = value
        if given:
            raise ValueError(
                f"{null!r} is not {alternative!r} with some terms left out, so only lr_test, on "
                "concrete data, can compare them"
            )
    return replaced(alternative, **fixed)


def _term(coefficient: Coefficient) -> str | None:
    return coefficient.key and coefficient.name
