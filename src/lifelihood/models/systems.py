"""Systems of identical, independent components."""

import abc
from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import brief
from lifelihood.models.distribution import Distribution
from lifelihood.numerics.logspace import log1mexp
from lifelihood.runtime.precision import Array, as_float64, is_traced


def _complement_of_power(log_p: Array, log_q: Array, power: Array) -> Array:
    """log(1 − p^power), where q = 1 − p. It stays right after log p has rounded to 0."""
    tiny = log_q + jnp.maximum(jnp.log(power), 0.0) < -40.0
    return jnp.where(tiny, log_q + jnp.log(power), log1mexp(power * jnp.where(tiny, -1.0, log_p)))


class System(Distribution, abc.ABC):
    _leaf_fields = ("component", "n")

    component: Distribution
    n: Array

    def __init__(self, component: Distribution, n: Array) -> None:
        if not isinstance(component, Distribution):
            raise TypeError(f"a system is built of a univariate distribution, not {component!r}")
        component._require_values("a system")
        n = as_float64(n, "n")
        if not is_traced(n) and not np.all((n >= 1) & (n == np.floor(n)) & (n < np.inf)):
            raise ValueError(f"n must be a whole number of components, 1 or more, not {n}")
        self.__dict__.update(component=component, n=n)

    def _is_positive(self) -> bool:
        return self.component._is_positive()

    def _may_never_fail(self) -> bool:
        return self.component._may_never_fail()

    def _ends(self) -> tuple[Array, Array]:
        return self.component._ends()

    def _corners(self) -> list[Array]:
        return self.component._corners()

    @abc.abstractmethod
    def _of_component(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        """A component's two log-probabilities, at the time when the system has these."""

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        return self.component._invert(*self._of_component(logcdf, logsf))

    def _part_quantiles(self, logcdf: Array, logsf: Array) -> list[Array]:
        # A rare part of a component may fail in full long before a component's usual life.
        own = self.component._part_quantiles(logcdf, logsf)
        return own + self.component._part_quantiles(*self._of_component(logcdf, logsf))

    @abc.abstractmethod
    def _log_others(self, t: Array) -> Array:
        """The log-probability that another component leaves the system's fate to this one."""

    def _logpdf(self, t: Array) -> Array:
        others = (self.n - 1) * jnp.where(self.n == 1, 0.0, self._log_others(t))
        return jnp.log(self.n) + others + self.component._logpdf(t)

    def __repr__(self) -> str:
        return f"{type(self).__name__.lower()}({self.component!r}, n={brief(self.n)})"


@final
class Series(System):
    def _log_others(self, t: Array) -> Array:
        return self.component._logsf(t)

    def _logsf(self, t: Array) -> Array:
        return self.n * self.component._logsf(t)

    def _logcdf(self, t: Array) -> Array:
        return _complement_of_power(self.component._logsf(t), self.component._logcdf(t), self.n)

    def _at_infinity(self) -> tuple[Array, Array]:
        if not self._may_never_fail():
            return super()._at_infinity()
        ever, never = self.component._at_infinity()
        return _complement_of_power(never, ever, self.n), self.n * never

    def _logpdf_at_zero(self) -> Array:
        return jnp.log(self.n) + self.component._logpdf_at_zero()

    def _of_component(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        return _complement_of_power(logsf, logcdf, 1 / self.n), logsf / self.n


@final
class Parallel(System):
    def _log_others(self, t: Array) -> Array:
        return self.component._logcdf(t)

    def _logcdf(self, t: Array) -> Array:
        return self.n * self.component._logcdf(t)

    def _logsf(self, t: Array) -> Array:
        return _complement_of_power(self.component._logcdf(t), self.component._logsf(t), self.n)

    def _at_infinity(self) -> tuple[Array, Array]:
        if not self._may_never_fail():
            return super()._at_infinity()
        ever, never = self.component._at_infinity()
        return self.n * ever, _complement_of_power(ever, never, self.n)

    def _of_component(self, logcdf: Array, logsf: Array) -> tuple[Array, Array]:
        return logcdf / self.n, _complement_of_power(logcdf, logsf, 1 / self.n)


def series(model: Distribution, n: Array) -> Distribution:
    """The life of a system that fails with the first of its n components.

    Parameters
    ----------
    model : Distribution
        The law of one component, with every parameter given.
    n : int or array_like
        The number of components, which fail independently.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> print(f"{lh.series(lh.Exponential(100.0), 4).sf(25):.3f}")
    0.368
    """
    return Series(model, n)


def parallel(model: Distribution, n: Array) -> Distribution:
    """The life of a system that fails with the last of its n components.

    Parameters
    ----------
    model : Distribution
        The law of one component, with every parameter given.
    n : int or array_like
        The number of components, which fail independently.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> print(f"{lh.parallel(lh.Exponential(100.0), 2).cdf(100):.3f}")
    0.400
    """
    return Parallel(model, n)
