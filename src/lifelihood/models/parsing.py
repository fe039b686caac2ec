"""The structure of a formula: its terms, their factors, and the names that they read."""

import ast
import functools
import re
import unicodedata
from typing import Any, NamedTuple

_ALIAS = re.compile(r"column_(\d+)_")
# A name in backticks, a string, or a plain name with any accents.
_WORD = re.compile(r"""`(?P<quoted>[^`]*)`|'[^'`]*'|"[^"`]*"|(?P<plain>\w[\w\u0300-\u036f]*)""")


def as_python_reads(name: str) -> str:
    """In a name, Python takes the micro sign for a Greek mu, and likewise other look-alikes."""
    return unicodedata.normalize("NFKC", name)


class Factor(NamedTuple):
    """One part of a term. `bare` is its column, if it is that alone or `C(that)`."""

    text: str
    tree: ast.expr | None
    names: tuple[str, ...]
    bare: str | None


class Parsed(NamedTuple):
    """A formula in which each name in backticks has become an alias for `quoted[i]`."""

    quoted: tuple[str, ...]
    terms: tuple[tuple[Factor, ...], ...]

    @property
    def factors(self) -> list[Factor]:
        """Each of them once."""
        return list({factor.text: factor for term in self.terms for factor in term}.values())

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
    named = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in called]
    named += re.findall(r"\bQ\('([^']*)'\)", factor.expr)  # patsy's way to quote a name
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

    quoted: list[str] = []

    def aliased(word: re.Match[str]) -> str:
        name = word["quoted"]
        if name is None and word["plain"] and as_python_reads(word[0]) != word[0]:
            name = word[0]
        if name is not None and name not in quoted:
            quoted.append(name)
        return word[0] if name is None else f"column_{quoted.index(name)}_"

    text = _WORD.sub(aliased, formula)
    try:
        if re.search(r"\w\s*(\*\*|\^)", _outside_brackets(text)):
            raise SyntaxError("x**2 means x alone here, so write a power as I(x**2)")
        terms = formulaic.Formula(text)
        if not isinstance(terms, formulaic.SimpleFormula):
            raise SyntaxError("give only its right-hand side, with no ~ or |")
        return Parsed(tuple(quoted), tuple(tuple(map(_factor, term.factors)) for term in terms))
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"{formula!r} is not a formula: {str(error).splitlines()[0]}. Put backticks around a "
            "column's name that has spaces or signs"
        ) from None
