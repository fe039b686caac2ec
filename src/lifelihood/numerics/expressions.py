"""Symbolic formulas that simplify, as they are built, into forms that keep their digits.

Each rule is an identity, such as log(1 − eˣ) = log1mexp(x) or log(a·eˣ) = log a + x. The general
plan is to gather the exponential factors of a product into one, so that a logarithm can undo it
before it underflows. A rule that holds only for positive numbers waits for a known `sign`.
"""

import dataclasses
import math
import weakref
from collections.abc import Hashable


@dataclasses.dataclass(frozen=True, eq=False)
class Expression:
    """One operation on its `operands`. Equal expressions are the same object.

    Attributes
    ----------
    operation : its name. `rewriting.evaluate` says what each computes.
    detail : a constant's value, or whatever else the operation needs.
    sign : 1 if it is never negative, −1 if it is never positive, and 0 if that is not known.
    varies : whether it depends on the variable in which `derivative` is taken.
    """

    operation: str
    operands: tuple["Expression", ...] = ()
    detail: Hashable = None
    sign: int = 0
    varies: bool = False


_BUILT: weakref.WeakValueDictionary[Hashable, Expression] = weakref.WeakValueDictionary()


def node(
    operation: str, *operands: Expression, detail: Hashable = None, sign: int = 0
) -> Expression:
    """The operation as it stands, with no simplifying."""
    new = Expression(operation, operands, detail, sign, any(x.varies for x in operands))
    return _BUILT.setdefault((operation, operands, detail), new)


def constant(value: float) -> Expression:
    return node("constant", detail=value, sign=(value > 0) - (value < 0))


ZERO, ONE, MINUS_ONE = constant(0.0), constant(1.0), constant(-1.0)


def in_order(root: Expression) -> list[Expression]:
    """All that an expression is made of, with each after its operands."""
    done: dict[Expression, None] = {}
    waiting = [root]
    while waiting:
        if missing := [x for x in waiting[-1].operands if x not in done]:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def negative(x: Expression) -> Expression:
    if isinstance(x.detail, float):
        return constant(-x.detail)
    return x.operands[0] if x.operation == "negative" else node("negative", x, sign=-x.sign)


def _split(x: Expression) -> tuple[Expression, Expression]:
    """The c and the a of x = c·eᵃ."""
    if x.operation == "exp":
        return ONE, x.operands[0]
    if x.operation == "negative":
        factor, exponent = _split(x.operands[0])
        return negative(factor), exponent
    if x.operation == "multiply" and x.operands[1].operation == "exp":
        return x.operands[0], x.operands[1].operands[0]
    return x, ZERO


def _is_exponential(x: Expression) -> bool:
    """Whether it is positive and has an exponential factor, so that its logarithm is safer."""
    return x.sign > 0 and _split(x)[1] is not ZERO


def _product(operation: str, x: Expression, y: Expression) -> Expression:
    """x·y or x/y, with any minus sign outside."""
    if y is ONE or x is ZERO:
        return x
    if operation == "multiply" and (x is ONE or y is ZERO):
        return y
    if x.operation == "negative" or x is MINUS_ONE:
        return negative(_product(operation, negative(x), y))
    if y.operation == "negative" or y is MINUS_ONE:
        return negative(_product(operation, x, negative(y)))
    return node(operation, x, y, sign=x.sign * y.sign)


def _times_exp(factor: Expression, exponent: Expression) -> Expression:
    return _product("multiply", factor, exp(exponent))


def multiply(x: Expression, y: Expression) -> Expression:
    (c, a), (d, b) = _split(x), _split(y)
    return _times_exp(_product("multiply", c, d), add(a, b))


def divide(x: Expression, y: Expression) -> Expression:
    if y.operation == "add" and y.sign > 0 and y.varies:
        first, second = y.operands
        if x is not ONE and x in y.operands:
            # x/(x + z) = 1/(1 + z/x), whose distance from 1 is not lost.
            return divide(ONE, add(ONE, divide(second if x is first else first, x)))
        if first is ONE:
            return multiply(x, exp(negative(log(y))))
    (c, a), (d, b) = _split(x), _split(y)
    return _times_exp(_product("divide", c, d), subtract(a, b))


def _one_plus(x: Expression) -> Expression:
    if x.operation == "expm1":
        return exp(x.operands[0])
    taken = negative(x)
    if taken.operation == "add" and taken.operands[0] is ONE:
        return negative(taken.operands[1])
    if _is_exponential(taken):
        exponent = log(taken)
        return negative(node("expm1", exponent, sign=exponent.sign))
    return node("add", ONE, x, sign=int(x.sign > 0))


