"""Putting limits and polygons on a catalogue's plane, in km."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog import filters
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.coordinates.shapes import simple_shapes
from kdbridge.catalog.formats.layers import IS_HOLE, Layer
from kdbridge.errors import InputError, warn
from kdbridge.geo import rings, sphere
from kdbridge.geo.bodies import EARTH
from kdbridge.geo.crs import Degrees, km_per_crs_unit
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon, simplified
from kdbridge.units import KM_PER_UNIT, Array

ENOUGH_CORNERS, MOST_CORNERS, MOST_CORNERS_READ = 10_000, 50_000, 2_000_000
_SURELY_ACROSS_DEG = 270  # a shorter edge may be the side of a wide box about a field
_SEAM_KM = 1e-5
_ROUNDING, _SLIVERS = 1e-6, 1e-3  # shares of a polygon's area
_ROUNDING_DEG = 1e-6
_MOST_SHIFT = 0.001  # of a polygon's width, when it is simplified

# Gives a polygon's corners as its file has them, and on the plane, when a fault's place is to be quoted.
Corners = Callable[[], tuple[Array, ...]]


def box_on(given: Any, plane: Plane, name: str) -> Polygon:
    """Make a polygon on the plane from limits west, east, south, north in the catalogue's coordinates."""
    degrees = plane.degrees
    west, east, south, north = filters.box(
        given, name, degrees is not None, bool(degrees and degrees.west_positive)
    )
    outline = shapely.box(west, south, east, north)
    if plane.geometry == "sphere":
        turns = 360 * ((west + 180) // 360) if degrees else 0
        outline = (
            shapely.box(west - turns, south, min(east, west + 360) - turns, north) if degrees else outline
        )
        return plane.outlined(
            outline,
            lambda corners: plane.project(corners - (corners > 360) * 360 if degrees else corners),
        )
    if degrees and east - west >= 360:  # a cap or a belt around a pole
        circle = np.linspace(0, 360, 720, endpoint=False)
        rings = [
            plane.project(np.column_stack([circle, np.full(720, lat)]))
            for lat in (south, north)
            if abs(lat) < 90
        ]
        if not rings or np.isnan(rings).any():
            raise InputError(f"{name} covers the whole body. Give the limits of the field.")
        inner, outer = sorted([shapely.Polygon(), *map(shapely.Polygon, rings)], key=shapely.area)[-2:]
        return outer.difference(inner)
    if degrees and east > 360:
        outline = shapely.box(west - 360, south, east - 360, north)
    if degrees or plane.source:
        outline = shapely.segmentize(outline, outline.length / 800)
    projected = shapely.transform(outline, plane.project)
    if not np.isfinite(shapely.get_coordinates(projected)).all() or not projected.buffer(0).area:
        raise InputError(f"{name} reaches around the body. Give the limits of the field.")
    return projected.buffer(0) if degrees else projected


def onto_plane(coordinates: Coordinates, layer: Layer, plane: Plane, *, allow_gaps: bool = False) -> Array:
    values, source = coordinates.values, layer.table.source
    if layer.crs and _is_in_own_crs(values, layer, plane):
        points = plane.from_crs(values, layer.crs, source)
    elif coordinates.kind == "degrees":
        own = replace(plane.degrees or Degrees(), west_positive=bool(coordinates.west_positive))
        if coordinates.planetographic is not None and plane.body and plane.body != EARTH:
            own = replace(own, axis_ratio=plane.body.axis_ratio if coordinates.planetographic else 1.0)
        points = plane.from_lonlat(own.to_standard(values))
    elif coordinates.kind == "plane" and plane.degrees:
        raise InputError(
            f"{source} is in lengths, but the catalogue is in degrees. Give longitude and latitude."
        )
    else:
        own_km = (plane.source or plane).km_per_source_unit
        ratio = KM_PER_UNIT[coordinates.unit] / own_km if coordinates.unit else 1.0
        points = plane.project(values * (1.0 if abs(ratio - 1) < 1e-4 else ratio))
    if np.isnan(points).any() and not allow_gaps:
        raise InputError(
            f"{source} has places that cannot be put on the catalogue's plane. Check its coordinates."
        )
    return points


def _is_in_own_crs(values: Array, layer: Layer, plane: Plane) -> bool:
    """Whether the layer's CRS applies. A format's implied WGS 84 does only for degrees on Earth."""
    return not layer.crs_is_default or (plane.body == EARTH and np.abs(values).max() <= 360)


def is_in_degrees(coordinates: Coordinates, layer: Layer, plane: Plane) -> bool:
    """Whether a file's places are degrees: by its CRS, or else its headings, or else the catalogue's."""
    values = coordinates.values[np.isfinite(coordinates.values).all(axis=1)]
    if not len(values) or (np.abs(values) > (360 + _ROUNDING_DEG, 90 + _ROUNDING_DEG)).any():
        return False
    if layer.crs and _is_in_own_crs(values, layer, plane):
        return not layer.crs.is_projected
    return coordinates.kind == "degrees" or plane.degrees is not None


def polygons_on(layer: Layer, plane: Plane, written: Coordinates | None = None) -> list[Polygon]:
    """Put each row's polygon on the plane, and refuse a row that has none.

    `written` says what the coordinates mean, for polygons that were made of a table's rows.
    """
    assert layer.geometries is not None
    table, polygons = layer.table, []
    require_corner_limit(int(shapely.get_num_coordinates(layer.geometries).sum()), table.source)
    written = written or Coordinates(table, np.empty((0, 2)))
    for row, shape in enumerate(shapely.force_2d(layer.geometries)):
        if shape is not None and shape.geom_type == "GeometryCollection":  # as KML has, with a label's point
            parts = shapely.get_parts(shapely.get_parts(shape))
            shape = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
        if shape is None or shapely.get_dimensions(shape) < 2 or not 0 < shape.length < np.inf:
            raise table.error(row, "this is not a polygon. Keep only polygons in the layer.")
        polygons.append(_polygon_on(shape, written, layer, plane, f"{table.source}, {table.place(row)}"))
    if not polygons:
        raise InputError(f"{table.source} has no polygons.")
    return polygons


def _polygon_on(shape: Polygon, written: Coordinates, layer: Layer, plane: Plane, what: str) -> Polygon:
    corners = shapely.get_coordinates(shape)

    def project(values: Array) -> Array:
        return onto_plane(replace(written, values=values), layer, plane)

    def finished(polygon: Polygon) -> Polygon:
        """Projecting may turn a hole that touches its outline into one that just crosses it."""
        return usable(_if_only_touching(polygon, _SLIVERS), what, lambda: (corners, project(corners)))

    in_degrees = is_in_degrees(replace(written, values=corners), layer, plane)
    onward: Callable[[Array], Array] = project
    if layer.crs and layer.crs.is_projected and _leaves_its_map(shape, layer.crs, project, plane):
        shape = shapely.transform(shape, lambda values: plane.to_lonlat(project(values)))
        onward, in_degrees = plane.from_lonlat, True
    elif in_degrees and layer.has_great_circles:
        shape = rings.with_great_circles(shape)
    if in_degrees:
        cut = _cut_at_180(shape, plane, what, None if layer.has_great_circles else onward)
        if cut is not None and plane.geometry == "plane":
            return finished(_rejoined(cut, onward, what))
        shape = shape if cut is None else cut
    # Edges that are straight in degrees, or in another projection, curve on the plane.
    is_moved = layer.crs != plane.crs if layer.crs else bool(in_degrees or plane.source)
    shape = _repaired(shape, what, may_cross=is_moved or plane.geometry == "sphere")
    if is_moved:
        shape = shapely.segmentize(shape, shape.length / 200)
    return finished(plane.outlined(shape, onward))


def _leaves_its_map(shape: Polygon, crs: CRS, project: Callable[[Array], Array], plane: Plane) -> bool:
    """Whether an edge in a world map runs nearly from side to side, between places that are close."""
    if plane.body is None:
        return False
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    lengths = np.abs(np.diff(corners[:, 0])) * km_per_crs_unit(crs) * (np.diff(ring) == 0)
    if not len(long := np.flatnonzero(lengths > np.pi * plane.body.radius_km)):
        return False
    start, end = (plane.to_lonlat(project(corners[rows]))[:, 0] for rows in (long, long + 1))
    gaps = np.abs(sphere.wrap(end - start))
    return bool(((gaps > 1e-3) & (gaps < 360 - _SURELY_ACROSS_DEG)).any())


def _whole(shape: Polygon) -> Polygon:
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _if_only_touching(shape: Polygon, tolerance: float = _ROUNDING) -> Polygon:
    """Make a polygon valid if that leaves its area as drawn. The lobes of one that crosses itself cancel."""
    if shape.is_valid or not np.isfinite(shape.length):
        return shape
    whole = _whole(shape)
    return whole if abs(whole.area - shape.area) < tolerance * whole.area else shape


def _fault(shape: Polygon, corners: Corners | None = None) -> str:
    """Say what makes a polygon invalid, and where: as drawn, or at the nearest of the file's corners."""
    reason, _, place = shapely.is_valid_reason(shape).removesuffix("]").partition("[")
    at = np.array(place.split()[:2], dtype=float)
    if corners:
        written, projected = corners()
        at = written[np.hypot(*(projected - at).T).argmin()]
    return f"{reason.lower()} {'near' if corners else 'at'} {at[0]:.10g}, {at[1]:.10g}"


def _repaired(
    shape: Polygon, what: str, *, may_cross: bool = True, corners: Corners | None = None
) -> Polygon:
    """Repair an outline that touches or crosses itself, keeping all the ground that it encloses.

    Adding corners to it as drawn would drop a lobe.
    """
    if shape.is_valid:
        return shape
    whole, fault = _whole(shape), _fault(shape, corners)
    if not whole.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    only_touches = abs(whole.area - shape.area) < _ROUNDING * whole.area
    if not (only_touches or may_cross):
        raise InputError(f"{what} is not a valid polygon ({fault}). Mend its outline.")
    if shapely.is_simple(shapely.get_rings(shapely.get_parts(shape))).all():
        return whole
    if only_touches:
        warn(f"{what} has an outline that touches itself ({fault}). It was repaired, and keeps its area.")
    else:
        warn(
            f"{what} has an outline that crosses itself ({fault}). All the ground that it encloses was "
            "taken. Mend it if its corners are out of order."
        )
    return whole


def ring_on(written: Coordinates, layer: Layer, plane: Plane) -> Polygon:
    """Make the polygon whose corners a table lists in order. Its edges are straight on the plane."""
    what, corners = layer.table.source, onto_plane(written, layer, plane)
    ring = plane.ringed(corners)
    is_as_written = not (plane.degrees or plane.source or layer.crs or written.kind == "degrees")
    if is_as_written and not ring.is_valid:
        ring = _repaired(shapely.Polygon(written.values), what, may_cross=False)
        ring = shapely.transform(ring, lambda xy: onto_plane(replace(written, values=xy), layer, plane))
    ring = _repaired(ring, what, may_cross=False, corners=lambda: (written.values, corners))
    return usable(ring, what)


def _cut_at_180(
    shape: Polygon, plane: Plane, what: str, project: Callable[[Array], Array] | None
) -> Polygon | None:
    """Cut a polygon that crosses 180° or circles a pole at 180°, closed at the pole. None for others.

    An edge from 170° to -170° is taken the short way. One from -180° to 180° in a box goes right round.
    `project` is None where edges are great circles, which leave no doubt.
    """
    outlines = shapely.get_rings(shapely.get_parts(shape))
    steps = np.concatenate([np.abs(np.diff(shapely.get_coordinates(own)[:, 0])) for own in outlines])
    if not rings.encircles(shape):
        west, south, east, north = shape.bounds
        if steps.max() <= 180:
            has_seam = east - west > rings.WHOLE_TURN or max(-south, north) == 90
            return _repaired(shape, what) if has_seam and plane.geometry == "plane" else None
        if project:
            is_literal = plane.geometry == "plane" and steps.max() < _SURELY_ACROSS_DEG and shape.is_valid
            if is_literal:  # unless the field is on the other side
                middles = [(sphere.wrap((west + east) / 2 + turn), (south + north) / 2) for turn in (0, 180)]
                as_drawn, opposite = (_distance(np.array([own], dtype=float), project) for own in middles)
                is_literal = as_drawn <= opposite
            warn(
                f"{what} has an edge over 180° of longitude long, which was taken the "
                f"{'long' if is_literal else 'short'} way. Add corners if it is not."
            )
            if is_literal:
                return None
    for outline in map(shapely.Polygon, outlines):
        if not rings.encircles(outline):  # for the warning, since assembling repairs in silence
            _repaired(simple_shapes(np.array([outline]), may_be_degrees=True)[0], what)
    cut = rings.assembled(shape, lambda corners: corners)
    if not cut.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    return cut


def _distance(place: Array, project: Callable[[Array], Array]) -> float:
    """How far a place is from the plane's origin; infinite if it is off the plane."""
    try:
        return float(np.linalg.norm(project(place)))
    except InputError:
        return np.inf


def _rejoined(cut: Polygon, project: Callable[[Array], Array], what: str) -> Polygon:
    """Project a polygon that was cut at 180° onto a plane, and close the cut."""
    pieces = shapely.transform(shapely.get_parts(shapely.segmentize(cut, cut.length / 2000)), project)
    inner = project(shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(cut))))
    if np.isfinite(shapely.get_coordinates(pieces)).all():
        pieces = _whole(pieces)
        # A piece that holds the far side of the body comes out inside out.
        if (shapely.intersects_xy(pieces, *inner.T) | (shapely.area(pieces) < _SEAM_KM)).all():
            grown = shapely.union_all(shapely.buffer(pieces, _SEAM_KM, join_style="mitre"))
            return grown.buffer(-_SEAM_KM, join_style="mitre")
    raise InputError(f"{what} reaches around the body. Give a polygon about the field.")


