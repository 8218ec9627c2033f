"""One thread owns R, and callers on any thread wait for it.

R is not thread-safe. Waiting, rather than running R, also leaves the main thread free to take Ctrl-C.
"""

import os
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from kdbridge.errors import RError, RWarning, warn
from kdbridge.rbridge.interpreter import Interpreter
from kdbridge.rbridge.sharing import this_thread_holds_r
from kdbridge.rbridge.starting import WITHOUT_R

_uses: ContextVar[dict[str, str] | None] = ContextVar("uses", default=None)
_meanwhile: ContextVar[Callable[[], Iterator[object]] | None] = ContextVar("meanwhile", default=None)
_STACK_BYTES = 64 * 2**20  # a thread's default stack is too small for R on some systems


@dataclass
class _Job:
    function: str | None
    arguments: dict[str, Any]
    done: threading.Event = field(default_factory=threading.Event)
    reply: dict[str, Any] = field(default_factory=dict)
    error: BaseException | None = None
    cancelled: bool = False


class _Session:
    def __init__(self) -> None:
        self.interpreter: Interpreter | None = None
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._owner: int | None = None
        self._running: _Job | None = None
        self._has_started = threading.Event()

    def run(self, job: _Job) -> dict[str, Any]:
        self._ensure_thread()
        if this_thread_holds_r():  # R's own thread would wait for it for ever
            self.interpreter = self.interpreter or Interpreter()
            job.reply = self.interpreter.call(job.function, job.arguments) if job.function else {}
        else:
            self._wait_for(job)
        if (used := _uses.get()) is not None:
            used.update(loaded_versions())
        return job.reply

    def _wait_for(self, job: _Job) -> None:
        try:
            is_first, other_work = self.interpreter is None, _meanwhile.get()
            self._jobs.put(job)
            if is_first and other_work:
                # Not before R has started, since it changes the environment as it does.
                while not (self._has_started.wait(0.02) or job.done.is_set()):
                    pass
                for _ in other_work():
                    if job.done.is_set():
                        break
            # In short waits, because the signal may be delivered to another thread.
            while not job.done.wait(0.1):
                pass
        except BaseException:
            self._cancel(job)
            raise
        if job.error:
            raise job.error

    def _ensure_thread(self) -> None:
        # Checked before the lock, which a fork may have copied while it was held.
        if self._owner not in (None, os.getpid()):
            raise RError(
                "R cannot be used in a process forked after R started. Start workers with "
                f'multiprocessing.get_context("spawn"). {WITHOUT_R}'
            )
        with self._lock:
            if self._owner is None:
                self._owner = os.getpid()
                previous = threading.stack_size(_STACK_BYTES)
                try:
                    threading.Thread(target=self._serve, name="kdbridge-R", daemon=True).start()
                finally:
                    threading.stack_size(previous)

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def _cancel(self, job: _Job) -> None:
        with self._lock:
            job.cancelled = True
            if self._running is job and self.interpreter:
                self.interpreter.set_interrupt(True)
        if self._running is job or self.interpreter is None:
            job.done.wait(5)  # exiting while R still computes can crash

    def _serve(self) -> None:
        while True:
            job = self._jobs.get()
            try:
                self.interpreter = self.interpreter or Interpreter(self._has_started.set)
                with self._lock:
                    self._running = job
                if job.function and not job.cancelled:
                    job.reply = self.interpreter.call(job.function, job.arguments)
            except BaseException as error:
                job.error = error
            finally:
                with self._lock:
                    self._running = None
                    if job.cancelled and self.interpreter:
                        self.interpreter.set_interrupt(False)
                job.done.set()


_session = _Session()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_session.renew_lock)


def call(function: str, **arguments: Any) -> dict[str, Any]:
    """Call a function from `r/` and return its named list, with numbers as flat arrays."""
    reply = _session.run(_Job(function, arguments))
    for message in reply.pop("warnings", []):
        warn(f"R: {message}", RWarning)
    if "error" in reply:
        raise RError(f"R stopped in {function}: {reply['error'][0]}")
    return reply


def r_versions() -> dict[str, str]:
    """The versions of R and ks. Starts R."""
    _session.run(_Job(None, {}))
    return loaded_versions()


def loaded_versions() -> dict[str, str]:
    """The same, but empty if R has not been needed."""
    return dict(_session.interpreter.versions) if _session.interpreter else {}


@contextmanager
def recording_versions() -> Iterator[dict[str, str]]:
    """The versions of R and ks if the block calls them, whatever started R."""
    used: dict[str, str] = {}
    token = _uses.set(used)
    try:
        yield used
    finally:
        _uses.reset(token)


@contextmanager
def while_ks_loads(other_work: Callable[[], Iterator[object]] | None) -> Iterator[None]:
    """If the block has to wait for ks to load, for a second or two, it takes these steps meanwhile."""
    token = _meanwhile.set(other_work)
    try:
        yield
    finally:
        _meanwhile.reset(token)
