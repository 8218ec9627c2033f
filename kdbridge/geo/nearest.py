"""The nearest points to each place, on a plane or in space."""

from kdbridge import compiled
from kdbridge.parallel import stop_if_abandoned
from kdbridge.units import Array


def nearest_points(points: Array, count: int, places: Array | None = None) -> tuple[Array, Array]:
    """Their squared distances and their rows, nearest first, with a row for each place.

    By default the places are the points themselves, so each first distance is 0. The time grows as the
    square of `count`, which should be a few dozen at most.
    """
    return compiled.find_nearest(points, places, count, lambda done: stop_if_abandoned())
