"""Everything a univariate law offers, derived from its log-survival or log-cdf."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, cast, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import brief
from lifelihood.models.means import mean_by_quadrature
from lifelihood.models.paper import NORMAL_RULING, Paper
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.numerics.logspace import LOG_HALF, log1mexp, log_tiny
from lifelihood.numerics.quadrature import elementwise
from lifelihood.optimize.bisection import increasing_root
from lifelihood.runtime.precision import Array, as_float64, float64, is_traced
from lifelihood.runtime.pytree import Immutable, differentiable_where
from lifelihood.runtime.usage import note_use

# Below this log-survival the probability underflows, and a formula for the quantile may fail.
_FAR_TAIL = -700.0
# A density is smooth at an end of its support that lies this many interquartile ranges out.
_DISTANT_END = 10.0


def evaluation(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method of a model public: compiled, in float64, for lists and arrays alike."""

    @jax.jit
    @functools.wraps(method)
    def compiled(model: Any, *args: Array, **kwargs: Array) -> Any:
        model, args, kwargs = _broadcast_leaves((model, args, kwargs))
        return method(model, *args, **kwargs)

    run = float64(compiled)

    @functools.wraps(method)
    def public(self: Any, *args: Array, **kwargs: Array) -> Any:
        self._require_values(method.__name__)
        note_use(method.__name__, self)
        name = f"the argument of {method.__name__}"
        named = {key: as_float64(value, key) for key, value in kwargs.items()}
        return run(self, *(as_float64(arg, name) for arg in args), **named)

    return public


def _broadcast_leaves(tree: Any) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, jnp.broadcast_arrays(*leaves))


