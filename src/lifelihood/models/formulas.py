"""From a formula and columns to a design matrix, in which formulaic codes and crosses the factors.

A formula's text is evaluated as Python. A column's name is never part of that text, unless it is a
plain identifier, and a level's text never is.
"""

import ast
import dataclasses
import hashlib
import inspect
import itertools
import math
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.variables import Levels, Variable
from lifelihood.models.columns import Use, dates_as_levels, read_by_factor, uses_of
from lifelihood.models.factors import (
    MOST_TERMS,
    Columns,
    Memory,
    as_array,
    evaluated,
    is_row_by_row,
    level_count,
)
from lifelihood.models.parsing import Factor, parsed
from lifelihood.models.stresses import UNIT_TAKEN, Temperature

INTERCEPT = "Intercept"
# formulaic is handed each factor's value under such a name.
_STAND_IN = re.compile(r"factor_(\d+)_")
# A formula learns from its columns if it remembers something else once they move by this share.
_NUDGE = 1e-6
_TRENDS = {
    "date": "{0} holds dates, taken as days since 1970; C({0}) would give each its own level",
    "duration": "{0} holds durations, taken in days",
}
_UNREAD_DATES = (
    "{0} looks like dates, but was taken as a factor with a level for each. For a trend, write "
    "them as 2024-01-31; to confirm a factor, write C({0})"
)


class FormulaWarning(UserWarning):
    """A formula may read a column otherwise than was meant."""


@dataclasses.dataclass(frozen=True)
class Coding:
    """What a formula learned from the data that it was first used on: its terms and levels.

    `digest` tells apart codings whose terms have the same names but not the same meaning. `notes`
    say how columns were taken, and `doubts` why that may be wrong. If a factor's value in one row
    depends on the others, `only_for` marks the one table for which the terms have a meaning.
    """

    formula: str
    terms: tuple[str, ...]
    uses: tuple[Use, ...]
    digest: str
    doubts: tuple[str, ...]
    only_for: tuple[str, str] | None
    temperatures: tuple[Temperature, ...] = dataclasses.field(compare=False)
    memory: Memory = dataclasses.field(compare=False, repr=False)
    spec: Any = dataclasses.field(compare=False, repr=False)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(use.column for use in self.uses))

    @property
    def levels(self) -> tuple[tuple[str, Levels], ...]:
        """Those of each column that is a factor, under the name that it has in the formula."""
        return tuple((use.name, use.levels) for use in self.uses if use.levels is not None)

    @property
    def notes(self) -> list[str]:
        units = [f"{t.argument} is taken to be in {t.unit.symbol}" for t in self.temperatures]
        trends = [_TRENDS[use.days].format(use.column) for use in self.uses if use.days]
        return list(dict.fromkeys(units + trends))


def factor_columns(coding: Coding) -> list[list[str]]:
    """For each term that has factors, their columns."""
    known = {use.name: use.column for use in coding.uses if use.levels is not None}
    terms = ([known[f.bare] for f in t if f.bare in known] for t in parsed(coding.formula).terms)
    return [names for names in terms if names]


def _unusable(formula: str, cause: str) -> DataError:
    return DataError(f"the formula {formula!r} cannot be used on these columns: {cause}")


def _value(formula: str, factor: Factor, read: Columns, memory: Memory, learning: bool) -> object:
    if factor.tree is None:
        return read[factor.text]
    try:
        return evaluated(factor.text, read, memory, learning)
    except MemoryError:
        raise
    except Exception as error:  # The formula is the user's own code, and may raise anything.
        cause = f"{factor.text} fails: {(str(error) or type(error).__name__).splitlines()[0]}"
        raise _unusable(formula, parsed(formula).shown(cause)) from None


def _is_literal(factor: Factor) -> bool:
    return factor.tree is None and not factor.names


