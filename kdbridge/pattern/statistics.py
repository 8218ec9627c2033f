"""Nearest-neighbour statistics and Ripley's K, for points and a polygon in km."""

import math

import numpy as np

from kdbridge.density.blocks import blocks
from kdbridge.geo.polygons import Polygon, edge_angles, edges
from kdbridge.units import Array

_LARGEST_WEIGHT = 100.0  # of one pair; spatstat has the same cap


def nearest_distances(points: Array, places: Array | None = None) -> Array:
    """From each place to its nearest point, or by default from each point to its nearest other."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False)
    return tree.query(points, [2])[0][:, 0] if places is None else tree.query(places)[0]


def clark_evans(nearest: Array, window: Polygon) -> tuple[float, float]:
    """Mean nearest distance over ½√(A/n), and over that plus Donnelly's (0.0514 + 0.0412/√n) P/n."""
    count = len(nearest)
    expected = 0.5 * math.sqrt(window.area / count)
    edge = (0.0514 + 0.0412 / math.sqrt(count)) * window.length / count
    return float(nearest.mean() / expected), float(nearest.mean() / (expected + edge))


def ripley_k(points: Array, window: Polygon, radii: Array) -> Array:
    """K(r) = A / (n(n-1)) Σ wᵢⱼ over pairs within r, where 1/wᵢⱼ is the share of the circle about i
    through j that lies in the window (Ripley's isotropic correction)."""
    start, end = edges(window)
    reach = float(np.max(radii))
    total = np.zeros(len(radii))
    for rows, _, squared in blocks(points, points, lambda kept, nearest, farthest: nearest <= reach**2):
        squared.sort(axis=1)
        width = int(np.searchsorted(squared.min(axis=0), reach**2 * (1 + 1e-12), side="right"))
        distances = np.sqrt(squared[:, 1:width])  # the first is the point itself
        counts = np.array([row.searchsorted(radii, side="right") for row in distances])
        total += counts.sum(axis=0)
        first, excess = _excess_weights(points[rows], distances, start, end)
        if excess.size:
            running = np.cumsum(excess, axis=1, out=excess)
            picked = np.take_along_axis(running, np.maximum(counts - first - 1, 0), axis=1)
            total += np.where(counts > first, picked, 0).sum(axis=0)
    return total * window.area / (len(points) * (len(points) - 1))


def _excess_weights(centres: Array, distances: Array, start: Array, end: Array) -> tuple[int, Array]:
    """wᵢⱼ - 1, from the first column of sorted distances in which a circle reaches the boundary."""
    offset, low, high = edge_angles(centres, start, end)
    side, gap = np.sign(offset), np.abs(offset)
    # A centre on an edge sees it at no distance, so the way to the edge's nearer end is taken along it.
    to_ends = np.minimum(*(np.linalg.norm(centres[:, None] - corner, axis=2) for corner in (start, end)))
    to_edge = np.where((low <= 0) & (high >= 0), gap, to_ends).min(axis=0)
    begins = np.searchsorted(distances.max(axis=0, initial=0), to_edge * (1 - 1e-9))
    first = int(begins.min())
    inside = np.empty_like(distances[:, first:])
    inside[:] = (side * (high - low)).sum(axis=1, keepdims=True)
    for edge in np.flatnonzero(begins < distances.shape[1]):
        at = np.s_[:, edge, None]
        cut = gap[at] / np.maximum(distances[:, begins[edge] :], np.maximum(gap[at], 1e-300))
        np.arccos(cut, out=cut)
        lost = np.minimum(cut, high[at])
        lost += np.minimum(cut, -low[at], out=cut)
        np.maximum(lost, 0, out=lost)
        lost *= side[at]
        inside[:, begins[edge] - first :] -= lost
    np.maximum(inside, 2 * math.pi / _LARGEST_WEIGHT, out=inside)
    np.divide(2 * math.pi, inside, out=inside)
    inside -= 1
    return first, inside
