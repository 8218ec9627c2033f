"""Every exception and warning that kdbridge raises on purpose."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from kdbridge.spelling import as_flag, as_keyword, spell


class _Message(BaseException):
    """`str` spells settings as Python does.

    `template` keeps them unspelt, for a message that quotes this one.
    """

    def __init__(self, template: object = "", *details: object) -> None:
        self.template = str(template)
        super().__init__(spell(self.template, as_keyword), *details)

    @property
    def for_terminal(self) -> str:
        """With settings as flags, which is also how summaries hold it."""
        return spell(self.template, as_flag)


class KdbridgeError(_Message, Exception):
    """Root of all kdbridge errors. The message names the cause and the way out."""


class InputError(KdbridgeError, ValueError):
    """A file, an array or an option cannot be used as it is."""


class NotInstalledError(KdbridgeError):
    """R, ks, GDAL or an optional package is missing."""


class RError(KdbridgeError):
    """R reported an error, or cannot be used from this process."""


class KdbridgeWarning(_Message, UserWarning):
    """The result stands, but there is something to know before trusting it."""


class RWarning(KdbridgeWarning):
    """A warning that R gave."""


_subject: ContextVar[str | None] = ContextVar("subject", default="")
_given: ContextVar[list[str] | None] = ContextVar("given", default=None)
_held: ContextVar[list[KdbridgeWarning] | None] = ContextVar("held", default=None)


@contextmanager
def named_warnings(subject: str | None) -> Iterator[None]:
    """Start each warning in the block with its subject.

    None drops them, for refits of what has warned already.
    """
    silent = subject is None or _subject.get() is None
    token = _subject.set(None if silent else f"{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


@contextmanager
def recording_warnings(given: list[str]) -> Iterator[list[str]]:
    """Add the warnings of the block to a list, as a summary holds them. Each is given only once."""
    token = _given.set(given)
    try:
        yield given
    finally:
        _given.reset(token)


@contextmanager
def holding_warnings() -> Iterator[list[KdbridgeWarning]]:
    """Collect the warnings of the block and give none, for a caller that will give them in its own words."""
    held: list[KdbridgeWarning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[KdbridgeWarning] = KdbridgeWarning) -> None:
    """Warn from the first line outside kdbridge, which is the one the user can act on."""
    if (subject := _subject.get()) is None:
        return
    warning = category(subject + message)
    if (held := _held.get()) is not None:
        held.append(warning)
        return
    if (given := _given.get()) is not None:
        if warning.for_terminal in given:
            return
        given.append(warning.for_terminal)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "kdbridge":
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def warn_no_effect(setting: str, reason: str) -> None:
    warn(f"<<{setting}>> has no effect {reason}.")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} {value!r} is unknown. Choose from: {', '.join(map(str, choices))}.")


def suggestion(word: str, known: Iterable[str], form: str = "{!r}") -> str:
    """A sentence that offers the nearest known word, with a space before it; empty if none is near."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {form.format(close[0])}?" if close else ""


def listing(items: Sequence[object], most: int = 10) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