def _learned_values(formula: str, read: Mapping[str, Columns], memory: Memory) -> dict[str, object]:
    """Each factor's value. The terms are counted on the way, since they may not fit in memory."""
    own, values = parsed(formula), {}
    levels: dict[str, int] = {}
    widths: dict[str, int] = {}
    # A term spans its numeric factors times each subset of its others, less their first levels.
    spanned: dict[frozenset[str], int] = {}
    for term in own.terms:
        factors = [factor for factor in term if not _is_literal(factor)]
        for factor in (factor for factor in factors if factor.text not in values):
            value = values[factor.text] = _value(formula, factor, read[factor.text], memory, True)
            if (count := level_count(value)) is not None:
                levels[factor.text] = count
            widths[factor.text] = count or math.prod(as_array(value).shape[1:])
        _require_few_terms(formula, math.prod(widths[f.text] for f in factors), levels)
        numeric = [f.text for f in factors if f.text not in levels]
        choices = [((), (f.text,)) for f in factors if levels.get(f.text, 0) > 1]
        for chosen in itertools.product(*choices):
            texts = frozenset(itertools.chain(numeric, *chosen))
            spanned[texts] = math.prod(widths[text] - (text in levels) for text in texts)
        _require_few_terms(formula, sum(spanned.values()), levels)
    return values


def _require_few_terms(formula: str, count: int, levels: Mapping[str, int]) -> None:
    if count > MOST_TERMS:
        own, cause = parsed(formula), ""
        if most := max(levels, key=levels.__getitem__, default=None):
            bare = next(factor.bare for factor in own.factors if factor.text == most)
            cause = f", since {own.shown(bare or most)!r} has {levels[most]:,} levels"
        raise DataError(
            f"the formula {formula!r} gives {count:,} terms or more{cause}, and the limit is "
            f"{MOST_TERMS}"
        )


def _materialised(formula: str, values: Mapping[str, object], rows: int, spec: Any = None) -> Any:
    import formulaic
    import pandas as pd

    own = parsed(formula)
    names = {
        f.text: f.text if _is_literal(f) else f"factor_{i}_" for i, f in enumerate(own.factors)
    }
    text = " + ".join(["0", *(":".join(names[f.text] for f in term) for term in own.terms)])
    context = {names[factor]: value for factor, value in values.items()}
    # As a DataFrame, the columns are not copied into one matrix.
    options = {"output": "pandas", "na_action": "ignore"} if spec is None else {}
    try:
        with np.errstate(all="ignore"):
            frame = pd.DataFrame(index=pd.RangeIndex(rows))
            return formulaic.model_matrix(spec or text, frame, context=context, **options)
    except (formulaic.errors.FormulaicError, TypeError, ValueError, Warning) as error:
        raise _unusable(formula, _shown(formula, str(error).splitlines()[0])) from None


def _shown(formula: str, text: str) -> str:
    own = parsed(formula)
    texts = {str(i): own.shown(factor.text) for i, factor in enumerate(own.factors)}
    return _STAND_IN.sub(lambda match: texts.get(match[1], match[0]), text)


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


def _digest(value: object) -> str:
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _digest_of_columns(read: Mapping[str, Columns]) -> str:
    return _digest([x.tolist() for columns in read.values() for x in columns.values()])


def _entangled(
    formula: str, values: Mapping[str, object], read: Mapping[str, Columns], memory: Memory
) -> str | None:
    """The first factor whose value in a row depends on the other rows."""
    own = parsed(formula)
    for text in (factor.text for factor in own.factors if factor.tree is not None):
        if not is_row_by_row(text, values[text], read[text], memory):
            return own.shown(text)
    return None


def _no_value_alone(factor: str) -> DataError:
    return DataError(
        f"{factor} depends on the other rows of the data, so it has no value at a new condition. "
        "Compute it as a column of its own, and name that in the formula"
    )


def _temperatures(
    formula: str, read: Mapping[str, Columns], memory: Memory
) -> Iterator[tuple[Temperature, np.ndarray]]:
    """Each call of a function that assumes a unit, and the readings that it is given."""
    own = parsed(formula)
    for factor in own.factors:
        for node in ast.walk(factor.tree) if factor.tree else ():
            if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) in UNIT_TAKEN:
                text = ast.unparse(node.args[0] if node.args else node.keywords[0].value)
                columns = read[factor.text]
                readings = as_array(evaluated(text, columns, memory)).astype(float)
                if columns and readings.size:
                    argument, column = own.shown(f"({text})")[1:-1], own.column(text)
                    named = column if text in columns else None
                    yield Temperature(name, argument, named, float(readings.min())), readings


def _warn(doubts: tuple[str, ...]) -> None:
    """At the user's own line, however deep in the library this was called."""
    frames = traceback.walk_stack(inspect.currentframe())
    own = (frame.f_globals.get("__name__", "").startswith("lifelihood.") for frame, _ in frames)
    depth = max((i for i, inside in enumerate(own) if inside), default=0) + 2 if doubts else 0
    for doubt in doubts:
        warnings.warn(doubt, FormulaWarning, stacklevel=depth)


