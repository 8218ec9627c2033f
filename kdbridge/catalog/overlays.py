"""Lines, outlines and points that are only drawn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.coordinates.positions import Coordinates, from_columns
from kdbridge.catalog.coordinates.segments import as_lines
from kdbridge.catalog.coordinates.shapes import simple_shapes
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.sources import open_source
from kdbridge.catalog.outlines import onto_plane, require_corner_limit
from kdbridge.errors import InputError
from kdbridge.geo.plane import Plane
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Overlay:
    """A layer to draw over a map, as paths. A point is a path of one corner.

    `corners` has those of every path, one after the other.
    """

    layer: Layer
    corners: Coordinates
    path_of: Array

    @classmethod
    def opened(cls, source: Any) -> "Overlay":
        layer = open_source(source, dimension=1).with_axes_settled()
        if layer.geometries is not None:
            coordinates, shapes = Coordinates(layer.table, np.empty((0, 2))), layer.geometries
        else:
            coordinates = from_columns(layer.table, None, None, None, projected=False)
            shapes = shapely.points(coordinates.values)
            if layer.segments:
                lines = as_lines(coordinates, np.array(list(layer.segments)), "spread")
                shapes = shapes if lines.shapes is None else lines.shapes
        require_corner_limit(int(shapely.get_num_coordinates(shapes).sum()), layer.table.source)
        may_be_degrees = not (layer.crs and layer.crs.is_projected) and coordinates.kind != "plane"
        corners, path_of = shapely.get_coordinates(_paths(shapes, may_be_degrees), return_index=True)
        if not len(corners):
            raise InputError(f"{layer.table.source} has no lines, polygons or points to draw.")
        if may_be_degrees and np.abs(corners).max() <= 720:
            corners[:, 0] -= 360 * np.trunc(corners[:, 0] / 360)
        return cls(layer, replace(coordinates, values=corners), path_of)

    @property
    def name(self) -> str:
        return self.layer.table.source

    def on(self, plane: Plane) -> tuple[Array, Array]:
        """Project the overlay to km: its lines, with a row of NaN between them, and its points."""
        corners = onto_plane(self.corners, self.layer, plane, allow_gaps=True)
        is_point = np.bincount(self.path_of)[self.path_of] == 1
        breaks = np.flatnonzero(np.diff(self.path_of[~is_point])) + 1
        return np.insert(corners[~is_point], breaks, np.nan, axis=0), corners[is_point]


def _paths(shapes: Array, may_be_degrees: bool) -> Array:
    """Break shapes into lines and points, adding corners so that a change of projection bends the edges."""
    parts = shapely.get_parts(shapely.get_parts(shapes[~shapely.is_missing(shapes)]))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    rings = shapely.get_rings(parts[dimensions == 2])
    corners, ring_of = shapely.get_coordinates(rings, return_index=True)
    lines = np.concatenate([parts[dimensions == 1], shapely.linestrings(corners, indices=ring_of)])
    lines = simple_shapes(lines[shapely.length(lines) > 0], may_be_degrees=may_be_degrees)
    lines = lines[shapely.length(lines) > 0]
    close = shapely.segmentize(lines, shapely.length(lines).max(initial=0) / 200) if len(lines) else lines
    return np.concatenate([shapely.get_parts(close), parts[dimensions == 0]])
