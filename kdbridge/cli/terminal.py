"""Printing, when the reader may have gone or the disk may be full."""

import os
import sys
from contextlib import suppress
from typing import TextIO

import click

from kdbridge.errors import InputError


def say(text: object) -> None:
    """On standard output. A reader that closes its pipe has all that it wants, so that is no error."""
    try:
        click.echo(text)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(
                f"The report cannot be printed: {error.strerror}. Any files were written whole."
            ) from None


def tell(text: str) -> None:
    """On standard error. The run goes on if nobody hears, and its summary keeps the warnings."""
    try:
        click.echo(text, err=True)
    except OSError:
        _discard(sys.stderr)


def flush_or_discard(stream: TextIO | None) -> None:
    try:
        if stream:
            stream.flush()
    except OSError:
        _discard(stream)


def _discard(stream: TextIO | None) -> None:
    """Otherwise Python would try what is left in its buffer again as it exits, and complain."""
    if stream:
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
