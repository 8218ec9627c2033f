"""Finding R and starting it, with an error that says what to install where that fails."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kdbridge.errors import NotInstalledError, RError

WITHOUT_R = "SAMSE and SCV also work without R: use <<engine=native>>."
INSTALL_R = "Install R and ks (Debian, Ubuntu: sudo apt-get install r-base-core r-cran-ks), or set R_HOME."
INSTALL_RPY2 = (
    'Install the one that fits R: pip install "rpy2==3.5.17" before R 4.5, "rpy2>=3.6" from then on.'
)
# What the `R` shell script sets. R reads the rest from its Renviron files itself.
_FRONT_END_VARIABLES = ("R_SHARE_DIR", "R_INCLUDE_DIR", "R_DOC_DIR", "R_ARCH", "LD_LIBRARY_PATH")


def import_rinterface() -> Any:
    """It changes the environment, which the caller must restore once R has started."""
    home = os.environ.get("R_HOME")
    if home and not os.path.isdir(os.path.join(home, "library", "base")):
        raise NotInstalledError(f"R_HOME is {home}, where there is no R. {INSTALL_R} {WITHOUT_R}")
    if not (home or shutil.which("R") or "rpy2.rinterface" in sys.modules or os.name == "nt"):
        raise NotInstalledError(f"R was not found. {INSTALL_R} {WITHOUT_R}")
    _drop_undecodable_values()
    # As it loads, rpy2 may run Rscript and read what it prints. That needs no profile and no package.
    os.environ.update(R_PROFILE_USER=os.devnull, R_DEFAULT_PACKAGES="NULL", TMPDIR=_writable_folder())
    try:
        with _rpy2_warnings_ignored():
            from rpy2 import rinterface
    except Exception as error:  # a mismatched rpy2 fails with cffi's own exception
        raise NotInstalledError(f"rpy2 cannot be loaded ({error}). {INSTALL_RPY2} {WITHOUT_R}") from None
    finally:
        del os.environ["R_DEFAULT_PACKAGES"]
    return rinterface


def start(rinterface: Any) -> None:
    """With no profile, which may print or write files. Libraries that .Renviron names still count."""
    # With room for ks from the start, R does not spend a fifth of the loading on collecting garbage.
    rinterface.embedded.set_initoptions(
        ("kdbridge", "--quiet", "--no-save", "--no-restore", "--no-init-file", "--min-nsize=2500k")
    )
    try:
        with _rpy2_warnings_ignored(), _environment_left_unread(rinterface):
            rinterface.initr()
    except Exception as error:
        raise NotInstalledError(f"R did not start ({error}). {INSTALL_R} {WITHOUT_R}") from None


@contextmanager
def _environment_left_unread(rinterface: Any) -> Iterator[None]:
    """rpy2 has Rscript list every variable, and fails if one is not UTF-8. The shell sets PWD anew."""
    listing = getattr(rinterface, "_getrenvvars", None)
    if os.name == "posix":
        rinterface._getrenvvars = lambda: _front_end_variables(rinterface.openrlib.R_HOME)
    try:
        yield
    finally:
        rinterface._getrenvvars = listing


def _front_end_variables(home: str) -> list[tuple[str, str]]:
    script = "printf '%s\\0' " + " ".join(f'"${name}"' for name in _FRONT_END_VARIABLES)
    printed = subprocess.run(
        [os.path.join(home, "bin", "R"), "CMD", "sh", "-c", script],
        env={**os.environ, "R_HOME": home},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
    ).stdout
    # The script may warn first, as it does of an R_HOME that is spelled otherwise than its own.
    values = printed.rpartition(b"\n")[2].split(b"\0")
    return [(name, os.fsdecode(value)) for name, value in zip(_FRONT_END_VARIABLES, values)]


def _drop_undecodable_values() -> None:
    """R ends the whole process if HOME or a library's path is not text. Of a list of paths, the rest stay."""
    for name, value in list(os.environ.items()):
        if not _is_text(value):
            del os.environ[name]
            if kept := list(filter(_is_text, value.split(os.pathsep))):
                os.environ[name] = os.pathsep.join(kept)


def _is_text(value: str) -> bool:
    """Python holds each byte that it cannot decode as a lone surrogate."""
    return not re.search("[\udc80-\udcff]", value)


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
        if folder and " " not in folder and _is_text(folder):
            with suppress(OSError), tempfile.TemporaryDirectory(dir=folder):
                return folder
    raise RError(f"R needs a folder to write to as it starts. Set TMPDIR to one. {WITHOUT_R}")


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
