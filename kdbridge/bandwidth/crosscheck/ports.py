"""The ways of asking a port for an answer. Each gives `matrix` and `seconds`, or `error`."""

import ctypes
import json
import os
import queue
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge.bandwidth.crosscheck import worker
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.units import NUMBER, Array

Answer = dict[str, Any]
Port = Callable[[str, Array], Answer]
_LOADING_S = 60


@contextmanager
def opened(
    function: Any, command: str | Sequence[str] | None, results: PathLike | None, timeout: float
) -> Iterator[Port]:
    if sum(way is not None for way in (function, command, results)) != 1:
        raise InputError(
            "Name the port in one way: <<port=module:function>>, <<command>>, or <<results=FOLDER>>."
        )
    if results is not None:
        if not Path(results).is_dir():
            raise InputError(f"<<results>> {results} is not a folder. Give the one with the NAME.out files.")
        yield lambda name, points: _from_file(Path(results, f"{name}.out"))
    elif command is not None:
        arguments = _arguments(command)
        yield lambda name, points: _from_command(arguments, points, timeout)
    elif callable(function):
        yield lambda name, points: _from_callable(function, points, timeout)
    else:
        process = _PythonProcess(function, timeout)
        try:
            process.start()
            yield process.ask
        finally:
            process.stop()


class _PythonProcess:
    """Kept between cases, and started again after a crash or a hang."""

    def __init__(self, name: str, timeout: float) -> None:
        if not re.fullmatch(r".+:[\w.]+", str(name)):
            raise InputError(f"<<port>> {name!r} is not package.module:function or file.py:function.")
        self._name, self._timeout = name, timeout
        self._process: Any = None

    def start(self) -> None:
        path = json.dumps([os.getcwd(), *sys.path])
        arguments = [
            sys.executable,
            "-c",
            "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')",
        ]
        self._process = _spawn([*arguments, worker.__file__, self._name, path], stderr=None)
        if error := self._exchange("", max(self._timeout, _LOADING_S)).get("error"):
            raise InputError(
                f"<<port>> {self._name} cannot be loaded ({error}). Check its name and PYTHONPATH."
            )

    def ask(self, name: str, points: Array) -> Answer:
        if self._process is None:
            self.start()
        return self._exchange(json.dumps(points.tolist()) + "\n", self._timeout)

    def stop(self) -> None:
        if self._process:
            _kill(self._process)
            self._process = None

    def _exchange(self, request: str, timeout: float) -> Answer:
        process = self._process
        lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        with suppress(OSError):
            process.stdin.write(request)
            process.stdin.flush()
        threading.Thread(target=lambda: lines.put(process.stdout.readline()), daemon=True).start()
        try:
            if line := lines.get(timeout=timeout):
                return json.loads(line)
            answer = {"error": f"crashed, with status {process.wait(timeout)}"}
        except (queue.Empty, subprocess.TimeoutExpired):
            answer = _too_slow(timeout)
        self.stop()
        return answer


def _from_callable(function: Callable[..., Any], points: Array, timeout: float) -> Answer:
    answers: list[Answer] = []
    thread = threading.Thread(target=lambda: answers.append(worker.timed(function, points)), daemon=True)
    thread.start()
    thread.join(timeout)
    if answers:
        return answers[0]
    # A thread cannot be killed, but it can be made to raise at its next line of Python.
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    )
    return _too_slow(timeout)


def _arguments(command: str | Sequence[str]) -> list[str]:
    try:
        arguments = shlex.split(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"<<command>> {command!r} cannot be split into words: {error}.") from None
    if not arguments or not shutil.which(arguments[0]):
        raise InputError(f"<<command>> {command!r}: no such program. It is run directly, without a shell.")
    return arguments


def _from_command(arguments: list[str], points: Array, timeout: float) -> Answer:
    start = time.perf_counter()
    try:
        process = _spawn(arguments, stderr=subprocess.PIPE)
    except OSError as error:
        return {"error": f"did not start: {error.strerror}"}
    try:
        printed, complaints = process.communicate(
            "".join(f"{x!r} {y!r}\n" for x, y in points.tolist()), timeout
        )
    except subprocess.TimeoutExpired:
        return _too_slow(timeout)
    finally:
        _kill(process)
    if process.returncode:
        return {"error": f"ended with status {process.returncode}: {' '.join(complaints.split())[-160:]}"}
    return {"seconds": time.perf_counter() - start, **_parsed(printed)}


def _from_file(path: Path) -> Answer:
    if not path.is_file():
        return {"error": f"gave no {path.name}"}
    content = path.read_bytes()
    return _parsed(content.decode("utf-16" if content.startswith(b"\xff\xfe") else "utf-8", errors="replace"))


def _parsed(text: str) -> Answer:
    """Four numbers, or H11, H12, H22, however they are laid out; R's row and column labels are skipped."""
    bare = re.sub(r"\[,\d\]|\[\d,\]|(?m:^\[\d\])", " ", text)
    values = [float(word) for word in re.split(r"[\s,;\[\]()\ufeff]+", bare) if re.fullmatch(NUMBER, word)]
    if len(values) not in (3, 4) or re.search(r"(?i)\b(nan|na|inf)\b", text):
        return {"error": f"printed {' '.join(text.split())[:60]!r}, not the 3 or 4 numbers of a matrix"}
    return {"matrix": np.reshape(values if len(values) == 4 else [*values[:2], *values[1:]], (2, 2))}


def _spawn(arguments: list[str], stderr: int | None) -> "subprocess.Popen[str]":
    pipe = subprocess.PIPE
    return subprocess.Popen(
        arguments, stdin=pipe, stdout=pipe, stderr=stderr, errors="replace", start_new_session=True
    )


def _kill(process: "subprocess.Popen[str]") -> None:
    """With whatever it has started itself."""
    with suppress(OSError, AttributeError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    with suppress(OSError):
        process.__exit__(None, None, None)


def _too_slow(timeout: float) -> Answer:
    return {"error": f"gave no answer in {timeout:g} s"}
