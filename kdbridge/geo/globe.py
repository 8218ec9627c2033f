"""The whole sphere, for catalogues that no plane can hold."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely
from pyproj import CRS

from kdbridge import extras
from kdbridge.errors import InputError
from kdbridge.geo import rings, sphere
from kdbridge.geo.bodies import Body, ellipsoid_axis_ratio
from kdbridge.geo.crs import Degrees, lonlat_crs_of
from kdbridge.geo.geometry import Bounds, Geometry, Polygon, farthest_along
from kdbridge.geo.plane import Distortion, Plane
from kdbridge.geo.polygons import covers
from kdbridge.units import Array

_CORNERS = 96  # of a round site


@dataclass(frozen=True, repr=False)
class Globe(Plane):
    """A place's x and y are its longitude and latitude, each in km of a great circle.

    That chart is only an address. Distances and areas come from the methods below, which measure them on the
    sphere. Polygons have edges that are straight in degrees, and are cut at 180°.
    """

    geometry: ClassVar[str] = "sphere"

    @classmethod
    def of(
        cls, body: Body, degrees: Degrees | None, like: CRS | None, source: Plane | None = None
    ) -> "Globe":
        """On Earth it has the datum of the CRS `like`."""
        return cls(lonlat_crs_of(like, body) if like else body.lonlat_crs, body, degrees, source=source)

    def __repr__(self) -> str:
        return f"<Globe: {self._placed[1].name}>"

    @functools.cached_property
    def radius_km(self) -> float:
        """Of the sphere with the body's area."""
        body = self._placed[1]
        ratio = ellipsoid_axis_ratio(body.figure_crs)
        if ratio == 1:
            return body.radius_km
        eccentricity = math.sqrt(1 - ratio**2)
        return body.radius_km * math.sqrt((1 + ratio**2 * math.atanh(eccentricity) / eccentricity) / 2)

    @functools.cached_property
    def km_per_unit(self) -> float:
        return math.radians(self.radius_km)

    @property
    def whole(self) -> Polygon:
        return shapely.box(*np.array([-180, -90, 180, 90]) * self.km_per_unit)

    @property
    def sphere_radius_km(self) -> float:
        return self.radius_km

    def require_flat(self, what: str) -> None:
        raise InputError(
            f"{what} needs a plane, and these points are on the sphere. Select a field that fits on one, "
            "with <<bbox=WEST,EAST,SOUTH,NORTH>> or <<where>>; it goes on a plane unless the sphere is "
            "asked for."
        )

    def from_lonlat(self, lonlat: Array) -> Array:
        lon, lat = lonlat.T
        return np.column_stack([np.where(np.abs(lon) > 180, sphere.wrap(lon), lon), lat]) * self.km_per_unit

    def to_lonlat(self, points: Array) -> Array:
        return points / self.km_per_unit

    def _from_own_crs(self, coordinates: Array) -> Array:
        return self.from_lonlat(coordinates)

    def distortion(self, points: Array) -> Distortion | None:
        return None

    def _ground_steps(self, points: Array) -> Array:
        """Directions are given from true north, so they need no turning."""
        return np.broadcast_to(np.eye(2), (len(points), 2, 2))

    def geodataframe(self, table: Any, shapes: Any, lonlat: bool) -> Any:
        return extras.geodataframe(table, shapely.transform(shapes, self.to_lonlat), self.crs)

    def embedded(self, points: Array) -> Array:
        return sphere.unit_vectors(self.to_lonlat(points)) * self.radius_km

    def from_embedded(self, vectors: Array) -> Array:
        return self.from_lonlat(sphere.directions(vectors))

    def chord(self, km: Any) -> Any:
        return 2 * self.radius_km * np.sin(np.minimum(km / (2 * self.radius_km), math.pi / 2))

    def arc(self, chord: Any) -> Any:
        return 2 * self.radius_km * np.arcsin(np.minimum(chord / (2 * self.radius_km), 1))

    def moved(self, points: Array, offsets: Array) -> Array:
        return self.from_lonlat(sphere.moved(self.to_lonlat(points), offsets / self.radius_km))

    def beside(self, points: Array, others: Array) -> Array:
        turn = 360 * self.km_per_unit
        return points - np.round((points - others) / turn) * (turn, 0)

    def stretch(self, points: Array) -> Array:
        return np.cos(points[:, 1] / self.radius_km)

    def area(self, polygon: Polygon) -> float:
        return rings.area(self.in_degrees(polygon)) * self.radius_km**2

    def centre_of(self, polygon: Polygon) -> Array:
        """The mean direction of its ground, which is half the sum of the moments around its boundary."""
        moments = rings.boundary_nodes(self.in_degrees(polygon), 10.0)[1]
        return self.from_embedded(moments.sum(axis=0)[None])[0]

    def bounds(self, polygon: Polygon) -> Bounds:
        spans = shapely.bounds(shapely.get_parts(self.in_degrees(polygon)))
        west, east = sphere.narrowest_span(spans[:, 0], spans[:, 2])
        return west * self.km_per_unit, polygon.bounds[1], east * self.km_per_unit, polygon.bounds[3]

    def bounds_around(self, points: Array, margin: Any) -> Bounds:
        (lon, lat), reach = self.to_lonlat(points).T, float(np.max(margin)) / self.km_per_unit
        west, east = -180.0, 180.0
        if np.abs(lat).max() + reach < 90:
            across = np.degrees(np.arcsin(math.sin(math.radians(reach)) / np.cos(np.radians(lat))))
            west, east = sphere.narrowest_span(lon - across, lon + across)
        south, north = max(lat.min() - reach, -90), min(lat.max() + reach, 90)
        west, south, east, north = (float(limit * self.km_per_unit) for limit in (west, south, east, north))
        return west, south, east, north

    def outermost(self, points: Array) -> Array:
        vectors, angles = self.embedded(points), np.linspace(0, math.pi, 32, endpoint=False)[:, None]
        east, north = sphere.east_and_north(sphere.directions(vectors.mean(axis=0)[None]))
        around = np.cos(angles) * east + np.sin(angles) * north
        tilted = [around + tilt * np.cross(east, north) for tilt in (-3, -1, 0, 1, 3)]
        return farthest_along(points, vectors, np.vstack(tilted))

    def middle(self, points: Array) -> Array | None:
        """None unless they lie within a hemisphere. A stereographic chart keeps circles round."""
        vectors = self.embedded(points) / self.radius_km
        middle = self.from_embedded(vectors.mean(axis=0)[None])
        for _ in range(8):
            east, north = sphere.east_and_north(self.to_lonlat(middle))
            height = vectors @ np.cross(east, north)[0]
            if height.min() < -0.5:
                return None
            chart = 2 * self.radius_km * (vectors @ np.vstack([east, north]).T) / (1 + height[:, None])
            offset = Geometry.middle(self, chart)
            assert offset is not None
            middle = self.moved(middle, offset[None] * (1 + max(height.min(), 0)) / 2)
        return middle[0] if height.min() > 0 else None

    def cap_angle(self, area_km2: float) -> float:
        """The radius, in radians, of a circle that encloses this area."""
        share = area_km2 / (4 * math.pi * self.radius_km**2)
        if share > 0.25:
            raise InputError(
                f"A site of {area_km2:,.10g} km² is over a quarter of the body. Check its unit, or give it "
                "in <<polygons>>."
            )
        return 2 * math.asin(math.sqrt(share))

    def site(self, centre: Array, area_km2: float) -> Polygon:
        """A circle, which unlike a square does not depend on where north is."""
        lonlat, angle = self.to_lonlat(centre[None]), self.cap_angle(area_km2)
        for _ in range(3):  # the polygon is inscribed, so it is widened until its area is right
            cap = rings.cap(lonlat[0], angle, _CORNERS)
            angle *= math.sqrt(area_km2 / (rings.area(cap) * self.radius_km**2))
        return self._in_km(cap)

    def site_shares(self, polygon: Polygon, centres: Array, area_km2: float) -> Array:
        """How much of a site about each centre lies in the polygon."""
        from scipy.spatial import KDTree

        shares = covers(polygon, self.from_lonlat(self.to_lonlat(centres))).astype(float)
        beyond = self.whole.difference(polygon)
        if self.area(beyond) > 1e-9 * area_km2:
            radius = self.cap_angle(area_km2) * self.radius_km
            step = max(radius / 2, beyond.length / 200_000)
            rim = self.embedded(shapely.get_coordinates(shapely.segmentize(beyond, step)))
            gaps = KDTree(rim).query(self.embedded(centres), distance_upper_bound=radius + step)[0]
            for row in np.flatnonzero(np.isfinite(gaps)):
                shares[row] = (
                    self.area(self.site(centres[row], area_km2).intersection(polygon).buffer(0)) / area_km2
                )
        return shares

    def ringed(self, corners: Array) -> Polygon:
        """Each edge goes the short way round."""
        return self._in_km(rings.assembled(shapely.Polygon(corners), self.to_lonlat))

    def outlined(self, shape: Polygon, project: Callable[[Array], Array]) -> Polygon:
        close = shapely.segmentize(shape, shape.length / 800)
        whole = rings.assembled(close, lambda corners: self.to_lonlat(project(corners)))
        return self._in_km(shapely.simplify(whole, 1e-11))

    def in_degrees(self, polygon: Polygon) -> Polygon:
        return shapely.transform(polygon, self.to_lonlat)

    def _in_km(self, polygon: Polygon) -> Polygon:
        return shapely.transform(polygon, lambda lonlat: lonlat * self.km_per_unit)
