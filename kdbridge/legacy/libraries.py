"""The libraries that KDtools imported, and that `from kdtools import *` therefore gave to old scripts."""

import importlib
import io
import sys
from collections.abc import Callable
from contextlib import redirect_stderr
from typing import Any

from kdbridge.errors import NotInstalledError
from kdbridge.geo import gdal


class _Absent:
    """Stands in for a library that cannot be loaded, so that only a script that uses it is stopped."""

    def __init__(self, error: NotInstalledError) -> None:
        self._error = error

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # debuggers and notebooks look for such names on every variable
            raise AttributeError(name)
        raise self._error


def _from_osgeo(name: str) -> Any:
    try:
        return getattr(gdal.load(), name)
    except NotInstalledError as error:
        return _Absent(error)


class _WithoutArrays:
    """An import hook. ReadAsArray and WriteArray import gdal_array, and so fail with the way to mend it."""

    def __init__(self, message: str) -> None:
        self._message = message

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name == "osgeo.gdal_array":
            raise ImportError(self._message)


def require_gdal_arrays() -> None:
    """Raise unless GDAL's Python package was built with this NumPy."""
    version = gdal.load().gdal.__version__
    try:
        with redirect_stderr(io.StringIO()):  # NumPy prints a page about a module built for another version
            importlib.import_module("osgeo.gdal_array")
    except ImportError:
        raise NotInstalledError(
            "This gdal was not built with this NumPy, so scripts cannot use ReadAsArray or WriteArray. Run: "
            "pip install setuptools wheel && pip install --no-cache-dir --no-build-isolation --no-deps "
            f"--force-reinstall gdal=={version}"
        ) from None


def _gdal() -> Any:
    module = _from_osgeo("gdal")
    if not isinstance(module, _Absent) and not any(type(hook) is _WithoutArrays for hook in sys.meta_path):
        try:
            require_gdal_arrays()
        except NotInstalledError as error:
            sys.meta_path.insert(0, _WithoutArrays(str(error)))
    return module


LOADERS: dict[str, Callable[[], Any]] = {
    "numpy": lambda: importlib.import_module("numpy"),
    "os": lambda: importlib.import_module("os"),
    "pyproj": lambda: importlib.import_module("pyproj"),
    "linalg": lambda: importlib.import_module("scipy.linalg"),
    "norm": lambda: importlib.import_module("scipy.stats").norm,
    "gdal": _gdal,
    "osr": lambda: _from_osgeo("osr"),
}
