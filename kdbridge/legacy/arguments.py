"""What the arguments of the KDtools functions mean, and what each returns when they are wrong."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import TransverseMercatorConversion

from kdbridge.errors import InputError, KdbridgeError, require_choice, warn
from kdbridge.geo import gdal
from kdbridge.geo.bodies import Body
from kdbridge.geo.grid import MAX_NODES, Grid
from kdbridge.geo.plane import Plane
from kdbridge.output.rasters import Format, raster_format
from kdbridge.units import Array, as_points, float_array, numbers, positive

# Both spellings of each keyword were released.
_SPELLINGS = (
    ("llcoors", "llcoords"),
    ("bd", "bandwidth"),
    ("coors", "coords"),
    ("ranges", "gridRange"),
    ("spacings", "gridspacings", "gridRes"),
)
Function = TypeVar("Function", bound=Callable[..., Any])


def old_conventions(on_failure: Callable[[], Any] | None = None) -> Callable[[Function], Function]:
    """Accept either spelling of a keyword. Where scripts test for a failure value, warn and return it."""

    def decorate(function: Function) -> Function:
        own = inspect.signature(function).parameters
        renamed = {other: name for names in _SPELLINGS for name in names if name in own for other in names}

        @functools.wraps(function)
        def adapter(*arguments: Any, **keywords: Any) -> Any:
            settled = {renamed.get(name, name): value for name, value in keywords.items()}
            if len(settled) < len(keywords):
                raise TypeError(f"{function.__name__}() got both spellings of one keyword. Give only one.")
            try:
                return function(*arguments, **settled)
            except KdbridgeError as error:
                if on_failure is None:
                    raise
                warn(f"{function.__name__} failed: {error.template}")
                return on_failure()

        return cast(Function, adapter)

    return decorate


def two_columns(given: Any) -> Array:
    values = float_array(given, "coordinates")
    return as_points(
        values[:, :2] if values.ndim == 2 and values.shape[1] > 2 and len(values) != 2 else values,
        "coordinates",
    )


def node_grid(ranges: Any, spacings: Any) -> Grid:
    west, east, south, north = numbers(ranges, "ranges", "WEST,EAST,SOUTH,NORTH")
    dx, dy = (positive(step, "A spacing") for step in numbers(spacings, "spacings", "X,Y"))
    if west > east or south > north:
        raise InputError("The ranges must be [[west, east], [south, north]], each from low to high.")
    if (nodes := ((east - west) / dx + 1) * ((north - south) / dy + 1)) > MAX_NODES:
        fit = 1.1 * np.sqrt(nodes / MAX_NODES)
        raise InputError(
            f"The grid has {nodes:.3g} nodes, over 100 million. Use spacings of {dx * fit:.3g}, "
            f"{dy * fit:.3g}."
        )
    return Grid(np.arange(west, east + dx, dx), np.arange(south, north + dy, dy), dx, dy)


def transverse_mercator(planet: str, utmzone: Any, clon: Any) -> Plane:
    require_choice("planet", str(planet).lower(), ("earth", "mars", "venus"))
    body = Body.from_name(planet)
    if body.name == "Earth":
        if utmzone not in range(1, 61):
            raise InputError(
                f"On Earth, utmzone must be from 1 to 60, not {utmzone!r}; clon is for Mars and Venus."
            )
        return Plane(CRS.from_epsg(32600 + int(utmzone)), body)
    if abs(meridian := numbers(clon, "clon", "DEGREES")[0]) > 360:
        raise InputError(f"On {body.name}, clon must be from -360 to 360, not {clon!r}.")
    conversion = TransverseMercatorConversion(0, meridian, scale_factor_natural_origin=0.9996)
    name = f"{body.name} transverse Mercator about {meridian:g}"
    return Plane(ProjectedCRS(conversion, name=name, geodetic_crs=body.lonlat_crs), body)


def driver_format(driver: str) -> Format:
    try:
        return raster_format(driver)
    except InputError:
        found = gdal.load().gdal.GetDriverByName(driver)
    if not found or not {"DCAP_CREATE", "DCAP_CREATECOPY"} & set(found.GetMetadata()):
        raise InputError(
            f"GDAL has no driver {driver!r} that writes rasters. Use GTiff, GMT, or see gdalinfo --formats."
        )
    return Format(driver, "", nodata=-9999.0)
