"""Patterns that keep a catalogue's clusters, and lose any direction that they share."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from kdbridge.geo.nearest import nearest_points
from kdbridge.pattern.window import Window
from kdbridge.units import Array

_LINK = 0.7  # of √(area / count); at 1.2, random points would join up across the whole window
_CLOSER = (1, 0.7, 0.5, 0.35, 0.25)  # shares of that link, at which a row may part from the vents beside it
_NEIGHBOURS = 6
_THINNEST_ROUND, _CHANCE_OF_A_ROW = 0.12, 0.001


class Shuffler:
    """Moves each cluster, whole, to a random place in the window, and turns it by a random angle.

    A cluster is a chain of vents that are closer together than is usual in the window, or a vent alone.
    Those that hold a corner of a hull turn where they are. A straight row is not a round cluster: each of its
    vents turns on its own.
    """

    def __init__(self, points: Array, window: Window) -> None:
        self._window = window
        link_km = _LINK * math.sqrt(window.area_km2 / len(points))
        chains = list(_chains(points, [link_km * share for share in _CLOSER]))
        self._cluster = cluster = chains[0]
        sizes = np.bincount(cluster)
        self._centres = np.column_stack([np.bincount(cluster, axis) / sizes for axis in points.T])
        self._offsets = (points - self._centres[cluster]) @ (1, 1j)
        self._is_free = np.full(len(sizes), True)
        self._is_free[cluster[np.isin(points @ (1, 1j), window.pinned @ (1, 1j))]] = False
        is_in_row = np.any([_are_in_rows(points, own) for own in chains], axis=0)
        self._turns_with = np.where(is_in_row, len(sizes) + np.arange(len(points)), cluster)
        nearest = nearest_points(points, min(_NEIGHBOURS + 1, len(points)))[1]
        pairs = np.column_stack([np.arange(len(points)).repeat(nearest.shape[1]), nearest.ravel()])
        first, second = np.unique(np.sort(pairs), axis=0).T
        is_kept = (cluster[first] == cluster[second]) & (points[first] != points[second]).any(axis=1)
        self._neighbours = first[is_kept], second[is_kept]

    def pattern(self, rng: np.random.Generator) -> Array:
        """The catalogue's points, in their order, after one shuffle."""
        centres = self._centres.copy()
        centres[self._is_free] = self._window.draw(int(self._is_free.sum()), rng)
        turns = np.exp(2j * np.pi * rng.random(self._turns_with.max() + 1))
        offsets = self._offsets * turns[self._turns_with]
        return centres[self._cluster] + np.column_stack([offsets.real, offsets.imag])

    def steps_to_neighbours(self, pattern: Array) -> Array:
        """East and north between the vents that, in the catalogue, are near neighbours in one cluster."""
        first, second = self._neighbours
        return pattern[second] - pattern[first]


def _chains(points: Array, links_km: list[float]) -> Iterator[Array]:
    """Number the clusters of single linkage at each distance. Its links are edges of Delaunay's triangles."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    places, place = np.unique(points @ (1, 1j), return_inverse=True)
    edges = shapely.delaunay_triangles(shapely.multipoints(points), only_edges=True)
    ends = (shapely.get_coordinates(edges) @ (1, 1j)).reshape(-1, 2).T
    for link_km in links_km:
        first, second = np.searchsorted(places, ends[:, np.abs(ends[1] - ends[0]) <= link_km])
        links = coo_array((np.ones(len(first)), (first, second)), shape=(len(places), len(places)))
        yield connected_components(links, directed=False)[1][place]


def _are_in_rows(points: Array, chain: Array) -> Array:
    long = np.flatnonzero(np.bincount(chain) > 3)
    return np.isin(chain, [own for own in long if _is_a_row(points[chain == own])])


def _is_a_row(points: Array) -> bool:
    """Whether it is too thin to be a round cluster, and has no gap that would make it two.

    Of n points in a round Gaussian, the ratio of the axes is below r with probability (2r / (1 + r²))ⁿ⁻².
    """
    places = np.unique(points, axis=0)
    if len(places) < 4:
        return False
    along, (length, width), _ = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    ratio, gaps = width / length, np.diff(np.sort(along[:, 0]))
    chance = (2 * ratio / (1 + ratio**2)) ** (len(places) - 2)
    return bool(ratio < _THINNEST_ROUND and chance < _CHANCE_OF_A_ROW and gaps.max() < gaps.sum() / 2)
