"""Lines, outlines and points that are only drawn."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.coordinates.choosing import Clues
from kdbridge.catalog.coordinates.ends import joined_ends
from kdbridge.catalog.coordinates.positions import Coordinates, from_columns
from kdbridge.catalog.coordinates.segments import as_lines
from kdbridge.catalog.coordinates.shapes import simple_shapes
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.sources import open_source
from kdbridge.catalog.outlines import is_in_degrees, onto_plane, require_corner_limit
from kdbridge.errors import InputError
from kdbridge.geo.plane import Plane
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Overlay:
    """A layer to draw over a map. `places` has the rows of one that is a table."""

    layer: Layer
    places: Coordinates
    _drawn: dict[Plane, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def opened(cls, source: Any) -> "Overlay":
        layer = open_source(source, dimension=1)
        if layer.geometries is None:
            places = from_columns(layer.table, None, None, Clues(may_be_lines=True, lines="spread"))
            if places.are_ends:  # longitudes are unwrapped once the plane is known
                places = joined_ends(places.located({}), None, may_be_degrees=False)
            count = len(places.values)
        else:
            places = Coordinates(layer.table, np.empty((0, 2)))
            count = int(shapely.get_num_coordinates(layer.geometries).sum())
        require_corner_limit(count, layer.table.source)
        if not count:
            raise InputError(f"{layer.table.source} has no lines, polygons or points to draw.")
        return cls(layer, places)

    @property
    def name(self) -> str:
        return self.layer.table.source

    def on(self, plane: Plane) -> tuple[Array, Array]:
        """Project the overlay to km: its lines, with a row of NaN between them, and its points."""
        if plane not in self._drawn:
            self._drawn[plane] = self._projected(plane)
        return self._drawn[plane]

    def _projected(self, plane: Plane) -> tuple[Array, Array]:
        layer, places = self.layer.settled_for(plane), self.places
        shapes = shapely.points(places.values) if layer.geometries is None else layer.geometries
        if places.shapes is not None:
            shapes = np.where(shapely.is_missing(places.shapes), shapes, places.shapes)
        halved = shapely.get_coordinates(shapes) / (2, 1)  # a line's longitudes may run on past 360°
        in_degrees = is_in_degrees(replace(places, values=halved), layer, plane)
        segments = layer.segments if places.shapes is None else None
        lines = as_lines(places, segments, "spread", in_degrees).shapes if segments else None
        are_arcs = layer.has_great_circles and lines is None
        paths = _paths(shapes if lines is None else lines, in_degrees, are_arcs)
        corners, path_of = shapely.get_coordinates(paths, return_index=True)
        if not len(corners):
            raise InputError(f"{self.name} has no lines, polygons or points to draw.")
        if in_degrees:
            corners[:, 0] -= 360 * np.trunc(corners[:, 0] / 360)
        corners = onto_plane(replace(places, values=corners), layer, plane, allow_gaps=True)
        is_point = np.bincount(path_of)[path_of] == 1
        breaks = np.flatnonzero(np.diff(path_of[~is_point])) + 1
        return np.insert(corners[~is_point], breaks, np.nan, axis=0), corners[is_point]


def _paths(shapes: Array, in_degrees: bool, great_circles: bool) -> Array:
    """Break shapes into lines and points, adding corners so that a change of projection bends the edges."""
    parts = shapely.get_parts(shapely.get_parts(shapes[~shapely.is_missing(shapes)]))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    rings = shapely.get_rings(parts[dimensions == 2])
    corners, ring_of = shapely.get_coordinates(rings, return_index=True)
    lines = np.concatenate([parts[dimensions == 1], shapely.linestrings(corners, indices=ring_of)])
    lines = simple_shapes(
        lines[shapely.length(lines) > 0], may_be_degrees=in_degrees, great_circles=great_circles
    )
    lines = lines[shapely.length(lines) > 0]
    close = shapely.segmentize(lines, shapely.length(lines).max(initial=0) / 200) if len(lines) else lines
    return np.concatenate([shapely.get_parts(close), parts[dimensions == 0]])
