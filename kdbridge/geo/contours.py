"""The ground where a field is at or above a level, as polygons."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
import shapely
from pyproj import CRS

from kdbridge import extras
from kdbridge.geo.grid import Field
from kdbridge.geo.lonlat import lonlat_grid, resample
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array


def level_polygons(field: Field, levels: Sequence[float], lonlat: bool) -> tuple[list[Polygon], CRS | None]:
    """A multipolygon for each level, and their CRS: the plane's, or longitude and latitude."""
    plane = field.plane
    if not lonlat or plane.geometry == "sphere":
        x, y, values = field.grid.closed(field.values)
        per_km = 1 / plane.km_per_unit
        x, y = x * per_km, y * per_km
        if plane.geometry == "sphere":  # rounding must not put a corner beyond 180° or a pole
            x, y = x.round(10), y.round(10)
        return polygons_above(x, y, values, levels), plane.crs
    crs, grid = plane.lonlat_crs, lonlat_grid(field.grid, plane, to_edges=True)
    return polygons_above(grid.x, grid.y, resample(field, grid), levels), crs


def level_frame(field: Field, rows: extras.Rows, lonlat: bool) -> Any:
    """A GeoDataFrame of the rows, each with the polygon of its `level`."""
    return extras.geodataframe(rows, *level_polygons(field, [row["level"] for row in rows], lonlat))


def polygons_above(x: Array, y: Array, values: Array, levels: Sequence[float]) -> list[Polygon]:
    tracer = contourpy.contour_generator(x, y, values, fill_type="OuterOffset")
    shapes = []
    for level in levels:
        outlines: Any = tracer.filled(np.nextafter(level, -np.inf), np.inf)
        rings = [np.split(points, offsets[1:-1]) for points, offsets in zip(*outlines)]
        whole = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
        mended = shapely.make_valid(whole, method="structure", keep_collapsed=False)
        shapes.append(shapely.MultiPolygon(shapely.get_parts(mended).tolist()))
    return shapes
