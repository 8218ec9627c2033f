"""Earth's coastlines, from Natural Earth at 1:10 million (public domain). They are good to a few km."""

import functools

import numpy as np

from kdbridge.files import bundled
from kdbridge.geo import sphere
from kdbridge.units import Array

NARROWEST_KM = 30.0  # on a smaller map their errors would mislead
_ACROSS = 1200  # the steps across a map within which corners cannot be told apart


@functools.cache
def _corners() -> tuple[Array, Array]:
    """Longitude and latitude, and the number of the line that each corner is on."""
    with np.load(bundled("data") / "coastlines.npz") as stored:
        lonlat = stored["steps"].cumsum(axis=1).T * stored["scale"] + stored["origin"]
        lines = np.repeat(np.arange(len(stored["counts"])), stored["counts"])
    # Outlines of land run along 180° and around the south pole, where there is no coast.
    is_cut = (np.abs(lonlat[:, 0]) > 179.998) | (lonlat[:, 1] < -85.15)
    is_break = (is_cut[1:] & is_cut[:-1]) | (np.abs(np.diff(lonlat[:, 0])) > 180) | (np.diff(lines) > 0)
    return lonlat, np.append(0, np.cumsum(is_break))


def coastlines_over(lonlat: Array) -> Array:
    """Those of a map that these places cover: longitudes and latitudes, with a row of NaN between lines."""
    corners, lines = _corners()
    vectors = sphere.unit_vectors(lonlat[np.isfinite(lonlat).all(axis=1)])
    middle = sphere.direction(vectors.mean(axis=0))
    centre = sphere.unit_vectors(np.array([middle]))[0]
    reach = 1.05 * np.degrees(np.arccos(np.clip((vectors @ centre).min(), -1, 1))) + 0.5
    rows = np.flatnonzero(np.abs(corners[:, 1] - middle[1]) < reach)
    if reach < 120:
        rows = rows[sphere.unit_vectors(corners[rows]) @ centre > np.cos(np.radians(reach))]
    if not len(rows):
        return np.empty((0, 2))
    starts = np.append(True, (np.diff(rows) > 1) | (np.diff(lines[rows]) > 0))
    has_moved = np.append(True, np.diff(corners[rows] // (2 * reach / _ACROSS), axis=0).any(axis=1))
    kept = starts | np.roll(starts, -1) | has_moved
    return np.insert(corners[rows[kept]], np.flatnonzero(starts[kept])[1:], np.nan, axis=0)
