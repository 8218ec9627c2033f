"""Polygons on the unit sphere. Their coordinates are degrees, in which their edges are straight."""

import math
from collections.abc import Callable

import numpy as np
import shapely
import shapely.affinity

from kdbridge.errors import InputError
from kdbridge.geo import sphere
from kdbridge.geo.polygons import Polygon, edges
from kdbridge.units import Array

WHOLE_TURN = 360 - 1e-6  # degrees of longitude, allowing for rounding
ARC_STEP_DEG = 0.05  # a step this long, straight in degrees, is within about a metre of its great circle
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def area(polygon: Polygon) -> float:
    """-∮ sin φ dλ, which is exact for such edges."""
    if polygon.is_empty:
        return 0.0
    start, end = map(np.radians, edges(polygon))
    across, up = (end - start).T
    return float(-across @ (np.sin(start[:, 1] + up / 2) * np.sinc(up / (2 * math.pi))))


def boundary_nodes(polygon: Polygon, longest_deg: float) -> tuple[Array, Array]:
    """Unit vectors x around the boundary, and the moments x × dx with which they integrate along it."""
    start, end = map(np.radians, edges(shapely.segmentize(polygon, longest_deg)))
    half = (end - start)[:, None] / 2
    lonlat = np.degrees(start[:, None] + half * (_NODES[:, None] + 1)).reshape(-1, 2)
    across, up = (half * _WEIGHTS[:, None]).reshape(-1, 2).T
    east, north = sphere.east_and_north(lonlat)
    eastward = across * np.cos(np.radians(lonlat[:, 1]))
    return sphere.unit_vectors(lonlat), north * eastward[:, None] - east * up[:, None]


def cap(centre: Array, angle: float, corners: int) -> Polygon:
    """Near a pole it gets more corners, since straight edges there are far from great circles."""
    bearings = np.linspace(0, 2 * math.pi, corners + 1)
    for _ in range(12):
        ring = sphere.moved(centre[None], angle * np.column_stack([np.sin(bearings), np.cos(bearings)]))
        long = np.abs(sphere.wrap(np.diff(ring[:, 0]))) > 2
        if not long.any():
            break
        bearings = np.sort(np.append(bearings, (bearings[:-1] + bearings[1:])[long] / 2))
    ring[-1] = ring[0]
    return _enclosed(_unwrapped(ring))


def assembled(shape: Polygon, to_lonlat: Callable[[Array], Array]) -> Polygon:
    """A polygon of another system, with short edges, as one that is cut at 180° and closed at the poles."""
    parts = []
    for part in shapely.get_parts(shape):
        if part.is_empty:
            continue
        outer, *holes = (
            _unwrapped(to_lonlat(shapely.get_coordinates(own))) for own in shapely.get_rings(part)
        )
        pole = None
        if _goes_round(outer) and (around := [hole for hole in holes if _goes_round(hole)]):  # a belt
            pole = math.copysign(90, _mean_latitude(around[0]) - _mean_latitude(outer))
        whole, *gaps = (_enclosed(ring, pole) for ring in (outer, *holes))
        parts.append(whole.difference(shapely.union_all(gaps)) if gaps else whole)
    return shapely.union_all(parts)


def encircles(shape: Polygon) -> bool:
    """Whether a polygon in degrees has a ring that goes right round the body, as a cap or a belt has."""
    outlines = shapely.get_rings(shapely.get_parts(shape))
    return any(np.ptp(_unwrapped(shapely.get_coordinates(own))[:, 0]) > WHOLE_TURN for own in outlines)


def middle(shape: shapely.Geometry) -> Array:
    """The longitude and latitude of the mean direction of a polygon's ground, or of a line."""
    if shapely.get_dimensions(shape) == 2:
        return sphere.directions(boundary_nodes(shape, 10.0)[1].sum(axis=0)[None])[0]
    corners, part = shapely.get_coordinates(
        shapely.get_parts(shapely.segmentize(shape, 1)), return_index=True
    )
    vectors = sphere.unit_vectors(corners)
    lengths = np.linalg.norm(np.diff(vectors, axis=0), axis=1) * (part[1:] == part[:-1])
    return sphere.directions((lengths @ (vectors[1:] + vectors[:-1]))[None])[0]


