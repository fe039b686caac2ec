"""Likelihood-ratio tests of identity and of independence for Marshall-Olkin pairs."""

from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Pairs
from lifelihood.designs.base import Design
from lifelihood.estimation.kernel import fit_sample, solve, summarise
from lifelihood.estimation.problems.base import Point
from lifelihood.estimation.problems.marshall_olkin import MarshallOlkinProblem
from lifelihood.estimation.resampling import require_concrete
from lifelihood.estimation.significance import ALTERNATIVES, Significance, normal_pvalue
from lifelihood.hypotheses.calibration import (
    METHODS,
    Evidence,
    Statistic,
    assess,
    observe,
    simulated,
    worse,
)
from lifelihood.likelihood.pairing import require_suited
from lifelihood.likelihood.pairs import shocks_loglik
from lifelihood.models import MarshallOlkin
from lifelihood.models.interface import filled
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import replaced, select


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

    The alternative "less" is rate_x < rate_y, so that X lasts longer. `method` is as in `lr_test`.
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

    def recorded(self, data: Pairs) -> Pairs:
        def rounded(time: Array, failed: Array) -> Array:
            step = self.resolution
            return jnp.where((failed == 1) & (step > 0), step * jnp.round(time / step), time)

        return replaced(data, x=rounded(data.x, data.x_event), y=rounded(data.y, data.y_event))


def _resolution_of(data: Pairs) -> float:
    """The coarsest decimal grid that holds every failure time, or 0 if there is none."""
    times = np.append(data.x[data.x_event == 1], data.y[data.y_event == 1])
    if not np.isfinite(times).all() or not times.any():
        return 0.0
    for digits in range(8):
        unit = 10.0 ** (np.floor(np.log10(times.max())) - digits)
        steps = np.round(times / unit)
        if np.all(np.abs(times / unit - steps) < 1e-6):
            return float(f"{unit * np.gcd.reduce(steps.astype(np.int64)):.12g}")
    return 0.0


def independence_test(
    data: Pairs,
    resolution: float | None = None,
    design: Design | None = None,
    replicates: int = 2000,
    seed: Any = 0,
) -> Significance:
    """Is rate_both 0? The likelihood ratio, calibrated by simulation, since χ² does not hold here.

    `resolution` is the step to which times were rounded, which makes some ties by chance. By
    default it is read from the data's digits. At 0, time is continuous, and one tie gives p = 0.
    """
    require_suited(MarshallOlkin(), data)
    require_concrete(data)
    if resolution is not None and not 0 <= resolution < np.inf:
        raise ValueError(f"resolution must be 0 or a positive step of time, not {resolution!r}")
    steps = np.full(data.batch_shape, resolution or 0.0, float)
    if resolution is None:
        for index in np.ndindex(steps.shape):
            steps[index] = _resolution_of(jax.tree.map(lambda x, i=index: np.asarray(x)[i], data))
    found = None
    for step in np.unique(steps):
        at_step = observe(_Independence(resolution=step), data)
        found = float64(select)(steps == step, at_step, found or at_step)
    assert found is not None
    name = "Likelihood-ratio test of rate_both = 0"
    result = simulated(
        name, found, lambda i: _Independence(resolution=steps[i]), data, design, replicates, seed
    )
    step, source = steps.max(), " (read from the data)" if resolution is None else ""
    timing = (
        f"times rounded to {step:g}" if step else "continuous time, so any tie refutes the null"
    )
    return replaced(result, notes=(*result.notes, timing + source))
