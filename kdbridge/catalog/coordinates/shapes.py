"""Lines and polygons as events: a line is spread along its length, and a polygon is its centroid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.errors import InputError, counted, warn, warn_no_effect
from kdbridge.geo import rings, sphere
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


def simple_shapes(shapes: Array, *, may_be_degrees: bool, great_circles: bool = False) -> Array:
    """Reduce each collection to its parts of the highest dimension, and unwrap longitudes across 180°.

    A polygon round a pole is closed at that pole. With `great_circles`, edges in degrees are bent to them.
    """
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
        if great_circles:
            step = max(rings.ARC_STEP_DEG, np.nansum(shapely.length(shapes)) / MOST_VERTICES)
            shapes[:] = [rings.with_great_circles(shape, step) for shape in shapes]
            corners, owner = shapely.get_coordinates(shapes, return_index=True)
        dimensions, turns = shapely.get_dimensions(shapes), np.round(np.diff(corners[:, 0]) / 360)
        jumping = np.unique(owner[1:][(turns != 0) & (owner[1:] == owner[:-1])])
        caps = [row for row in jumping if dimensions[row] == 2 and rings.encircles(shapes[row])]
        runs_on = dimensions > 0
        runs_on[caps] = False
        # A line of one edge from -180° to 180° is a whole parallel.
        runs_on[(shapely.get_num_coordinates(shapes) == 2) & (shapely.length(shapes) == 360)] = False
        turns = np.cumsum(np.append(0, turns))
        corners[:, 0] -= 360 * (turns - turns[np.searchsorted(owner, owner)]) * runs_on[owner]
        shapes = shapely.set_coordinates(shapes.copy(), corners)
        for row in caps:
            shapes[row] = rings.assembled(shapes[row], lambda lonlat: lonlat)
    return shapes


def middles(shapes: Array, *, may_be_degrees: bool = True) -> Array:
    """The rough middle of each shape, in its own coordinates; NaN for an empty one.

    It serves to select rows and to choose a plane.
    """
    shapes = _mended(shapes)
    found = _plain_centroids(shapes)
    west, south, east, north = shapely.bounds(shapes).T
    in_degrees = (np.abs([west, east]) <= 720).all(axis=0) & (np.abs([south, north]) <= 90).all(axis=0)
    for row in np.flatnonzero(
        may_be_degrees & in_degrees & (np.abs(east - west - 360) < 360 - rings.WHOLE_TURN)
    ):
        found[row] = rings.middle(shapes[row])
    return found


def _plain_centroids(shapes: Array) -> Array:
    centroids = shapely.centroid(shapes)
    centroids[shapely.is_empty(centroids)] = None
    return np.column_stack([shapely.get_x(centroids), shapely.get_y(centroids)])


def _mended(shapes: Array) -> Array:
    """Repair each invalid polygon, so that it covers all the ground within its outline once.

    As drawn, the lobes of an outline that crosses itself cancel, and its centroid may be anywhere.
    """
    shapes = shapes.copy()
    rows = np.flatnonzero((shapely.get_dimensions(shapes) == 2) & np.isfinite(shapely.length(shapes)))
    rows = rows[~shapely.is_valid(shapes[rows])]
    valid = shapely.make_valid(shapes[rows], method="structure", keep_collapsed=False)
    shapes[rows] = np.where(shapely.is_empty(valid), shapes[rows], valid)
    return shapes


def _warn_of_crossings(polygons: Array, source: str) -> None:
    parts, part_row = shapely.get_parts(polygons, return_index=True)
    outlines, part = shapely.get_rings(parts, return_index=True)
    if len(rows := np.unique(part_row[part[~shapely.is_simple(outlines)]])):
        x, y = shapely.get_coordinates(polygons[rows[0]])[0]
        warn(
            f"{source} has {counted(len(rows), 'polygon')} whose outline crosses or touches itself, the "
            f"first at {x:.10g}, {y:.10g}. The centroid is that of all the ground that it encloses."
        )


@dataclass(frozen=True)
class Shaped:
    """The events after their shapes are put on the plane. `record` is what the summary says of them."""

    points: Array
    lines: Segments | None
    weights: Array | None
    record: dict[str, object] | None


def on_plane(
    shapes: Array | None, points: Array, weights: Array | None, plane: Plane, way: str | None, source: str
) -> Shaped:
    """Put lines and polygons on the plane as events: a polygon at its centroid, a line as `way` says.

    The shapes are in the catalogue's coordinates, and None for the rows that are points.
    """
    dimensions = np.zeros(len(points)) if shapes is None else shapely.get_dimensions(shapes)
    lines, polygons = np.flatnonzero(dimensions == 1), np.flatnonzero(dimensions == 2)
    if way is not None and not len(lines) and way != "vertices":
        warn_no_effect("lines", f"on {source}, which has no lines")
    if shapes is None or not (len(lines) or len(polygons)):
        return Shaped(points, None, weights, None)
    points, segments, way = points.copy(), None, way or "spread"
    if len(polygons):
        warn(f"{source} has {counted(len(polygons), 'polygon')}. Each counts as one vent at its centroid.")
        _warn_of_crossings(shapes[polygons], source)
        points[polygons] = _centroids(_mended(shapes[polygons]), points[polygons], plane)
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
    """Split long edges, since one that is straight in the catalogue's coordinates curves on the plane."""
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
    """Cut the lines into straight segments on the plane.

    Vertices that add nothing to a line's course are dropped, so that its digitising does not matter.
    """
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
        return _plain_centroids(_mended(shapely.transform(shapes, _projector(plane))))
    # Twice a ring's area as a vector, which points at its centroid, is the sum of its edges' cross products.
    parts, part_row = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    outlines, ring_part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(outlines, return_index=True)
    vectors, row = plane.embedded(_projector(plane)(corners)), part_row[ring_part[ring[1:]]]
    turns = np.cross(vectors[:-1], np.diff(vectors, axis=0)) * (ring[1:] == ring[:-1])[:, None]
    # Each counts for its arc and not its chord, or a polygon of few corners would be off by part of an edge.
    turns *= 1 + np.square(np.diff(vectors, axis=0)).sum(axis=1, keepdims=True) / (
        6 * vectors[0] @ vectors[0]
    )
    areas, outward = (
        np.column_stack([np.bincount(row, axis, len(shapes)) for axis in turns.T]),
        plane.embedded(rough),
    )
    side = np.sign(np.einsum("ij,ij->i", areas, outward))[:, None]
    return plane.from_embedded(np.where(np.linalg.norm(areas, axis=1)[:, None] > 1, areas * side, outward))
