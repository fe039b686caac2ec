"""Settings for the whole process, which the command owns and the library does not."""

import contextlib
import gc
import os
import re
import sys
import warnings
from collections.abc import Iterator
from importlib import metadata
from os import _exit
from typing import NoReturn, TextIO

# XLA aborts on a flag that it has dropped, so each goes only to the versions known to have it.
_XLA_FLAGS = {"0.10": ["--xla_cpu_use_fusion_emitters=false"]}
# Tracing makes millions of objects, which the collector would otherwise walk again and again.
_COLLECT_EVERY = 50_000
# What matplotlib says of each letter that its font lacks, and of each script that it cannot set.
_GLYPH = re.compile(r"Glyph (\d+) .*missing from|Matplotlib currently does not support")
_MOST_LETTERS = 10


def xla_flags(jaxlib_version: str, given: str) -> str:
    """The flags that shorten compilation in this version, then the user's own, which prevail."""
    known = _XLA_FLAGS.get(".".join(jaxlib_version.split(".")[:2]), [])
    return " ".join(
        [*(flag for flag in known if flag.partition("=")[0] not in given), given]
    ).strip()


def prepare() -> None:
    # If JAX is loaded already, another program has called the command, and the process is its own.
    if "jax" not in sys.modules:
        gc.set_threshold(_COLLECT_EVERY)
        given = os.environ.get("XLA_FLAGS", "")
        # The variable may also name a file of flags.
        if not given.strip() or given.lstrip().startswith("-"):
            with contextlib.suppress(metadata.PackageNotFoundError):
                os.environ["XLA_FLAGS"] = xla_flags(metadata.version("jaxlib"), given)
    from lifelihood.runtime.cache import keep_compilations

    # The command works the same without a cache.
    with contextlib.suppress(OSError, RuntimeError):
        keep_compilations()


def leave_at_once(status: int) -> NoReturn:
    """End the process. An ordinary exit would wait for threads that are still inside XLA."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    _exit(status)


@contextlib.contextmanager
def missing_letters_told_once() -> Iterator[None]:
    """One plain message, in place of matplotlib's warning for each letter that it cannot draw."""
    letters: set[str] = set()
    show = warnings.showwarning

    def collect(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not (glyph := _GLYPH.match(str(message))):
            show(message, category, filename, lineno, file, line)
        elif glyph[1]:
            letters.add(chr(int(glyph[1])))

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _GLYPH.pattern)
        warnings.showwarning = collect
        yield
    if letters:
        listed = " ".join(sorted(letters)[:_MOST_LETTERS]) + " ..." * (len(letters) > _MOST_LETTERS)
        print(
            f"lifelihood: the plot shows boxes for letters that its font lacks: {listed}. Name a "
            "font that has them as font.family in a matplotlibrc file, or use the command report",
            file=sys.stderr,
        )
