"""The command line: words to settings, and results to the terminal."""

import gc
import importlib
import io
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from kdbridge import runs
from kdbridge.cli.analysis import AnalysisCommand
from kdbridge.cli.terminal import flush_or_discard, tell
from kdbridge.errors import KdbridgeError, KdbridgeWarning, NotInstalledError
from kdbridge.versions import VERSION

ANALYSES = ("map", "bandwidth", "compare", "pattern", "rate", "hazard", "score", "tree", "variogram", "krige")
# The help lists those first, in that order, and then any other module of runs/.
_TOOLS = ("report", "replay", "cite", "example", "doctor")  # each is a module here
COMMANDS = tuple(dict.fromkeys([*ANALYSES, *runs.NAMES, *_TOOLS]))


def load_command(name: str) -> click.Command:
    if name in _TOOLS:
        return importlib.import_module(f"kdbridge.cli.{name}").command
    return AnalysisCommand(runs.find(name))


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if cmd_name in COMMANDS else None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(VERSION, prog_name="kdbridge")
def commands() -> None:
    """Vent density, hazard, clustering and kriging, on any planet.

    \b
    To try it:
      kdbridge example
      kdbridge map yucca_vents.csv --crs EPSG:26911 --out results

    Exit status: 0 done, 1 a check failed, 2 bad input or usage, 3 something is not installed.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours, and what it has loaded so far will never be garbage
        gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # As an exception, so that scratch files are removed.
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        with _printing_warnings():
            status = commands.main(arguments, "kdbridge", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show(text := io.StringIO())
        tell(text.getvalue().rstrip())
        status = 2
    except click.Abort:
        tell("Interrupted. Earlier results are untouched.")
        status = 130
    except KdbridgeError as error:
        tell(f"error: {error.for_terminal}")
        status = 3 if isinstance(error, NotInstalledError) else 2
    except MemoryError:
        tell("error: Out of memory. Use a larger --spacing, a smaller --region or fewer points.")
        status = 2
    except OSError as error:  # such as a full disk under a scratch file, or under the help
        place = f" ({error.filename})" if error.filename else ""
        tell(f"error: {error.strerror or error}{place}. Earlier results are untouched.")
        flush_or_discard(sys.stdout)
        status = 2
    finally:
        signal.signal(signal.SIGTERM, previous)
    if arguments is None:  # the process ends here, and need not first look for cycles in all that it loaded
        gc.freeze()
    sys.exit(status)


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Each once, as it comes."""
    seen = set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        text = message.for_terminal if isinstance(message, KdbridgeWarning) else str(message)
        if text not in seen:
            seen.add(text)
            tell(f"warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", KdbridgeWarning)
        warnings.showwarning = show
        yield
