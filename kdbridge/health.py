"""Trying every component that kdbridge needs."""

import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kdbridge import Bandwidth, Body, density_at, density_map, rbridge, select_bandwidth, write_raster
from kdbridge.bandwidth.native import FOLLOWS_KS
from kdbridge.errors import KdbridgeError, NotInstalledError, listing
from kdbridge.geo import gdal
from kdbridge.legacy.copies import old_copies
from kdbridge.legacy.libraries import require_gdal_arrays
from kdbridge.output.rasters import FORMATS
from kdbridge.versions import installed_version, python_side_versions

_PACKAGES = (
    "scipy",
    "matplotlib",
    "contourpy",
    "cloudpickle",
    "shapely",
    "python-calamine",
    "charset-normalizer",
    "threadpoolctl",
    "tqdm",
)
_CONVERTERS = ("pandas", "geopandas", "xarray")
_IF_FAILING = {"kdtools": "SHADOWED", **dict.fromkeys(("GDAL arrays", "Dask", *_CONVERTERS), "optional")}


def _package(name: str, remedy: str = "") -> Callable[[], str]:
    def check() -> str:
        try:
            importlib.import_module(name.replace("-", "_"))
        except ImportError as error:
            raise NotInstalledError(
                f"{error}. {remedy or f'Run: pip install --force-reinstall {name}'}"
            ) from None
        return installed_version(name) or "present"

    return check


def _compiled_loops() -> str:
    density_at([[0, 0]], Bandwidth.from_sd(1), [[1, 1]])
    return "built; summed a kernel"


def _proj() -> str:
    try:
        Body.from_name("titan")
    except Exception as error:
        raise NotInstalledError(
            f"Its database lacks the IAU 2015 bodies ({error}). Unset PROJ_DATA and PROJ_LIB, and run: "
            "pip install -U pyproj"
        ) from None
    return f"{python_side_versions()['PROJ']}, with the IAU 2015 bodies"


def _gdal() -> str:
    drivers = [known.driver for known in FORMATS.values()] + ["GPKG", "GeoJSON", "KML", "ESRI Shapefile"]
    if absent := [name for name in drivers if gdal.load().gdal.GetDriverByName(name) is None]:
        raise NotInstalledError(f"This build has no {', '.join(absent)}. {gdal.HOW_TO_INSTALL}")
    with tempfile.TemporaryDirectory() as folder:
        write_raster(density_map([[0, 0]], Bandwidth.from_sd(1)), Path(folder, "trial.tif"))
    return f"{gdal.version()}, with every format; wrote a raster"


def _gdal_arrays() -> str:
    require_gdal_arrays()
    dataset = gdal.load().gdal.GetDriverByName("MEM").Create("", 2, 2)
    dataset.GetRasterBand(1).WriteArray(np.eye(2))
    dataset.ReadAsArray()
    return "WriteArray and ReadAsArray work, for old scripts"


def _kdtools() -> str:
    if copies := old_copies():
        raise NotInstalledError(
            f"Scripts would import an old copy in place of kdbridge's. Remove or rename: {listing(copies)}"
        )
    return "no old copy in this folder or on Python's path"


def _ks() -> str:
    points = np.random.default_rng(0).normal(size=(30, 2))
    theirs, ours = (select_bandwidth(points, engine=engine).matrix for engine in ("ks", "native"))
    gap = np.linalg.norm(theirs - ours) / np.linalg.norm(ours)
    agreement = (
        "agrees with the native engine" if gap < 1e-3 else f"differs from the native engine by {gap:.1%}"
    )
    return f"{rbridge.r_versions()['ks']}; its SAMSE {agreement}, which follows ks {FOLLOWS_KS}"


def check_components() -> list[dict[str, str]]:
    """For each: its `status` (ok, optional, MISSING or SHADOWED), and its version or the way to mend it."""
    checks: dict[str, Callable[[], str]] = {
        "kdbridge": lambda: "{kdbridge}, on Python {Python}".format(**python_side_versions()),
        "numpy": _package("numpy"),
        **{name: _package(name) for name in _PACKAGES},
        "C++ loops": _compiled_loops,
        "PROJ": _proj,
        "GDAL": _gdal,
        "GDAL arrays": _gdal_arrays,
        "R": lambda: f"{rbridge.r_versions()['R']}, through rpy2 {installed_version('rpy2')}",
        "ks": _ks,
        "kdtools": _kdtools,
        "Dask": _package("distributed", "Only <<scheduler>> needs it: pip install distributed"),
        **{
            name: _package(name, f"Only conversions in Python need it: pip install {name}")
            for name in _CONVERTERS
        },
    }
    rows = []
    for name, check in checks.items():
        try:
            status, detail = "ok", check()
        except (KdbridgeError, OSError) as error:
            status, detail = (
                _IF_FAILING.get(name, "MISSING"),
                getattr(error, "for_terminal", str(error)),
            )
        rows.append({"component": name, "status": status, "detail": detail})
    return rows
