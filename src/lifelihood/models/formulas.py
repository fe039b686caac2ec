"""Formulas, and the only module that imports formulaic.

formulaic evaluates a formula's text as Python. A column's name is never part of that text, unless
it is a plain identifier, and a level's text never is.
"""

import ast
import builtins
import dataclasses
import functools
import hashlib
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.variables import Levels, Variable
from lifelihood.models.stresses import arrhenius, eyring

INTERCEPT = "Intercept"
MOST_TERMS = 200
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "arrhenius": arrhenius,
    "eyring": eyring,
    "sqrt": np.sqrt,
}
# formulaic's own raises its argument to the power 10.
FUNCTIONS["exp10"] = lambda x: 10.0**x
_ALIAS = re.compile(r"column_(\d+)_")


class Factor(NamedTuple):
    """One part of a term. `bare` is its column, if it is that alone or `C(that)`."""

    text: str
    tree: ast.expr | None
    names: tuple[str, ...]
    bare: str | None


class Parsed(NamedTuple):
    """A formula in which each name in backticks has become an alias for `quoted[i]`."""

    text: str
    quoted: tuple[str, ...]
    terms: tuple[tuple[Factor, ...], ...]

    @property
    def factors(self) -> list[Factor]:
        return [factor for term in self.terms for factor in term]

    def column(self, name: str) -> str:
        alias = _ALIAS.fullmatch(name)
        return self.quoted[int(alias[1])] if alias and int(alias[1]) < len(self.quoted) else name

    def shown(self, text: str) -> str:
        """With the user's names again, in backticks where they stand inside a function."""

        def name(match: re.Match[str]) -> str:
            inside = text.count("(", 0, match.start()) > text.count(")", 0, match.start())
            column = self.column(match[0])
            return f"`{column}`" if inside and not column.isidentifier() else column

        return _ALIAS.sub(name, text)


def _factor(factor: Any) -> Factor:
    if factor.eval_method.value != "python":
        names = (factor.expr,) if factor.eval_method.value == "lookup" else ()
        return Factor(factor.expr, None, names, names[0] if names else None)
    tree = ast.parse(factor.expr, mode="eval").body
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    named = (n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in called)
    bare = re.fullmatch(r"C\((\w+)(,.*)?\)", factor.expr)
    return Factor(factor.expr, tree, tuple(dict.fromkeys(named)), bare[1] if bare else None)


def _outside_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\{[^{}]*\}", "#", text)) != text:
        text = shorter
    return text


@functools.lru_cache(maxsize=256)
def parsed(formula: str) -> Parsed:
    """Its structure. Nothing is evaluated."""
    import formulaic

    quoted = tuple(dict.fromkeys(re.findall("`([^`]*)`", formula)))
    text = re.sub("`([^`]*)`", lambda name: f"column_{quoted.index(name[1])}_", formula)
    try:
        if re.search(r"\w\s*(\*\*|\^)", _outside_brackets(text)):
            raise SyntaxError("x**2 means x alone here, so write a power as I(x**2)")
        terms = formulaic.Formula(text)
        if not isinstance(terms, formulaic.SimpleFormula):
            raise SyntaxError("give only its right-hand side, with no ~ or |")
        return Parsed(text, quoted, tuple(tuple(map(_factor, term.factors)) for term in terms))
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"{formula!r} is not a formula: {str(error).splitlines()[0]}. Put backticks around a "
            "column's name that has spaces or signs"
        ) from None


@dataclasses.dataclass(frozen=True)
class Coding:
    """What a formula learned from the data that it was first used on: its terms and levels.

    `digest` tells apart codings whose terms have the same names but not the same meaning.
    """

    formula: str
    terms: tuple[str, ...]
    levels: tuple[tuple[str, Levels], ...]
    digest: str
    spec: Any = dataclasses.field(compare=False, repr=False)

    @property
    def columns(self) -> list[str]:
        formula = parsed(self.formula)
        names = (name for factor in formula.factors for name in factor.names)
        return list(dict.fromkeys(map(formula.column, names)))


def factor_columns(coding: Coding) -> list[list[str]]:
    """For each term that has factors, their columns."""
    own, known = parsed(coding.formula), dict(coding.levels)
    terms = ([own.column(f.bare) for f in term if f.bare and f.bare in known] for term in own.terms)
    return [names for names in terms if names]


def _used(formula: str, columns: Mapping[str, Variable]) -> Iterator[tuple[str, Variable]]:
    """Each column that the formula reads, under the name that it has there."""
    from formulaic.transforms import TRANSFORMS

    own = parsed(formula)
    for name, bare in {n: f.bare == n for f in own.factors for n in f.names}.items():
        variable = columns.get(own.column(name))
        if variable is None and (bare or not (name in TRANSFORMS or hasattr(builtins, name))):
            given = ", ".join(map(repr, list(columns)[:20])) or "none; pass covariates="
            raise DataError(
                f"the formula {formula!r} needs a column {own.column(name)!r}, and the columns "
                f"given are {given}"
            )
        if variable is not None:
            if (missing := np.isnan(variable.values)).any():
                raise DataError(f"column {variable.name!r} has no value", _row(missing))
            yield name, variable


