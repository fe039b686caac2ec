"""The life that is left to a unit which has reached an age."""

from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import brief
from lifelihood.models.distribution import Distribution
from lifelihood.models.interface import log_survival
from lifelihood.numerics.logspace import log1mexp
from lifelihood.runtime.precision import Array, as_float64, is_traced

# Below this log-survival the probability underflows, and a formula for the quantile may fail.
_FAR_TAIL = -700.0


@final
class Remaining(Distribution):
    """The law of T − age, given T > age: S(t) = S_T(age + t)/S_T(age)."""

    _leaf_fields = ("law", "age")

    law: Distribution
    age: Array

    def __init__(self, law: Distribution, age: Array) -> None:
        law._require_values("remaining")
        age = as_float64(age, "age")
        if not is_traced(age):
            if not np.all(np.isfinite(age)):
                raise ValueError(f"age must be a finite number, not {age}")
            if law._is_positive() and np.any(age < 0):
                raise ValueError(f"age must be 0 or more, not {np.min(age):g}")
        self.__dict__.update(law=law, age=age)

    def _logsf_at_age(self, t: Array = 0.0) -> Array:
        return log_survival(self.law, self.age + t)

    def _may_never_fail(self) -> bool:
        return self.law._may_never_fail()

    def _at_infinity(self) -> tuple[Array, Array]:
        if not self._may_never_fail():
            return super()._at_infinity()
        never = jnp.minimum(self.law._at_infinity()[1] - self._logsf_at_age(), 0.0)
        return log1mexp(never), never

    def _logsf(self, t: Array) -> Array:
        return jnp.minimum(self._logsf_at_age(t) - self._logsf_at_age(), 0.0)

    def _logpdf(self, t: Array) -> Array:
        age = self.age + t
        density = self.law._on_line("_logpdf", age, self.law._logpdf_below(age), -jnp.inf)
        return density - self._logsf_at_age()

    def _hazard(self, t: Array) -> Array:
        return self.law._hazard(self.age + t)

    def _ends(self) -> tuple[Array, Array]:
        first, last = self.law._ends()
        return jnp.maximum(first - self.age, 0.0), last - self.age

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        reached = self._logsf_at_age()
        failed = self.law._on_line("_logcdf", self.age, -jnp.inf, 0.0)
        below, above = jnp.logaddexp(failed, reached + logcdf), reached + logsf
        far = above < _FAR_TAIL
        harmless = jnp.full(jnp.shape(above), -1.0)
        near = self.law._invert(
            jnp.where(far, log1mexp(harmless), below), jnp.where(far, harmless, above)
        )
        # The general search works on the log-survival itself, which does not underflow.
        searched = Distribution._invert(self.law, 0.0 * harmless, jnp.where(far, above, harmless))
        return jnp.maximum(jnp.where(far, searched, near) - self.age, 0.0)

    def __repr__(self) -> str:
        return f"{self.law!r}.remaining({brief(self.age)})"
