"""The shapes of sites: polygons, and lines such as a tunnel or a pipeline."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import plausible
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.coordinates.shapes import simple_shapes
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.sources import open_source
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.outlines import is_in_degrees, onto_plane, polygons_on, require_corner_limit
from kdbridge.catalog.regions import polygons_near, row_names
from kdbridge.errors import InputError, named_warnings
from kdbridge.geo.plane import Plane


def shapes_near(source: Any, catalog: Catalog) -> dict[str, shapely.Geometry]:
    """Read a layer's polygons and lines by name, in km on the catalogue's plane."""
    if not _has_lines(source):
        return polygons_near(source, catalog)
    catalog.plane.require_flat("A line as a site")
    layer = _layer(source).settled_for(catalog.plane)
    assert layer.geometries is not None
    require_corner_limit(int(shapely.get_num_coordinates(layer.geometries).sum()), layer.table.source)
    shapes, is_line = layer.geometries.copy(), _are_lines(layer)
    if len(others := np.flatnonzero(~is_line)):
        rest = replace(layer, table=layer.table.take(others), geometries=shapes[others])
        shapes[others] = polygons_on(rest, catalog.plane)
    shapes[is_line] = [_line_on(shape, layer, catalog.plane) for shape in shapes[is_line]]
    found = dict(zip(row_names(layer.table, "line" if is_line.all() else "site"), shapes))
    for name, shape in found.items():
        plausible.require_polygon_near(shape, repr(name), catalog)
    return found


def _layer(source: Any) -> Layer:
    """The layer of polygons, or failing that of lines."""
    try:
        return open_source(source, dimension=2)
    except InputError:
        return open_source(source, dimension=1)


def _has_lines(source: Any) -> bool:
    try:
        with named_warnings(None):
            is_stream = hasattr(source, "read") or (isinstance(source, str) and source == "-")
            return not is_stream and bool(_are_lines(_layer(source)).any())
    except InputError:
        return False


def _are_lines(layer: Layer) -> Any:
    shapes = np.empty(0, object) if layer.geometries is None else layer.geometries
    return (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)


def _line_on(shape: shapely.Geometry, layer: Layer, plane: Plane) -> shapely.Geometry:
    """Segments that are straight in degrees, or in another projection, curve on the plane."""
    in_degrees = is_in_degrees(Coordinates(layer.table, shapely.get_coordinates(shape)), layer, plane)
    (close,) = simple_shapes(
        np.array([shape]), may_be_degrees=in_degrees, great_circles=layer.has_great_circles
    )
    close = shapely.segmentize(close, close.length / 100)
    line = shapely.transform(close, lambda values: onto_plane(Coordinates(layer.table, values), layer, plane))
    return line.simplify(1e-5 * line.length)
