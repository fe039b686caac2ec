"""Compiled programs kept between runs."""

import contextlib
import importlib
import json
import os
import tempfile
import warnings
import zlib
from pathlib import Path

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from lifelihood.runtime.atomic import replacing

# The size that each entry had when it was found to be whole.
_CHECKED = "checked.json"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def _usual_folder() -> Path | None:
    if (given := os.environ.get("LIFELIHOOD_CACHE")) is not None:
        return Path(given) if given else None
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or Path.home() / ".cache") / "lifelihood"


def _is_whole(entry: bytes) -> bool:
    """JAX compresses an entry with Zstandard if that is installed, and otherwise with zlib."""
    for codec in ("compression.zstd", "zstandard") if entry.startswith(_ZSTD_MAGIC) else ():
        # Either may be missing, and each has errors of its own.
        with contextlib.suppress(Exception):
            return bool(importlib.import_module(codec).decompress(entry))
    try:
        return bool(zlib.decompress(entry))
    except zlib.error:
        return False


def _remove_damaged(folder: Path) -> None:
    """JAX never writes over an entry, so one that was cut short would be compiled for ever."""
    try:
        known = dict(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        known = {}
    whole = {}
    for path in folder.glob(f"*-{'[0-9a-f]' * 64}-cache"):
        # Another process may remove it meanwhile.
        with contextlib.suppress(FileNotFoundError):
            size = path.stat().st_size
            if known.get(path.name) == size or _is_whole(path.read_bytes()):
                whole[path.name] = size
            else:
                path.unlink()
    if whole != known:
        with replacing(folder / _CHECKED) as stream:
            stream.write(json.dumps(whole).encode())


def keep_compilations(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later runs start sooner.

    This sets JAX's cache for the whole process, which is why the example starts one of its own.
    What the folder holds gets run, so nobody else should be able to write to it.

    Parameters
    ----------
    folder : str or path, optional
        Where to keep them. By default it is the command line's: `LIFELIHOOD_CACHE`, or `lifelihood`
        in the user's cache folder. If that variable is empty, nothing is kept.

    Returns
    -------
    Path or None
        The folder, if there is one.

    Examples
    --------
    >>> import subprocess, sys
    >>> code = "import lifelihood as lh; print(lh.keep_compilations('programs').name)"
    >>> print(subprocess.check_output([sys.executable, "-c", code], text=True).strip())
    programs
    """
    path = _usual_folder() if folder is None else Path(folder).expanduser()
    if path is None:
        return None
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path).close()
    _remove_damaged(path)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", str(path.resolve()))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # JAX settles on a cache, or on none, at its first compilation.
    reset_cache()
    return path
