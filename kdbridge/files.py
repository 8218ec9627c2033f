"""Finding bundled files, admitting input files, and writing results all at once or not at all."""

import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from kdbridge.errors import InputError

PathLike = str | os.PathLike[str]
MAX_BYTES = 1_000_000_000
_STAGE = ".kdbridge-"
# In a stage, the folder of the old files: while they are moved out, and while the new ones are moved in.
_REPLACING, _REPLACED = ".replacing", ".replaced"
_ABANDONED_S = 86_400  # where folders cannot be locked, a stage so old is taken for a killed run's
# GDAL would go on reading the statistics and overviews of a file that is replaced, and SQLite its log.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")

_opened: ContextVar[dict[Path, bytes | None] | None] = ContextVar("opened", default=None)


@dataclass(frozen=True, eq=False)
class Held:
    """An input that is in memory. Unlike an open file, it can be read again and again."""

    content: bytes = field(repr=False)
    suffix: str = ""
    name: str = ""  # of its copy among the results, if another input refers to it by that

    def read(self, most: int) -> bytes:
        return self.content[:most]


def bundled(folder: str) -> Path:
    """Inside the package, except that in a checkout `r` and `examples` are beside it."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


@contextmanager
def recording_inputs() -> Iterator[dict[Path, bytes | None]]:
    """Collect each file read meanwhile, with the content of those that cannot be read twice."""
    opened: dict[Path, bytes | None] = {}
    token = _opened.set(opened)
    try:
        yield opened
    finally:
        _opened.reset(token)


def require_writable(folder: PathLike) -> None:
    """So that a bad folder is found before the work is done."""
    with staged(folder):
        pass


def record_input(path: Path, content: bytes | None = None) -> None:
    if (opened := _opened.get()) is not None:
        opened[path] = content


def local_file(given: PathLike) -> Path:
    """The path of an existing local file within the size limit."""
    text = os.fspath(given)
    if "://" in text or text.startswith("/vsi"):
        raise InputError(f"{text} is not a local file. Download it first, and give its path.")
    if "\0" in text:
        raise InputError(f"{text!r} is not the name of a file.")
    path = Path(os.path.expanduser(text))
    try:
        if path.is_dir():
            raise InputError(f"{text} is a folder. Name the file inside it.")
        require_size(path.stat().st_size, text)
        if not os.access(path, os.R_OK):
            raise InputError(f"{text} cannot be read: permission denied.")
    except OSError as error:
        raise InputError(f"{text}: {error.strerror}. Check the name and the folder.") from None
    record_input(path)
    return path


def require_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is over the limit of 1 GB. Keep only the rows and columns that you need.")


@contextmanager
def staged(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if the block ends without an error."""
    target = Path(folder)
    created = [path for path in (target, *target.parents) if not os.path.lexists(path)]
    try:
        target.mkdir(parents=True, exist_ok=True)
        _clear_killed_runs(target)
        with _new_stage(target) as stage:
            yield stage
            _publish(stage, target)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"Cannot write to {target}: {cause}. Choose another place.") from None
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only succeeds when nothing was published


@contextmanager
def _new_stage(target: Path) -> Iterator[Path]:
    """It stays locked while its process lives, which tells it from one that a killed run left."""
    while True:
        stage = Path(tempfile.mkdtemp(prefix=_STAGE, dir=target)).resolve()
        with _locked(stage) as is_mine:
            if is_mine is False or not stage.is_dir():  # another run cleared it before it was locked
                continue
            try:
                yield stage
            finally:
                shutil.rmtree(stage, ignore_errors=True)
            return


@contextmanager
def _locked(folder: Path) -> Iterator[bool | None]:
    """Lock a folder, and yield True; False if another has it; or None if the system has no such locks."""
    with ExitStack() as undo:
        is_mine: bool | None = True
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            undo.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_mine = False
        except (ImportError, OSError):
            is_mine = None
        yield is_mine


def _clear_killed_runs(target: Path) -> None:
    """Remove their stages. Moves that one had begun are undone or finished, and replace nothing."""
    for stage in list(target.glob(f"{_STAGE}*")):
        if not re.fullmatch(r"[a-z0-9_]{8}", stage.name.removeprefix(_STAGE)) or stage.is_symlink():
            continue
        with suppress(OSError), _locked(stage) as is_mine:
            if is_mine or (is_mine is None and time.time() - stage.stat().st_mtime > _ABANDONED_S):
                whole = stage if (stage / _REPLACED).is_dir() else stage / _REPLACING
                for file in list(whole.iterdir()) if whole.is_dir() and not whole.is_symlink() else ():
                    if file.name != _REPLACED and not os.path.lexists(target / file.name):
                        os.replace(file, target / file.name)
                shutil.rmtree(stage)


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Like `staged`, for one file and its sidecars."""
    with staged(Path(path).parent) as stage:
        yield stage / Path(path).name


def require_replaceable(folder: Path, names: list[str]) -> None:
    """Whatever the user allows, a result takes the place of no folder and of no input."""
    inputs = {os.path.realpath(path) for path in _opened.get() or {}}
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name. Move it away.")
        if os.path.realpath(folder / name) in inputs:
            raise InputError(
                f"{folder / name} is an input, and a result would replace it. Use another <<out>>."
            )


def _publish(stage: Path, target: Path) -> None:
    names = sorted((path.name for path in stage.iterdir()), key=lambda name: name == "summary.json")
    require_replaceable(target, names)
    sidecars = {f"{name}{suffix}" for name in names for suffix in _SIDECARS}.difference(names)
    (stage / _REPLACING).mkdir()
    with _signals_deferred(), ExitStack() as undo:

        def move(start: Path, end: Path) -> None:
            os.replace(start, end)
            undo.callback(os.replace, end, start)

        for name in (*sidecars, *names):
            if (target / name).is_file() or (target / name).is_symlink():
                move(target / name, stage / _REPLACING / name)
        move(stage / _REPLACING, stage / _REPLACED)
        for name in names:
            move(stage / name, target / name)
        undo.pop_all()


@contextmanager
def _signals_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
