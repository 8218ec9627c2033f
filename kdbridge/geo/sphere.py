"""Geometry on the unit sphere. Longitudes and latitudes are degrees, in (n, 2) arrays."""

import numpy as np

from kdbridge.units import Array


def unit_vectors(lonlat: Array) -> Array:
    lon, lat = np.radians(lonlat).T
    across = np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)])


def direction(vector: Array) -> tuple[float, float]:
    lon, lat = directions(vector[None])[0]
    return float(lon), float(lat)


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


def directions(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def east_and_north(lonlat: Array) -> tuple[Array, Array]:
    """The unit vectors along the ground at each place."""
    lon, lat = np.radians(lonlat).T
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
    return east, np.column_stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])


def moved(lonlat: Array, offsets: Array) -> Array:
    """Along great circles, by offsets that are radians east and north."""
    east, north = east_and_north(lonlat)
    angle = np.hypot(*offsets.T)[:, None]
    along = (east * offsets[:, :1] + north * offsets[:, 1:]) * np.sinc(angle / np.pi)
    return directions(unit_vectors(lonlat) * np.cos(angle) + along)


def narrowest_span(wests: Array, easts: Array) -> tuple[float, float]:
    """The shortest run of longitudes that holds all of these. Its east may be past 180°."""
    starts = wrap(wests)
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate((starts + easts - wests)[order])
    gaps = np.append(starts[1:], starts[0] + 360) - np.maximum(ends, ends[-1] - 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 1e-9:
        return -180.0, 180.0
    west = float(starts[(widest + 1) % len(starts)])
    return west, west + 360 - float(gaps[widest])
