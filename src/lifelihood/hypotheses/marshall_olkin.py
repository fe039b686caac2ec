"""Likelihood-ratio tests of identity and of independence for Marshall-Olkin pairs."""

from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Pairs
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample, solve, summarise
from lifelihood.estimation.problems.marshall_olkin import MarshallOlkinProblem
from lifelihood.estimation.problems.ranks import Point
from lifelihood.estimation.significance import ALTERNATIVES, Significance, normal_pvalue
from lifelihood.hypotheses.calibration import (
    METHODS,
    Evidence,
    Statistic,
    assess,
    assess_each,
    worse,
)
from lifelihood.hypotheses.rounding import (
    Rounding,
    failure_times,
    require_resolution,
    rounded,
    step_of,
)
from lifelihood.likelihood.matching import require_suited
from lifelihood.likelihood.pairs import shocks_loglik
from lifelihood.models import MarshallOlkin
from lifelihood.models.interface import filled
from lifelihood.resampling.simulation import require_repeatable
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


@final
class _Identity(Statistic):
    _static_fields = ("alternative",)
    alternative: str
    model = MarshallOlkin()

    def __call__(self, data: Pairs) -> Evidence:
        # With every pair also entered the other way round, the maximum has equal rates.
        swapped = replaced(data, x=data.y, y=data.x, x_event=data.y_event, y_event=data.x_event)
        small = fit_sample(self.model, jax.tree.map(jnp.append, data, swapped))
        large = fit_sample(self.model, data)
        gain = jnp.maximum(large.loglik - small.loglik / 2, 0.0)
        root = jnp.sign(large.estimates[0] - large.estimates[1]) * jnp.sqrt(2 * gain)
        pvalue = normal_pvalue(root, self.alternative)
        return Evidence(root, pvalue, filled(self.model, small.estimates), worse(large, small))

    def extremity(self, statistic: Array) -> Array:
        return {"less": -statistic, "greater": statistic}.get(self.alternative, abs(statistic))


def identity_test(
    data: Pairs,
    alternative: str = "two-sided",
    method: str = "asymptotic",
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Significance:
    """Do X and Y have the same law? The statistic is the signed root of the likelihood ratio.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        "less" is rate_x < rate_y, so that X lasts longer.
    method : {"asymptotic", "bootstrap"}, default "asymptotic"
        Whether the p-value comes from the normal law, or from simulations under the fitted null.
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
    >>> test = lh.identity_test(lh.datasets.diabetic_pairs())
    >>> print(f"{test.statistic:.2f}")
    -5.25
    """
    test = _Identity(alternative=one_of(alternative, "alternative", ALTERNATIVES))
    name = f"Likelihood-ratio test of rate_x = rate_y ({alternative})"
    return assess(name, test, data, one_of(method, "method", METHODS), design, replicates, seed)


class _RoundedProblem(MarshallOlkinProblem):
    """A tie is a common shock, or two failures that fell within one step of the recording."""

    resolution: Array

    def loglik(self, point: Point) -> Array:
        model, ties = self.model_at(point), self.shocks.together
        x, y, both = model.params.values()
        tie_rate = both + self.resolution * (x * y + both * (x + y) / 2)
        untied = shocks_loglik(model, self.shocks._replace(together=jnp.zeros(())))
        return untied + ties * jnp.log(jnp.where(ties > 0, tie_rate, 1.0))

    def start(self) -> Array:
        return jnp.maximum(super().start(), 0.3)


@final
class _Independence(Statistic):
    _leaf_fields = ("resolution",)
    resolution: Array
    model = MarshallOlkin()

    def __call__(self, data: Pairs) -> Evidence:
        null, outcomes = MarshallOlkin(rate_both=0.0), []
        for model in (null, self.model):
            problem = _RoundedProblem(model, data)
            problem.resolution = self.resolution
            outcomes.append(summarise(problem, solve(problem)))
        small, large = outcomes
        refuted = (self.resolution == 0) & (problem.shocks.together > 0)
        statistic = jnp.where(refuted, jnp.inf, 2 * jnp.maximum(large.loglik - small.loglik, 0.0))
        reason = jnp.where(refuted, large.reason, worse(large, small))
        return Evidence(statistic, jnp.nan, filled(null, small.estimates), reason)

    def recorded(self, data: Data) -> Data:
        return rounded(data, Rounding(self.resolution))


def independence_test(
    data: Pairs,
    resolution: float | None = None,
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Significance:
    """Is rate_both 0? The likelihood ratio, calibrated by simulation, since χ² does not hold here.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.
    resolution : float, optional
        The step to which times were rounded, which makes some ties by chance. By default it is read
        from the data's digits. At 0, time is continuous, and one tie gives p = 0.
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
    >>> pairs = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 1.1])
    >>> print(lh.independence_test(pairs, resolution=0).pvalue)
    0.0
    """
    require_suited(MarshallOlkin(), data)
    require_resolution(resolution)
    require_repeatable(data, design)

    def test_for(sample: Pairs) -> tuple[Statistic, float]:
        step = step_of(failure_times(sample)) if resolution is None else float(resolution)
        return _Independence(resolution=np.float64(step)), step

    name = "Likelihood-ratio test of rate_both = 0"
    result, step = assess_each(name, test_for, data, design, replicates, seed)
    source = " (read from the data)" if resolution is None else ""
    timing = (
        f"times rounded to {step:g}" if step else "continuous time, so any tie refutes the null"
    )
    return replaced(result, notes=(*result.notes, timing + source))
