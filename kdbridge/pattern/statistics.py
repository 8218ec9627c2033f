"""Nearest-neighbour statistics and Ripley's K, for points and a polygon in km."""

import math

import numpy as np

from kdbridge import compiled
from kdbridge.geo.nearest import nearest_points
from kdbridge.geo.polygons import Polygon, edges
from kdbridge.progress import progress
from kdbridge.units import Array


def nearest_distances(points: Array, places: Array | None = None) -> Array:
    """From each place to its nearest point, or by default from each point to its nearest other."""
    squared, _ = nearest_points(points, 2 if places is None else 1, places)
    return np.sqrt(squared[:, -1])


def clark_evans(nearest: Array, window: Polygon) -> tuple[float, float]:
    """Mean nearest distance over ½√(A/n), and over that plus Donnelly's (0.0514 + 0.0412/√n) P/n."""
    count = len(nearest)
    expected = 0.5 * math.sqrt(window.area / count)
    edge = (0.0514 + 0.0412 / math.sqrt(count)) * window.length / count
    return float(nearest.mean() / expected), float(nearest.mean() / (expected + edge))


def ripley_k(points: Array, window: Polygon, radii: Array) -> Array:
    """K(r) = A / (n(n-1)) Σ wᵢⱼ over pairs within r, where 1/wᵢⱼ is the share of the circle about i
    through j that lies in the window (Ripley's isotropic correction). The radii ascend."""
    weights = _weights_within(points, radii, np.hstack(edges(window)))
    return weights * window.area / (len(points) * (len(points) - 1))


def pairs_within(points: Array, radii: Array) -> Array:
    """How many ordered pairs are no farther apart than each radius, on a plane or in space."""
    return _weights_within(points, radii, np.empty((0, 4)))


def _weights_within(points: Array, radii: Array, boundary: Array) -> Array:
    # A pair that is exactly a radius apart counts, however the unit and the origin have rounded the two.
    limits = radii * (1 + 1e-14) + 1e-15 * np.abs(points).max()
    with progress("Counting pairs", len(points)) as advance:
        return np.cumsum(compiled.ring_sums(points, limits, boundary, advance))
