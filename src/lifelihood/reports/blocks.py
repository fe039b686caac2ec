"""What a page is made of. All its text is plain, and the template escapes it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

_DIGITS = 4


class Text(NamedTuple):
    text: str
    kind: str = "text"


class Notes(NamedTuple):
    """Small print, as a list."""

    lines: Sequence[str]
    kind: str = "notes"


class Table(NamedTuple):
    """Each row's first cell names it. The row at the place `marked` stands out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None
    kind: str = "table"


class Picture(NamedTuple):
    """An SVG image in base 64."""

    svg: str
    caption: str
    kind: str = "picture"


Block = Text | Notes | Table | Picture


class Section(NamedTuple):
    title: str
    blocks: list[Block]


class Part(NamedTuple):
    """What is said of one sample, or of the groups together, with its main `findings`."""

    title: str
    findings: list[str]
    doubts: list[str]
    sections: list[Section]


def number(value: Any) -> str:
    """Four digits, or all those of a whole part; and more where a chance would round to 1."""
    value = float(value)
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    digits = _DIGITS + (int(-math.log10(1 - value)) - 1 if 0.99 < value < 1 else 0)
    shown = f"{value:,.0f}" if 10 ** (_DIGITS - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return shown.replace("-", "−")


def bound(value: Any, is_open: Any = False) -> str:
    return "not found" if math.isnan(value) else number(value) + " (open)" * bool(is_open)


def sentence(text: str) -> str:
    """A note of the library's, with a capital and a full stop."""
    word = text.partition(" ")[0].rstrip(",:")
    text = text.capitalize()[:1] + text[1:] if word.isalpha() and word != "nan" else text
    return text.rstrip(".") + "."


def as_sentences(lines: Sequence[str]) -> list[str]:
    return [*dict.fromkeys(map(sentence, lines))]
