"""Every exception and warning that kdbridge raises on purpose."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class KdbridgeError(Exception):
    """Root of all kdbridge errors. The message names the cause and the way out."""


class InputError(KdbridgeError, ValueError):
    """A file, an array or an option cannot be used as it is."""


class NotInstalledError(KdbridgeError):
    """R, ks, GDAL or an optional package is missing."""


class RError(KdbridgeError):
    """R reported an error, or cannot be used from this process."""


class KdbridgeWarning(UserWarning):
    """The result stands, but there is something to know before trusting it."""


class RWarning(KdbridgeWarning):
    """A warning that R gave."""


_subject: ContextVar[str | None] = ContextVar("subject", default="")


@contextmanager
def named_warnings(subject: str | None) -> Iterator[None]:
    """Start each warning in the block with its subject.

    None drops them, for refits of what has warned already.
    """
    token = _subject.set(None if subject is None else f"{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


def warn(message: str, category: type[KdbridgeWarning] = KdbridgeWarning) -> None:
    """Warn from the first line outside kdbridge, which is the one the user can act on."""
    if (subject := _subject.get()) is None:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "kdbridge":
        frame, level = frame.f_back, level + 1
    warnings.warn(subject + message, category, stacklevel=level)


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} {value!r} is unknown. Choose from: {', '.join(map(str, choices))}.")


def listing(items: Sequence[object], most: int = 10) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
