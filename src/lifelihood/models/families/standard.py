"""Standard laws on the real line, which the location-scale families shift and stretch."""

import abc
import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from lifelihood.models.paper import NORMAL_RULING, Ruling
from lifelihood.numerics.logspace import (
    LOG_HALF,
    LOG_SQRT_TWO_PI,
    log1mexp,
    polynomial,
    softplus,
)
from lifelihood.numerics.normal import normal_logsf
from lifelihood.numerics.simd import log1p
from lifelihood.runtime.precision import Array


class StandardLaw(abc.ABC):
    """Every one has a log-concave density, on which the rules for a maximum's existence rest."""

    sd: ClassVar[float]
    ruling: ClassVar[Ruling]
    # 1 if eᶻ is a standard exponential variable, and −1 if e⁻ᶻ is; the best location then has a
    # closed form.
    exponential_side: ClassVar[float] = 0.0
    # Whether a failure's score is −z, for which there is a quick start.
    linear_score: ClassVar[bool] = False

    @abc.abstractmethod
    def logpdf(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def logsf(self, z: Array) -> Array: ...

    def logcdf(self, z: Array) -> Array:
        """By symmetry; the skewed laws write their own."""
        return self.logsf(-z)

    @abc.abstractmethod
    def invert(self, logcdf: Array, logsf: Array) -> Array: ...


class StandardNormal(StandardLaw):
    sd = 1.0
    ruling = NORMAL_RULING
    linear_score = True

    def logpdf(self, z: Array) -> Array:
        return -0.5 * z * z - LOG_SQRT_TWO_PI

    def logsf(self, z: Array) -> Array:
        return normal_logsf(z)

    def invert(self, logcdf: Array, logsf: Array) -> Array:
        lower = logcdf < logsf
        return jnp.where(lower, 1.0, -1.0) * ndtri(jnp.exp(jnp.where(lower, logcdf, logsf)))


class StandardLogistic(StandardLaw):
    sd = math.pi / math.sqrt(3.0)
    ruling = Ruling(lambda p: np.log(p / (1 - p)), lambda z: np.exp(-np.logaddexp(0.0, -z)))

    def logpdf(self, z: Array) -> Array:
        return z - 2.0 * softplus(z, log1p)

    def logsf(self, z: Array) -> Array:
        return -softplus(z, log1p)

    def invert(self, logcdf: Array, logsf: Array) -> Array:
        return logcdf - logsf


class StandardLaplace(StandardLaw):
    sd = math.sqrt(2.0)
    ruling = Ruling(
        lambda p: np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p)),
        lambda z: np.where(z < 0, 0.5 * np.exp(-np.abs(z)), 1 - 0.5 * np.exp(-np.abs(z))),
    )

    def logpdf(self, z: Array) -> Array:
        return LOG_HALF - jnp.where(z >= 0, z, -z)

    def logsf(self, z: Array) -> Array:
        upper = z >= 0
        return jnp.where(upper, LOG_HALF - z, log1p(-0.5 * jnp.exp(jnp.where(upper, 0.0, z))))

    def invert(self, logcdf: Array, logsf: Array) -> Array:
        return jnp.where(logsf > LOG_HALF, logcdf - LOG_HALF, LOG_HALF - logsf)


class StandardSmallestExtreme(StandardLaw):
    """S(z) = exp(−eᶻ), the logarithm of an exponential variable."""

    sd = math.pi / math.sqrt(6.0)
    ruling = Ruling(lambda p: np.log(-np.log1p(-p)), lambda z: -np.expm1(-np.exp(z)))
    exponential_side = 1.0

    def logpdf(self, z: Array) -> Array:
        return z + self.logsf(z)

    def logsf(self, z: Array) -> Array:
        overflows = z > 709.0
        return jnp.where(overflows, -jnp.inf, -jnp.exp(jnp.where(overflows, 0.0, z)))

    def logcdf(self, z: Array) -> Array:
        # Far to the left eᶻ underflows, so expand log((1 − exp(−h))/h) in h = eᶻ.
        far = z < -5.0
        hazard = -self.logsf(z)
        series = polynomial([0.0, -1 / 2, 1 / 24, 0.0, -1 / 2880], jnp.where(far, hazard, 0.0))
        return jnp.where(far, z + series, log1mexp(jnp.where(far, -1.0, -hazard)))

    def invert(self, logcdf: Array, logsf: Array) -> Array:
        return jnp.log(-logsf)


class StandardLargestExtreme(StandardLaw):
    """The mirror image of `SmallestExtreme`."""

    sd = StandardSmallestExtreme.sd
    ruling = Ruling(lambda p: -np.log(-np.log(p)), lambda z: np.exp(-np.exp(-z)))
    exponential_side = -1.0
    _mirror = StandardSmallestExtreme()

    def logpdf(self, z: Array) -> Array:
        return self._mirror.logpdf(-z)

    def logsf(self, z: Array) -> Array:
        return self._mirror.logcdf(-z)

    def logcdf(self, z: Array) -> Array:
        return self._mirror.logsf(-z)

    def invert(self, logcdf: Array, logsf: Array) -> Array:
        return -self._mirror.invert(logsf, logcdf)
