"""Threads that nobody has to wait for after an interrupt or an error.

A thread cannot be stopped from outside, and neither can a call into XLA. So the caller leaves its
workers behind, and each of them stops before its next compiled program.
"""

import _thread
import contextlib
import contextvars
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import TypeVar

_Result = TypeVar("_Result")
# A wait with no end does not hear of an interrupt on every system.
_WAKE_SECONDS = 0.1
# For each pool that this thread works for, directly or not, an event that is set once it is left.
_pools: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "pools", default=()
)


class _Abandoned(BaseException):
    """Nobody wants this thread's result. As with an interrupt, no handler of errors may take it."""


def stop_if_abandoned() -> None:
    """In a worker whose pool has been left, end the job."""
    if any(left.is_set() for left in _pools.get()):
        raise _Abandoned


@contextlib.contextmanager
def workers(count: int) -> Iterator[Executor]:
    """A pool of threads. Jobs that are unfinished when the block ends are abandoned."""
    left = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=_pools.set, initargs=((*_pools.get(), left),))
    try:
        yield pool
    finally:
        left.set()
        pool.shutdown(wait=False, cancel_futures=True)


def submit_in_context(
    pool: Executor, work: Callable[..., _Result], *arguments: object
) -> Future[_Result]:
    """Start `work(*arguments)` with this thread's context variables, such as its progress bar."""
    context = contextvars.copy_context()

    def run() -> _Result:
        context.run(_pools.set, _pools.get())
        return context.run(work, *arguments)

    return pool.submit(run)


@contextlib.contextmanager
def no_interrupt_lost() -> Iterator[None]:
    """Raise an interrupt again if Python drops it, as it does any error in a collector's callback.

    JAX has such a callback, and a Ctrl-C that comes during a collection is raised inside it.
    """
    usual = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(_WAKE_SECONDS, _thread.interrupt_main).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


def interruptibly(work: Callable[[], _Result]) -> _Result:
    """`work()` in another thread, so that this one is free to hear Ctrl-C during a compilation."""
    with workers(1) as pool:
        job = submit_in_context(pool, work)
        while not job.done():
            wait([job], _WAKE_SECONDS)
        return job.result()
