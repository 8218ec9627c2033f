"""The nearest points to each place, on a plane or in space."""

import numpy as np

from kdbridge import compiled
from kdbridge.parallel import stop_if_abandoned
from kdbridge.units import Array

_SAME_PLACE_KM = 1e-6


def nearest_points(points: Array, count: int, places: Array | None = None) -> tuple[Array, Array]:
    """Find the `count` points nearest to each place: their squared distances and rows, nearest first.

    By default the places are the points themselves, so each first distance is 0. The time grows as the
    square of `count`, which should be a few dozen at most.
    """
    return compiled.find_nearest(points, places, count, lambda done: stop_if_abandoned())


def distinct_places(points: Array) -> tuple[Array, Array, Array]:
    """Merge coincident points. Returns the places, the place of each point, and each place's count."""
    keys = np.round(points / _SAME_PLACE_KM) @ (1, 1j)
    _, first, place_of, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return points[first], place_of, counts
