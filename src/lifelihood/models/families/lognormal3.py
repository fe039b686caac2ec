"""The extended three-parameter lognormal of Munro and Wixley (1970) and Komori and Hirose."""

from typing import Any, ClassVar, Self, final

import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import Model, Parameter
from lifelihood.models.families.lognormal import Lognormal
from lifelihood.models.families.normal import Normal
from lifelihood.models.families.standard import StandardNormal
from lifelihood.models.families.warped import Warped
from lifelihood.models.family import Family
from lifelihood.numerics.logspace import exprel
from lifelihood.runtime.precision import Array, array_module, as_float64

# The likelihood is unbounded as |shape| grows, so an estimate is sought only up to here.
LARGEST_SHAPE = 6.0

_NORMAL = StandardNormal()


def warped_of(model: "Lognormal3") -> Warped:
    """Anchored at the median."""
    return Warped(_NORMAL, model.loc, model.shape / model.scale, 1.0 / model.scale, 0.0)


def parameters_of(law: Warped) -> tuple[Array, Array, Array]:
    """The same law's loc, scale and shape."""
    median = -law.score / law.slope
    growth = law.bend * median
    return law.anchor + median * exprel(growth), jnp.exp(growth) / law.slope, law.bend / law.slope


@final
class Lognormal3(Family):
    """log(1 + shape·(T − loc)/scale)/shape is standard normal.

    A positive shape is the usual lognormal above a threshold, a negative one its mirror image
    below a threshold, and 0 the normal. `loc` is the median.

    Parameters
    ----------
    loc : float or array_like, optional
        The median. A parameter that is left out is to be estimated.
    scale : float or array_like, optional
        The spread near the median.
    shape : float or array_like, optional
        Of either sign. The threshold is loc − scale/shape.

    Examples
    --------
    >>> print(f"{lh.Lognormal3(loc=100.0, scale=20.0, shape=0.5).threshold:.3f}")
    60.000
    """

    loc = Parameter(positive=False, time_power=1)
    scale = Parameter(time_power=1)
    shape = Parameter(positive=False)
    positive_support = False
    _comparison_place = 9
    _prior_spreads: ClassVar[dict[str, float]] = {"shape": 1.5}
    _derived = ("threshold", "tau")

    @property
    def threshold(self) -> Array:
        """The finite end of the support, loc − scale/shape; −inf for the normal."""
        self._require_values("threshold")
        with np.errstate(divide="ignore"):
            return self.loc - self.scale / self.shape

    @property
    def tau(self) -> Array:
        """Komori and Hirose's τ = scale − shape·loc."""
        self._require_values("tau")
        return self.scale - self.shape * self.loc

    @classmethod
    def from_scipy(cls, s: Any, loc: Array = 0.0, scale: Array = 1.0) -> Self:
        """The law of `scipy.stats.lognorm(s, loc, scale)`; `s` may be that frozen distribution."""
        if hasattr(s, "dist"):
            if s.dist.name != "lognorm":
                raise ValueError(f"from_scipy takes a lognorm, not a {s.dist.name}")
            return cls.from_scipy(*s.args, **s.kwds)
        s, loc, scale = as_float64(s, "s"), as_float64(loc, "loc"), as_float64(scale, "scale")
        if array_module(s) is np and not np.all(s > 0):
            raise ValueError(f"SciPy's lognorm has s > 0, not {s}")
        return cls(loc=loc + scale, scale=scale * s, shape=s)

    def to_scipy(self) -> Any:
        """The frozen `scipy.stats.lognorm`, which exists only for a positive shape."""
        from scipy import stats

        threshold = self.threshold
        if not np.all(self.shape > 0):
            raise ValueError(
                f"SciPy's lognorm has only positive shapes, and this is {self!r}. "
                "Shape 0 is its norm(loc, scale); for a negative shape, negate the data"
            )
        return stats.lognorm(self.shape, loc=threshold, scale=self.scale / self.shape)

    def _default_targets(self) -> tuple[str, ...]:
        return self.free if self.shape == 0 else (*self.free, "threshold")

    def _embedded(self, null: Model) -> Model:
        return Lognormal3(null.mu, null.sigma, 0.0) if isinstance(null, Normal) else null

    def _contains(self, null: Model) -> bool:
        # A threshold of 0 is not a fixed parameter.
        return isinstance(null, Lognormal) and len(self.free) == 3

    def _logpdf(self, t: Array) -> Array:
        return warped_of(self)._logpdf(t)

    def _logsf(self, t: Array) -> Array:
        return warped_of(self)._logsf(t)

    def _logcdf(self, t: Array) -> Array:
        return warped_of(self)._logcdf(t)

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        z = _NORMAL.invert(logcdf, logsf)
        return self.loc + self.scale * z * exprel(self.shape * z)

    def _ends(self) -> tuple[Array, Array]:
        end = self.loc - self.scale / jnp.where(self.shape == 0, 1.0, self.shape)
        return jnp.where(self.shape > 0, end, -jnp.inf), jnp.where(self.shape < 0, end, jnp.inf)

    def _mean(self) -> Array:
        return self.loc + 0.5 * self.scale * self.shape * exprel(0.5 * self.shape**2)
