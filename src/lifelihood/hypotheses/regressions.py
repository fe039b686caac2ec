"""Whether one regression is nested in another, and their likelihood ratio."""

from typing import Any, final

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaincc

from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.terms import Table, terms_of
from lifelihood.estimation.problems.diagnosis import separation
from lifelihood.estimation.status import has_estimate
from lifelihood.estimation.supremum import determined_by, supremum
from lifelihood.hypotheses.calibration import (
    Evidence,
    worse,
)
from lifelihood.hypotheses.nested import NestedStatistic, Nesting, nesting_of
from lifelihood.models import Model, Regression
from lifelihood.models.base import from_line, to_line
from lifelihood.models.conditions import family_of, has_conditions, pooled_family, terms_at
from lifelihood.models.interface import (
    declared_parameters,
    embedded,
    filled,
    is_log_time,
    is_same_family,
)
from lifelihood.models.regression import coefficients_of, relations_of, with_family
from lifelihood.models.relations import Coefficient
from lifelihood.runtime.precision import is_traced
from lifelihood.runtime.pytree import replaced

# A column lies in the span of others if they leave less than this share of it.
_SPANNED = 1e-7
# A level at which the null expects fewer failures than this adds far less than a χ² does.
_FEW_EXPECTED = 0.1
_BY_SUPREMUM = "the likelihood's supremum stands in for its maximum"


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


def _concrete_terms(models: tuple[Model, Model], data: Data) -> dict[str, np.ndarray] | None:
    """The terms on one sample, or on a stratified test's conditions; None if only JAX has them."""
    if not is_traced(terms := terms_of(data)):
        return {key: np.asarray(x)[(0,) * len(data.batch_shape)] for key, x in terms.items()}
    table = Table(require_kind(data, Lifetimes, "a regression"))
    values: dict[str, np.ndarray] = {}
    for model in filter(has_conditions, models):
        if table.columns is None or not all(r.formula for r in relations_of(model)):
            return None
        values |= terms_at(model, {name: v.decoded() for name, v in table.columns.items()})[1]
    return values


def _in_family(null: Model, alternative: Model) -> Model | None:
    """The null with the alternative's family, as an exponential is a Weibull of shape 1."""
    family = family_of(alternative)
    if is_same_family(family_of(null), family):
        return null
    inner = embedded(pooled_family(null), family)
    if not is_same_family(inner, family):
        return None
    if not has_conditions(null):
        return inner
    # A formula for the logarithm of a scale is one for a log-time, such as mu.
    scales = (k for k, its in declared_parameters(family_of(null)).items() if its.time_power == 1)
    log_times = (name for name in inner.free if is_log_time(inner, name))
    renamed = {
        old: new for old, new in zip(scales, log_times, strict=False) if old not in inner.params
    }
    related = (renamed.get(r.parameter, r.parameter) for r in relations_of(null))
    return with_family(null, inner, renamed) if set(related) <= set(inner.free) else None


def _require_nested(null: Model, alternative: Model, data: Data) -> Model:
    """Raise unless the alternative can give every predictor that the null can, and more.

    The result is the null with the alternative's family.
    """
    own = _in_family(null, alternative)
    nested = own is not None and len(own.free) < len(alternative.free)
    if own is not None and nested and not is_traced((own, alternative)):
        terms = _concrete_terms((own, alternative), data)
        if terms is None:
            _with_zeros(null, alternative)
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


def _with_zeros(null: Model, alternative: Model) -> Model:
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


@final
class _RatioOfSuprema(NestedStatistic):
    """For regressions, in which a level with no failure may leave a likelihood no maximum.

    If the null too expects next to no failure at that level, the level can add next to nothing to
    the statistic, and so it is given no degree of freedom.
    """

    def __call__(self, data: Any) -> Evidence:
        small, large = supremum(self.null, data), supremum(self.model, data)
        statistic = 2.0 * jnp.maximum(large.loglik - small.loglik, 0.0)
        separated = large.separated | small.separated
        units = jnp.sum(jnp.where(separated, data.count, 0.0))
        idle = separated & (-small.unit_logliks * units < _FEW_EXPECTED)
        freedom = determined_by(~idle, self.model, data) - determined_by(~idle, self.null, data)
        pvalue = gammaincc(jnp.maximum(freedom, 1) / 2, statistic / 2)
        null, reason = filled(self.null, small.estimates), worse(large, small)
        freedom = jnp.where(jnp.any(separated) & has_estimate(reason), freedom, jnp.nan)
        return Evidence(statistic, pvalue, null, reason, freedom)

    def notes(self, evidence: Evidence, data: Data, simulated: bool) -> tuple[str, ...]:
        freedom = np.asarray(evidence.freedom)
        if np.isnan(freedom).all():
            return ()
        if freedom.ndim:
            count = np.sum(~np.isnan(freedom))
            return (f"in {count:,} of the samples a coefficient runs off, so {_BY_SUPREMUM}",)
        units = require_kind(data, Lifetimes, "a regression")
        cause = separation(self.model, units) or "a coefficient runs off"
        note, usual = f"{cause}, so {_BY_SUPREMUM}", len(self.model.free) - len(self.null.free)
        if freedom < 1:
            return note, "the other units leave nothing to test: they cannot tell the models apart"
        if simulated:
            return (note,)
        counted = f"χ² has {freedom:.0f} degree{'s' * bool(freedom > 1)} of freedom"
        if freedom < usual:
            return note, f"{counted}, not {usual}, since the null all but expects that outcome too"
        return note, f"{counted}, and is rough with such a level; method='bootstrap' is safer"


class _OfFormulas(Nesting):
    """The null is a regression, or the alternative is, or both are."""

    def member(self, null: Model, alternative: Model, data: Data, by_ratio: bool) -> Model:
        return _require_nested(null, alternative, data)

    def restricted(self, null: Model, alternative: Model, member: Model) -> Model:
        return _with_zeros(null, alternative) if has_conditions(alternative) else member

    def ratio(self, alternative: Model) -> type[NestedStatistic]:
        return _RatioOfSuprema if has_conditions(alternative) else super().ratio(alternative)


nesting_of.register(Regression, lambda model: _OfFormulas())
