"""Running NumPy work on every core, with results that do not depend on how many there are."""

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")
_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter
_abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


def in_threads(work: Callable[[Given], Made], items: Iterable[Given]) -> Iterator[Made]:
    """In order. Items are taken only a few ahead, so that memory stays small and Ctrl-C stops it soon."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads, pending = min(cores, _MOST_THREADS), deque[Future[Made]]()
    pool, abandoned = ThreadPoolExecutor(threads), threading.Event()
    try:
        for item in items:
            context = contextvars.copy_context()  # which knows the caller's progress bar and warnings
            context.run(_abandoned.set, abandoned)
            pending.append(pool.submit(context.run, work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads_if(is_large: bool, work: Callable[[Given], Made], items: Iterable[Given]) -> Iterator[Made]:
    """Small work is quicker in one thread. BLAS gets none of its own, which would only fight with these."""
    if not is_large or _abandoned.get() is not None:  # or already in a thread
        yield from map(work, items)
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield from in_threads(work, items)


def stop_if_abandoned() -> None:
    """Ctrl-C reaches only the main thread, so long work in the others calls this as it goes."""
    if (abandoned := _abandoned.get()) is not None and abandoned.is_set():
        raise CancelledError
