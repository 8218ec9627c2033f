"""Regions and polygons, from limits or from files, as Shapely polygons in km on a catalogue's plane."""

import os
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import plausible
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.formats import gmt
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.sources import Source, is_path, open_source
from kdbridge.catalog.further import located_for
from kdbridge.catalog.model import Catalog
from kdbridge.catalog.outlines import box_on, counted_area_on, joined, polygons_on, ring_on, usable
from kdbridge.catalog.tables.table import Table
from kdbridge.errors import InputError, counted
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array, Numbers, as_points, numbers

# West, east, south, north in the catalogue's coordinates; a source of polygons; or a Shapely polygon in km.
Region = Numbers | Source | Polygon
_NAME_COLUMNS = ("name", "site", "label", "station", "id")


def as_region(given: Any, plane: Plane, name: str = "<<region>>") -> Polygon:
    """Make a region in km from a polygon file, a polygon in km, or limits.

    Limits are west, east, south, north in the catalogue's coordinates.
    """
    if isinstance(given, shapely.Geometry):
        return usable(given, name)
    if names_polygons(given):
        return joined(list(read_polygons(given, plane).values()), name)
    return box_on(given, plane, name)


def region_near(given: Any, catalog: Catalog, name: str = "<<region>>") -> Polygon:
    """Make a region as `as_region` does, and refuse one that is nowhere near the catalogue's points."""
    region = as_region(given, catalog.plane, name)
    if not isinstance(given, shapely.Geometry):
        plausible.require_polygon_near(region, name, catalog)
    return region


def names_polygons(given: Any) -> bool:
    """Whether a region is given as a file or a frame, and not as four limits."""
    if is_path(given):
        return os.path.exists(given) or not re.fullmatch(r"[-−+\d.,eE\s]*", os.fspath(given))
    return hasattr(given, "columns") or hasattr(given, "read")


def polygons_near(source: Any, catalog: Catalog) -> dict[str, Polygon]:
    polygons = read_polygons(source, catalog.plane)
    for name, polygon in polygons.items():
        plausible.require_polygon_near(polygon, repr(name), catalog)
    return polygons


def read_polygons(source: Any, plane: Plane) -> dict[str, Polygon]:
    """Read a GIS layer's polygons by name, or the one polygon whose corners a table lists in order."""
    layer = open_source(source, dimension=2).settled_for(plane)
    table = layer.table
    if layer.geometries is None and layer.counted_area:
        if layer.body and not (plane.body and plane.body.is_same_as(layer.body)):
            raise InputError(f"{table.source} is on {layer.body.name}, and the catalogue is not.")
        return {table.source: counted_area_on(layer.counted_area, plane)}
    if layer.geometries is None:
        written, layer, _ = located_for(layer, plane)
        if layer.segments:
            return _segments_as_polygons(written, layer, plane)
        if (count := len(written.values)) < 3:
            raise InputError(f"{table.source} has {count} corners, and a polygon needs at least 3.")
        return {table.source: ring_on(written, layer, plane)}
    return dict(zip(row_names(table, "polygon"), polygons_on(layer, plane)))


def _segments_as_polygons(written: Coordinates, layer: Layer, plane: Plane) -> dict[str, Polygon]:
    """Make each of GMT's segments a polygon named by its header, or with -Ph a hole in the one before."""
    assert layer.segments is not None
    table, headers = written.table, [">", *layer.segments.values()]
    segments, firsts = np.unique(np.searchsorted(list(layer.segments), table.lines), return_index=True)
    outlines: dict[int, list[Array]] = {}
    labels = []
    for segment, first, corners in zip(segments, firsts, np.split(written.values, firsts[1:])):
        if len(corners) < 3:
            raise table.error(
                first, f"this segment has {counted(len(corners), 'corner')}, and a polygon needs 3."
            )
        if outlines and gmt.is_hole(headers[segment]):
            outlines[next(reversed(outlines))].append(corners)
        else:
            outlines[first] = [corners]
            labels.append(gmt.label(headers[segment]))
    shapes = np.array([shapely.Polygon(outer, holes) for outer, *holes in outlines.values()])
    polygons = polygons_on(
        replace(layer, table=table.take(list(outlines)), geometries=shapes), plane, written
    )
    return dict(zip(_distinct(labels, "polygon") if len(labels) > 1 else [table.source], polygons))


def places(given: Any, catalog: Catalog, name: str) -> Array:
    """Convert places in the catalogue's coordinates, each X,Y text or a pair, to km on its plane."""
    is_one = isinstance(given, str) or (len(given) == 2 and all(isinstance(part, Real) for part in given))
    pairs = [numbers(place, name, "X,Y") for place in ([given] if is_one else given)]
    points = catalog.plane.project(as_points(pairs)) if pairs else np.empty((0, 2))
    if np.isnan(points).any():
        raise InputError(f"{name} is on the far side of the body. Give it in the catalogue's coordinates.")
    plausible.require_near(points, [name] * len(points), catalog)
    return points


def row_names(table: Table, kind: str) -> list[str]:
    """A distinct name for each row, from a column of names if there is one."""
    lowered = [name.lower() for name in table.names]
    index = next((lowered.index(name) for name in _NAME_COLUMNS if name in lowered), None)
    given = [""] * len(table) if index is None else table.text(index).tolist()
    return _distinct(given, kind)


def _distinct(given: list[str], kind: str) -> list[str]:
    names: dict[str, None] = {}
    for number, name in enumerate(given, 1):
        own = name or f"{kind} {number}"
        while own in names:  # or one place would stand for two
            own = f"{own} {number}"
        names[own] = None
    return list(names)
