"""What a user's function asks of the library, so that stored results can be vetted."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import NamedTuple


class Use(NamedTuple):
    """A call of a `method`, and the model or distribution that it was about, if that matters."""

    method: str
    model: object = None


_uses: contextvars.ContextVar[list[Use] | None] = contextvars.ContextVar("uses", default=None)


def note_use(method: str, model: object = None) -> None:
    if (uses := _uses.get()) is not None:
        uses.append(Use(method, model))


@contextlib.contextmanager
def recorded_uses() -> Iterator[list[Use]]:
    """Gives the list of the uses that are noted within the block."""
    uses: list[Use] = []
    token = _uses.set(uses)
    try:
        yield uses
    finally:
        _uses.reset(token)
