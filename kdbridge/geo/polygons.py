"""Integration over polygons, and random points in them. Polygons are Shapely's, in km."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
import shapely

from kdbridge.geo.grid import Grid
from kdbridge.units import Array

Polygon: TypeAlias = shapely.Polygon | shapely.MultiPolygon
_MAX_TRIANGLES, _FEW_CORNERS = 200_000, 100
_FEW_NODES, _MANY_NODES = (np.polynomial.legendre.leggauss(count) for count in (6, 96))


def edges(polygon: Polygon) -> tuple[Array, Array]:
    """Start and end of each edge, with the inside on its left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
    corners = [shapely.get_coordinates(ring) for ring in rings]
    start, end = np.vstack([ring[:-1] for ring in corners]), np.vstack([ring[1:] for ring in corners])
    real = (start != end).any(axis=1)
    return start[real], end[real]


def edge_angles(points: Array, start: Array, end: Array) -> tuple[Array, Array, Array]:
    """How each point (row) sees each edge (column).

    Returns the distance to the edge's line, positive on its inner side, and the angles of the
    edge's ends from the perpendicular.
    """
    length = np.hypot(*(end - start).T)
    along_x, along_y = (end - start).T / length
    to_x, to_y = start[:, 0] - points[:, :1], start[:, 1] - points[:, 1:]
    offset = to_x * along_y - to_y * along_x
    # A point on an edge must see none of it, whatever rounding says.
    offset[np.abs(offset) < 1e-9 * length] = 0.0
    first = to_x * along_x + to_y * along_y
    return offset, np.arctan2(first, np.abs(offset)), np.arctan2(first + length, np.abs(offset))


