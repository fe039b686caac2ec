"""Tables written so that a spreadsheet shows text as text."""

import os
import re
from typing import Any

from lifelihood.runtime.atomic import replacing

# A label such as -40 starts like a formula, but is a number and must stay one.
_NUMBER = re.compile(r"[-+](\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula and not _NUMBER.fullmatch(value) else value


def write_csv(table: Any, path: str | os.PathLike[str]) -> None:
    """A DataFrame as UTF-8. A file already there is replaced whole, or not at all."""
    safe = table.map(_as_text).rename(columns=_as_text)
    with replacing(path) as stream:
        stream.write(safe.to_csv(index=False, lineterminator="\n").encode())
