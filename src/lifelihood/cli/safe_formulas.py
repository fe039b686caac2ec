"""What a formula on the command line may hold: columns, arithmetic and a few functions.

formulaic runs a formula as Python, and multiplies out its terms as it parses it. So the size of
that product is bounded first, and then each factor's syntax tree is checked. Nothing is evaluated.
"""

import ast
import re

from lifelihood.models.parsing import parsed
from lifelihood.models.stresses import TERMS

FUNCTIONS = (
    *TERMS,
    "log",
    "log10",
    "log2",
    "exp",
    "sqrt",
    "abs",
    "center",
    "scale",
    "poly",
    "C",
    "I",
)
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
_LONGEST, _MOST_PRODUCTS, _HIGHEST_DEGREE, _HIGHEST_POWER = 4000, 1000, 10, 100
_ALLOWED = (
    f"It may hold only columns, numbers, arithmetic and {', '.join(FUNCTIONS)}. Put backticks "
    "around a column's name that has spaces or signs"
)
_OUTSIDE = "has arithmetic outside a function. Put it in I(), as in I(1/x) or I(x**2)"


class _Refused(Exception):
    """Why a formula is refused."""


def _number(node: ast.expr) -> float | None:
    """Its size, if it is a number written out."""
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
    return node.value if is_number else None  # type: ignore[attr-defined]


def _degree(node: ast.expr) -> int:
    value = node.value if isinstance(node, ast.Constant) else None
    if type(value) is int and 1 <= value <= _HIGHEST_DEGREE:
        return value
    raise _Refused(f"has a power or degree that is not a whole number from 1 to {_HIGHEST_DEGREE}")


def _products(node: ast.expr) -> int:
    """At least as many as the products that the formula's own algebra forms."""
    if isinstance(node, ast.UnaryOp):
        return _products(node.operand)
    if isinstance(node, (ast.Name, ast.Call)) or _number(node) in (0, 1):
        return 1
    if _number(node) is not None:
        raise _Refused(_OUTSIDE)
    if not isinstance(node, ast.BinOp):
        raise _Refused(f"cannot hold {ast.unparse(node)}. {_ALLOWED}")
    left = _products(node.left)
    if isinstance(node.op, (ast.Add, ast.Sub)):
        count = left + _products(node.right)
    elif isinstance(node.op, ast.Pow) and left > 1:
        count = left ** _degree(node.right)
    elif isinstance(node.op, ast.Pow) or {_number(node.left), _number(node.right)} != {None}:
        # Here, 1/x and x**2 would both quietly mean x.
        raise _Refused(_OUTSIDE)
    else:
        count = (left + 1) * (_products(node.right) + 1) - 1
    if count > _MOST_PRODUCTS:
        raise _Refused("multiplies out to too many terms")
    return count


def _outline(formula: str) -> ast.expr:
    """The formula's own algebra, with Python's operators standing in for `:` and `^`."""
    if len(formula) > _LONGEST:
        raise _Refused(f"is longer than {_LONGEST:,} characters")
    text = " ".join(re.sub("`[^`]*`", " column ", formula).split())
    if stray := re.search(r"[^\w +\-*/:^().,]", text):
        raise _Refused(f"cannot hold {stray[0]!r}. {_ALLOWED}")
    try:
        return ast.parse(text.replace(":", "*").replace("^", "**"), mode="eval").body
    except SyntaxError:
        raise _Refused(f"cannot be read. {_ALLOWED}") from None


def _reads_column(node: ast.expr) -> bool:
    """Whether this part of a factor does. Anything that is not allowed is refused on the way."""
    if isinstance(node, ast.Name) or _number(node) is not None:
        return isinstance(node, ast.Name)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, _ARITHMETIC):
        return _reads_column(node.operand)
    if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC):
        reads = any([_reads_column(node.left), _reads_column(node.right)])
        # Columns are floats, which overflow at once. Python's whole numbers grow without limit.
        if isinstance(node.op, ast.Pow) and not reads:
            base, power = _number(node.left), _number(node.right)
            if base is None or power is None or power > _HIGHEST_POWER:
                raise _Refused("has a power of numbers that may be huge. Write out its value")
        return reads
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
        raise _Refused("has ^ inside a function. Write a power as **")
    if not isinstance(node, ast.Call):
        raise _Refused(f"cannot hold {ast.unparse(node)}. {_ALLOWED}")
    if (name := ast.unparse(node.func)) not in FUNCTIONS:
        raise _Refused(f"cannot call {name}. {_ALLOWED}")
    if node.keywords or len(node.args) != 1 + (name == "poly"):
        raise _Refused(f"must give {name} one argument{' and a degree' * (name == 'poly')}")
    if name == "poly":
        _degree(node.args[1])
    return _reads_column(node.args[0])


def columns_in(formula: str) -> list[str]:
    """The columns that a formula names. It raises unless the formula is safe to evaluate."""
    try:
        _products(_outline(formula))
        own = parsed(formula)
        for factor in own.factors:
            if factor.tree is not None and not _reads_column(factor.tree):
                raise _Refused(f"has a term with no column, {factor.text}")
    except (_Refused, RecursionError, MemoryError) as error:
        why = error if isinstance(error, _Refused) else "is nested too deeply"
        shown = formula if len(formula) < 80 else formula[:76] + "..."
        raise ValueError(f"--formula {shown!r} {why}") from None
    return [own.column(name) for factor in own.factors for name in factor.names]
