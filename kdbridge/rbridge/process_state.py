"""Undoing what R's start does to the process: environment, locale and working directory."""

import ctypes
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def preserved() -> Iterator[None]:
    python_view, c_view = dict(os.environ), _c_environment()
    saved_locale = locale.setlocale(locale.LC_ALL)
    directory = os.getcwd()
    try:
        yield
    finally:
        for name in os.environ.keys() - python_view.keys():
            del os.environ[name]
        os.environ.update({name: value for name, value in python_view.items() if os.getenv(name) != value})
        # R calls setenv itself, which os.environ never sees but child processes inherit.
        now = _c_environment()
        for key in now.keys() - c_view.keys():
            os.unsetenv(key)
        for key, value in c_view.items():
            if now.get(key) != value:
                os.putenv(key, value)
        locale.setlocale(locale.LC_ALL, saved_locale)
        if os.getcwd() != directory:
            os.chdir(directory)


def _c_environment() -> dict[bytes, bytes]:
    try:
        entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    except (OSError, TypeError, ValueError):
        return {}
    found, index = {}, 0
    while (entry := entries[index]) is not None:
        key, _, value = entry.partition(b"=")
        if key:
            found[key] = value
        index += 1
    return found