class Distribution(Immutable):
    """The law of one lifetime: a family with its parameters, a system, or a remaining life.

    Subclasses write `_logsf` or `_logcdf`, elementwise in `jax.numpy`, inside the support.

    Attributes
    ----------
    pdf, cdf, sf, logpdf, logcdf, logsf, hazard
        Methods of a time, which broadcast against the parameters as in NumPy.
    quantile, mean, remaining
        The time by which a share has failed, the mean life, and the law of the life left at an age.

    Examples
    --------
    >>> law = lh.Exponential(100.0).remaining(50.0)
    >>> print(isinstance(law, lh.Distribution), law.sf(100).round(3))
    True 0.368
    """

    # False for a law on the whole real line.
    positive_support: ClassVar[bool] = True

    def _require_values(self, use: str) -> None:
        """Raise if a parameter is still free."""

    def _is_positive(self) -> bool:
        return self.positive_support

    def _paper(self) -> Paper:
        return Paper(NORMAL_RULING, "fitted")

    def _modes(self) -> tuple[str, ...]:
        """The labels of its causes of failure, if it tells them apart."""
        return ()

    def _log_shares(self, start: Array, end: Array | None = None) -> list[Array]:
        """The log-probability of each mode, given a failure at `start`, or from then to `end`."""
        return []

    def _may_never_fail(self) -> bool:
        return False

    def _at_infinity(self) -> tuple[Array, Array]:
        """The log-probabilities that a unit ever fails, and that it never does."""
        return 0.0, -jnp.inf

    def _has_closed_mean(self) -> bool:
        return self._writes("_mean")

    def _writes(self, hook: str) -> bool:
        return getattr(type(self), hook) is not getattr(Distribution, hook)

    def _logsf(self, t: Array) -> Array:
        return log1mexp(self._logcdf(t))

    def _logcdf(self, t: Array) -> Array:
        return log1mexp(self._logsf(t))

    def _logpdf(self, t: Array) -> Array:
        if self._writes("_logsf"):
            logsf, slope = value_and_slope(self._logsf, t)
            return logsf + log_tiny(-slope)
        logcdf, slope = value_and_slope(self._logcdf, t)
        return logcdf + log_tiny(slope)

    def _logpdf_at_zero(self) -> Array:
        result = self._logpdf(jnp.zeros(self._leaf_shape()))
        return jnp.where(jnp.isnan(result), -jnp.inf, result)

    def _leaf_shape(self, *others: Array) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, jax.tree.leaves((self, others))))

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        """The time with these two log-probabilities. Each is accurate in its own tail."""
        lower = logcdf < LOG_HALF

        def excess(t: Array) -> Array:
            below, above = (differentiable_where(side, (self, t)) for side in (lower, ~lower))
            return jnp.where(
                lower, below[0]._logcdf(below[1]) - logcdf, logsf - above[0]._logsf(above[1])
            )

        return increasing_root(excess, self._leaf_shape(logcdf, logsf), self._is_positive())

    def _part_quantiles(self, logcdf: Array, logsf: Array) -> list[Array]:
        """The quantiles of each simple law that it is made of, which show where its humps are."""
        return [self._invert(logcdf, logsf)]

    def _corners(self) -> list[Array]:
        """The times inside (0, inf), or on the line, at which one law's density is not smooth."""
        if not self._writes("_ends"):
            return []
        quartiles = jax.lax.stop_gradient(self)._invert(*np.log([[0.25, 0.75], [0.75, 0.25]]))
        near = _DISTANT_END * (quartiles[1] - quartiles[0])
        return [jnp.where(jnp.abs(x - quartiles[0]) < near, x, jnp.inf) for x in self._ends()]

    def _mean(self) -> Array:
        return elementwise(mean_by_quadrature, self)

    def _log_below(self, t: Array) -> Array:
        """log P(T ≤ t), for any t."""
        return self._on_line("_logcdf", t, -jnp.inf, self._at_infinity()[0])

    def _log_above(self, t: Array) -> Array:
        """log P(T > t), for any t."""
        return self._on_line("_logsf", t, 0.0, self._at_infinity()[1])

    def _on_line(self, hook: str, t: Array, below: Array, above: Array) -> Array:
        """A hook extended to every t, with its limits at the two ends of the support."""
        too_low = t <= 0 if self._is_positive() else t == -jnp.inf
        outside = too_low | (t == jnp.inf)
        law, inner = differentiable_where(~outside, (self, jnp.where(outside, 1.0, t)))
        result = jnp.where(outside, jnp.where(too_low, below, above), getattr(law, hook)(inner))
        missing = functools.reduce(jnp.logical_or, map(jnp.isnan, jax.tree.leaves((self, t))))
        return jnp.where(missing, jnp.nan, result)

    def _hazard(self, t: Array) -> Array:
        # pdf/sf would subtract two huge logarithms far in the tail.
        return -value_and_slope(self._logsf, t)[1]

    def _logpdf_below(self, t: Array) -> Array:
        if not self._is_positive():
            return -jnp.inf
        law = cast(Distribution, differentiable_where(t == 0, self))
        return jnp.where(t == 0, law._logpdf_at_zero(), -jnp.inf)

    @evaluation
    def logpdf(self, t: Array) -> Array:
        """The logarithm of the density."""
        return self._on_line("_logpdf", t, self._logpdf_below(t), -jnp.inf)

    @evaluation
    def logcdf(self, t: Array) -> Array:
        """log P(T ≤ t)."""
        return self._log_below(t)

    @evaluation
    def logsf(self, t: Array) -> Array:
        """log P(T > t)."""
        return self._log_above(t)

    @evaluation
    def pdf(self, t: Array) -> Array:
        """The density."""
        return jnp.exp(self.logpdf(t))

    @evaluation
    def cdf(self, t: Array) -> Array:
        """P(T ≤ t), the fraction failed by t."""
        return jnp.exp(self.logcdf(t))

    @evaluation
    def sf(self, t: Array) -> Array:
        """P(T > t), the reliability at t."""
        return jnp.exp(self.logsf(t))

    @evaluation
    def hazard(self, t: Array) -> Array:
        """The failure rate at t among the units that reach it."""
        return self._on_line("_hazard", t, jnp.exp(self._logpdf_below(t)), jnp.nan)

    def quantile(self, p: Array) -> Array:
        """The time by which a fraction p has failed: `quantile(0.1)` is the B10 life.

        It is inf if so many units never fail.
        """
        p = as_float64(p, "p")
        if not is_traced(p) and np.any((p < 0) | (p > 1)):
            raise ValueError(f"p must lie between 0 and 1, not {p}; B10 is quantile(0.1)")
        self._require_values("quantile")
        return self._quantile(p)

    def _ends(self) -> tuple[Array, Array]:
        return (0.0 if self._is_positive() else -jnp.inf), jnp.inf

    @evaluation
    def _quantile(self, p: Array) -> Array:
        inside = (p > 0) & (p < 1)
        safe = jnp.where(inside, p, 0.5)
        result = self._invert(jnp.log(safe), jnp.log1p(-safe))
        first, last = self._ends()
        result = jnp.select([inside, p == 0, p == 1], [result, first, last], jnp.nan)
        return jnp.where(jnp.isnan(sum(jax.tree.leaves(self))), jnp.nan, result)

    @evaluation
    def mean(self) -> Array:
        """The mean life; inf where the tail is too heavy for one, or some units never fail.

        Without a formula it is integrated, and is NaN if its relative error may be above 1e-6.
        """
        return self._mean()

    def remaining(self, age: Array) -> "Distribution":
        """The distribution of the life that is left to a unit still running at this age.

        Its `sf` is the conditional reliability, and its `mean` the mean remaining life.
        """
        return Remaining(self, age)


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
        return self.law._log_above(self.age + t)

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

    def _corners(self) -> list[Array]:
        return [corner - self.age for corner in self.law._corners()]

    def _part_quantiles(self, logcdf: Array, logsf: Array) -> list[Array]:
        # Past all of the law's own quantiles, the hazard sets the scale.
        own = -logsf / self.law._hazard(self.age)
        return [own, *(t - self.age for t in self.law._part_quantiles(logcdf, logsf))]

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        reached = self._logsf_at_age()
        failed = self.law._log_below(self.age)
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
