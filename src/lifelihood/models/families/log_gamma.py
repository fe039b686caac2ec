"""What the two gamma families share: the law of their log-lives."""

import jax.numpy as jnp

from lifelihood.numerics.incomplete_gamma import log_density, log_tails
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable


class LogGamma(Immutable):
    """The law of y when w = slope·y − offset, and q⁻²·exp(q·w) is gamma with shape q⁻².

    It is quicker if q cannot pass `through_zero`, where w is normal.
    """

    _leaf_fields, _static_fields = ("slope", "offset", "q"), ("through_zero",)
    slope: Array
    offset: Array
    q: Array
    through_zero: bool

    def __init__(self, slope: Array, offset: Array, q: Array, through_zero: bool) -> None:
        self.__dict__.update(slope=slope, offset=offset, q=q, through_zero=through_zero)

    def _logpdf(self, y: Array) -> Array:
        return log_density(self.slope * y - self.offset, self.q) + jnp.log(self.slope)

    def _logcdf(self, y: Array) -> Array:
        return log_tails(self.slope * y - self.offset, self.q, self.through_zero)[0]

    def _logsf(self, y: Array) -> Array:
        return log_tails(self.slope * y - self.offset, self.q, self.through_zero)[1]
