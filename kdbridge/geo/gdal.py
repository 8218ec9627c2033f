"""GDAL, loaded on first use and kept quiet, without changing how the caller's own GDAL code behaves."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pyproj import CRS

from kdbridge.errors import InputError, NotInstalledError

HOW_TO_INSTALL = (
    "Install GDAL with its headers (Debian, Ubuntu: sudo apt-get install libgdal-dev), then its Python "
    'package: pip install --no-cache-dir --force-reinstall "gdal==$(gdal-config --version)".'
)


def load() -> Any:
    try:
        import osgeo.gdal
        import osgeo.ogr
        import osgeo.osr
    except ImportError as error:
        raise NotInstalledError(f"GDAL cannot be loaded ({error}). {HOW_TO_INSTALL}") from None
    return osgeo


def version() -> str | None:
    try:
        return str(load().gdal.__version__)
    except NotInstalledError:
        return None


@contextmanager
def session(failure: str, **config: str) -> Iterator[Any]:
    """Yield the `osgeo` package.

    Any GDAL error in the block becomes an InputError that starts with `failure`.
    """
    osgeo = load()
    gdal = osgeo.gdal
    errors: list[str] = []

    def collect(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            errors.append(message)

    with ExitStack() as undo:
        if hasattr(gdal, "ExceptionMgr"):  # GDAL 3.7 and later warn unless a choice is made
            for module in (gdal, osgeo.ogr, osgeo.osr):
                undo.enter_context(module.ExceptionMgr(useExceptions=False))
        for key, value in config.items():
            undo.callback(gdal.SetThreadLocalConfigOption, key, gdal.GetThreadLocalConfigOption(key, None))
            gdal.SetThreadLocalConfigOption(key, value)
        gdal.PushErrorHandler(collect)
        undo.callback(gdal.PopErrorHandler)
        try:
            yield osgeo
        except RuntimeError as error:
            errors.append(str(error))
        except (AttributeError, TypeError, ValueError):
            if not errors:  # otherwise it only follows from the None that GDAL returned
                raise
    if errors:
        raise InputError(f"{failure}: {errors[0].strip().rstrip('.')}.")


def spatial_reference(osgeo: Any, crs: CRS | None) -> Any:
    if crs is None:
        return None
    reference = osgeo.osr.SpatialReference()
    reference.ImportFromWkt(crs.to_wkt())
    reference.SetAxisMappingStrategy(osgeo.osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def first_direction(reference: Any) -> str:
    """Which way the first stored coordinate runs, whatever the order of the CRS's own axes."""
    axis = abs(reference.GetDataAxisToSRSAxisMapping()[0]) - 1
    return ("other", "north", "south", "east", "west", "up", "down")[reference.GetAxisOrientation(None, axis)]


def crs_of(reference: Any) -> CRS | None:
    """A dataset's CRS, or None for the placeholders that formats store when there is none."""
    if reference is None or reference.IsLocal() or (reference.GetName() or "").startswith("Undefined"):
        return None
    return CRS(reference.ExportToWkt(["FORMAT=WKT2_2019"]))
