"""Lines and polygons as events: a line is spread along its length, and a polygon is its centroid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.errors import InputError, counted, warn, warn_no_effect
from kdbridge.geo import sphere
from kdbridge.geo.lines import Segments
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

WAYS = ("spread", "length", "centroids", "vertices")
MOST_VERTICES = 5_000_000
_STRAIGHT_KM, _CLOSELY_KM = (
    1.0,
    1e-4,
)  # a line is projected in steps of the first, and followed within the second
_LONGEST_ON_SPHERE_KM = 20.0


def simple_shapes(shapes: Array, *, may_be_degrees: bool) -> Array:
    """A collection keeps its parts of the highest dimension, and longitudes run on across 180°."""
    shapes = shapely.force_2d(shapes)
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        highest = shapely.get_dimensions(shapes[row])
        gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[highest]
        shapes[row] = gather(parts[shapely.get_dimensions(parts) == highest]) if len(parts) else None
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    if len(corners) > MOST_VERTICES:
        raise InputError(f"The layer has {len(corners):,} vertices, and the limit is 5 million. Simplify it.")
    if may_be_degrees and len(corners) and (np.abs(corners) <= (360, 90)).all():
        is_extended = shapely.get_dimensions(shapes)[owner] > 0
        turns = np.cumsum(np.append(0, np.round(np.diff(corners[:, 0]) / 360)))
        corners[:, 0] -= 360 * (turns - turns[np.searchsorted(owner, owner)]) * is_extended
        shapes = shapely.set_coordinates(shapes.copy(), corners)
    return shapes


def middles(shapes: Array) -> Array:
    """In their own coordinates, to select rows and to choose a plane; NaN for an empty one."""
    centroids = shapely.centroid(shapes)
    centroids[shapely.is_empty(centroids)] = None
    return np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)])


@dataclass(frozen=True)
class Shaped:
    """`record` is what the summary says of the shapes."""

    points: Array
    lines: Segments | None
    weights: Array | None
    record: dict[str, object] | None


def on_plane(
    shapes: Array | None, points: Array, weights: Array | None, plane: Plane, way: str | None, source: str
) -> Shaped:
    """The shapes are in the catalogue's coordinates, and None for the rows that are points."""
    dimensions = np.zeros(len(points)) if shapes is None else shapely.get_dimensions(shapes)
    lines, polygons = np.flatnonzero(dimensions == 1), np.flatnonzero(dimensions == 2)
    if way is not None and not len(lines) and way != "vertices":
        warn_no_effect("lines", f"on {source}, which has no lines")
    if shapes is None or not (len(lines) or len(polygons)):
        return Shaped(points, None, weights, None)
    points, segments, way = points.copy(), None, way or "spread"
    if len(polygons):
        warn(f"{source} has {counted(len(polygons), 'polygon')}. Each counts as one vent at its centroid.")
        points[polygons] = _centroids(shapes[polygons], points[polygons], plane)
    if len(lines):
        segments = _segments(shapes[lines], lines, points, plane)
        points[lines] = segments.centroids(plane)[lines]
        if way == "length":
            if not segments.event_lengths.all():
                raise InputError(
                    f"{source} has {counted(int((segments.event_lengths == 0).sum()), 'event')} of no "
                    "length, which <<lines=length>> would give no weight. Select the lines with <<where>>, "
                    "or mix them as sources."
                )
            weights = segments.event_lengths * (1 if weights is None else weights)
    if not np.isfinite(points).all():
        raise InputError(
            f"{source} has shapes that reach off the plane. Check its coordinates, or give <<sphere=True>>."
        )
    record = {"lines": len(lines), "polygons": len(polygons), "taken": way}
    return Shaped(points, None if way == "centroids" else segments, weights, record)


def _projector(plane: Plane) -> Callable[[Array], Array]:
    def project(corners: Array) -> Array:
        return plane.project(
            np.column_stack([sphere.wrap(corners[:, 0]), corners[:, 1]]) if plane.degrees else corners
        )

    return project


def _with_short_edges(shapes: Array, plane: Plane) -> Array:
    """Edges that are straight in the catalogue's coordinates curve on another plane."""
    if not (plane.degrees or plane.source):
        return shapes
    assert plane.body is not None
    unit_km = (
        np.radians(plane.body.radius_km) if plane.degrees else (plane.source or plane).km_per_source_unit
    )
    return shapely.segmentize(
        shapes, max(_STRAIGHT_KM / unit_km, shapely.length(shapes).sum() / MOST_VERTICES)
    )


def _segments(shapes: Array, rows: Array, points: Array, plane: Plane) -> Segments:
    """Vertices that add nothing to a line's course are dropped, so that its digitising does not matter."""
    parts, part_row = shapely.get_parts(shapes, return_index=True)
    if plane.geometry == "sphere" and plane.degrees:
        parts = shapely.simplify(parts, 1e-10, preserve_topology=False)
        parts = shapely.segmentize(parts, _LONGEST_ON_SPHERE_KM / plane.km_per_unit)
    else:
        parts = _with_short_edges(parts, plane)
    corners, part = shapely.get_coordinates(parts, return_index=True)
    corners = _projector(plane)(corners)
    if plane.geometry == "plane" and np.isfinite(corners).all():
        tolerance = _CLOSELY_KM if plane.degrees or plane.source else 1e-9
        kept = shapely.simplify(
            shapely.set_coordinates(parts.copy(), corners), tolerance, preserve_topology=False
        )
        corners, part = shapely.get_coordinates(kept, return_index=True)
    is_step = (part[1:] == part[:-1]) & (corners[1:] != corners[:-1]).any(axis=1)
    owner = rows[part_row[part[1:][is_step]]]
    others = np.setdiff1d(np.arange(len(points)), owner)
    start, end = (np.vstack([own[is_step], points[others]]) for own in (corners[:-1], corners[1:]))
    return Segments.between(start, end, np.append(owner, others), plane)


def _centroids(shapes: Array, rough: Array, plane: Plane) -> Array:
    shapes = _with_short_edges(shapes, plane)
    if plane.geometry == "plane":
        return middles(shapely.transform(shapes, _projector(plane)))
    # Twice a ring's area as a vector, which points at its centroid, is the sum of its edges' cross products.
    parts, part_row = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    vectors, row = plane.embedded(_projector(plane)(corners)), part_row[ring_part[ring[1:]]]
    turns = np.cross(vectors[:-1], np.diff(vectors, axis=0)) * (ring[1:] == ring[:-1])[:, None]
    areas, outward = (
        np.column_stack([np.bincount(row, axis, len(shapes)) for axis in turns.T]),
        plane.embedded(rough),
    )
    side = np.sign(np.einsum("ij,ij->i", areas, outward))[:, None]
    return plane.from_embedded(np.where(np.linalg.norm(areas, axis=1)[:, None] > 1, areas * side, outward))
