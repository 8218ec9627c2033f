"""Bringing catalogues of one body, in any coordinate systems, onto one plane."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kdbridge.catalog.coordinates.placing import MOST_DISTORTION, WIDEST_DEG
from kdbridge.catalog.model import Catalog
from kdbridge.errors import InputError, warn
from kdbridge.geo import sphere
from kdbridge.geo.globe import Globe
from kdbridge.geo.lines import Segments
from kdbridge.geo.plane import Plane

_STRAIGHT_KM = 5.0  # a segment this long bends by centimetres from one projection to another


def shared_plane(catalogs: Sequence[Catalog], keep_first: bool) -> Plane:
    """Choose one plane, or the sphere, for several catalogues: the first one's if it suits them all.

    Either way, places are given in the first one's coordinates.
    """
    first = catalogs[0].plane
    if first.crs is None or first.body is None or keep_first or isinstance(first, Globe):
        return first
    source = first.source or (None if first.degrees else first)
    globe = Globe.of(first.body, first.degrees, first.crs, source)
    places = np.vstack([globe.from_plane(own.points, own.plane, own.reading["source"]) for own in catalogs])
    vectors = sphere.unit_vectors(lonlat := globe.to_lonlat(places))
    centre = sphere.direction(vectors.mean(axis=0))
    is_wide = (vectors @ sphere.unit_vectors(np.array([centre]))[0]).min() < math.cos(
        math.radians(WIDEST_DEG)
    )
    if is_wide or any(isinstance(own.plane, Globe) for own in catalogs):
        warn("Together the sources are too wide for one plane, so they are all on the sphere.")
        return globe
    points = first.from_lonlat(lonlat)
    own, joint = (
        first.distortion(catalogs[0].points),
        first.distortion(points) if np.isfinite(points).all() else None,
    )
    if own and joint and max(joint.length, joint.area) <= max(MOST_DISTORTION, own.length, own.area):
        return first
    return replace(Plane.equal_area(centre, first.body, first.degrees, first.crs), source=source)


def moved_to(catalog: Catalog, plane: Plane) -> Catalog:
    name, own, lines = catalog.reading["source"], catalog.plane, catalog.lines
    points = plane.from_plane(catalog.points, own, name)
    if lines is not None and own.crs != plane.crs:
        short = lines.divided(_STRAIGHT_KM)
        start, end = plane.from_plane(short.start, own, name), plane.from_plane(short.end, own, name)
        lines = Segments.between(start, end, short.owner, plane)
        points = lines.centroids(plane)
    if not np.isfinite(points).all():
        raise InputError(
            f"{name} has places that cannot be put on the first source's plane. Leave out <<keep_crs=True>>."
        )
    return replace(catalog, points=points, plane=plane, lines=lines, counted_area=None)
