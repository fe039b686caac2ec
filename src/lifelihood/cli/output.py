"""What the command prints and saves."""

import contextlib
import functools
import io
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from lifelihood.runtime.atomic import replacing, require_writable
from lifelihood.runtime.tables import as_text
from lifelihood.runtime.terminal import printable

_PLOT_FORMATS = ("png", "pdf", "svg")


class _Printable(io.TextIOBase):
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(printable(text))
        return len(text)

    def flush(self) -> None:
        self.stream.flush()

    def close(self) -> None:
        """The stream is not ours to close, or to flush once its reader has gone."""


def printing_safely(command: Callable[[Namespace], int]) -> Callable[[Namespace], int]:
    """The command, with nothing that it prints from a file able to control the terminal."""

    @functools.wraps(command)
    def run(args: Namespace) -> int:
        with contextlib.redirect_stdout(_Printable(sys.stdout)):
            return command(args)

    return run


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
    rows = [["" if x != x else x for x in row] for row in table.itertuples(index=False)]
    print("\n".join(as_text([list(table.columns), *rows])))


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"lifelihood: {printable(message)}", file=sys.stderr)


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
