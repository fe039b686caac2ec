"""Whether one regression is nested in another."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.terms import Table, terms_of
from lifelihood.models import Model
from lifelihood.models.base import from_line, to_line
from lifelihood.models.conditions import family_of, pooled_family, terms_at
from lifelihood.models.interface import declared_parameters, embedded, is_log_time, is_same_family
from lifelihood.models.regression import coefficients_of, relations_of, with_family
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
    for name, key in coefficients_of(model, parameter):
        column, value = np.ones(rows) if key is None else terms[key], model.params[name]
        if value is None:
            free.append(column)
        else:
            offset += column * to_line(declared_parameters(model)[name], value)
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
    if is_same_family(family_of(null), family):
        return null
    inner = embedded(pooled_family(null), family)
    if not is_same_family(inner, family):
        return None
    if not relations_of(null):
        return inner
    # A formula for the logarithm of a scale is one for a log-time, such as mu.
    scales = (k for k, its in declared_parameters(family_of(null)).items() if its.time_power == 1)
    log_times = (name for name in inner.free if is_log_time(inner, name))
    renamed = {
        old: new for old, new in zip(scales, log_times, strict=False) if old not in inner.params
    }
    related = (renamed.get(r.parameter, r.parameter) for r in relations_of(null))
    return with_family(null, inner, renamed) if set(related) <= set(inner.free) else None


def require_nested(null: Model, alternative: Model, data: Lifetimes) -> Model:
    """Raise unless the alternative can give every predictor that the null can, and more.

    The result is the null with the alternative's family.
    """
    own = _in_family(null, alternative)
    nested = own is not None and len(own.free) < len(alternative.free)
    if own is not None and nested and not is_traced((own, alternative)):
        terms = _concrete_terms((own, alternative), data)
        if terms is None:
            with_zeros(null, alternative)
            return own
        rows = max([1, *map(len, terms.values())])
        for parameter in family_of(alternative).params:
            (inner, offset), (outer, other) = (
                _predictor(m, parameter, terms, rows) for m in (own, alternative)
            )
            if np.isinf(offset).any() or np.isinf(other).any():  # a fraction of 1
                nested &= np.isinf(offset).all() and bool(outer.size or np.isinf(other).all())
            else:
                nested &= _is_spanned(np.column_stack([inner, offset - other]), outer)
    if own is None or not nested:
        raise ValueError(
            f"{null!r} is not nested in {alternative!r}. The null comes first, and its formulas "
            "must be special cases of the alternative's. Rank other models with lh.compare"
        )
    return own


def with_zeros(null: Model, alternative: Model) -> Model:
    """The null as the alternative with some coefficients fixed, if their terms allow that."""
    own, fixed = _in_family(null, alternative) or null, {}
    for parameter in family_of(alternative).params:
        given = {_term(c): own.params[c.name] for c in coefficients_of(own, parameter)}
        changes_scale = (parameter in own.params) != (parameter in alternative.params)
        declared = declared_parameters(family_of(alternative))[parameter]
        for coefficient in coefficients_of(alternative, parameter):
            value = given.pop(_term(coefficient), np.float64(0.0))
            if changes_scale and value is not None and coefficient.key is None:
                value = (to_line if parameter in own.params else from_line)(declared, value)
            fixed[coefficient.name] = value
        if given:
            raise ValueError(
                f"{null!r} is not {alternative!r} with some terms left out, so only lr_test, on "
                "concrete data, can compare them"
            )
    return replaced(alternative, **fixed)


def _term(coefficient: Coefficient) -> str | None:
    return coefficient.key and coefficient.name