def edge_views(polygon: Polygon, points: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
    """The points' rows, a few at a time, with their `edge_angles`."""
    start, end = edges(polygon)
    step = max(1, 20_000 // len(start))
    for rows in (slice(first, first + step) for first in range(0, len(points), step)):
        yield rows, *edge_angles(points[rows], start, end)


def radial_mass(
    polygon: Polygon, centres: Array, radii: Array, within: Callable[[Array], Array], reach: float = math.inf
) -> Array:
    """How much of a circular kernel at each centre lies in the polygon.

    `within(q)` is the kernel's mass inside √q of its radii. Each edge, at distance d, adds
    ∫ within((d cosh τ / radius)²) / (2π cosh τ) dτ, where d sinh τ runs along the edge. `within` is 1
    from `reach` radii on, so a farther edge adds only the angle that it spans.
    """
    mass, at_edge = np.ones(len(centres)), np.flatnonzero(~_are_far_inside(polygon, centres, reach * radii))
    for chosen_rows, offset, *angles in edge_views(polygon, centres[at_edge]):
        rows = at_edge[chosen_rows]
        low, high = (np.clip(np.arcsinh(np.tan(angle)), -18, 18) for angle in angles)
        parts, is_near = angles[1] - angles[0], np.abs(offset) < reach * radii[rows, None]
        is_short = high - low < 0.3
        for chosen, (nodes, weights) in (
            (is_near & is_short, _FEW_NODES),
            (is_near & ~is_short, _MANY_NODES),
        ):
            half = (high - low)[chosen] / 2
            stretch = np.cosh(low[chosen, None] + half[:, None] * (nodes + 1))
            distance = (offset / radii[rows, None])[chosen, None] * stretch
            parts[chosen] = within(distance * distance) / stretch @ weights * half
        mass[rows] = (np.sign(offset) * parts).sum(axis=1) / (2 * math.pi)
    return mass


def _are_far_inside(polygon: Polygon, points: Array, margins: Array) -> Array:
    """By a quick test that misses some: the point is so far on the inner side of every edge's line."""
    start, end = edges(polygon)
    if len(start) > _FEW_CORNERS:
        return np.full(len(points), False)
    inside = np.full(len(points), True)
    for (x, y), (east, north) in zip(start, end - start):
        inside &= (points[:, 1] - y) * east - (points[:, 0] - x) * north > margins * math.hypot(east, north)
    return inside


def simplified(polygon: Polygon, most_corners: int, most_shift: float) -> tuple[Polygon | None, float]:
    """With no more than so many corners, and how far in km its outline may have moved.

    None if that would be over `most_shift` of its width, or would change its area by that share.
    """
    width = math.sqrt(polygon.envelope.area)
    tolerance, moved, plainer = most_shift * width * 0.75 / 4**7, 0.0, polygon
    while shapely.get_num_coordinates(plainer) > most_corners:
        if not 0 < (moved := moved + tolerance) <= most_shift * width:
            return None, moved
        plainer, tolerance = _thinned(plainer, tolerance), tolerance * 4
    if not plainer.is_valid:  # two sides of a narrow inlet may have crossed
        plainer = shapely.make_valid(plainer, method="structure", keep_collapsed=False)
    is_alike = abs(plainer.area - polygon.area) <= most_shift * polygon.area
    return plainer if is_alike else None, moved


def _thinned(polygon: Polygon, tolerance: float) -> Polygon:
    """Each ring by Douglas and Peucker, in stretches: on a whole jagged ring that can take quadratic time."""

    def thin(ring: shapely.LinearRing) -> Array:
        corners = shapely.get_coordinates(ring)
        size = min(500, max(1, len(corners) // 3))
        stretches = [shapely.LineString(corners[i : i + size + 1]) for i in range(0, len(corners) - 1, size)]
        kept = shapely.get_coordinates(shapely.simplify(stretches, tolerance, preserve_topology=False))
        return kept[np.r_[True, (kept[1:] != kept[:-1]).any(axis=1)]] if len(corners) > 12 else corners

    parts = [
        shapely.Polygon(thin(part.exterior), [thin(hole) for hole in part.interiors])
        for part in shapely.get_parts(polygon)
    ]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def inscribed_radius(polygon: Polygon) -> float:
    """The radius of the largest circle in the polygon, to about 1%, and the same however it is turned.

    Its centre is sought among the Voronoi vertices of places along the outline. Shapely's own search is on a
    grid, so its answer depends on the axes.
    """
    from scipy.spatial import KDTree, Voronoi

    least = polygon.area / polygon.length
    polygon = shapely.transform(polygon, lambda corners: corners - corners[0])
    step = max(least / 8, polygon.length / 2000) * math.pi / 3  # no side is a whole number of steps
    rim = shapely.get_coordinates(shapely.segmentize(polygon, step))
    along = np.append(0, np.cumsum(np.hypot(*np.diff(rim, axis=0).T)))
    rim = rim[np.unique(along // (step / 2), return_index=True)[1]]  # thousands on one circle take seconds
    centres = Voronoi(rim, qhull_options="Qbb Qc Qz Q12").vertices
    centres = centres[shapely.contains_xy(polygon, *centres.T)]
    best = centres[np.argsort(KDTree(rim).query(centres)[0])[-200:]]
    return float(shapely.distance(shapely.points(best), polygon.boundary).max(initial=least))


def covers(polygon: Polygon, points: Array) -> Array:
    """Which points are inside or on the boundary, allowing for rounding in a change of units."""
    grown = polygon.buffer(1e-9 * math.sqrt(polygon.area), join_style="mitre")
    shapely.prepare(grown)
    return shapely.intersects_xy(grown, points[:, 0], points[:, 1])


def coverage(polygon: Polygon, grid: Grid) -> Array:
    """The fraction of each node's cell that lies in the polygon."""
    if shapely.get_num_coordinates(polygon) == 5 and polygon.equals(polygon.envelope):
        west, south, east, north = polygon.bounds
        return np.outer(_overlaps(grid.y, grid.dy, south, north), _overlaps(grid.x, grid.dx, west, east))
    shapely.prepare(polygon)
    share = shapely.intersects_xy(polygon, grid.x[None, :], grid.y[:, None]).astype(float)
    rim = shapely.get_coordinates(shapely.segmentize(polygon.boundary, min(grid.dx, grid.dy) / 2))
    nearest = np.rint((rim - (grid.x[0], grid.y[0])) / (grid.dx, grid.dy)).astype(int)
    around = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])
    near = np.clip((nearest[:, None] + around).reshape(-1, 2), 0, (len(grid.x) - 1, len(grid.y) - 1))
    column, row = np.unique(near, axis=0).T
    x, y = grid.x[column], grid.y[row]
    cells = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    share[row, column] = _areas_within(polygon, cells) / grid.cell_area
    return share


def _overlaps(nodes: Array, step: float, low: float, high: float) -> Array:
    return np.clip((high - nodes) / step + 0.5, 0, 1) - np.clip((low - nodes) / step + 0.5, 0, 1)


def _areas_within(polygon: Polygon, boxes: Array) -> Array:
    """A polygon of many corners is halved with the boxes, so that each box meets only the corners near it."""
    if len(boxes) <= 8 or shapely.get_num_coordinates(polygon) <= _FEW_CORNERS:
        return shapely.area(shapely.intersection(boxes, polygon))
    corners = shapely.bounds(boxes)[:, :2]
    order, areas = (
        np.argsort(corners[:, np.ptp(corners, axis=0).argmax()], kind="stable"),
        np.empty(len(boxes)),
    )
    for half in np.array_split(order, 2):
        parts = shapely.get_parts(polygon.intersection(shapely.box(*shapely.total_bounds(boxes[half]))))
        areas[half] = _areas_within(shapely.MultiPolygon(list(parts[shapely.area(parts) > 0])), boxes[half])
    return areas


def quadrature(polygon: Polygon, longest_edge: Callable[[Array], Array | float]) -> tuple[Array, Array]:
    """Points and areas that integrate over the polygon: Radon's degree-5 rule on small triangles.

    `longest_edge` gives the size that a triangle may have, from its centre.
    """
    pending, finished = _triangles(polygon), [np.empty((0, 3, 2))]
    while len(pending) and len(pending) + sum(map(len, finished)) < _MAX_TRIANGLES:
        sides = np.linalg.norm(pending - np.roll(pending, -1, axis=1), axis=2)
        large = sides.max(axis=1) > longest_edge(pending.mean(axis=1))
        finished.append(pending[~large])
        order = (sides[large].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(pending[large], order[:, :, None], axis=1).transpose(1, 0, 2)
        pending = np.concatenate([np.stack([tip, (a + b) / 2, c], axis=1) for tip in (a, b)])
    corners = np.concatenate([*finished, pending])
    root = math.sqrt(15)
    barycentric, weights = [np.full(3, 1 / 3)], [9 / 40]
    for sign in (-1, 1):
        near = (6 + sign * root) / 21
        barycentric += list(near + (1 - 3 * near) * np.eye(3))
        weights += [(155 + sign * root) / 1200] * 3
    return (np.array(barycentric) @ corners).reshape(-1, 2), np.outer(_areas(corners), weights).ravel()


class UniformSampler:
    """Draws points uniformly from a polygon.

    Given `axes`, the rows of a matrix, the points depend only on how the polygon lies along those.
    """

    def __init__(self, polygon: Polygon, axes: Array | None = None) -> None:
        self._corners = _triangles(polygon) if axes is None else _triangles_along(polygon, axes)
        self._cumulative = np.cumsum(_areas(self._corners))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1])
        return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), self._corners[chosen])


def _triangles(polygon: Polygon) -> Array:
    parts = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    return shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]


def _triangles_along(polygon: Polygon, axes: Array) -> Array:
    """Cut the polygon as it lies along the axes, and sort the triangles and their corners along the first."""
    origin = shapely.get_coordinates(polygon.centroid)
    seen = shapely.transform(polygon, lambda corners: (corners - origin) @ axes.T)
    if not seen.is_valid:  # rounding can push a hole through an edge that it touched
        seen = shapely.make_valid(seen, method="structure", keep_collapsed=False)
    corners = _triangles(shapely.normalize(seen))
    corners = np.take_along_axis(corners, corners[:, :, :1].argsort(axis=1), axis=1)
    return corners[corners[:, :, 0].sum(axis=1).argsort()] @ np.linalg.inv(axes).T + origin


def _areas(corners: Array) -> Array:
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
