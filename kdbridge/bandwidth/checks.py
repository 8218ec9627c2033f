"""What a set of points needs for a bandwidth to be selected from it."""

import numpy as np

from kdbridge.errors import InputError, counted, warn
from kdbridge.units import Array

FEWEST_POINTS = 3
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


def _repeats(points: Array) -> int:
    eastings = np.sort(points[:, 0])
    if (eastings[1:] != eastings[:-1]).all():
        return 0
    return len(points) - len(np.unique(points[:, 0] + 1j * points[:, 1]))
