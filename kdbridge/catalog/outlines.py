"""Putting limits and polygons on a catalogue's plane, in km."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import filters
from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.formats.layers import IS_HOLE, Layer
from kdbridge.errors import InputError, warn
from kdbridge.geo import rings
from kdbridge.geo.bodies import EARTH
from kdbridge.geo.crs import Degrees
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon, simplified
from kdbridge.units import KM_PER_UNIT, Array

ENOUGH_CORNERS, MOST_CORNERS, MOST_CORNERS_READ = 10_000, 50_000, 2_000_000
_SURELY_ACROSS_DEG = 270  # a shorter edge may be the side of a wide box about a field
_SEAM_KM = 1e-5
_MOST_SHIFT = 0.001  # of a polygon's width, when it is simplified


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


def _is_in_degrees(shape: Polygon, layer: Layer, plane: Plane) -> bool:
    corners = shapely.get_coordinates(shape)
    has_crs = layer.crs is not None and _is_in_own_crs(corners, layer, plane)
    is_angular = layer.crs.is_geographic if layer.crs and has_crs else plane.degrees is not None
    return bool(is_angular and (np.abs(corners) <= (360, 90)).all())


def polygons_on(layer: Layer, plane: Plane) -> list[Polygon]:
    """Put each row's polygon on the plane, and refuse a row that has none."""
    assert layer.geometries is not None
    table, polygons = layer.table, []
    require_corner_limit(int(shapely.get_num_coordinates(layer.geometries).sum()), table.source)

    def project(values: Array) -> Array:
        return onto_plane(Coordinates(table, values), layer, plane)

    for row, shape in enumerate(layer.geometries):
        if shape is None or shapely.get_dimensions(shape) < 2 or not 0 < shape.length < np.inf:
            raise table.error(row, "this is not a polygon. Keep only polygons in the layer.")
        what = f"{table.source}, {table.place(row)}"
        if _is_in_degrees(shape, layer, plane) and (cut := _cut_at_180(shape, plane, what)) is not None:
            if plane.geometry == "plane":
                polygons.append(usable(_rejoined(cut, project, what), what))
                continue
            shape = cut
        # Edges that are straight in degrees, or in another projection, curve on the plane.
        is_moved = layer.crs != plane.crs if layer.crs else (plane.degrees or plane.source)
        if is_moved or plane.geometry == "sphere":
            shape = _uncrossed(shape, what)
        if is_moved:
            shape = shapely.segmentize(shape, shape.length / 200)
        polygons.append(usable(plane.outlined(shape, project), what))
    if not polygons:
        raise InputError(f"{table.source} has no polygons.")
    return polygons


def _uncrossed(shape: Polygon, what: str) -> Polygon:
    """Repair an outline that crosses itself, keeping all the ground that it encloses.

    Adding corners to it as drawn would drop a lobe.
    """
    if shape.is_valid:
        return shape
    whole = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if not whole.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    if not shapely.is_simple(shapely.get_rings(shapely.get_parts(shape))).all():
        warn(
            f"{what} has an outline that crosses or touches itself ({shapely.is_valid_reason(shape)}). All "
            "the ground that it encloses was taken. Mend it if its corners are out of order."
        )
    return whole


def _cut_at_180(shape: Polygon, plane: Plane, what: str) -> Polygon | None:
    """Cut a polygon that crosses 180° or circles a pole at 180°, closed at the pole. None for others.

    An edge from 170° to -170° is taken the short way. One from -180° to 180° in a box goes right round.
    """
    outlines = shapely.get_rings(shapely.get_parts(shape))
    steps = np.concatenate([np.abs(np.diff(shapely.get_coordinates(own)[:, 0])) for own in outlines])
    if not rings.encircles(shape):
        if steps.max() <= 180:
            west, south, east, north = shape.bounds
            has_seam = east - west > rings.WHOLE_TURN or max(-south, north) == 90
            return _uncrossed(shape, what) if has_seam and plane.geometry == "plane" else None
        is_literal = plane.geometry == "plane" and steps.max() < _SURELY_ACROSS_DEG and shape.is_valid
        warn(
            f"{what} has an edge over 180° of longitude long, which was taken the "
            f"{'long' if is_literal else 'short'} way. Add corners if it is not."
        )
        if is_literal:
            return None
    cut = rings.assembled(shape, lambda corners: corners)
    if not cut.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    return cut


def _rejoined(cut: Polygon, project: Callable[[Array], Array], what: str) -> Polygon:
    """Project a polygon that was cut at 180° onto a plane, and close the cut."""
    pieces = shapely.transform(shapely.get_parts(shapely.segmentize(cut, cut.length / 2000)), project)
    inner = project(shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(cut))))
    if np.isfinite(shapely.get_coordinates(pieces)).all():
        pieces = shapely.make_valid(pieces, method="structure", keep_collapsed=False)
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
        return joined(polygons_on(area.with_axes_settled(), plane), source)
    require_corner_limit(int(shapely.get_num_coordinates(area.geometries).sum()), source)
    own, outlines = plane.degrees or Degrees(), []
    for line in area.geometries:
        corners = plane.from_lonlat(own.to_standard(shapely.get_coordinates(line)))
        if not np.isfinite(corners).all():
            raise InputError(f"{source}: its outline reaches around the body.")
        outlines.append(usable(plane.ringed(corners), f"{source}: its outline"))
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


def usable(polygon: Polygon, what: str) -> Polygon:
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
        raise InputError(
            f"{what} is not a valid polygon ({shapely.is_valid_reason(polygon)}). Mend its outline."
        )
    if not polygon.area > 0:
        raise InputError(f"{what} encloses no area. Give a polygon.")
    return polygon
