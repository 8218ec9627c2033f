"""Vents that are at one place, or nearly so."""

from collections.abc import Sequence

import numpy as np

from kdbridge.catalog.model import Catalog
from kdbridge.errors import warn
from kdbridge.geo.nearest import distinct_places, nearest_points
from kdbridge.units import Array, round_down

# Of random points, 0.6% have their nearest neighbour this much nearer than their fifth.
_NEAR, _MANY = 0.04, 0.1
_ROUNDING_KM = 0.02  # by which two listings of one vent may differ, as with four decimals of a degree


def warn_of_near_repeats(catalog: Catalog) -> None:
    """Warn if many vents are nearly on top of another.

    Each raises the other's leave-one-out score, so they reward kernels too narrow
    for the next eruption.
    """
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


def event_numbers(catalogs: Sequence[Catalog]) -> list[Array]:
    """Number the events of several catalogues, giving an event that they share one number.

    An event is one of an earlier catalogue's if it is all but on top of it, or within the distance at which
    either's vents were merged. The rows of one catalogue are always separate events.
    """
    known, known_reach, numbers = np.empty(0), np.empty(0), []
    for catalog in catalogs:
        own, found = _signatures(catalog), np.full(len(catalog), -1)
        reach = np.full(len(own), (catalog.reading.get("merged") or {}).get("within_km") or _ROUNDING_KM)
        if len(known):
            found = _paired(known, np.maximum(known_reach, _NEAR * _fifth_nearest(known)), own, reach)
        is_new = found < 0
        found[is_new] = len(known) + np.arange(is_new.sum())
        known = np.vstack([known.reshape(-1, own.shape[1]), own[is_new]])
        known_reach = np.append(known_reach, reach[is_new])
        numbers.append(found)
    return numbers


def _signatures(catalog: Catalog) -> Array:
    """Each event's position and length. A last, tiny column pairs off repeated rows in their order."""
    repeat = repeat_numbers(distinct_places(catalog.points)[1])
    lengths = np.zeros(len(catalog)) if catalog.lines is None else catalog.lines.event_lengths
    return np.column_stack([catalog.plane.embedded(catalog.points), lengths, 1e-7 * repeat])


def _fifth_nearest(signatures: Array) -> Array:
    from scipy.spatial import KDTree

    return np.nan_to_num(KDTree(signatures).query(signatures, [6])[0][:, 0], posinf=0.0)


def _paired(known: Array, known_reach: Array, own: Array, own_reach: Array) -> Array:
    """Match each row of `own` to a row of `known` within reach, or to -1, nearest pairs first."""
    from scipy.spatial import KDTree

    found, free, left = np.full(len(own), -1), np.arange(len(known)), np.arange(len(own))
    while len(free) and len(left):
        gaps, nearest = KDTree(known[free]).query(own[left])
        near = np.flatnonzero(gaps <= np.maximum(known_reach[free[nearest]], own_reach[left]))
        near = near[np.argsort(gaps[near], kind="stable")]
        taken, first = np.unique(nearest[near], return_index=True)
        found[left[near[first]]] = free[taken]
        free, left = np.delete(free, taken), left[np.delete(near, first)]
    return found


def repeat_numbers(place_of: Array) -> Array:
    """For each row, how many earlier rows are at its place."""
    order, numbers = np.argsort(place_of, kind="stable"), np.empty(len(place_of), int)
    numbers[order] = np.arange(len(order)) - np.searchsorted(place_of[order], place_of[order])
    return numbers
