"""Small results as tables, for a terminal and for a notebook."""

import html
import textwrap
from typing import Any

import numpy as np

from lifelihood.runtime.terminal import printable


def cell(value: Any) -> str:
    if isinstance(value, (float, np.floating)):
        return f"{value:.6g}"
    return printable(str(value)).replace("\n", "\\n").replace("\t", "\\t")


def as_text(rows: list[list[Any]]) -> list[str]:
    """Aligned lines: the first column to the left and the others to the right."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


class Tabular:
    """Prints as a title, a table whose first row is its header, and notes."""

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows, notes = self._table()
        wrapped = [line for note in notes for line in textwrap.wrap(printable(note), 96)]
        return "\n".join([printable(title), *(f"  {line}" for line in as_text(rows)), *wrapped])

    def _repr_html_(self) -> str:
        title, rows, notes = self._table()
        lines = [
            "".join(f"<{tag}>{html.escape(cell(value))}</{tag}>" for value in row)
            for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
        ]
        table = "".join(f"<tr>{line}</tr>" for line in lines)
        below = "<br>".join(map(html.escape, notes))
        return f"<div><b>{html.escape(title)}</b><table>{table}</table>{below}</div>"