def counted_area_on(area: Layer, plane: Plane) -> Polygon:
    """Put a crater count's area on the plane.

    It comes as polygons, or as rings in degrees, which may cross any meridian or enclose a pole.
    """
    assert area.geometries is not None
    source = area.table.source
    if area.table.names != [IS_HOLE]:
        return joined(polygons_on(area.settled_for(plane), plane), source)
    require_corner_limit(int(shapely.get_num_coordinates(area.geometries).sum()), source)
    own, outlines = plane.degrees or Degrees(), []
    for line in area.geometries:
        corners = plane.from_lonlat(own.to_standard(shapely.get_coordinates(line)))
        if not np.isfinite(corners).all():
            raise InputError(f"{source}: its outline reaches around the body.")
        outline = _if_only_touching(plane.ringed(corners))
        written = shapely.get_coordinates(line), corners
        outlines.append(usable(outline, f"{source}: its outline", partial(tuple, written)))
    is_hole = np.array(area.table.columns.cells(0), dtype=bool)
    polygons = np.array(outlines, dtype=object)
    if is_hole.all():
        raise InputError(f"{source}: its outline has no outer ring.")
    holes = shapely.STRtree(polygons[is_hole])
    # An outer ring may be an island in another's hole.
    parts = [
        outer.difference(
            shapely.union_all([h for h in holes.geometries[holes.query(outer)] if h.area < outer.area])
        )
        for outer in polygons[~is_hole]
    ]
    return joined(parts, source)


