"""The three hooks of a user's family, from whichever formulas its author typed.

A paper prints F = (1 − exp(−x))^a, whose 1 − F has no digits left once x is 37. So each formula is
traced and simplified (`numerics.expressions`), and the density is its symbolic derivative. That is
also several times quicker than differentiating the formula as it stands.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, cast

import jax
import jax.numpy as jnp

from lifelihood.numerics import expressions as ex
from lifelihood.numerics.expressions import ONE, Expression
from lifelihood.numerics.quadrature import elementwise, log_integrals
from lifelihood.numerics.rewriting import evaluate, expression_of, given
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

if TYPE_CHECKING:
    from lifelihood.models.family import Family

Method = Callable[..., Array]
_EARLIEST = 1e-300
_OTHER_TAIL = {"logcdf": "logsf", "logsf": "logcdf"}


class Formulas(NamedTuple):
    """The methods that a family's author wrote, each of which is named with an underscore."""

    logsf: Method | None = None
    logcdf: Method | None = None
    logpdf: Method | None = None
    sf: Method | None = None
    cdf: Method | None = None
    cumulative_hazard: Method | None = None
    hazard: Method | None = None

    def defining(self) -> Formulas | None:
        """Those that define the law, if any do. The others may be helpers, with any meaning."""
        if self.logsf or self.logcdf:
            return Formulas(self.logsf, self.logcdf, self.logpdf)
        if self.sf or self.cdf:
            return Formulas(logpdf=self.logpdf, sf=self.sf, cdf=self.cdf)
        if self.cumulative_hazard:
            return Formulas(logpdf=self.logpdf, cumulative_hazard=self.cumulative_hazard)
        return Formulas(logpdf=self.logpdf, hazard=self.hazard) if self.hazard else None


def _integral_of(hazard: Method) -> Method:
    """The cumulative hazard. It is NaN where the integrator cannot vouch for six digits."""

    def log_hazard(given: tuple[Family, Array], times: Array) -> Array:
        # A node may underflow to 0, where a falling hazard is infinite.
        times = jnp.maximum(times, _EARLIEST) if given[0].positive_support else times
        return jnp.log(jnp.broadcast_to(hazard(given[0], times), times.shape))[None]

    def at_one_time(law: Family, t: Array) -> Array:
        logs = log_integrals(
            log_hazard,
            lambda given: [0.0 if law.positive_support else -jnp.inf, given[1]],
            (law, t),
            jnp.zeros(0),
        )
        return jnp.exp(logs[0])

    # One call for the tracer to keep whole.
    return functools.partial(elementwise, at_one_time)


def _simplified(formulas: Formulas, read: Callable[[Method], Expression], hook: str) -> Expression:
    """The expression of one hook. `read` gives that of a formula."""
    if own := getattr(formulas, hook):
        return read(own)
    if formulas.hazard:
        logsf = ex.negative(read(_integral_of(formulas.hazard)))
        if hook == "logpdf":
            return ex.add(logsf, ex.log(read(formulas.hazard)))
        sf = ex.exp(logsf)
    elif formulas.cumulative_hazard:
        sf = ex.exp(ex.negative(read(formulas.cumulative_hazard)))
    elif formulas.logsf:
        sf = ex.exp(read(formulas.logsf))
    elif formulas.sf and not (formulas.cdf and hook == "logcdf"):
        sf = read(formulas.sf)
    else:
        cdf = read(formulas.cdf) if formulas.cdf else ex.exp(read(cast(Method, formulas.logcdf)))
        return ex.log(
            {"logcdf": cdf, "logsf": ex.subtract(ONE, cdf)}.get(hook) or ex.derivative(cdf)
        )
    if hook == "logpdf":
        return ex.log(ex.negative(ex.derivative(sf)))
    return ex.log(sf if hook == "logsf" else ex.subtract(ONE, sf))


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _evaluated(formulas: Formulas, hook: str, positive_time: bool, law: Family, t: Array) -> Array:
    values = {name: value for name, value in law.params.items() if value is not None}
    shape = jnp.broadcast_shapes(*map(jnp.shape, [t, *values.values()]))

    def spread(x: Array) -> Array:
        return jnp.broadcast_to(jnp.asarray(x, float), shape if jnp.ndim(x) else ())

    inputs = [given(spread(x), law._declared[name].positive) for name, x in values.items()]
    time = given(spread(t), positive_time, varies=True)

    @functools.cache
    def read(formula: Method) -> Expression:
        def of_arrays(t: Array, *parameters: Array) -> Array:
            return formula(replaced(law, **dict(zip(values, parameters, strict=True))), t)

        return expression_of(of_arrays, time, *inputs)

    result = evaluate(_simplified(formulas, read, hook))
    if hook in _OTHER_TAIL and not getattr(formulas, hook):
        # Outside its support a formula may exceed 1, as Pareto's does. The other tail is then 0.
        other = _simplified(formulas, read, _OTHER_TAIL[hook])
        result = result if other.sign < 0 else jnp.where(evaluate(other) > 0, -jnp.inf, result)
    return jnp.broadcast_to(result, shape)


class _Hook:
    """A method of a user's family that stands in for any that they typed under its name."""

    def __init__(self, formulas: Formulas, name: str, typed: Method | None) -> None:
        self.formulas, self.name, self.typed = formulas, name, typed

    def __get__(self, law: Family | None, owner: type | None = None) -> _Hook | Method:
        return self if law is None else functools.partial(self, law)

    def __call__(self, law: Family, t: Array) -> Array:
        positive_time = law.positive_support and not law.failure_at_zero
        return _evaluated(self.formulas, self.name, positive_time, law, t)


def logpdf_at_zero(law: Family) -> Array:
    """The log-density at time 0, where a rewriting that assumes a positive time does not hold."""
    hook, zero = type(law)._logpdf, jnp.zeros(law._leaf_shape())
    if isinstance(hook, _Hook):
        return _evaluated(hook.formulas, hook.name, False, law, zero)
    return law._logpdf(zero)


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == __name__.partition(".")[0]


def install_hooks(family: type, base: type) -> None:
    """Give a user's subclass of `base` its hooks. One of a built-in family keeps that family's."""
    lineage = [kind for kind in reversed(family.__mro__) if kind not in base.__mro__]
    if any(map(_is_ours, lineage)):
        return
    typed = {}
    for kind in lineage:
        for name in Formulas._fields:
            method = vars(kind).get(f"_{name}")
            method = method.typed if isinstance(method, _Hook) else method
            if method is not None:
                typed[name] = method
    if formulas := Formulas(**typed).defining():
        for name in ("logsf", "logcdf", "logpdf"):
            setattr(family, f"_{name}", _Hook(formulas, name, vars(family).get(f"_{name}")))
