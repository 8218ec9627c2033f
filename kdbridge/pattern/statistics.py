"""Nearest-neighbour statistics and Ripley's K, for points and a polygon in km."""

import functools
import math

import numpy as np

from kdbridge.geo.polygons import Polygon, edge_angles, edges
from kdbridge.parallel import stop_if_abandoned
from kdbridge.units import Array

_LARGEST_WEIGHT = 100.0  # of one pair; spatstat has the same cap
_TILE, _TILES_AT_ONCE, _PAIRS_AT_ONCE = 100, 8, 100_000


def nearest_distances(points: Array, places: Array | None = None) -> Array:
    """From each place to its nearest point, or by default from each point to its nearest other."""
    from pykdtree.kdtree import KDTree  # three times as quick here as SciPy's

    tree = KDTree(points := np.ascontiguousarray(points, dtype=float))
    return tree.query(points, 2)[0][:, 1] if places is None else tree.query(np.ascontiguousarray(places))[0]


def clark_evans(nearest: Array, window: Polygon) -> tuple[float, float]:
    """Mean nearest distance over ½√(A/n), and over that plus Donnelly's (0.0514 + 0.0412/√n) P/n."""
    count = len(nearest)
    expected = 0.5 * math.sqrt(window.area / count)
    edge = (0.0514 + 0.0412 / math.sqrt(count)) * window.length / count
    return float(nearest.mean() / expected), float(nearest.mean() / (expected + edge))


def ripley_k(points: Array, window: Polygon, radii: Array) -> Array:
    """K(r) = A / (n(n-1)) Σ wᵢⱼ over pairs within r, where 1/wᵢⱼ is the share of the circle about i
    through j that lies in the window (Ripley's isotropic correction). The radii ascend."""
    from scipy.spatial.distance import cdist

    rings, boundary = _Rings(radii), edges(window)
    tiles = _tiles(points)
    low, high = (np.array([extreme(tile, axis=0) for tile in tiles]) for extreme in (np.min, np.max))
    total = np.zeros(len(radii))
    for number, tile in enumerate(tiles):
        stop_if_abandoned()
        gaps = np.maximum(np.maximum(low - high[number], low[number] - high), 0)
        near = np.flatnonzero(np.hypot(*gaps.T) <= radii[-1])
        view = _EdgeView(tile, *boundary)
        is_inland = view.to_boundary.min() > radii[-1]
        for batch in np.array_split(near, -(-len(near) // _TILES_AT_ONCE)):
            # Each pair of tiles is counted once, but a pair has a weight about each of its points.
            if len(batch := batch[batch >= number] if is_inland else batch):
                distances = cdist(np.vstack([tiles[other] for other in batch]), tile)
                earlier = sum(len(tiles[other]) for other in batch[batch <= number])
                total += 2 * rings.tally(distances[earlier:].ravel())
                if number in batch:
                    own = distances[earlier - len(tile) : earlier]
                    np.fill_diagonal(own, np.inf)
                    total += rings.tally(own.ravel())
                if not is_inland:
                    total += rings.tally(*view.excess_weights(distances, radii[-1]))
    return np.cumsum(total) * window.area / (len(points) * (len(points) - 1))


def pairs_within(points: Array, radii: Array) -> Array:
    """How many ordered pairs are no farther apart than each radius, in any number of dimensions."""
    from scipy.spatial import KDTree

    tree = KDTree(points, leafsize=24)
    return np.cumsum(tree.count_neighbors(tree, radii, cumulative=False)) - len(points)


def _tiles(points: Array) -> list[Array]:
    if len(points) <= _TILE:
        return [points]
    ordered = points[np.argpartition(points[:, np.ptp(points, axis=0).argmax()], len(points) // 2)]
    return _tiles(ordered[: len(points) // 2]) + _tiles(ordered[len(points) // 2 :])


class _Rings:
    """Counts distances between ascending radii: by division, which is far quicker, if those are
    evenly spaced."""

    def __init__(self, radii: Array) -> None:
        self._radii = radii
        self._even = radii[0] > 0 and np.allclose(radii, radii[0] * np.arange(1, len(radii) + 1), 1e-14, 0)

    def tally(self, distances: Array, weights: Array | None = None) -> Array:
        if self._even:
            scaled = distances * ((1 - 1e-14) / self._radii[0])
            rings = np.minimum(scaled, len(self._radii), out=scaled).astype(np.intp)
        else:
            rings = np.searchsorted(self._radii, distances)
        return np.bincount(rings, weights, len(self._radii) + 1)[:-1]


class _EdgeView:
    """How the window's edges look from each of some centres."""

    def __init__(self, centres: Array, start: Array, end: Array) -> None:
        offset, self._low, self._high = (
            np.ascontiguousarray(part.T) for part in edge_angles(centres, start, end)
        )
        self._side, self._gap = np.sign(offset), np.abs(offset)
        to_ends = np.minimum(*(np.linalg.norm(centres - corner[:, None], axis=2) for corner in (start, end)))
        self._to_edge = np.where((self._low <= 0) & (self._high >= 0), self._gap, to_ends)
        self.to_boundary = self._to_edge.min(axis=0)
        self._whole = (self._side * (self._high - self._low)).sum(axis=0)  # 2π, or less on the boundary

    def excess_weights(self, distances: Array, reach: float) -> tuple[Array, Array]:
        """From distances with a column for each centre: those whose circles leave the window, and w - 1."""
        pairs = np.flatnonzero((distances <= reach) & (distances >= self.to_boundary))
        radius, centre = distances.take(pairs), pairs % distances.shape[1]
        inside = self._whole.take(centre)
        near = np.flatnonzero(self._to_edge.min(axis=1) <= reach)
        # Many pairs go one edge at a time, and few pairs many edges at a time.
        at_once = max(1, _PAIRS_AT_ONCE // max(1, len(pairs)))
        for first in range(0, len(near), at_once):
            chosen = near[first : first + at_once]
            edge, cut = np.nonzero(radius > self._to_edge[chosen].take(centre, axis=1))
            entry = chosen.take(edge) * distances.shape[1] + centre.take(cut)
            gap, low, high, side = (
                part.take(entry) for part in (self._gap, self._low, self._high, self._side)
            )
            angle = _arccos(np.minimum(gap / radius.take(cut), 1))
            lost = side * np.maximum(np.minimum(angle, high) + np.minimum(angle, -low), 0)
            inside -= np.bincount(cut, lost, len(inside))
        return radius, 2 * math.pi / np.maximum(inside, 2 * math.pi / _LARGEST_WEIGHT) - 1


@functools.cache
def _arccos_terms() -> list[float]:
    series = np.polynomial.Chebyshev.interpolate(lambda y: 2 * np.arcsin((y / 2) ** 0.5) / y**0.5, 14, [0, 1])
    return series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()


def _arccos(cosines: Array) -> Array:
    """To 1e-13 from 0 to 1, as √(1 - x) times a polynomial. Without AVX-512 NumPy's takes twice as long."""
    if len(cosines) < 3000:
        return np.arccos(cosines)
    rest, (highest, *terms) = 1 - cosines, _arccos_terms()
    angles = np.full(len(rest), highest)
    for term in terms:
        angles *= rest
        angles += term
    angles *= np.sqrt(rest, out=rest)
    return angles
