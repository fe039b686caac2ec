"""A table of text cells in LaTeX or Markdown. Whatever a label holds is printed as it stands."""

import itertools
import re
import unicodedata
from typing import NamedTuple


class Number(NamedTuple):
    """`digits` × 10^`exponent`, with any `error` in the same unit. A `partial` one has a dagger."""

    digits: str
    exponent: int = 0
    error: str = ""
    partial: bool = False


Cell = str | Number


class Layout(NamedTuple):
    """Each column has a heading in `groups` and another in `headings`, either of which may be "".

    The first `stubs` columns name the rows.
    """

    groups: list[str]
    headings: list[str]
    stubs: int
    rows: list[list[Cell]]
    note: str


_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SYMBOLS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "∗": "ast"}


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name if letter.islower() else name.title()


_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    # At the start of a row, these would be read as part of the line break before it.
    | {character: f"{{{character}}}" for character in "[*"}
    | {character: f"${character}$" for character in "<>|"}
    | {letter: f"$\\{_greek(letter)}$" for letter in _GREEK}
    | {symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()}
    | {digit: f"$_{unicodedata.digit(digit)}$" for digit in "₀₁₂₃₄₅₆₇₈₉"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"`": r"\`{}", '"': r'\texttt{"}', "−": "$-$", "†": r"$\dagger$"}
)


def _on_one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _latex_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        # TeX would join a pair of hyphens, or of quotes, into one mark.
        return re.sub(r"([-'])(?=\1)", r"\1{}", _on_one_line(cell).translate(_LATEX))
    text = cell.digits.replace("inf", r"\infty") + (rf"\ ({cell.error})" if cell.error else "")
    text += rf" \times 10^{{{cell.exponent}}}" if cell.exponent else ""
    return f"${text}" + r"{}^\dagger" * cell.partial + "$"


def latex(layout: Layout) -> str:
    """A `tabular` that needs no package."""

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    columns, lines = len(layout.headings), []
    if any(layout.groups):
        spans = [(name, len(list(run))) for name, run in itertools.groupby(layout.groups)]
        lines += [line([rf"\multicolumn{{{n}}}{{c}}{{{_latex_cell(name)}}}" for name, n in spans])]
    lines += [line([*map(_latex_cell, layout.headings)]), r"\hline"]
    lines += [*(line([*map(_latex_cell, row)]) for row in layout.rows), r"\hline"]
    if layout.note:
        lines += [
            line([rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {_latex_cell(layout.note)}}}"])
        ]
    alignment = "l" * layout.stubs + "r" * (columns - layout.stubs)
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", r"\hline", *lines, r"\end{tabular}"])


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return re.sub(r"([\\`*_\[\]<>|&~$^])", r"\\\1", _on_one_line(cell))
    power = f"e{cell.exponent}" if cell.exponent else ""
    error = f" ({cell.error}{power})" if cell.error else ""
    return cell.digits.replace("inf", "∞") + power + error + "†" * cell.partial


def markdown(layout: Layout) -> str:
    """A pipe table, which has only one row of headings."""
    pairs = zip(layout.groups, layout.headings, strict=True)
    headings: list[Cell] = [": ".join(filter(None, pair)) for pair in pairs]
    head, *rows = (
        f"| {' | '.join(map(_markdown_cell, row))} |" for row in [headings, *layout.rows]
    )
    rule = "|" + "---|" * layout.stubs + "--:|" * (len(headings) - layout.stubs)
    return "\n".join([head, rule, *rows, *(["", layout.note] if layout.note else [])])
