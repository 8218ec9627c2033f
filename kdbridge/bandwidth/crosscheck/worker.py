"""Runs a Python port in a process of its own: points in and answers out, one JSON document a line."""

import importlib
import json
import os
import runpy
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np


def load(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(":")
    if not module.endswith(".py"):
        return attrgetter(function)(importlib.import_module(module))
    sys.path.insert(0, os.path.dirname(os.path.abspath(module)))
    return runpy.run_path(module)[function]


def timed(port: Callable[..., Any], points: Any) -> dict[str, Any]:
    try:
        start = time.perf_counter()
        answer = port(np.array(points))
        seconds = time.perf_counter() - start
        steps = {}
        if isinstance(answer, Mapping) and "matrix" in answer:
            steps = {str(name): _plain(value) for name, value in answer.items() if name != "matrix"}
            answer = answer["matrix"]
        matrix = np.asarray(getattr(answer, "matrix", answer))
        if matrix.dtype.kind not in "iuf":
            return {"error": f"returned {repr(answer)[:60]}, not a matrix of real numbers", "steps": steps}
        return {"matrix": matrix.tolist(), "seconds": seconds, "steps": steps}
    except BaseException as error:
        return {"error": f"raised {type(error).__name__}: {error}", "traceback": traceback.format_exc()}


def _plain(value: Any) -> Any:
    try:
        return np.asarray(value, dtype=float).tolist()
    except (TypeError, ValueError):
        return None


def serve(name: str, search_path: str) -> None:
    # The port may print or read as it likes without disturbing the exchange.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    sys.path[:] = json.loads(search_path)
    try:
        port = load(name)
    except BaseException as error:
        print(json.dumps({"error": f"{type(error).__name__}: {error}"}), file=replies)
        return
    print("{}", file=replies)
    for request in requests:
        answer = timed(port, json.loads(request))
        sys.stderr.flush()
        print(json.dumps(answer), file=replies)


if __name__ == "__main__":
    serve(*sys.argv[1:])
