"""A progress bar that appears only once the wait has grown long."""

import contextlib
import contextvars
import sys
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.5
# What the outermost bar counts, and the function that adds to it.
_outermost: contextvars.ContextVar[tuple[str, Callable[[int], None]] | None] = (
    contextvars.ContextVar("outermost", default=None)
)


def is_watched() -> bool:
    """Whether a person is likely to be looking: in a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextlib.contextmanager
def progress(
    what: str, total: int | None = None, done: int = 0, show: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Gives a function that counts more of `what` as done. Only the outermost bar is shown.

    A thread draws it, so that it also appears during one long step, such as a compilation. An
    inner bar of the same `what` adds to its count.
    """
    if outer := _outermost.get():
        yield outer[1] if outer[0] == what else lambda _: None
        return
    counts, over = [done], threading.Event()

    def count(more: int) -> None:
        counts[0] += more

    def draw() -> None:
        if over.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        style = {"unit": f" {what}", "unit_scale": True, "leave": False, "miniters": 0}
        with tqdm(total=total, initial=counts[0], **style) as bar:
            while not over.wait(_REDRAW_SECONDS):
                bar.update(counts[0] - bar.n)

    shown = is_watched() if show is None else show
    token, drawing = _outermost.set((what, count)), threading.Thread(target=draw, daemon=True)
    if shown:
        drawing.start()
    try:
        yield count
    finally:
        _outermost.reset(token)
        over.set()
        if shown:
            drawing.join()
