"""What a set of points needs for a bandwidth to be selected from it."""

import numpy as np

from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.nearest import distinct_places, nearest_points
from kdbridge.units import Array

FEWEST_POINTS = 3
_COLLAPSED = 0.002  # of the median distance between neighbouring places
SMALL_CATALOGUE = 10
GIVE_ONE = "give a bandwidth with <<sd>>, <<ellipse>> or <<matrix>>"


def require_spread(points: Array) -> float:
    """Refuse points that do not fill two dimensions; otherwise return their width over their length."""
    if len(points) < FEWEST_POINTS:
        raise InputError(
            f"Too few points: a bandwidth needs at least {FEWEST_POINTS}, not {len(points)}. Add some, "
            f"or {GIVE_ONE}."
        )
    covariance = np.cov(np.ascontiguousarray(points.T) - points[:1].T)
    if not covariance.any():
        raise InputError(f"All {len(points):,} points are identical. Check <<x>> and <<y>>, or {GIVE_ONE}.")
    narrow, wide = np.linalg.eigvalsh(covariance)
    if narrow <= 1e-13 * wide:
        raise InputError(
            f"The points are collinear: all lie on one line. Check <<x>> and <<y>>, or {GIVE_ONE}."
        )
    return float(np.sqrt(narrow / wide))


def check_points(points: Array) -> None:
    aspect = require_spread(points)
    if aspect < 0.01:
        warn(
            f"The points are nearly collinear (width {aspect:.1g} of length), so the kernel will be a "
            f"sliver. If that is not intended, {GIVE_ONE}."
        )
    if repeats := _repeats(points):
        warn(
            f"Repeated locations: {counted(repeats, 'point')} on top of another. Repeats shrink the "
            "bandwidth; <<merge_within=0>> makes each place one event."
        )
    if len(points) < SMALL_CATALOGUE:
        warn(
            f"With only {len(points)} points the bandwidth is very uncertain; "
            "a small catalogue gives a sketch."
        )


def require_uncollapsed(points: Array, minor_sd_km: float) -> None:
    """Repeats draw LSCV's kernel down to a sliver, which leaves no density between the vents."""
    if _repeats(points) and len(places := distinct_places(points)[0]) > 1:
        gap = float(np.sqrt(np.median(nearest_points(places, 2)[0][:, 1])))
        if minor_sd_km < _COLLAPSED * gap:
            raise InputError(
                f"Vents at one place shrank the kernel's width to {1000 * minor_sd_km:.2g} m, where they are "
                f"typically {gap:.2g} km apart. Make each place one event with <<merge_within=0>>, or "
                f"{GIVE_ONE}."
            )


def _repeats(points: Array) -> int:
    eastings = np.sort(points[:, 0])
    if (eastings[1:] != eastings[:-1]).all():
        return 0
    return len(points) - len(np.unique(points[:, 0] + 1j * points[:, 1]))