def along_great_circles(corners: Array, step_deg: float = ARC_STEP_DEG) -> Array:
    """Add corners to a path in degrees, so that its edges follow great circles. Its own stay as written."""
    if len(corners) < 2:
        return corners
    vectors = sphere.unit_vectors(corners)
    start, end = vectors[:-1], vectors[1:]
    sines = np.linalg.norm(np.cross(start, end), axis=1)
    arcs = np.arctan2(sines, np.sum(start * end, axis=1))
    # Near a pole a short edge crosses many meridians. No one circle joins a place to itself or its opposite.
    spans = np.maximum(np.degrees(arcs), np.abs(sphere.wrap(np.diff(corners[:, 0]))) / 10) * (sines > 1e-12)
    steps = np.ceil(spans / max(step_deg, spans.sum() / 2000)).astype(int).clip(1)
    edge, firsts = np.repeat(np.arange(len(steps)), steps), np.cumsum(steps) - steps
    done = (arcs[edge] * (np.arange(len(edge)) - firsts[edge]) / steps[edge])[:, None]
    path = sphere.directions(np.sin(arcs[edge, None] - done) * start[edge] + np.sin(done) * end[edge])
    path[:, 0] = sphere.wrap(path[:, 0], 180.0 if corners[:, 0].max() > 180 else 0.0)
    path[firsts] = corners[:-1]
    return np.vstack([path, corners[-1:]])


def with_great_circles(shape: shapely.Geometry, step_deg: float = ARC_STEP_DEG) -> shapely.Geometry:
    """Do the same to each line or ring of a shape."""
    if shapely.get_dimensions(shape) < 1 or shape.is_empty or not shape.length > step_deg:
        return shape
    if hasattr(shape, "geoms"):
        return type(shape)([with_great_circles(part, step_deg) for part in shape.geoms])
    is_line = shapely.get_dimensions(shape) == 1
    outer, *holes = (
        along_great_circles(shapely.get_coordinates(path), step_deg)
        for path in ([shape] if is_line else shapely.get_rings(shape))
    )
    return shapely.LineString(outer) if is_line else shapely.Polygon(outer, holes)


def _unwrapped(ring: Array) -> Array:
    """With longitudes that run on, so that each edge goes the short way.

    An edge of 360° is no step at all, unless the ring comes to it along a meridian and goes back along the
    same one, as in a box from -180° to 180°.
    """
    if not np.isfinite(ring).all():
        raise InputError("A polygon reaches off the body. Check its coordinates and its CRS.")
    across, up = np.diff(ring, axis=0).T
    turns, real = np.round(across / 360), np.flatnonzero((across != 0) | (up != 0))
    before, after = np.roll(real, 1), np.roll(real, -1)
    is_side = (across[before] == 0) & (across[after] == 0) & (up[before] * up[after] < 0)
    turns[real[is_side & (np.abs(across[real]) == 360) & (up[real] == 0)]] = 0
    return np.column_stack([ring[:, 0] - 360 * np.append(0, np.cumsum(turns)), ring[:, 1]])


def _goes_round(ring: Array) -> bool:
    return bool(abs(ring[-1, 0] - ring[0, 0]) > 180)


def _mean_latitude(ring: Array) -> float:
    across = np.diff(ring[:, 0])
    return float(across @ (ring[1:, 1] + ring[:-1, 1]) / (2 * across.sum()))


def _enclosed(ring: Array, pole: float | None = None) -> Polygon:
    """The ring is unwrapped. Going round the body, it encloses this pole, one it touches, or the nearer."""
    lon, lat = ring.T
    if _goes_round(ring):
        pole = pole or next(iter(lat[np.abs(lat) == 90]), math.copysign(90, _mean_latitude(ring)))
        # Begun nearest the pole, so that the meridian which closes it crosses none of its bays.
        first = int(np.argmax(lat[:-1] * pole))
        lon = np.append(lon[first:], lon[1 : first + 1] + 360 * round((lon[-1] - lon[0]) / 360))
        lat = np.append(lat[first:], lat[1 : first + 1])
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    whole = shapely.Polygon(np.column_stack([lon, lat]))
    whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
    if lon.min() >= -180 and lon.max() <= 180:
        return whole
    world = shapely.box(-180, -90, 180, 90)
    turns = range(math.floor((lon.min() + 180) / 360), math.ceil((lon.max() + 180) / 360))
    pieces = [world.intersection(shapely.affinity.translate(whole, -360 * turn)) for turn in turns]
    return shapely.union_all([piece for piece in shapely.get_parts(pieces) if piece.area])