def joined(polygons: list[Polygon], what: str) -> Polygon:
    return usable(shapely.union_all(polygons), what)


def require_corner_limit(count: int, what: str) -> None:
    if count > MOST_CORNERS_READ:
        raise InputError(f"{what} has {count:,} corners, and the limit is 2 million. Simplify its outlines.")


def usable(polygon: Polygon, what: str, corners: Corners | None = None) -> Polygon:
    """Check that a polygon is valid and has an area, and simplify it if it has too many corners."""
    if (count := int(shapely.get_num_coordinates(polygon))) > ENOUGH_CORNERS:
        require_corner_limit(count, what)
        plainer, shift_km = simplified(polygon, ENOUGH_CORNERS, _MOST_SHIFT)
        if plainer is not None:
            warn(
                f"{what} has {count:,} corners, and was simplified to "
                f"{shapely.get_num_coordinates(plainer):,}. Its outline moved by at most "
                f"{float(f'{1000 * shift_km:.2g}'):,g} m."
            )
            polygon = plainer
        elif count > MOST_CORNERS:
            raise InputError(
                f"{what} has {count:,} corners, and cannot be brought within the limit of {MOST_CORNERS:,} "
                f"without changing its shape by over {_MOST_SHIFT:.1%}. Simplify it, or mend it if it "
                "crosses itself."
            )
    if not polygon.is_valid:
        raise InputError(f"{what} is not a valid polygon ({_fault(polygon, corners)}). Mend its outline.")
    if not polygon.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    return polygon
