"""A population in which only some of the units can fail."""

from typing import final

import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.base import Fault
from lifelihood.models.base import Model, Parameter, Proportion
from lifelihood.models.composite import Composite
from lifelihood.models.family import Family
from lifelihood.models.interface import is_same_family
from lifelihood.numerics.logspace import log1mexp
from lifelihood.numerics.mixing import log_mixed_chance
from lifelihood.runtime.precision import Array


@final
class LimitedFailure(Composite):
    """F(t) = fraction·F₀(t): a `fraction` of the units follow `model`, and the rest never fail.

    Unless the fraction is 1, the mean is infinite, and so is any quantile from the fraction up.

    Parameters
    ----------
    model : Family
        The law of the units that can fail.
    fraction : float or array_like, optional
        Their share of all the units. If it is left out, it is to be estimated.
    **fixed : float or array_like
        Values for the parameters of `model`.

    Examples
    --------
    >>> print(f"{lh.LimitedFailure(lh.Weibull(100.0, 2.0), fraction=0.03).cdf(1e6):.3f}")
    0.030
    """

    fraction: Array

    def __init__(self, model: Family, /, fraction: Array = None, **fixed: Array) -> None:
        super().__init__({"": model}, fixed | {"fraction": fraction})

    @classmethod
    def _own_parameters(cls, parts: int) -> dict[str, Parameter]:
        return {"fraction": Proportion(reaches_one=True)}

    @property
    def susceptible(self) -> Family:
        """The law of the units that can fail."""
        return self._laws()[0]

    @property
    def _name(self) -> str:
        return f"LimitedFailure({self._parts[0]._name})"

    def _weights(self) -> list[Array]:
        return [self.fraction]

    def _faults(self, data: Lifetimes) -> list[Fault]:
        return self.susceptible._faults(data)

    def _embedded(self, null: Model) -> Model:
        inner, fraction = null, 1.0
        if isinstance(null, LimitedFailure):
            inner, fraction = null.susceptible, null.fraction
        inner = self._parts[0]._embedded(inner)
        if isinstance(inner, Family) and is_same_family(inner, self._parts[0]):
            return LimitedFailure(inner, fraction)
        return null

    def _modes(self) -> tuple[str, ...]:
        return self._parts[0]._modes()

    def _log_shares(self, start: Array, end: Array | None = None) -> list[Array]:
        return self.susceptible._log_shares(start, end)

    def _may_never_fail(self) -> bool:
        return True

    def _of_all(self, logsf: Array) -> Array:
        return log_mixed_chance([logsf, 0.0], [self.fraction, 1.0 - self.fraction])

    def _at_infinity(self) -> tuple[Array, Array]:
        ever, never = self.susceptible._at_infinity()
        return jnp.log(self.fraction) + ever, self._of_all(never)

    def _logpdf(self, t: Array) -> Array:
        return jnp.log(self.fraction) + self._on_own_line()[0]._logpdf(t)

    def _logcdf(self, t: Array) -> Array:
        return jnp.log(self.fraction) + self.susceptible._logcdf(t)

    def _logsf(self, t: Array) -> Array:
        return self._of_all(self.susceptible._logsf(t))

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        among = logcdf - jnp.log(self.fraction)
        reached = (among < 0) | (self.fraction == 1)
        among = jnp.where(reached, among, -1.0)
        # The log-cdf rounds to 0 in the far upper tail, which only a fraction of 1 has.
        beyond = jnp.where(among < 0, log1mexp(jnp.where(among < 0, among, -1.0)), logsf)
        return jnp.where(reached, self.susceptible._invert(among, beyond), jnp.inf)

    def _ends(self) -> tuple[Array, Array]:
        first, last = self.susceptible._ends()
        return first, jnp.where(self.fraction < 1, jnp.inf, last)

    def _mean(self) -> Array:
        return jnp.where(self.fraction < 1, jnp.inf, self.susceptible._mean())
