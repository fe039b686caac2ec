"""What the command prints and saves."""

import json
import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lifelihood.runtime.atomic import replacing, require_writable
from lifelihood.runtime.tables import as_text

_PLOT_FORMATS = ("png", "pdf", "svg")


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [*map(_plain, value)]
    value = value.item() if isinstance(value, (np.generic, np.ndarray)) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(record: Any) -> None:
    print(json.dumps(_plain(record), indent=2, allow_nan=False))


def print_table(table: Any) -> None:
    def shown(value: Any) -> Any:
        printable = not isinstance(value, str) or value.isprintable()
        return "" if value != value else value if printable else repr(value)

    rows = [[*map(shown, row)] for row in table.itertuples(index=False)]
    print("\n".join(as_text([list(table.columns), *rows])))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"lifelihood: {message}", file=sys.stderr)


def check_outputs(source: str, plot: str | None, table: str | None) -> None:
    """Before the work, so that a wrong path costs no wait."""
    if plot is not None and Path(plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"the plot's name must end in .{', .'.join(_PLOT_FORMATS)}, not {plot!r}")
    for path in filter(None, (plot, table)):
        require_writable(path)
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ValueError(f"{path} is the data file, and would be overwritten")


def save_plot(draw: Any, path: str, wide: bool) -> None:
    from matplotlib.figure import Figure

    from lifelihood.plots import WIDE

    figure = Figure(layout="constrained", figsize=WIDE if wide else None)
    draw(ax=figure.subplots())
    with replacing(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=150)
