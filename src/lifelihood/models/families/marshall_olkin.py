"""The bivariate exponential law of Marshall and Olkin (1967)."""

from typing import Self, final

import jax.numpy as jnp

from lifelihood.data import Pairs
from lifelihood.models.base import Model, Parameter
from lifelihood.models.distribution import evaluation
from lifelihood.models.families.exponential import Exponential
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import unchecked


@final
class MarshallOlkin(Model):
    """P(X > x, Y > y) = exp(−rate_x·x − rate_y·y − rate_both·max(x, y)).

    Three kinds of shock arrive at these rates, and end the life of X, of Y or of both.

    Parameters
    ----------
    rate_x : float or array_like, optional
        The rate of shocks that end X alone. Any of the rates may be 0. A parameter that is left out
        is to be estimated.
    rate_y : float or array_like, optional
        The rate of shocks that end Y alone.
    rate_both : float or array_like, optional
        The rate of shocks that end both.

    Examples
    --------
    >>> print(f"{lh.MarshallOlkin(rate_x=1.0, rate_y=2.0, rate_both=1.0).correlation:.3f}")
    0.250
    """

    rate_x = Parameter(time_power=-1)
    rate_y = Parameter(time_power=-1)
    rate_both = Parameter(time_power=-1)
    _zero_allowed = True
    _derived = ("correlation",)
    _data_types = (Pairs,)

    def _require_testable(self, null: Self) -> None:
        if self.rate_both is None and null.rate_both == 0:
            raise ValueError(
                "to test rate_both = 0 use lh.independence_test, which allows for ties"
            )

    @evaluation
    def logsf(self, x: Array, y: Array) -> Array:
        """log P(X > x, Y > y)."""
        x, y = jnp.maximum(x, 0.0), jnp.maximum(y, 0.0)
        exposures = ((self.rate_x, x), (self.rate_y, y), (self.rate_both, jnp.maximum(x, y)))
        # A shock that never comes costs nothing, even over an infinite time.
        return -sum(rate * jnp.where((rate == 0) & jnp.isinf(t), 0.0, t) for rate, t in exposures)

    @evaluation
    def sf(self, x: Array, y: Array) -> Array:
        """P(X > x, Y > y)."""
        return jnp.exp(self.logsf(x, y))

    @evaluation
    def sf_x_given_y(self, x: Array, y: Array) -> Array:
        """P(X > x | Y = y)."""
        x = jnp.maximum(x, 0.0)
        spared = (
            self.rate_y
            / (self.rate_y + self.rate_both)
            * jnp.exp(-self.rate_both * jnp.maximum(x - y, 0.0))
        )
        return jnp.exp(-self.rate_x * x) * jnp.where(x < y, 1.0, spared)

    def sf_y_given_x(self, y: Array, x: Array) -> Array:
        """P(Y > y | X = x)."""
        self._require_values("sf_y_given_x")
        return self._with(rate_x=self.rate_y, rate_y=self.rate_x).sf_x_given_y(y, x)

    @property
    def marginal_x(self) -> Exponential:
        """The law of X alone."""
        return self._marginal(self.rate_x)

    @property
    def marginal_y(self) -> Exponential:
        """The law of Y alone."""
        return self._marginal(self.rate_y)

    def _marginal(self, own_rate: Array) -> Exponential:
        self._require_values("a marginal")
        return unchecked(Exponential, scale=1.0 / (own_rate + self.rate_both))

    @property
    def correlation(self) -> Array:
        """The correlation of X and Y, which is also the chance that they fail together."""
        self._require_values("correlation")
        return self.rate_both / (self.rate_x + self.rate_y + self.rate_both)
