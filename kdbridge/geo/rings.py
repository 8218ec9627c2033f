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
    return _enclosed(ring)


def assembled(shape: Polygon, to_lonlat: Callable[[Array], Array]) -> Polygon:
    """A polygon of another system, with short edges, as one that is cut at 180° and closed at the poles."""
    parts = []
    for part in shapely.get_parts(shape):
        outer, *holes = (
            _enclosed(to_lonlat(shapely.get_coordinates(ring))) for ring in shapely.get_rings(part)
        )
        parts.append(outer.difference(shapely.union_all(holes)) if holes else outer)
    return shapely.union_all(parts)


def _enclosed(ring: Array) -> Polygon:
    """A ring that goes round the body encloses the nearer pole."""
    if not np.isfinite(ring).all():
        raise InputError("A polygon reaches off the body. Check its coordinates and its CRS.")
    lon, lat = ring.T
    lon = lon - 360 * np.append(0, np.cumsum(np.round(np.diff(lon) / 360)))
    if abs(lon[-1] - lon[0]) > 180:
        pole = math.copysign(90, np.abs(np.diff(lon)) @ lat[1:])
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    whole = shapely.Polygon(np.column_stack([lon, lat]))
    whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
    if lon.min() >= -180 and lon.max() <= 180:
        return whole
    world = shapely.box(-180, -90, 180, 90)
    turns = range(math.floor((lon.min() + 180) / 360), math.ceil((lon.max() + 180) / 360))
    pieces = [world.intersection(shapely.affinity.translate(whole, -360 * turn)) for turn in turns]
    return shapely.union_all([piece for piece in shapely.get_parts(pieces) if piece.area])
