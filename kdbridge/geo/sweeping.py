"""Sweeping shapes along a direction, and the share of each cell that many polygons cover."""

import numpy as np
import shapely

from kdbridge.units import Array


def swept(shape: shapely.Geometry, halves: Array) -> Array:
    """Sweep a polygon or a line from -half to +half, for each of these vectors: their Minkowski sums."""
    hull = shape.convex_hull
    if shape.geom_type in ("Polygon", "LineString") and hull.area <= shape.area * (1 + 1e-12):
        corners = shapely.get_coordinates(hull)
        ends = np.concatenate([corners + halves[:, None], corners - halves[:, None]], axis=1)
        return shapely.convex_hull(shapely.linestrings(ends))
    start, end = _edges(shape)
    sums = []
    for half in halves:
        # What a polygon's trailing edges pass over, its leading ones have passed already.
        facing = (end - start) @ (-half[1], half[0])
        leads = facing > 0 if shape.area else facing != 0
        first, second = start[leads], end[leads]
        strips = shapely.polygons(
            np.stack([first - half, first + half, second + half, second - half], axis=1)
        )
        behind = [shapely.transform(shape, lambda corners: corners - half)] if shape.area else []  # noqa: B023
        sums.append(shapely.union_all([*behind, *strips[shapely.area(strips) > 0]]))
    return np.array(sums, dtype=object)


def _edges(shape: shapely.Geometry) -> tuple[Array, Array]:
    parts = shapely.get_parts(shapely.orient_polygons(shape))
    corners, path = shapely.get_coordinates(
        shapely.get_rings(parts) if shape.area else parts, return_index=True
    )
    joined = path[1:] == path[:-1]
    return corners[:-1][joined], corners[1:][joined]


def weighted_coverage(
    polygons: Array, weights: Array, corner: Array, step: float, shape: tuple[int, int]
) -> Array:
    """Σ weight × the share of each square cell that lies in the polygon, exactly. The cells hold them all.

    By Green's theorem an area is ∮ x dy. So each piece of an edge gives its rise to the cells on its left,
    and a part of that to its own.
    """
    parts, of_part = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    joined, corners = ring[1:] == ring[:-1], (corners - corner) / step
    start, run = corners[:-1][joined], np.diff(corners, axis=0)[joined]
    edge_weights = weights[of_part[of_ring[ring[:-1][joined]]]]

    # Each cut is an edge's number plus half of the fraction along it, so that one sort orders them all.
    numbers = np.arange(len(start))
    cuts = [numbers + 0.0, numbers + 0.5]
    for begin, change in zip(start.T, run.T):
        first = np.floor(np.minimum(begin, begin + change)) + 1
        counts = np.maximum(np.ceil(np.maximum(begin, begin + change)) - first, 0).astype(int)
        edge = np.repeat(numbers, counts)
        lines = first[edge] + np.arange(len(edge)) - np.repeat(counts.cumsum() - counts, counts)
        cuts.append(edge + np.clip((lines - begin[edge]) / change[edge], 0, 1) / 2)
    ordered = np.sort(np.concatenate(cuts))
    edge = ordered.astype(int)
    along, same = 2 * (ordered - edge), edge[1:] == edge[:-1]
    edge, low, high = edge[1:][same], along[:-1][same], along[1:][same]
    x, y = (start[edge] + run[edge] * ((low + high) / 2)[:, None]).T
    column, row = np.clip(x.astype(int), 0, shape[1] - 1), np.clip(y.astype(int), 0, shape[0] - 1)
    rise, cell = edge_weights[edge] * run[edge, 1] * (high - low), row * shape[1] + column
    whole, part = (
        np.bincount(cell, own, shape[0] * shape[1]).reshape(shape) for own in (rise, rise * (x - column))
    )
    shares = np.cumsum(whole[:, ::-1], axis=1)[:, ::-1] - whole + part
    return np.where(shares > 1e-8 * shares.max(initial=0), shares, 0.0)
