"""From a JAX function to an `Expression`, and from that to numbers.

An operation that `expressions` has no rules for is kept as it was traced, so any function serves.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var, jaxpr_as_fun

from lifelihood.numerics import expressions as ex
from lifelihood.numerics import simd
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.numerics.expressions import ONE, Expression, in_order
from lifelihood.numerics.logspace import polynomial
from lifelihood.runtime.precision import Array

# Below this x, log(1 + eˣ) and −log(1 − eˣ) are both eˣ, to rounding.
_TAIL = -40.0
# A probability that is above 1 by less than this is 1, with a rounding error.
_ROUNDING = 1e-14
# Within this of 0, eˣ − 1 comes from its series. XLA's own expm1 is not vectorised.
_SERIES_RANGE, _SERIES = 0.25, [1 / math.factorial(k) for k in range(1, 14)]


@dataclasses.dataclass(frozen=True, eq=False)
class _Given:
    """An array, which is compared by identity."""

    array: Array


def given(array: Array, positive: bool = False, varies: bool = False) -> Expression:
    """An input of a formula. The one that `varies` is the variable of `expressions.derivative`."""
    return Expression("given", (), _Given(array), int(positive), varies)


# For each primitive of JAX: its expression, or None if it is to be kept as it is.
_RULES: dict[str, Callable[..., Expression | None]] = {
    "add": ex.add,
    "sub": ex.subtract,
    "mul": ex.multiply,
    "div": ex.divide,
    "neg": ex.negative,
    "exp": ex.exp,
    "log": ex.log,
    "pow": ex.power,
    "expm1": lambda x: ex.subtract(ex.exp(x), ONE),
    "log1p": lambda x: ex.log(ex.add(ONE, x)),
    "logistic": lambda x: ex.divide(ONE, ex.add(ONE, ex.exp(ex.negative(x)))),
    "sqrt": lambda x: ex.power(x, ex.constant(0.5)),
    "square": lambda x: ex.power(x, ex.constant(2.0)),
    "integer_pow": ex.power,
    "convert_element_type": lambda x: x,
}


def _is_double(variable: Var | Literal) -> bool:
    return getattr(variable.aval, "dtype", None) == np.float64


def _read(traced: ClosedJaxpr, arguments: Sequence[Expression]) -> list[Expression]:
    jaxpr = traced.jaxpr
    inputs = [*map(given, traced.consts), *arguments]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], inputs, strict=True))

    def lookup(atom: Var | Literal) -> Expression:
        if not isinstance(atom, Literal):
            return known[atom]
        is_number = _is_double(atom) and not np.ndim(atom.val)
        return ex.constant(float(atom.val)) if is_number else given(atom.val)

    for step in jaxpr.eqns:
        name, operands = step.primitive.name, [*map(lookup, step.invars)]
        if name in ("jit", "pjit"):
            known.update(zip(step.outvars, _read(step.params["jaxpr"], operands), strict=True))
            continue
        if name in _RULES and all(map(_is_double, [*step.invars, *step.outvars])):
            exponent = [ex.constant(float(step.params["y"]))] if name == "integer_pow" else []
            if result := _RULES[name](*operands, *exponent):
                known[step.outvars[0]] = result
                continue
        variables = list(dict.fromkeys(x for x in step.invars if isinstance(x, Var)))
        alone = jaxpr.replace(constvars=[], invars=variables, outvars=step.outvars, eqns=[step])
        call = ex.node("call", *map(lookup, variables), detail=alone)
        known.update((x, ex.node("output", call, detail=i)) for i, x in enumerate(step.outvars))
    return [*map(lookup, jaxpr.outvars)]


def expression_of(function: Callable[..., Array], *inputs: Expression) -> Expression:
    """An elementwise function of these `given` inputs. Each is a scalar, or has the one shape."""
    traced = jax.make_jaxpr(lambda *x: jnp.asarray(function(*x), float))(*map(evaluate, inputs))
    return _read(traced, inputs)[0]


def _scaled(tangent: Array, factor: Array) -> Array:
    """Their product. An exponential that has underflowed outweighs a tangent that overflowed."""
    return jnp.where(factor == 0, 0.0, tangent * factor)


@jax.custom_jvp
def _exp(x: Array) -> Array:
    return jnp.exp(x)


@jax.custom_jvp
def _expm1(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < _SERIES_RANGE, x * polynomial(_SERIES, x), jnp.exp(x) - 1.0)


@jax.custom_jvp
def _log1mexp(x: Array) -> Array:
    x = jnp.where((x > 0) & (x < _ROUNDING), 0.0, x)
    return simd.log_given_both(-_expm1(x), -jnp.exp(x))


@jax.custom_jvp
def _logaddexp(x: Array, y: Array) -> Array:
    return jnp.maximum(x, y) + simd.log1p(jnp.exp(jnp.where(x == y, 0.0, -jnp.abs(x - y))))


_exp.defjvps(lambda tangent, result, _: _scaled(tangent, result))
_expm1.defjvps(lambda tangent, _, x: _scaled(tangent, _exp(x)))
_log1mexp.defjvps(lambda tangent, result, x: _scaled(-tangent, _exp(x - result)))
_logaddexp.defjvps(
    lambda tangent, result, x, _: _scaled(tangent, _exp(x - result)),
    lambda tangent, result, _, y: _scaled(tangent, _exp(y - result)),
)


def _or_in_tail(function: Callable[[Array], Array], harmless: float) -> Callable[..., Array]:
    """`function(x)`. If a second argument is given, the result is that wherever that is low."""

    def guarded(x: Array, limit: Array | None = None) -> Array:
        if limit is None:
            return function(x)
        return jnp.where(limit < _TAIL, limit, function(jnp.where(limit < _TAIL, harmless, x)))

    return guarded


_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "add": jnp.add,
    "negative": jnp.negative,
    "multiply": jnp.multiply,
    "divide": jnp.divide,
    "exp": _exp,
    "expm1": _expm1,
    "log": simd.log,
    "log1p": simd.log1p,
    "logaddexp": _logaddexp,
    "log1mexp": _or_in_tail(_log1mexp, -1.0),
    "log_of_tail": _or_in_tail(simd.log, 1.0),
}


def _call(step: Jaxpr, operands: Sequence[Array]) -> list[Array]:
    """Simplifying may have left an operand with fewer axes than it was traced with."""
    closed = ClosedJaxpr(step, ())
    pairs = zip(operands, closed.in_avals, strict=True)
    return jaxpr_as_fun(closed)(*(jnp.broadcast_to(x, aval.shape) for x, aval in pairs))


def _by_autodiff(x: Expression) -> Array:
    (variable,) = (leaf for leaf in in_order(x) if leaf.varies and not leaf.operands)
    return value_and_slope(lambda t: evaluate(x, {variable: t}), evaluate(variable))[1]


def evaluate(root: Expression, known: dict[Expression, Array] | None = None) -> Array:
    """Its value, with any of its inputs replaced by those that are `known`."""
    values = dict(known or {})
    for x in (x for x in in_order(root) if x not in values):
        operands = [values[operand] for operand in x.operands]
        match x.operation, x.detail:
            case "given", _Given(array):
                values[x] = array
            case "constant", number:
                values[x] = np.float64(cast(float, number))
            case "call", Jaxpr() as step:
                values[x] = _call(step, operands)
            case "output", place:
                values[x] = operands[0][place]
            case "autodiff", _:
                values[x] = _by_autodiff(*x.operands)
            case operation, _:
                values[x] = _FUNCTIONS[operation](*operands)
    return values[root]
