"""Starting R and exchanging values with it. Used only from the session's own thread."""

import ctypes
import os
import platform
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from kdbridge.errors import NotInstalledError, RError
from kdbridge.files import bundled
from kdbridge.rbridge import process_state

WITHOUT_R = "SAMSE and SCV also work without R: use <<engine=native>>."
INSTALL_R = "Install R and ks (Debian, Ubuntu: sudo apt-get install r-base-core r-cran-ks), or set R_HOME."
INSTALL_KS = 'Install it (Debian, Ubuntu: sudo apt-get install r-cran-ks; in R: install.packages("ks")).'
INSTALL_RPY2 = (
    'Install the one that fits R: pip install "rpy2==3.5.17" before R 4.5, "rpy2>=3.6" from then on.'
)


class Interpreter:
    """R with the functions of `r/` in an environment of their own."""

    def __init__(self) -> None:
        with process_state.preserved(), _rpy2_warnings_ignored():
            # A profile may print, write files or change results; libraries set in .Renviron still count.
            os.environ.update(
                R_PROFILE_USER=os.devnull, R_DEFAULT_PACKAGES="utils", TMPDIR=_writable_folder()
            )
            self._r = _import_rinterface()
            from rpy2.rinterface_lib import embedded, openrlib

            self._lock = openrlib.rlock
            ours = not embedded.isinitialized()
            if ours:
                self._start(embedded)
            with self._lock:
                self._functions = self._r.baseenv["new.env"](parent=self._r.baseenv)
                for path in sorted(bundled("r").glob("*.R")):
                    self._r.baseenv["eval"](self._r.parse(path.read_text(encoding="utf-8")), self._functions)
                loaded = self.call("load_ks", {"own_session": ours})
        if "error" in loaded:
            raise NotInstalledError(f"R cannot load ks ({loaded['error'][0]}). {INSTALL_KS} {WITHOUT_R}")
        self.versions = {"R": loaded["r"][0], "ks": loaded["ks"][0]}
        self._interrupt_flag = _interrupt_flag(openrlib.R_HOME)

    def _start(self, embedded: Any) -> None:
        embedded.set_initoptions(("kdbridge", "--quiet", "--no-save", "--no-restore", "--no-init-file"))
        try:
            self._r.initr()
        except Exception as error:
            raise NotInstalledError(f"R did not start ({error}). {INSTALL_R} {WITHOUT_R}") from None

    def call(self, function: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Call one of the functions. Values cross as data, never as R source."""
        with self._lock:
            converted = {name: self._to_r(value) for name, value in arguments.items()}
            try:
                reply = self._functions["guarded"](self._functions[function], **converted)
            except self._r.embedded.RRuntimeError as error:
                raise RError(f"R stopped in {function}: {error}") from None
            return {name: self._from_r(value) for name, value in zip(reply.names, reply)}

    def set_interrupt(self, pending: bool) -> None:
        """Raise or clear the flag that R polls for Ctrl-C. Safe from any thread."""
        self._interrupt_flag.value = int(pending)

    def _to_r(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return self._r.NULL if value is None else value
        flat = np.ascontiguousarray(value.ravel(order="F"), dtype=float)
        vector = self._r.FloatSexpVector.from_memoryview(flat.data)
        return self._r.baseenv["matrix"](vector, nrow=len(value)) if value.ndim == 2 else vector

    def _from_r(self, value: Any) -> Any:
        if isinstance(value, self._r.StrSexpVector):
            return [str(text) for text in value]
        return np.array(list(value), dtype=float)


def _import_rinterface() -> Any:
    home = os.environ.get("R_HOME")
    if home and not os.path.isdir(os.path.join(home, "library", "base")):
        raise NotInstalledError(f"R_HOME is {home}, where there is no R. {INSTALL_R} {WITHOUT_R}")
    if not (home or shutil.which("R") or "rpy2.rinterface" in sys.modules or os.name == "nt"):
        raise NotInstalledError(f"R was not found. {INSTALL_R} {WITHOUT_R}")
    try:
        from rpy2 import rinterface
    except Exception as error:  # a mismatched rpy2 fails with cffi's own exception
        raise NotInstalledError(f"rpy2 cannot be loaded ({error}). {INSTALL_RPY2} {WITHOUT_R}") from None
    return rinterface


def _writable_folder() -> str:
    """R ends the whole process if it cannot make its temporary folder, or if the path has a space."""
    for folder in (
        os.environ.get("TMPDIR"),
        "/tmp",
        "/dev/shm",
        "/var/tmp",
        os.environ.get("TEMP"),
        os.getcwd(),
    ):
        if folder and " " not in folder:
            with suppress(OSError), tempfile.TemporaryDirectory(dir=folder):
                return folder
    raise RError(f"R needs a folder to write to as it starts. Set TMPDIR to one. {WITHOUT_R}")


def _interrupt_flag(home: str) -> ctypes.c_int:
    from rpy2 import situation

    library = ctypes.CDLL(situation.get_rlib_path(home, platform.system()))
    return ctypes.c_int.in_dll(library, "UserBreak" if os.name == "nt" else "R_interrupts_pending")


@contextmanager
def _rpy2_warnings_ignored() -> Iterator[None]:
    """rpy2 warns about the environment and Ctrl-C, both handled here. catch_warnings is not thread-safe."""
    warnings.filterwarnings("ignore", module=r"rpy2\..*")
    filters: Any = warnings.filters
    added = filters[0]
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(added)
