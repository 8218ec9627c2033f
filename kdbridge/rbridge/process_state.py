"""Undoing and redoing what R's start does to the process: environment, locale and working directory."""

import ctypes
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass
class Changes:
    variables: dict[bytes, bytes] = field(default_factory=dict)
    locale_name: str | None = None

    def apply(self) -> None:
        os.environ.update({os.fsdecode(key): os.fsdecode(value) for key, value in self.variables.items()})
        locale.setlocale(locale.LC_ALL, self.locale_name)


@contextmanager
def recorded() -> Iterator[Changes]:
    """The variables and the locale that the block sets."""
    before, changes = _c_environment(), Changes()
    yield changes
    changes.variables = {key: value for key, value in _c_environment().items() if before.get(key) != value}
    changes.locale_name = locale.setlocale(locale.LC_ALL)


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
