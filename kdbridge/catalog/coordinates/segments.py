"""The rows of GMT's segments, taken as lines."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import shapely

from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.coordinates.shapes import middles, simple_shapes
from kdbridge.errors import counted, warn

_MOST_WINDING = 2.0  # a line's length over its rectangle's diagonal; an unordered list of vents has far more


def as_lines(
    coordinates: Coordinates, starts: Iterable[int], way: str | None, may_be_degrees: bool
) -> Coordinates:
    """Join the rows of each GMT segment into a line, which keeps its first row's columns.

    Plain text does not say that segments are lines, so rows that wander too much stay points.
    """
    _, first, segment, counts = np.unique(
        np.searchsorted(list(starts), coordinates.table.lines),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    if way == "vertices" or counts.max() < 2:
        return coordinates
    shapes, is_long = np.full(len(first), None), counts > 1
    shapes[is_long] = shapely.linestrings(
        coordinates.values[is_long[segment]], indices=np.cumsum(is_long)[segment][is_long[segment]] - 1
    )
    may_be_degrees &= coordinates.kind != "plane"
    drawn, shapes = shapes, simple_shapes(shapes, may_be_degrees=may_be_degrees)
    corners, source = shapely.bounds(shapes[is_long]), coordinates.table.source
    winding = shapely.length(shapes[is_long]) / np.maximum(
        np.hypot(*(corners[:, 2:] - corners[:, :2]).T), 1e-300
    )
    winding[shapely.is_closed(shapes[is_long])] /= 2
    if way is None and np.average(winding, weights=counts[is_long]) > _MOST_WINDING:
        warn(
            f"{source} is in GMT's segments, but their rows wander too much to be lines, so each row is a "
            "vent. If they are lines, give <<lines=spread>>."
        )
        return coordinates
    if way is None:
        warn(
            f"{source} is in GMT's segments, which were read as {counted(int(is_long.sum()), 'line')}. If "
            "each row is a vent, give <<lines=vertices>>."
        )
    shapes = simple_shapes(drawn, may_be_degrees=may_be_degrees, great_circles=True)
    centres = middles(shapes, may_be_degrees=may_be_degrees)
    if may_be_degrees and np.abs(coordinates.values).max() <= 360:
        centres[:, 0] -= 360 * np.trunc(centres[:, 0] / 360)
    centres = np.where(is_long[:, None], centres, coordinates.values[first])
    return replace(coordinates.take(first), values=centres, shapes=shapes)