def _row(flags: np.ndarray) -> int:
    return int(np.argwhere(flags)[0, -1])


def _labels(variable: Variable) -> tuple[np.ndarray, list[Any]]:
    """Codes for the levels that occur. Whole numbers are written with no decimal point."""
    seen, codes = np.unique(variable.values, return_inverse=True)
    if variable.levels is None:
        return codes.ravel(), [int(x) if x.is_integer() else x for x in seen.tolist()]
    return codes.ravel(), [variable.levels[int(code)] for code in seen]


def _frame(
    formula: str, columns: Mapping[str, Variable], rows: int
) -> tuple[Any, dict[str, Levels]]:
    """The table for formulaic, and the levels of each column that is a factor."""
    import pandas as pd

    table, levels, factors = {}, {}, parsed(formula).factors
    for name, variable in _used(formula, columns):
        in_c = [f.bare == name and f.tree is not None for f in factors if name in f.names]
        table[name] = variable.values.ravel()
        if variable.levels is not None or any(in_c):
            codes, labels = _labels(variable)
            levels[name] = tuple(labels)
            if variable.levels is not None or all(in_c):
                table[name] = pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
    return pd.DataFrame(table, pd.RangeIndex(rows), copy=False), levels


def _require_few_terms(formula: str, count: int, levels: Mapping[str, Levels]) -> None:
    if count > MOST_TERMS:
        own = parsed(formula)
        most = max(levels, key=lambda name: len(levels[name]), default=None)
        cause = f", since {own.column(most)!r} has {len(levels[most]):,} levels" if most else ""
        raise DataError(
            f"the formula {formula!r} gives {count:,} terms{cause}, and the limit is {MOST_TERMS}"
        )


def _materialised(formula: str, source: Any, frame: Any) -> Any:
    import formulaic

    # As a DataFrame, the columns are not copied into one matrix.
    options = {"output": "pandas", "na_action": "ignore"} if isinstance(source, str) else {}
    try:
        with np.errstate(all="ignore"):
            return formulaic.model_matrix(source, frame, context=FUNCTIONS, **options)
    except (formulaic.errors.FormulaicError, TypeError, ValueError, Warning) as error:
        cause = parsed(formula).shown(str(error).splitlines()[0])
        raise DataError(
            f"the formula {formula!r} cannot be used on these columns: {cause}"
        ) from None


def _by_term(
    coding: Coding, matrix: Any, columns: Mapping[str, Variable], shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    terms = {}
    for term, (_, column) in zip(coding.terms, matrix.items(), strict=True):
        terms[term] = np.asarray(column, float).reshape(shape)
        if not (finite := np.isfinite(terms[term])).all():
            place = int(np.argmin(finite))
            there = [name for name in coding.columns if name in columns and name in term]
            values = ", ".join(f"{k} = {columns[k].decoded().ravel()[place]}" for k in there)
            raise DataError(f"the term {term} is not finite", place % shape[-1], values)
    return terms


def learn(
    formula: str, columns: Mapping[str, Variable], shape: tuple[int, ...], varied: bool = True
) -> tuple[Coding, dict[str, np.ndarray]]:
    """A formula's coding on columns of this shape, and each term's values.

    Unless the columns need not be `varied`, a factor must have two levels or more.
    """
    own, (frame, levels) = parsed(formula), _frame(formula, columns, math.prod(shape))
    for name, labels in levels.items():
        if varied and len(labels) == 1:
            raise DataError(f"column {own.column(name)!r} has the single level {labels[0]!r}")
    # At least so many, which is known before a matrix is made that might not fit in memory.
    widths = ([max(len(levels.get(f.bare or "", "ab")) - 1, 1) for f in t] for t in own.terms)
    _require_few_terms(formula, sum(map(math.prod, widths)), levels)
    matrix = _materialised(formula, own.text, frame)
    spec = matrix.model_spec
    _require_few_terms(formula, len(spec.column_names), levels)
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        digest = hashlib.sha256(repr((spec.transform_state, levels)).encode()).hexdigest()[:12]
    terms = tuple(map(own.shown, spec.column_names))
    coding = Coding(formula, terms, tuple(levels.items()), digest, spec)
    return coding, _by_term(coding, matrix, columns, shape)


def encode(
    coding: Coding, columns: Mapping[str, Variable], shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """Each term's values on other columns, such as a condition of use."""
    import formulaic

    own, (frame, levels) = parsed(coding.formula), _frame(coding.formula, columns, math.prod(shape))
    known = dict(coding.levels)
    for name in set(known) - set(levels):
        levels[name] = tuple(_labels(columns[own.column(name)])[1])
        frame[name] = frame[name].astype(object)
    for name, labels in levels.items():
        if name not in known:
            raise DataError(f"column {own.column(name)!r} must be a number, not {labels[0]!r}")
        for label in set(labels) - set(known[name]):
            raise DataError(
                f"column {own.column(name)!r} has no level {label!r} in the fit; it has "
                f"{', '.join(map(repr, known[name][:20]))}"
            )
    with warnings.catch_warnings():
        # formulaic would code a level that it has not seen as the baseline.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        matrix = _materialised(coding.formula, coding.spec, frame)
    return _by_term(coding, matrix, columns, shape)
