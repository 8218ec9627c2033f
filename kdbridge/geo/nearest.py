"""The nearest points to each place, on a plane or in space."""

import numpy as np

from kdbridge import compiled
from kdbridge.parallel import stop_if_abandoned
from kdbridge.units import Array

_SAME_PLACE_KM = 1e-6


def nearest_points(points: Array, count: int, places: Array | None = None) -> tuple[Array, Array]:
    """Their squared distances and their rows, nearest first, with a row for each place.

    By default the places are the points themselves, so each first distance is 0. The time grows as the
    square of `count`, which should be a few dozen at most.
    """
    return compiled.find_nearest(points, places, count, lambda done: stop_if_abandoned())


def distinct_places(points: Array) -> tuple[Array, Array, Array]:
    """The places in an order of their own, the place of each point, and how many points each place has."""
    keys = np.round(points / _SAME_PLACE_KM) @ (1, 1j)
    _, first, place_of, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return points[first], place_of, counts
