"""Likelihood-ratio and Wald tests of one model within another."""

import functools
from typing import Any, final

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaincc

from lifelihood.data import Data
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.significance import Significance
from lifelihood.estimation.status import Reason
from lifelihood.hypotheses.calibration import (
    METHODS,
    Evidence,
    Statistic,
    assess,
    worse,
)
from lifelihood.likelihood.matching import require_suited, with_design_matrices
from lifelihood.models import Model
from lifelihood.models.conditions import family_of, has_conditions, pooled_family
from lifelihood.models.interface import (
    allows_zero,
    contains,
    declared_parameters,
    embedded,
    filled,
    is_same_family,
    is_unidentified_under,
    notes_on_test,
    require_testable,
)
from lifelihood.numerics.linalg import factorise
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.runtime.pytree import replaced
from lifelihood.runtime.usage import note_use

# A statistic below this is the rounding error between two fits of one law.
_NO_GAIN = 1e-8


class NestedStatistic(Statistic):
    _leaf_fields = ("null", "model")
    null: Model

    def evidence(self, statistic: Array, null: Any, reason: Array) -> Evidence:
        freedom = len(self.model.free) - len(self.null.free)
        return Evidence(statistic, gammaincc(freedom / 2, statistic / 2), null, reason)


class _Ratio(NestedStatistic):
    def __call__(self, data: Any) -> Evidence:
        small, large = fit_sample(self.null, data), fit_sample(self.model, data)
        statistic = 2.0 * jnp.maximum(large.loglik - small.loglik, 0.0)
        return self.evidence(statistic, filled(self.null, small.estimates), worse(large, small))


@final
class _RatioAtEdge(_Ratio):
    """The null has one fraction at 1, where the estimate then lies half the time.

    The statistic is an even mixture of χ² with all the degrees of freedom and with one fewer (Self
    and Liang, 1987).
    """

    def __call__(self, data: Any) -> Evidence:
        result, fewer = super().__call__(data), len(self.model.free) - len(self.null.free) - 1
        statistic = jnp.where(result.statistic < _NO_GAIN, 0.0, result.statistic)
        beyond = gammaincc(fewer / 2, statistic / 2) if fewer else 0.0
        pvalue = jnp.where(statistic > 0, 0.5 * (result.pvalue + beyond), 1.0)
        return result._replace(statistic=statistic, pvalue=pvalue)


@final
class _IrregularRatio(NestedStatistic):
    """Under the null the alternative often has no maximum. That counts as no gain."""

    def __call__(self, data: Any) -> Evidence:
        small, large = fit_sample(self.null, data), fit_sample(self.model, data)
        statistic = 2.0 * jnp.fmax(large.loglik - small.loglik, 0.0)
        reason = jnp.where(large.reason == Reason.INVALID_DATA, large.reason, small.reason)
        return Evidence(statistic, jnp.nan, filled(self.null, small.estimates), reason)


@final
class _Wald(NestedStatistic):
    def __call__(self, data: Any) -> Evidence:
        small, large = fit_sample(self.null, data), fit_sample(self.model, data)
        places = [i for i, name in enumerate(self.model.free) if name not in self.null.free]
        distances = []
        for i in places:
            name, estimate = self.model.free[i], large.estimates[i]
            value = getattr(self.null, name)
            in_logs = declared_parameters(self.model)[name].positive and not allows_zero(self.model)
            distance = estimate * jnp.log(estimate / value) if in_logs else estimate - value
            distances.append(distance / large.se[i])
        z, se = jnp.stack(distances), large.se[np.array(places)]
        correlation = large.cov[np.ix_(places, places)] / jnp.outer(se, se)
        statistic = jnp.sum(z * factorise(correlation).solve(z))
        return self.evidence(statistic, filled(self.null, small.estimates), worse(large, small))


def _embedded(null: Any, alternative: Any) -> Model:
    """The null as a member of the alternative's family, or an error if it is not one."""
    given, null = null, embedded(null, alternative)
    nested = is_same_family(null, alternative) and set(null.free) < set(alternative.free)
    if nested and not is_traced((null, alternative)):
        fixed = {name: value for name, value in alternative.params.items() if value is not None}
        nested = all(np.array_equal(getattr(null, name), value) for name, value in fixed.items())
    if not nested:
        raise ValueError(
            f"{given!r} is not nested in {alternative!r}. The null comes first, and fixes what the "
            "alternative fixes and more: lh.Weibull(shape=1.0) in lh.Weibull(). Rank other models "
            "with lh.compare"
        )
    return null


class Nesting:
    """How a null lies within an alternative. A kind of model with rules of its own extends this."""

    def member(self, null: Model, alternative: Model, data: Data, by_ratio: bool) -> Model:
        """The null in the alternative's family. It raises unless the two are nested."""
        # With no parameter fixed to test, only the two likelihoods can be compared.
        return null if by_ratio and contains(alternative, null) else _embedded(null, alternative)

    def restricted(self, null: Model, alternative: Model, member: Model) -> Model:
        """The null as the alternative with more of its parameters fixed, for a Wald test."""
        return member

    def ratio(self, alternative: Model) -> type[NestedStatistic]:
        """The likelihood ratio, where the null is not on a boundary."""
        return _Ratio


@functools.singledispatch
def nesting_of(model: Model) -> Nesting:
    """The rules for a test that involves this model."""
    return Nesting()


