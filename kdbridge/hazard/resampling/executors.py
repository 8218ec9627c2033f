"""Where replicates run: in this process, in spawned ones, or on a Dask cluster."""

import functools
import itertools
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from kdbridge import rbridge
from kdbridge.errors import InputError, KdbridgeError, NotInstalledError
from kdbridge.units import whole
from kdbridge.versions import VERSION

_MOST_ON_WINDOWS = 61  # processes that a pool there can wait for


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """An executor and how many tasks it runs at once. One worker needs no executor."""
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "<<workers>> is for local processes; a cluster has its own. Give one or the other."
            )
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False), max(2, sum(client.nthreads().values()))
        return
    workers = available_cores() if workers is None else whole(workers, "<<workers>>", 1)
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    if workers == 1:
        yield None, 1
        return
    # Spawned, because R does not survive a fork. Ctrl-C is left to the parent.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool, workers
    except BaseException:
        for process in list((pool._processes or {}).values()):  # before Python 3.14 there is no public way
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def completed(
    executor: Executor | None, task: Callable[[Any], Any], inputs: Iterable[Any], at_once: int
) -> Iterator[Any]:
    """Run the task on each input, and yield the results in any order.

    At most `at_once` are pending, so that finished ones do not pile up in memory.
    """
    if executor is None:
        yield from map(task, inputs)
        return
    remaining, task = iter(inputs), functools.partial(_with_versions, task)
    pending: set[Future[Any]] = set()
    try:
        while True:
            pending |= {
                executor.submit(task, item) for item in itertools.islice(remaining, at_once - len(pending))
            }
            if not pending:
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            while done:
                result, versions = done.pop().result()
                _require_same(versions)
                yield result
    except BrokenExecutor:
        raise KdbridgeError(
            'A worker process died. In a script, put the call under `if __name__ == "__main__":`. '
            "If memory ran out, use fewer <<workers>>."
        ) from None
    finally:
        for future in pending:
            future.cancel()


def _with_versions(task: Callable[[Any], Any], item: Any) -> tuple[Any, dict[str, str]]:
    """Run the task, and return its result with the versions of the software that it used.

    They go with each result, since a worker may join at any time, and its ks matters only if it is called.
    """
    with rbridge.recording_versions() as in_r:
        result = task(item)
    return result, {"kdbridge": VERSION, **in_r}


def _require_same(theirs: dict[str, str], worker: str = "A worker") -> None:
    ours = {"kdbridge": VERSION, "ks": rbridge.r_versions()["ks"] if "ks" in theirs else None}
    for name, version in ours.items():
        if theirs.get(name) != version:
            way_out = ", or use <<engine=native>>" if name == "ks" else ""
            raise InputError(
                f"{worker} has {name} {theirs[name]}, and this machine has {version}. Their results would "
                f"differ, and only this version is recorded. Install the same on both{way_out}."
            )


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise NotInstalledError("<<scheduler>> needs Dask. Install it: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or leave out <<scheduler>>."
        ) from None
    try:
        client.wait_for_workers(1, timeout=60)
        # As text, since a worker with another kdbridge may lack any function that could be sent.
        for worker, version in client.run(eval, "__import__('kdbridge').__version__").items():
            _require_same({"kdbridge": version}, f"The worker at {worker}")
        yield client
    except (TimeoutError, ImportError, ConnectionError, distributed.KilledWorker) as error:
        raise InputError(
            f"The cluster at {address} cannot do the work ({error}). Its workers need kdbridge too."
        ) from None
    finally:
        client.close()
