"""Running NumPy work on every core, with results that do not depend on how many there are."""

import contextvars
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")
_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter
_abandoned = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


def in_threads(work: Callable[[Given], Made], items: Iterable[Given], spare: int = 0) -> Iterator[Made]:
    """In order. Items are taken only a few ahead, so that memory stays small and Ctrl-C stops it soon.

    With few items, a `spare` thread keeps a core from standing idle while the last one is done.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads, pending = min(cores + spare * (cores > 1), _MOST_THREADS), deque[Future[Made]]()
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


def in_threads_if(
    is_large: bool, work: Callable[[Given], Made], items: Iterable[Given], spare: int = 0
) -> Iterator[Made]:
    """Small work is quicker in one thread. BLAS gets none of its own, which would only fight with these."""
    if not is_large or _abandoned.get() is not None:  # or already in a thread
        yield from map(work, items)
        return
    with one_blas_thread:
        yield from in_threads(work, items, spare)


class _BlasLimit:
    """The limit is the whole process's, so the first thread to ask sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas_libraries("scipy.linalg" in sys.modules).limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


# For small products, where BLAS's threads gain little, and wait for each other if the cores are busy.
one_blas_thread = _BlasLimit()


@functools.cache
def _blas_libraries(with_scipys: bool) -> Any:
    """Finding them takes milliseconds, so it is done only once more, when SciPy has brought its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def stop_if_abandoned() -> None:
    """Ctrl-C reaches only the main thread, so long work in the others calls this as it goes."""
    if (abandoned := _abandoned.get()) is not None and abandoned.is_set():
        raise CancelledError
