"""The area within which a pattern is judged, and random patterns in it."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import region_near
from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.globe import Globe
from kdbridge.geo.plane import turning
from kdbridge.geo.polygons import Polygon, UniformSampler, covers, inscribed_radius, simplified
from kdbridge.pattern.statistics import clark_evans, nearest_distances, pairs_within, ripley_k
from kdbridge.units import Array

_FEW_CORNERS, _MOST_SHIFT = 1_000, 0.001
# Sheared, so that no rectangle or regular polygon has two equally good ways to be cut into triangles.
_ASKEW = np.array([[1.0, 0.1372], [0.0519, 0.9113]])
_NEIGHBOURS_IN_REACH = 400  # of a random point, at the sphere's longest default radius


@dataclass(frozen=True, eq=False)
class Window:
    """`kind` is convex hull, rectangle, polygon or counted area. `pinned` are the corners of a hull.

    `axes` are the rows of a matrix, along which random places are drawn if they are to turn with a field.
    """

    polygon: Polygon
    kind: str
    pinned: Array
    axes: Array | None = field(default=None, kw_only=True)

    @classmethod
    def around(cls, catalog: Catalog, region: Any) -> tuple["Window", Catalog]:
        """The window, and the points that are in it."""
        if isinstance(globe := catalog.plane, Globe):
            if region is not None:
                globe.require_flat("A window other than the whole sphere")
            if len(catalog) < 3:
                raise InputError(f"These tests need 3 points, not {len(catalog)}.")
            if catalog.counted_area is not None or catalog.centre_lonlat is not None:
                warn(
                    "The window is the whole sphere, so points that cover only a part of it count as "
                    "clustered."
                )
            return WholeSphere(globe.whole, "whole sphere", np.empty((0, 2)), globe), catalog
        if region is None and catalog.counted_area is None:
            try:
                require_spread(catalog.points)
            except InputError:
                raise InputError(
                    "The points are too few, or on one line, to outline a window. Give <<region>>."
                ) from None
            hull = shapely.multipoints(catalog.points).convex_hull
            return cls(hull, "convex hull", shapely.get_coordinates(hull)[:-1]), catalog
        polygon = catalog.counted_area if region is None else region_near(region, catalog)
        assert polygon is not None
        inside = covers(polygon, catalog.points)
        if inside.sum() < 3:
            raise InputError(
                f"The window holds {counted(int(inside.sum()), 'point')}, and 3 are needed. Check <<region>>."
            )
        if not inside.all():
            warn(
                f"{catalog.place(~inside)}: outside the window; "
                f"{counted(int((~inside).sum()), 'point')} left out."
            )
        kind = "rectangle" if polygon.equals(polygon.envelope) else "polygon"
        return cls(polygon, "counted area" if region is None else kind, np.empty((0, 2))), catalog.subset(
            inside
        )

    @property
    def area_km2(self) -> float:
        return float(self.polygon.area)

    @functools.cached_property
    def outline(self) -> Polygon:
        """K's edge correction sets each pair against each edge, so it does without the finest ones."""
        if shapely.get_num_coordinates(self.polygon) <= _FEW_CORNERS:
            return self.polygon
        return simplified(self.polygon, _FEW_CORNERS, _MOST_SHIFT)[0] or self.polygon

    @functools.cached_property
    def _sampler(self) -> UniformSampler:
        return UniformSampler(self.polygon, self.axes)

    def turning_with(self, points: Array) -> "Window":
        """The same window, whose random places turn with these points, so that a p-value does not.

        A rectangle along the axes is drawn from along those, so that its stored runs replay.
        """
        if self.kind == "rectangle":
            return self
        offsets = points - points.mean(axis=0)
        east, north = offsets[np.hypot(*offsets.T).argmax()]
        return replace(self, axes=_ASKEW @ turning(math.degrees(math.atan2(north, east))))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._sampler.draw(count, rng)

    def random_pattern(self, count: int, rng: np.random.Generator) -> Array:
        """Given their hull, uniform points are its corners and the rest uniform inside it."""
        return np.vstack([self.pinned, self.draw(count - len(self.pinned), rng)])

    def longest_radius(self, count: int) -> float:
        """A quarter of the width of the widest circle in the window: in a rectangle, of its shorter side."""
        return inscribed_radius(self.polygon) / 2

    def nearest(self, points: Array, places: Array | None = None) -> Array:
        return nearest_distances(points, places)

    def clark_evans(self, nearest: Array) -> tuple[float, float | None]:
        return clark_evans(nearest, self.polygon)

    def ripley_l(self, points: Array, radii: Array) -> Array:
        """The radius of the circle whose area is K."""
        return np.sqrt(ripley_k(points, self.outline, radii) / np.pi)

    def circle_areas(self, radii: Array) -> Array:
        return np.pi * radii**2

    def to_dict(self) -> dict[str, Any]:
        polygon = self.polygon
        return {
            "kind": self.kind,
            "area_km2": polygon.area,
            "perimeter_km": polygon.length,
            "bounds_km": polygon.bounds,
        }


@dataclass(frozen=True, eq=False)
class WholeSphere(Window):
    """Distances are along great circles, and there is no edge to correct for."""

    globe: Globe

    @property
    def area_km2(self) -> float:
        return 4 * math.pi * self.globe.radius_km**2

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.globe.from_embedded(rng.normal(size=(count, 3)))

    def longest_radius(self, count: int) -> float:
        chord = math.sqrt(self.area_km2 * _NEIGHBOURS_IN_REACH / count / math.pi)
        return min(math.pi * self.globe.radius_km / 4, float(self.globe.arc(chord)))

    def nearest(self, points: Array, places: Array | None = None) -> Array:
        embedded = self.globe.embedded
        return self.globe.arc(
            nearest_distances(embedded(points), None if places is None else embedded(places))
        )

    def clark_evans(self, nearest: Array) -> tuple[float, float | None]:
        """A random point's nearest neighbour is on average R ∫ cos(θ/2)^(2n - 2) dθ away."""
        count = len(nearest)
        expected = (
            self.globe.radius_km
            * math.sqrt(math.pi)
            * math.exp(math.lgamma(count - 0.5) - math.lgamma(count))
        )
        return float(nearest.mean() / expected), None

    def ripley_l(self, points: Array, radii: Array) -> Array:
        count = len(points)
        pairs = pairs_within(self.globe.embedded(points), self.globe.chord(radii))
        return self.globe.arc(np.sqrt(self.area_km2 * pairs / (count * (count - 1)) / math.pi))

    def circle_areas(self, radii: Array) -> Array:
        return np.pi * self.globe.chord(radii) ** 2

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"area_km2": self.area_km2, "perimeter_km": 0.0}
