"""Rows that hold a line's start and its end."""

from dataclasses import replace

import numpy as np
import shapely

from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.coordinates.shapes import middles, simple_shapes
from kdbridge.errors import counted, warn


def joined_ends(coordinates: Coordinates, way: str | None, *, may_be_degrees: bool) -> Coordinates:
    """Join the two ends of each row into a line. A row with one end, or two at one place, is a point."""
    table = coordinates.table
    is_good = ~np.isin(table.lines, list(table.bad.problems))  # one bad end spoils the other
    if not is_good.any():
        raise table.bad.refusal(any_remain=False)
    coordinates = replace(coordinates.take(is_good), are_ends=False)
    table, values = coordinates.table, coordinates.values
    _, first, counts = np.unique(table.rows, return_index=True, return_counts=True)
    if len(alone := first[counts == 1]):
        warn(
            f"{table.source}: took {counted(len(alone), 'row')} with only one end as a point there "
            f"({table.place(alone)})."
        )
    if way == "vertices":
        return coordinates
    ends = np.stack([values[first], values[first + counts - 1]], axis=1)
    shapes, is_line = np.full(len(first), None), (ends[:, 0] != ends[:, 1]).any(axis=1)
    shapes[is_line] = simple_shapes(shapely.linestrings(ends[is_line]), may_be_degrees=may_be_degrees)
    centres = ends[:, 0].copy()
    centres[is_line] = middles(shapes[is_line], may_be_degrees=may_be_degrees)
    if may_be_degrees and (np.abs(values) <= 360).all():
        centres[:, 0] -= 360 * np.trunc(centres[:, 0] / 360)
    return replace(coordinates.take(first), values=centres, shapes=shapes)
