"""The value of each factor of a formula, computed so that a row's value is its own.

Whatever a factor takes from a whole column, such as the mean in `center(x)` or in
`I(x - x.mean())`, is remembered from the first data and used again at any later condition.
"""

import ast
import builtins
import copy
import functools
import numbers
from collections.abc import Callable, Mapping
from types import CodeType, SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from lifelihood.models.stresses import TERMS

if TYPE_CHECKING:
    import pandas as pd

MOST_TERMS = 200
# By the text of a call, the state of one of formulaic's transforms; after "=", a summary's value.
Memory = dict[str, object]
Columns = Mapping[str, "pd.Series"]
# The functions that give as many columns as one of their arguments says, and its name.
_WIDTHS = {"poly": "degree", "bs": "df", "cr": "df", "cs": "df", "cc": "df", "hashed": "levels"}
# So many rows, spread evenly, are computed alone, and also those with a column's extremes.
_ROWS_TRIED = 8
_SAME = 1e-9


@functools.cache
def functions() -> dict[str, object]:
    """What a formula may name, beside its columns."""
    from formulaic.transforms import TRANSFORMS

    # formulaic's own exp10 raises its argument to the power 10.
    return vars(builtins) | TRANSFORMS | TERMS | {"sqrt": np.sqrt, "exp10": lambda x: 10.0**x}


class _Remembering(ast.NodeTransformer):
    """Sends each call through `__function`, and all that may be a summary through `__summary`."""

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, (ast.Lambda, ast.ListComp, ast.GeneratorExp, ast.DictComp)):
            return node  # What is inside is computed for each element, so it is no summary.
        if not isinstance(node, (ast.Call, ast.Subscript, ast.Attribute)):
            return self.generic_visit(node)
        text = ast.unparse(node)
        self.generic_visit(node)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            node.func = ast.parse(f"__function({node.func.id!r}, {text!r})", mode="eval").body
        wrapper: Any = ast.parse(f"__summary({'=' + text!r}, lambda: 0)", mode="eval").body
        wrapper.args[1].body = node
        return wrapper


@functools.lru_cache(maxsize=1024)
def _compiled(text: str) -> CodeType:
    tree = _Remembering().visit(ast.parse(text, mode="eval"))
    return compile(ast.unparse(tree), "<formula>", "eval")


def _is_summary(value: object, rows: int) -> bool:
    if isinstance(value, (numbers.Number, np.generic, str)):
        return True
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and shape[:1] != (rows,)


def evaluated(text: str, columns: Columns, memory: Memory, learning: bool = False) -> Any:
    """A factor's Python expression on these columns. While `learning`, it adds to `memory`."""
    rows = max(map(len, columns.values()), default=0)

    def summary(key: str, compute: Callable[[], object]) -> object:
        if key in memory:
            return memory[key]
        value = compute()
        if learning and _is_summary(value, rows):
            memory[key] = copy.copy(value)
        return value

    def function(name: str, key: str) -> Callable[..., object]:
        """It is looked up apart from the columns, so a column called I or log hides nothing."""
        if name not in functions():
            raise NameError(f"there is no function {name!r}")
        own: Any = functions()[name]
        if getattr(own, "__is_stateful_transform__", False):
            context = SimpleNamespace(data=columns)
            own = functools.partial(own, _state=memory.setdefault(key, {}), _context=context)
        return functools.partial(_if_narrow, own, _WIDTHS[name]) if name in _WIDTHS else own

    names = functions() | dict(columns) | {"__summary": summary, "__function": function}
    with np.errstate(all="ignore"):
        return eval(_compiled(text), names)


def _if_narrow(
    function: Callable[..., object], name: str, *args: object, **named: object
) -> object:
    width = named.get(name, args[1] if len(args) > 1 else None)
    if isinstance(width, numbers.Real) and float(width) > MOST_TERMS:
        raise ValueError(f"it would give {width:,} terms, and the limit is {MOST_TERMS}")
    return function(*args, **named)


def as_array(value: Any) -> np.ndarray:
    """A factor's value before any coding of its levels, with the rows on the first axis."""
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        return np.column_stack([x for key, x in value.items() if not str(key).startswith("__")])
    return np.atleast_1d(np.asarray(value))


def level_count(value: Any) -> int | None:
    """The number of its levels, if formulaic will code it by them."""
    import pandas as pd

    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    inner = getattr(value, "__wrapped__", value)
    if isinstance(getattr(inner, "dtype", None), pd.CategoricalDtype):
        return len(inner.dtype.categories)
    cells = as_array(value)
    by_levels = getattr(kind, "value", None) == "categorical" or cells.dtype.kind in "OUT"
    return len(pd.unique(cells.ravel())) if by_levels else None


def is_row_by_row(text: str, value: object, columns: Columns, memory: Memory) -> bool:
    """Whether rows have the same value alone as together. A rank or a running total does not."""
    together, rows = as_array(value), max(map(len, columns.values()), default=0)
    if rows < 2 or len(together) != rows:
        return True
    tried = set(np.linspace(0, rows - 1, _ROWS_TRIED).astype(int).tolist())
    is_numeric = together.dtype.kind == "f"
    numeric = [x.to_numpy() for x in columns.values() if x.dtype.kind == "f"]
    for values in numeric + [together] * (is_numeric and together.ndim == 1):
        tried |= {int(values.argmin()), int(values.argmax())}
    size = np.abs(together).max(where=np.isfinite(together), initial=0.0) if is_numeric else 0.0
    for row in tried:
        one = {name: x.iloc[[row]].reset_index(drop=True) for name, x in columns.items()}
        try:
            alone = as_array(evaluated(text, one, memory))
            same = np.array_equal(alone, together[[row]]) or (
                is_numeric and np.allclose(alone, together[[row]], 0, _SAME * size, equal_nan=True)
            )
        except Exception:  # The formula is the user's own code, and may raise anything.
            return False
        if not same:
            return False
    return True
