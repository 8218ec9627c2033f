"""The libraries that KDtools imported, and that `from kdtools import *` therefore gave to old scripts."""

import importlib
from collections.abc import Callable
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


LOADERS: dict[str, Callable[[], Any]] = {
    "numpy": lambda: importlib.import_module("numpy"),
    "os": lambda: importlib.import_module("os"),
    "pyproj": lambda: importlib.import_module("pyproj"),
    "linalg": lambda: importlib.import_module("scipy.linalg"),
    "norm": lambda: importlib.import_module("scipy.stats").norm,
    "gdal": lambda: _from_osgeo("gdal"),
    "osr": lambda: _from_osgeo("osr"),
}
