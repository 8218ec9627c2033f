"""Distance, area and shape. Models, hazard and output ask for them here, so that the sphere can differ."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
import shapely

from kdbridge.units import Array

Bounds = tuple[float, float, float, float]  # west, south, east, north
Polygon: TypeAlias = shapely.Polygon | shapely.MultiPolygon


class Geometry:
    """These are the answers of a plane. `Globe` has the sphere's."""

    geometry: ClassVar[str] = "plane"

    @property
    def whole(self) -> Polygon | None:
        """All the ground that there is, if that has an end."""
        return None

    @property
    def sphere_radius_km(self) -> float | None:
        """The radius of the sphere on which distances are measured; None on a plane."""
        return None

    def require_flat(self, what: str) -> None:
        """For the methods that are defined only on a plane."""

    def embedded(self, points: Array) -> Array:
        """Positions in km, between which a shorter straight line, or chord, means a shorter distance."""
        return points

    def from_embedded(self, vectors: Array) -> Array:
        """The nearest places on the ground, for means of positions."""
        return vectors

    def chord(self, km: Any) -> Any:
        return km

    def arc(self, chord: Any) -> Any:
        """The distance on the ground."""
        return chord

    def moved(self, points: Array, offsets: Array) -> Array:
        """By km along the x and y of each point."""
        return points + offsets

    def beside(self, points: Array, others: Array) -> Array:
        """The same places, written so that the straight line to each of the others is the short way."""
        return points

    def stretch(self, points: Array) -> Array | float:
        """The area on the ground of a unit of area at each point."""
        return 1.0

    def area(self, polygon: Polygon) -> float:
        return float(polygon.area)

    def centre_of(self, polygon: Polygon) -> Array:
        return np.array(polygon.centroid.coords[0])

    def bounds(self, polygon: Polygon) -> Bounds:
        return polygon.bounds

    def bounds_around(self, points: Array, margin: Any) -> Bounds:
        return bounds_of(points, margin)

    def outermost(self, points: Array) -> Array:
        """The farthest point in each of many directions."""
        angles = np.linspace(0, np.pi, 32, endpoint=False)
        return farthest_along(points, points, np.column_stack([np.cos(angles), np.sin(angles)]))

    def middle(self, points: Array) -> Array | None:
        """The centre of the smallest circle around them."""
        return shapely.get_coordinates(shapely.minimum_bounding_circle(shapely.multipoints(points)).centroid)[
            0
        ]

    def site(self, centre: Array, area_km2: float) -> Polygon:
        half = math.sqrt(area_km2) / 2
        return shapely.box(*(centre - half), *(centre + half))

    def ringed(self, corners: Array) -> Polygon:
        return shapely.Polygon(corners)

    def outlined(self, shape: Polygon, project: Callable[[Array], Array]) -> Polygon:
        """A polygon of other coordinates, which `project` turns into these."""
        return shapely.transform(shape, project)


def farthest_along(points: Array, positions: Array, directions: Array) -> Array:
    spans = (positions @ direction for direction in directions)
    return points[np.unique([row for along in spans for row in (along.argmin(), along.argmax())])]


def bounds_of(points: Array, margin: Array | float = 0.0) -> Bounds:
    (west, south), (east, north) = (points - margin).min(axis=0), (points + margin).max(axis=0)
    return float(west), float(south), float(east), float(north)
