"""Whether a model's contours hold as many unseen vents as they claim to."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from kdbridge.density import Model
from kdbridge.geo.globe_grids import cell_shares, grid_on
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

NOMINAL = (0.25, 0.5, 0.75, 0.9, 0.95)
_FEWEST_NODES, _MOST_NODES = 20_000, {"plane": 160_000, "sphere": 1_000_000}
_CHANCE = 0.95


def contours_through(model: Model, points: Array, region: Polygon) -> Array:
    """For each point, the share of the model's mass in the region that lies inside the contour through it."""
    plane = model.catalog.plane
    west, south, east, north = bounds = model.bounds if region.equals(plane.whole) else plane.bounds(region)
    area = (east - west) * (north - south)
    nodes = np.clip(4 * area / model.resolution_km**2, _FEWEST_NODES, _MOST_NODES[plane.geometry])
    grid = grid_on(plane, bounds, math.sqrt(area / nodes))
    values = model.mapped(grid).ravel()
    order = np.argsort(values)
    below = np.append(0, np.cumsum((values * np.ravel(cell_shares(grid, region)))[order]))
    return 1 - below[np.searchsorted(values[order], model.at(points), "right")] / below[-1]


def calibration_rows(name: str, contours: Array, places: int) -> Iterable[dict[str, Any]]:
    """For each nominal contour, compare the share of vents inside it with what chance allows.

    `chance_low` and `chance_high` are the shares that a right model gives, 95 times in 100.
    """
    from scipy.special import bdtr

    for nominal in NOMINAL:
        inside = int((contours <= nominal).sum())
        chances = bdtr(np.arange(places + 1), places, nominal)
        low, high = np.searchsorted(chances, [(1 - _CHANCE) / 2, (1 + _CHANCE) / 2]) / places
        share = inside / len(contours)
        yield {
            "model": name,
            "nominal": nominal,
            "inside": inside,
            "share": share,
            "chance_low": float(low),
            "chance_high": float(high),
            "verdict": "too few" if share < low else "too many" if share > high else "as claimed",
        }