def add(x: Expression, y: Expression) -> Expression:
    for one, other in ((x, y), (y, x)):
        if one is ZERO:
            return other
        if one is ONE:
            return _one_plus(other)
        if one is MINUS_ONE:
            return negative(_one_plus(negative(other)))
    (c, a), (d, b) = _split(x), _split(y)
    if a is b and a is not ZERO:
        return _times_exp(add(c, d), a)
    return node("add", x, y, sign=x.sign if x.sign == y.sign else 0)


def subtract(x: Expression, y: Expression) -> Expression:
    return add(x, negative(y))


def exp(x: Expression) -> Expression:
    if x.operation == "log1mexp" and x.operands[0].sign < 0:
        return subtract(ONE, exp(x.operands[0]))
    return ONE if x is ZERO else node("exp", x, sign=1)


def power(base: Expression, exponent: Expression) -> Expression | None:
    """None unless the base is positive, or is of the form 1 − x, as a probability often is."""
    rest = subtract(ONE, base)
    is_complement = base.operation == "negative" and rest.operation == "exp"
    is_complement |= base.operation == "add" and base.operands[0] is ONE
    # A constant power, such as a square, may be meant for a base of either sign.
    if base.sign > 0 or (is_complement and exponent.operation != "constant"):
        return exp(multiply(exponent, log(base)))
    return None


def _may_underflow(x: Expression) -> bool:
    if x.operation in ("negative", "multiply", "divide", "expm1"):
        return any(map(_may_underflow, x.operands))
    return x.operation in ("exp", "log1mexp", "logaddexp")


def _log1mexp(x: Expression) -> Expression:
    """log(1 − eˣ). If x may be too small for a float, a second operand is log(−x)."""
    size = [log(negative(x))] if x.sign < 0 and _may_underflow(x) else []
    return node("log1mexp", x, *size, sign=-1)


def _log_of_sum(x: Expression, y: Expression) -> Expression | None:
    if _is_exponential(y) and (x is ONE or _is_exponential(x)):
        return node("logaddexp", log(x), log(y), sign=int(x is ONE))
    return node("log1p", y, sign=y.sign) if x is ONE else None


def log(x: Expression) -> Expression:
    if isinstance(x.detail, float) and x.sign > 0:
        return constant(math.log(x.detail))
    is_negated = x.operation == "negative"
    inner = negative(x) if is_negated else x
    match inner.operation, inner.operands, is_negated:
        case "exp", (exponent,), False:
            return exponent
        case ((("multiply" | "divide") as operation), (a, b), _) if a.sign or b.sign:
            a = negative(a) if is_negated else a
            a, b = (negative(a), negative(b)) if min(a.sign, b.sign) < 0 else (a, b)
            return (add if operation == "multiply" else subtract)(log(a), log(b))
        case "expm1", (exponent,), True:
            return _log1mexp(exponent)
        case "expm1", (exponent,), False:
            return add(exponent, _log1mexp(negative(exponent)))
        case ("log1mexp", (exponent, *_), True) | ("logaddexp", (_, exponent), False) if inner.sign:
            return node("log_of_tail", x, exponent)
        case "add", (a, b), _:
            a, b = (negative(a), negative(b)) if is_negated else (a, b)
            return _log_of_sum(a, b) or node("log", x)
    return node("log", x)


def _slope(x: Expression, slopes: list[Expression]) -> Expression:
    """The derivative of x, given those of its operands."""
    (a, *_), (da, *_), b, db = x.operands, slopes, x.operands[-1], slopes[-1]
    match x.operation:
        case "negative":
            return negative(da)
        case "add":
            return add(da, db)
        case "multiply":
            return add(multiply(da, b), multiply(a, db))
        case "divide":
            return subtract(divide(da, b), multiply(x, divide(db, b)))
        case "exp" | "expm1":
            return multiply(da, exp(a))
        case "log" | "log_of_tail":
            return divide(da, a)
        case "log1p":
            return divide(da, add(ONE, a))
        case "log1mexp":
            return negative(multiply(da, exp(subtract(a, x))))
        case "logaddexp":
            return add(multiply(da, exp(subtract(a, x))), multiply(db, exp(subtract(b, x))))
    return node("autodiff", x)


def derivative(root: Expression) -> Expression:
    slopes: dict[Expression, Expression] = {}
    for x in in_order(root):
        if x.varies and x.operands:
            slopes[x] = _slope(x, [slopes[operand] for operand in x.operands])
        else:
            slopes[x] = ONE if x.varies else ZERO
    return slopes[root]
