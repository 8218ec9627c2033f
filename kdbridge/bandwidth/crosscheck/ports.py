"""The ways of asking a port for an answer.

Each gives `matrix` and `seconds`, or `error`, and may give the port's `steps` and the bytes of its `stderr`.
"""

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
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from kdbridge.bandwidth.crosscheck import worker
from kdbridge.bandwidth.crosscheck.printed import parsed
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.units import Array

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
        with tempfile.TemporaryFile(buffering=0) as stderr:
            process = _PythonProcess(function, timeout, stderr)
            try:
                process.start()
                yield process.ask
            finally:
                process.stop()


class _PythonProcess:
    """Kept between cases, and started again after a crash or a hang."""

    def __init__(self, name: str, timeout: float, stderr: IO[bytes]) -> None:
        if not re.fullmatch(r".+:[\w.]+", str(name)):
            raise InputError(f"<<port>> {name!r} is not package.module:function or file.py:function.")
        self._name, self._timeout = name, timeout
        self._stderr = stderr
        self._process: Any = None

    def start(self) -> None:
        path = json.dumps([os.getcwd(), *sys.path])
        arguments = [
            sys.executable,
            "-c",
            "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')",
        ]
        self._process = _spawn([*arguments, worker.__file__, self._name, path], self._stderr)
        if error := self._exchange("", max(self._timeout, _LOADING_S)).get("error"):
            self._take_stderr()
            raise InputError(
                f"<<port>> {self._name} cannot be loaded ({error}). Check its name and PYTHONPATH."
            )

    def ask(self, name: str, points: Array) -> Answer:
        if self._process is None:
            self.start()
        answer = self._exchange(json.dumps(points.tolist()) + "\n", self._timeout)
        return _with_stderr(answer, self._take_stderr())

    def _take_stderr(self) -> bytes:
        """What the port has printed since the last time. It is shown too, as it would be in this process."""
        printed = _whole(self._stderr)
        self._stderr.seek(0)
        self._stderr.truncate()
        print(printed.decode(errors="replace"), end="", file=sys.stderr)
        return printed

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
        return _with_stderr(answers[0], b"")
    # A thread cannot be killed, but it can be made to raise at its next line of Python.
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
    )
    return _too_slow(timeout)


def split_command(command: str, windows: bool = os.name == "nt") -> list[str]:
    """Into words, as a shell would. On Windows a backslash is part of a path, and only " quotes."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    return list(words)


def _arguments(command: str | Sequence[str]) -> list[str]:
    try:
        arguments = split_command(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"<<command>> {command!r} cannot be split into words: {error}.") from None
    if not arguments or not shutil.which(arguments[0]):
        raise InputError(f"<<command>> {command!r}: no such program. It is run directly, without a shell.")
    return arguments


def _from_command(arguments: list[str], points: Array, timeout: float) -> Answer:
    # In a file, so that it outlasts a port that has to be killed.
    with tempfile.TemporaryFile(buffering=0) as stderr:
        answer = _run(arguments, points, timeout, stderr)
        return _with_stderr(answer, _whole(stderr))


def _run(arguments: list[str], points: Array, timeout: float, stderr: IO[bytes]) -> Answer:
    start = time.perf_counter()
    try:
        process = _spawn(arguments, stderr)
    except OSError as error:
        return {"error": f"did not start: {error.strerror}"}
    try:
        printed, _ = process.communicate("".join(f"{x!r} {y!r}\n" for x, y in points.tolist()), timeout)
    except subprocess.TimeoutExpired:
        return _too_slow(timeout)
    finally:
        _kill(process)
    if process.returncode:
        last_words = " ".join(_whole(stderr).decode(errors="replace").split())[-160:]
        return {**parsed(printed), "error": f"ended with status {process.returncode}: {last_words}"}
    return {"seconds": time.perf_counter() - start, **parsed(printed)}


def _whole(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


def _with_stderr(answer: Answer, printed: bytes) -> Answer:
    return {**answer, "stderr": printed + answer.get("traceback", "").encode(errors="backslashreplace")}


def _from_file(path: Path) -> Answer:
    if not path.is_file():
        return {"error": f"gave no {path.name}"}
    content = path.read_bytes()
    return parsed(content.decode("utf-16" if content.startswith(b"\xff\xfe") else "utf-8", errors="replace"))


def _spawn(arguments: list[str], stderr: IO[bytes]) -> "subprocess.Popen[str]":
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
