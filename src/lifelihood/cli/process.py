"""Settings for the whole process, which the command owns and the library does not."""

import contextlib
import gc
import os
import sys
from importlib import metadata

# XLA aborts on a flag that it has dropped, so each goes only to the versions known to have it.
_XLA_FLAGS = {"0.10": ["--xla_cpu_use_fusion_emitters=false"]}
# Tracing makes millions of objects, which the collector would otherwise walk again and again.
_COLLECT_EVERY = 50_000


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
