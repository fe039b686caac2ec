"""The base class of univariate families, the user's own included."""

from typing import ClassVar

from lifelihood.data.base import Data
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.models.base import Model
from lifelihood.models.distribution import Distribution
from lifelihood.runtime.precision import Array


class Family(Model, Distribution):
    """Subclass this, declare `Parameter`s, and write `_logsf` or `_logcdf` in `jax.numpy`.

    The density then comes from autodiff, quantiles from root finding and the mean from quadrature.
    Set `positive_support = False` for a law on the whole line, and `failure_at_zero = True` if the
    density at time 0 is positive and finite.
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

    def _corners(self) -> list[Array]:
        return [self.params["loc"]] if self._kinked else super()._corners()

    def _require_hooks(self) -> None:
        if not (self._writes("_logsf") or self._writes("_logcdf")):
            raise TypeError(f"{self._name} must define _logsf(self, t) or _logcdf(self, t)")
        super()._require_hooks()
