"""Which samples each place uses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kdbridge.units import Array, Length, length_km, whole


@dataclass(frozen=True)
class Search:
    """Which samples each place uses. Without either limit, all of them.

    Parameters
    ----------
    radius : float or str, optional
        Those within this: km, or text with a unit.
    neighbors : int, optional
        And of those at most so many, the nearest.

    Examples
    --------
    >>> Search("500m").radius_km
    0.5
    """

    radius: Length | None = None
    neighbors: int | None = None
    _radius_as_given: Length | None = field(default=None, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.radius is not None:
            object.__setattr__(self, "_radius_as_given", self.radius)
            object.__setattr__(self, "radius", length_km(self.radius, "The search radius"))
        if self.neighbors is not None:
            whole(self.neighbors, "The number of neighbours", 1)

    @property
    def radius_km(self) -> float:
        """Infinite if there is no radius."""
        return math.inf if self.radius is None else float(self.radius)


class Finder:
    def __init__(self, points: Array, search: Search) -> None:
        from scipy.spatial import KDTree

        self._points, self._tree = points, KDTree(points, balanced_tree=False)
        self._radius = search.radius_km * (1 + 1e-12)
        self._most = search.neighbors if search.neighbors and search.neighbors < len(points) else None

    @property
    def most_used(self) -> int:
        """No place uses more samples."""
        return self._most or len(self._points)

    def counts(self, places: Array) -> Array:
        """How many samples each place uses."""
        if math.isinf(self._radius):
            return np.full(len(places), self.most_used)
        within = self._tree.query_ball_point(places, self._radius, return_length=True)
        return np.minimum(within, self.most_used)

    def candidates(self, places: Array) -> Array:
        """Samples among which all of these places' neighbours are, found cheaply."""
        low, high = places.min(axis=0), places.max(axis=0)
        centre, half = (low + high) / 2, math.hypot(*(high - low)) / 2
        reach = (
            self._radius
            if self._most is None
            else min(self._radius, self._tree.query(centre, [self._most + 1])[0][0] + half)
        )
        if math.isinf(reach):
            return np.arange(len(self._points))
        return np.array(
            self._tree.query_ball_point(centre, (reach + half) * (1 + 1e-9), return_sorted=True), dtype=int
        )

    def are_mostly_unused(self, candidates: Array) -> bool:
        return self._most is not None and len(candidates) > 8 * self._most

    def neighbours(
        self, places: Array, candidates: Array, skipped: Array | None = None
    ) -> tuple[Array, Array]:
        """The samples that some place uses, and a mask of places by those.

        Place i never uses sample skipped[i].
        """
        if self._most is None and skipped is None:
            return self._within_radius(places, candidates)
        squared = _squared_distances(places, self._points[candidates])
        if skipped is not None:
            squared[skipped[:, None] == candidates] = np.nan
        mask = squared <= self._radius**2
        if self._most is not None and self._most < len(candidates):
            last = np.partition(squared, self._most - 1, axis=1)[:, self._most - 1 : self._most]
            # Of samples at the same distance the first listed win, however the places are split up.
            tied = squared == last
            mask &= (closer := squared < last) | (
                tied & (np.cumsum(tied, axis=1) <= self._most - closer.sum(axis=1, keepdims=True))
            )
        used = mask.any(axis=0)
        return candidates[used], mask[:, used]

    def _within_radius(self, places: Array, candidates: Array) -> tuple[Array, Array]:
        """Only the samples whose circle crosses the places' rectangle need a distance to each place."""
        own = np.ascontiguousarray(places.T)
        points = self._points[candidates]
        below, above = own.min(axis=1) - points, points - own.max(axis=1)
        near = (np.maximum(np.maximum(below, above), 0) ** 2).sum(axis=1) <= self._radius**2
        crosses = (np.minimum(below, above) ** 2).sum(axis=1) > self._radius**2
        mask = np.repeat(near[:, None], len(places), axis=1)
        mask[near & crosses] = _squared_distances(points[near & crosses], places) <= self._radius**2
        used = mask.any(axis=1)
        return candidates[used], mask[used].T


def _squared_distances(first: Array, second: Array) -> Array:
    from scipy.spatial.distance import cdist

    return cdist(first, second, "sqeuclidean")


def tiles(places: Array, finders: list[Finder], most_pairs: int) -> Iterator[tuple[Array, list[Array]]]:
    """Compact sets of places, each with few enough candidate samples to be handled at once."""
    pending = [(np.arange(len(places)), np.ascontiguousarray(places.T))] if len(places) else []
    while pending:
        rows, own = pending.pop()
        if len(rows) <= max(1, most_pairs // 16):
            candidates = [finder.candidates(own.T) for finder in finders]
            count = sum(map(len, candidates))
            # Where samples are as dense as places, most pairs in a wide tile are too far apart to be used.
            is_wide = len(rows) > 128 and any(map(Finder.are_mostly_unused, finders, candidates))
            if len(rows) == 1 or (len(rows) * count <= most_pairs and not is_wide):
                yield rows, candidates
                continue
        low, high = own.min(axis=1), own.max(axis=1)
        axis = (high - low).argmax()
        is_first = own[axis] < (low[axis] + high[axis]) / 2
        if is_first.all() or not is_first.any():
            is_first = np.arange(len(rows)) < len(rows) // 2
        parts = np.flatnonzero(is_first), np.flatnonzero(~is_first)
        pending += [(rows[part], own.take(part, axis=1)) for part in parts]
