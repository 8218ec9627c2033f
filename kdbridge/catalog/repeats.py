"""Vents that are at one place, or nearly so."""

import numpy as np

from kdbridge.catalog.model import Catalog
from kdbridge.errors import warn
from kdbridge.geo.nearest import nearest_points
from kdbridge.units import Array, round_down

_SAME_PLACE_KM = 1e-6
# Of random points, 0.6% have their nearest neighbour this much nearer than their fifth.
_NEAR, _MANY = 0.04, 0.1


def distinct_places(points: Array) -> tuple[Array, Array, Array]:
    """The places in an order of their own, the place of each point, and how many points each place has."""
    keys = np.round(points / _SAME_PLACE_KM) @ (1, 1j)
    _, first, place_of, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return points[first], place_of, counts


def warn_of_near_repeats(catalog: Catalog) -> None:
    """They forecast each other, so they reward kernels that are too narrow for the next eruption."""
    places = catalog.plane.embedded(distinct_places(catalog.points)[0])
    if len(places) < 8:
        return
    squared, _ = nearest_points(places, 6, places[:: max(1, len(places) // 5000)])
    nearest, fifth = np.sqrt(squared[:, [1, 5]]).T
    is_near = nearest < _NEAR * fifth
    if is_near.mean() > _MANY and is_near.sum() > 2:
        metres = round_down(2.5 * 1000 * float(np.quantile(nearest[is_near], 0.9)))
        warn(
            f"{is_near.mean():.0%} of the vents are nearly on top of another, and such pairs favour narrow "
            f"kernels. If each is one eruption, or one vent listed twice, give <<merge_within={metres:g}m>>."
        )