def _for_this_null(
    kind: type[NestedStatistic], null: Model, alternative: Model, method: str
) -> tuple[type[NestedStatistic], str, tuple[str, ...]]:
    """The test and the method that hold where χ² does not, and a note that says so."""
    family = family_of(alternative)
    if is_same_family(null, alternative) and not has_conditions(null):
        require_testable(null, alternative)
    at_zero = [k for k in alternative.free if allows_zero(null) and getattr(null, k) == 0]
    at_one = [
        name
        for name, declared in declared_parameters(family).items()
        if declared.fraction and null.params.get(name) == 1 and alternative.params.get(name) is None
    ]
    edges = [f"{name} = 0" for name in at_zero] + [f"{name} = 1" for name in at_one]
    if (edges and kind is _Wald) or (at_zero and method == "asymptotic"):
        raise ValueError(
            f"{edges[0]} lies on the boundary, where χ² does not hold; use lr_test"
            + " with method='bootstrap'" * bool(at_zero)
        )
    # A fraction's formula has no effect on a fraction of 1.
    idle = any(name not in alternative.params for name in at_one)
    if idle or len(at_one) > 1 or is_unidentified_under(alternative, null):
        return (
            _IrregularRatio,
            "bootstrap",
            ("χ² does not hold for this null, so it was simulated",),
        )
    if at_one:
        note = f"{edges[0]} lies on the boundary, so the null law is an even mixture of two χ²"
        return _RatioAtEdge, method, (note,) * (method == "asymptotic")
    return kind, method, ()


def _test(
    kind: type[NestedStatistic],
    name: str,
    null: Any,
    alternative: Any,
    data: Data,
    method: str,
    *simulation: Any,
) -> Significance:
    one_of(method, "method", METHODS)
    name = f"{name} test of {null!r} within {alternative!r}"
    require_suited(alternative, data)
    require_suited(null, data)
    data, null, alternative = with_design_matrices(data, null, alternative)
    nesting = nesting_of(null if has_conditions(null) else alternative)
    member = nesting.member(null, alternative, data, by_ratio=kind is _Ratio)
    if null.batch_shape:
        raise ValueError("a test takes single values for fixed parameters, not arrays")
    notes = notes_on_test(pooled_family(alternative), pooled_family(member))
    if not is_traced(member):
        kind, method, remarks = _for_this_null(kind, member, alternative, method)
        notes = remarks + notes * (method == "asymptotic")
    if kind is _Ratio:
        kind = nesting.ratio(alternative)
    if kind is _Wald:
        null = nesting.restricted(null, alternative, member)
    result = assess(name, kind(null=null, model=alternative), data, method, *simulation)
    return replaced(result, notes=(*result.notes, *notes))


def lr_test(
    null: Model,
    alternative: Model,
    data: Data,
    method: str = "asymptotic",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Significance:
    """Twice the gain in log-likelihood from the null to an alternative that contains it.

    The null is the same family with more parameters fixed, or a family that is a special case, such
    as Exponential in Weibull or Weibull in LimitedFailure(Weibull), or a regression whose formulas
    say less.

    "asymptotic" refers the statistic to χ², or for a fraction of 1 to a mixture of χ², and
    "bootstrap" to simulations of the design under the fitted null. Fewer components against more
    are always simulated.

    If a regression has no maximum because a level has no failure, the likelihood's supremum is
    used, and a note gives the degrees of freedom.

    Parameters
    ----------
    null : Model
        The narrower model.
    alternative : Model
        A model that contains the null.
    data : Data
        One sample, or a batch of them.
    method : {"asymptotic", "bootstrap"}, default "asymptotic"
        Whether the p-value comes from χ², or from simulations under the fitted null.
    design : Design, optional
        The test to simulate, which is inferred from the data if left out.
    replicates : int, default 2000
        How many times the test is simulated.
    seed : int or JAX key, default 0
        The source of the random numbers.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Examples
    --------
    >>> test = lh.lr_test(lh.Exponential(), lh.Weibull(), lh.datasets.fans())
    >>> print(f"{test.statistic:.3f} {test.pvalue:.2f}")
    0.049 0.82
    """
    note_use("lr_test")
    return _test(
        _Ratio, "Likelihood-ratio", null, alternative, data, method, design, replicates, seed
    )


def wald_test(
    null: Model,
    alternative: Model,
    data: Data,
    method: str = "asymptotic",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Significance:
    """As `lr_test`, from the alternative's estimates and covariance.

    A positive parameter is compared on the log scale, as in a Wald interval. Marshall-Olkin rates
    are not, and one that is estimated at 0 gives NaN.

    Parameters
    ----------
    null : Model
        The narrower model.
    alternative : Model
        A model that contains the null.
    data : Data
        One sample, or a batch of them.
    method : {"asymptotic", "bootstrap"}, default "asymptotic"
        Whether the p-value comes from χ², or from simulations under the fitted null.
    design : Design, optional
        The test to simulate, which is inferred from the data if left out.
    replicates : int, default 2000
        How many times the test is simulated.
    seed : int or JAX key, default 0
        The source of the random numbers.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Examples
    --------
    >>> test = lh.wald_test(lh.Exponential(), lh.Weibull(), lh.datasets.fans())
    >>> print(f"{test.statistic:.3f} {test.pvalue:.2f}")
    0.050 0.82
    """
    return _test(_Wald, "Wald", null, alternative, data, method, design, replicates, seed)
