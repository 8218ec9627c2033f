"""Checking lengths and places against the field, to catch a wrong unit or kind of coordinates."""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from kdbridge.catalog.model import Catalog
from kdbridge.errors import InputError, warn
from kdbridge.geo.polygons import Polygon
from kdbridge.units import NUMBER, Array, Length, length_km

_SHORTEST_DOUBTED_KM = 50.0  # anything shorter is sensible as km, however small the field
_USUAL_WIDTH_KM = 100.0  # for a catalogue too small to have a width
_FAR_KM, _FAR_WIDTHS = 1000.0, 5.0


def length(
    given: Length, name: str, field: Catalog, *, widths: float = 1.0, allow_zero: bool = False
) -> float:
    """Convert a length to km, and warn if it has no unit and exceeds `widths` times the field's width."""
    km = length_km(given, name, allow_zero=allow_zero)
    is_bare = not isinstance(given, str) or re.fullmatch(NUMBER, given.strip())
    if is_bare and km >= _SHORTEST_DOUBTED_KM:
        width = field.width_km if len(field) > 2 else max(field.width_km, _USUAL_WIDTH_KM)
        if field.plane.geometry == "sphere" and field.plane.body:
            width = field.plane.body.radius_km
        if km > widths * width:
            warn(
                f"{name} was taken as {km:,.10g} km, and the field is {field.width_km:,.3g} km across. "
                f"If metres were meant, write {km:.10g}m."
            )
    return km


def require_near(points: Array, names: Sequence[str], field: Catalog) -> None:
    """Refuse a place that is absurdly far from the field, or that seems to be degrees beside lengths.

    Points that came as a bare array have no certain scale, so anything goes beside them.
    """
    if not len(points) or not _has_scale(field) or field.plane.geometry == "sphere":
        return
    plane, gaps = field.plane, _gaps(points, field)
    written = plane.written(points)
    for row in np.flatnonzero(_seem_degrees(written, gaps, field))[:1]:
        raise InputError(
            f"{names[row]} at {_shown(written[row])} looks like degrees, but the catalogue is in "
            f"{field.reading.get('coordinates', 'lengths')}. Give it in those coordinates, or in a file "
            "whose columns are named longitude and latitude."
        )
    for row in np.flatnonzero(gaps > max(_FAR_KM, _FAR_WIDTHS * field.width_km))[:1]:
        raise InputError(
            f"{names[row]} at {_shown(written[row])} is {gaps[row]:,.0f} km from the field, outside the "
            "region that it can speak for. Give it in the catalogue's coordinates and unit, x first."
        )


def require_polygon_near(polygon: Polygon, name: str, field: Catalog) -> None:
    """Refuse a polygon whose nearest place to the field's centre fails `require_near`."""
    if len(field):
        centre = shapely.Point(field.points.mean(axis=0))
        if not polygon.intersects(centre):
            require_near(shapely.get_coordinates(shapely.shortest_line(polygon, centre))[:1], [name], field)


def _has_scale(field: Catalog) -> bool:
    from_file = field.reading.get("source") not in (None, "the array")
    return bool(len(field)) and (field.plane.crs is not None or from_file)


def _gaps(points: Array, field: Catalog) -> Array:
    """Each point's distance in km from the rectangle that bounds the field."""
    low, high = field._corners.min(axis=0), field._corners.max(axis=0)
    return np.hypot(*np.maximum(np.maximum(low - points, points - high), 0).T)


def _seem_degrees(written: Array, gaps: Array, field: Catalog) -> Array:
    plane = field.plane
    small = (np.abs(written).max(axis=1) <= 360) & (np.abs(written).min(axis=1) <= 90)
    if plane.degrees or not small.any() or (plane.source or plane).km_per_source_unit > 0.01:
        return np.full(len(written), False)
    nearby = max(field.width_km, _SHORTEST_DOUBTED_KM)
    doubtful = small & (gaps > 2 * nearby)
    if plane.crs:  # the projection's origin may itself be in the field
        as_degrees = plane.from_lonlat(written[small])
        moved = np.hypot(*(as_degrees - plane.project(written[small])).T) > 1
        doubtful[small] |= moved & (_gaps(as_degrees, field) < nearby)
    return doubtful


def _shown(place: Array) -> str:
    return f"{place[0]:.10g}, {place[1]:.10g}"
