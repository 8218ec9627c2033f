"""Geometry on the unit sphere. Longitudes and latitudes are degrees, in (n, 2) arrays."""

import numpy as np

from kdbridge.units import Array


def unit_vectors(lonlat: Array) -> Array:
    lon, lat = np.radians(lonlat).T
    across = np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)])


def direction(vector: Array) -> tuple[float, float]:
    x, y, z = vector
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def wrap(longitude: Array | float, about: float = 0.0) -> Array:
    """The same longitudes, within 180° of `about`."""
    return np.asarray(longitude) - 360 * np.floor((np.asarray(longitude) - about + 180) / 360)


def scale_latitude(latitude: Array, axis_ratio: float) -> Array:
    """Planetographic to planetocentric: tan φc = (b/a)² tan φg. The reciprocal ratio undoes it."""
    if axis_ratio == 1:
        return latitude
    angle = np.radians(latitude)
    return np.degrees(np.arctan2(axis_ratio**2 * np.sin(angle), np.cos(angle)))


def lonlat_text(lon: float, lat: float) -> str:
    """Such as 116.37°W, 36.95°N."""
    east = float(wrap(lon))
    return f"{abs(east):.2f}°{'W' if east < 0 else 'E'}, {abs(lat):.2f}°{'S' if lat < 0 else 'N'}"
