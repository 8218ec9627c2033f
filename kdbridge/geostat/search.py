"""Which samples each place uses."""

import math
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

    def candidates(self, places: Array) -> Array:
        """Samples among which all of these places' neighbours are, found cheaply."""
        centre = (places.min(axis=0) + places.max(axis=0)) / 2
        half = math.hypot(*np.ptp(places, axis=0)) / 2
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

    def neighbours(
        self, places: Array, candidates: Array, skipped: Array | None = None
    ) -> tuple[Array, Array]:
        """The samples that some place uses, and a mask of places by those.

        Place i never uses sample skipped[i].
        """
        x, y = self._points[candidates].T
        squared = (places[:, :1] - x) ** 2 + (places[:, 1:] - y) ** 2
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
