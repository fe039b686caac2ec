"""The base class of univariate families, the user's own included."""

from typing import ClassVar

import jax.numpy as jnp

from lifelihood.data.base import Data
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.models.base import Model
from lifelihood.models.distribution import Distribution
from lifelihood.models.own_formulas import install_hooks, logpdf_at_zero
from lifelihood.runtime.precision import Array


class Family(Model, Distribution):
    """The base of every univariate family. Subclass it to add your own.

    Declare each `Parameter`, and write one of these methods of `(self, t)` in `jax.numpy`, as the
    paper prints it: `_cdf`, `_sf`, `_logcdf`, `_logsf`, `_cumulative_hazard` or `_hazard`. The
    density then comes from differentiation, quantiles from root finding and the mean from
    quadrature. Set `positive_support = False` for a law on the whole line, and
    `failure_at_zero = True` if the density at time 0 is positive and finite.

    Parameters
    ----------
    *args, **kwargs : float or array_like
        A value for each parameter that is fixed. Those left out are to be estimated.

    Examples
    --------
    >>> class Lomax(lh.Family):
    ...     scale, shape = lh.Parameter(time_power=1), lh.Parameter()
    ...     def _cdf(self, t):
    ...         return 1 - (1 + t / self.scale) ** -self.shape
    >>> print(Lomax(scale=2.0, shape=3.0).sf(2.0).round(3))
    0.125
    """

    failure_at_zero: ClassVar[bool] = False
    _data_types: ClassVar[tuple[type[Data], ...]] = (Lifetimes,)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for public in ("logsf", "logcdf", "logpdf"):
            if public in vars(cls):
                raise TypeError(
                    f"{cls.__name__} should write _{public}, with the underscore; "
                    f"lifelihood builds {public} from it"
                )
        install_hooks(cls, Family)

    def _corners(self) -> list[Array]:
        return [self.params["loc"]] if self._kinked else super()._corners()

    def _logpdf_at_zero(self) -> Array:
        density = logpdf_at_zero(self)
        return jnp.where(jnp.isnan(density), -jnp.inf, density)

    def _require_hooks(self) -> None:
        if not (self._writes("_logsf") or self._writes("_logcdf")):
            raise TypeError(
                f"{self._name} must define _logsf(self, t) or _logcdf(self, t), or else _sf, _cdf, "
                "_cumulative_hazard or _hazard, with the underscore"
            )
        super()._require_hooks()
