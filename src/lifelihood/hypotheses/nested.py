"""Likelihood-ratio and Wald tests of one model within another."""

from typing import Any, final

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaincc

from lifelihood.data import Data
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample
from lifelihood.estimation.significance import Significance
from lifelihood.hypotheses.calibration import (
    METHODS,
    Evidence,
    Statistic,
    assess,
    worse,
)
from lifelihood.hypotheses.formulas import require_nested, with_zeros
from lifelihood.likelihood.pairing import bound, require_model, require_suited
from lifelihood.models import Model
from lifelihood.models.interface import (
    allows_zero,
    contains,
    declared_parameters,
    embedded,
    filled,
    require_testable,
)
from lifelihood.models.regression import relations_of
from lifelihood.numerics.linalg import factorise
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, is_traced


class _Nested(Statistic):
    _leaf_fields = ("null", "model")
    null: Model

    def evidence(self, statistic: Array, null: Any, reason: Array) -> Evidence:
        freedom = len(self.model.free) - len(self.null.free)
        return Evidence(statistic, gammaincc(freedom / 2, statistic / 2), null, reason)


@final
class _Ratio(_Nested):
    def __call__(self, data: Any) -> Evidence:
        small, large = fit_sample(self.null, data), fit_sample(self.model, data)
        statistic = 2.0 * jnp.maximum(large.loglik - small.loglik, 0.0)
        return self.evidence(statistic, filled(self.null, small.estimates), worse(large, small))


@final
class _Wald(_Nested):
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
    nested = type(null) is type(alternative) and set(null.free) < set(alternative.free)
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


def _test(
    kind: type[_Nested],
    name: str,
    null: Any,
    alternative: Any,
    data: Data,
    method: str,
    *simulation: Any,
) -> Significance:
    one_of(method, "method", METHODS)
    name = f"{name} test of {null!r} within {alternative!r}"
    require_model(null)
    require_model(alternative)
    if relations_of(null) or relations_of(alternative):
        require_suited(alternative, data)
        data, null, alternative = bound(data, null, alternative)
        require_nested(null, alternative, data)
        null = null if kind is _Ratio else with_zeros(null, alternative)
    # With no parameter fixed to test, only the two likelihoods can be compared.
    elif not (kind is _Ratio and contains(alternative, null)):
        null = _embedded(null, alternative)
    if null.batch_shape:
        raise ValueError("a test takes single values for fixed parameters, not arrays")
    if allows_zero(null) and not is_traced(null):
        require_testable(null, alternative)
        at_zero = [name for name in alternative.free if getattr(null, name) == 0]
        if at_zero and (method == "asymptotic" or kind is _Wald):
            raise ValueError(
                f"{at_zero[0]} = 0 lies on the boundary, where χ² does not hold; use lr_test with "
                "method='bootstrap'"
            )
    return assess(name, kind(null=null, model=alternative), data, method, *simulation)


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

    The null is the same family with more parameters fixed, or Exponential in Weibull, or Normal or
    Lognormal in Lognormal3, or a regression whose formulas say less.

    "asymptotic" refers the statistic to χ², and "bootstrap" to
    simulations of the design under the fitted null.
    """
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
    """
    return _test(_Wald, "Wald", null, alternative, data, method, design, replicates, seed)