def learn(
    formula: str, columns: Mapping[str, Variable], shape: tuple[int, ...], varied: bool = True
) -> tuple[Coding, dict[str, np.ndarray]]:
    """A formula's coding on columns of this shape, and each term's values.

    Unless the columns need not be `varied`, a factor must have two levels or more.
    """
    uses, memory = uses_of(formula, columns), Memory()
    levels = {use.name: use.levels for use in uses if use.levels is not None}
    for use in (use for use in uses if varied and use.levels and len(use.levels) == 1):
        raise DataError(f"column {use.column!r} has the single level {levels[use.name][0]!r}")
    unread = [_UNREAD_DATES.format(u.column) for u in uses if dates_as_levels(formula, u, columns)]
    _warn(tuple(unread))  # Now, since so many levels may be refused.
    read = read_by_factor(formula, uses, columns)
    values = _learned_values(formula, read, memory)
    matrix = _materialised(formula, values, math.prod(shape))
    terms = tuple(_shown(formula, name) for name in matrix.model_spec.column_names)
    _require_few_terms(formula, len(terms), {})
    if len(set(terms)) < len(terms):
        raise _unusable(formula, f"{max(terms, key=terms.count)} names two things; rename a column")
    temperatures = list(_temperatures(formula, read, memory))
    units = tuple(dict.fromkeys(filter(None, (t.doubt(x) for t, x in temperatures))))
    entangled = _entangled(formula, values, read, memory)
    only_for = (entangled, _digest_of_columns(read)) if entangled else None
    coding = Coding(
        formula,
        terms,
        uses,
        _digest((memory, levels, only_for) if only_for else (memory, levels)),
        (*unread, *units),
        only_for,
        tuple(temperature for temperature, _ in temperatures),
        memory,
        matrix.model_spec,
    )
    by_term = _by_term(coding, matrix, columns, shape)
    _warn(units)
    return coding, by_term


def require_no_learning(formula: str, columns: Mapping[str, Variable]) -> None:
    """Raise if a formula that has met no data would take its meaning from these conditions.

    That shows when a second copy of them is added, a little higher or lower.
    """
    import pandas as pd

    own, read = parsed(formula), read_by_factor(formula, uses_of(formula, columns), columns)
    for factor in (factor for factor in own.factors if factor.tree is not None):
        memory = Memory()
        _value(formula, factor, read[factor.text], memory, True)
        for nudge in (_NUDGE, -_NUDGE):
            more, other = {}, Memory()
            for name, x in read[factor.text].items():
                moved = x + nudge * (1.0 + x.abs()) if x.dtype.kind == "f" else x
                more[name] = pd.concat([x, moved], ignore_index=True)
            try:
                value = _value(formula, factor, more, other, True)
            except DataError:  # such as beyond a spline's bounds
                continue
            if _digest(other) != _digest(memory):
                raise DataError(
                    f"{own.shown(factor.text)} takes its meaning from data, and this model has met "
                    "none. Fit it, or write the numbers out, as in I(x - 80) for center(x)"
                )
            if not is_row_by_row(factor.text, value, more, other):
                raise _no_value_alone(own.shown(factor.text))


def encode(
    coding: Coding, columns: Mapping[str, Variable], shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """Each term's values on other columns, such as a condition of use."""
    import formulaic

    formula, memory = coding.formula, coding.memory
    read = read_by_factor(formula, coding.uses, columns)
    if coding.only_for and coding.only_for[1] != _digest_of_columns(read):
        raise _no_value_alone(coding.only_for[0])
    factors = (factor for factor in parsed(formula).factors if not _is_literal(factor))
    values = {f.text: _value(formula, f, read[f.text], memory, False) for f in factors}
    # The first data may have hidden it, as sorted data hide a running maximum.
    if not coding.only_for and (entangled := _entangled(formula, values, read, memory)):
        raise _no_value_alone(entangled)
    with warnings.catch_warnings():
        # formulaic would code a level that it has not seen as the baseline.
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        matrix = _materialised(formula, values, math.prod(shape), coding.spec)
    terms = _by_term(coding, matrix, columns, shape)
    pairs = zip(coding.temperatures, _temperatures(formula, read, memory), strict=False)
    _warn(tuple(filter(None, (first.doubt_at_condition(x) for first, (_, x) in pairs))))
    return terms
