"""Which of the library's methods a user's function calls, so that stored results can be vetted."""

import contextlib
import contextvars
from collections.abc import Iterator

_used: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("used", default=None)


def note_use(method: str) -> None:
    if (used := _used.get()) is not None:
        used.add(method)


@contextlib.contextmanager
def methods_used() -> Iterator[set[str]]:
    """Gives the set of the methods that note their use within the block."""
    used: set[str] = set()
    token = _used.set(used)
    try:
        yield used
    finally:
        _used.reset(token)
