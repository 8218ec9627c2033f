"""The flat map, in km, on which a catalogue is analysed, and the ways onto and off it."""

import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from kdbridge import extras
from kdbridge.errors import InputError, warn
from kdbridge.geo import sphere
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.crs import (
    Degrees,
    Projection,
    Said,
    apply,
    km_per_crs_unit,
    lonlat_crs_of,
    transformer,
    unbound,
    with_datum_shift,
)
from kdbridge.geo.geometry import Geometry
from kdbridge.units import Array

# Within this of true north, a plane's own north serves for directions that are given or compared.
NEARLY_NORTH_DEG = 1.0


@dataclass(frozen=True)
class Distortion:
    """The largest relative errors of a length, in any direction, and of an area."""

    length: float
    area: float


@dataclass(frozen=True)
class Plane(Geometry):
    """A projected CRS, or a local plane when `crs` is None, with the catalogue's own coordinates.

    Those are longitude and latitude when `degrees` is set, another plane's when `source` is set, and
    otherwise this plane's own axes in units of `km_per_source_unit`. `turn_deg` is the direction of true
    north at the field if the axes are far from it, for the few steps that depend on the axes.
    """

    crs: CRS | None = None
    body: Body | None = None
    degrees: Degrees | None = None
    km_per_source_unit: float = 1.0
    source: "Plane | None" = None
    turn_deg: float = field(default=0.0, compare=False)

    @classmethod
    def equal_area(
        cls, centre: tuple[float, float], body: Body, degrees: Degrees | None, like: CRS | None = None
    ) -> "Plane":
        """About a centre in standard degrees. On Earth it has the datum of the CRS `like`."""
        base = lonlat_crs_of(like, body) if like and body == EARTH else body.figure_crs
        # Rounded, so that the last bits of a sum cannot make two readings of one field differ in CRS.
        lon, lat = (round(angle, 6) + 0.0 for angle in centre)
        graphic = float(sphere.scale_latitude(np.array(lat), 1 / (1 - body.flattening)))
        conversion = LambertAzimuthalEqualAreaConversion(graphic, lon)
        name = f"{body.name} equal-area plane about {lon:.2f}, {lat:.2f}"
        crs = ProjectedCRS(conversion, name=name, geodetic_crs=unbound(base))
        return cls(with_datum_shift(CRS(crs.to_wkt()), base), body, degrees)

    def __repr__(self) -> str:
        return f"<Plane: {self.crs.name if self.crs else 'local'}>"

    @functools.cached_property
    def km_per_unit(self) -> float:
        """The size of the unit in which rasters and polygons are written."""
        return km_per_crs_unit(self.crs) if self.crs else self.km_per_source_unit

    @functools.cached_property
    def lonlat_crs(self) -> CRS:
        return lonlat_crs_of(*self._placed)

    @property
    def _placed(self) -> tuple[CRS, Body]:
        if self.crs is None or self.body is None:
            raise InputError("These points have no CRS, so no longitude or latitude. Give one with <<crs>>.")
        return self.crs, self.body

    @functools.cached_property
    def _projection(self) -> Projection:
        return Projection(*self._placed)

    def description(self) -> dict[str, Any]:
        """For the record of a reading."""
        return {
            "geometry": self.geometry,
            "reprojected": self.source is not None,
            "sphere_radius_km": self.sphere_radius_km,
        }

    def from_lonlat(self, lonlat: Array) -> Array:
        return self._projection.forward(lonlat) * self.km_per_unit

    def to_lonlat(self, points: Array) -> Array:
        """Longitude east and latitude; NaN for a place that is off the body."""
        return self._projection.inverse(points / self.km_per_unit)

    def project(self, coordinates: Array) -> Array:
        """From the catalogue's coordinates to km."""
        if self.source:
            return self.from_lonlat(self.source.to_lonlat(self.source.project(coordinates)))
        if self.degrees is None:
            return coordinates * self.km_per_source_unit
        if (beyond := np.abs(coordinates) > (360, 90)).any():
            raise InputError(
                f"{coordinates[beyond.any(axis=1)][0].tolist()} is no longitude and latitude. Places are "
                "given in the catalogue's coordinates, which here are degrees, longitude first."
            )
        return self.from_lonlat(self.degrees.to_standard(coordinates))

    def unproject(self, points: Array) -> Array:
        if self.source:
            return self.source.unproject(self.source.from_lonlat(self.to_lonlat(points)))
        if self.degrees is None:
            return points / self.km_per_source_unit
        return self.degrees.from_standard(self.to_lonlat(points))

    def written(self, points: Array) -> Array:
        """The catalogue's coordinates, without the noise that the round trip leaves."""
        digits = 7 if self.degrees else 6
        if self.source:  # PROJ's inverse is good to a few millimetres
            digits = 5 + round(math.log10(self.source.km_per_source_unit))
        return self.unproject(points).round(digits) + 0.0

    def from_crs(self, coordinates: Array, crs: CRS, what: str) -> Array:
        """Convert a file's coordinates, in a CRS of the same body, to km on this plane."""
        body = self._require_same_body(crs, what)
        return self._from_crs(coordinates, crs, body, self._said_with_note(crs, body, what))

    def _from_crs(self, coordinates: Array, crs: CRS, body: Body, said: Said | None) -> Array:
        if crs == self.crs and not said:
            return self._from_own_crs(coordinates)
        if body == EARTH and (crs.is_projected or crs.is_geographic):
            return self._from_own_crs(apply(transformer(crs, self.crs), coordinates))
        if crs.is_projected:
            return self.from_lonlat(Projection(crs, body, said).inverse(coordinates))
        return self.from_lonlat(_degrees_in(crs, body, said).to_standard(coordinates))

    def _from_own_crs(self, coordinates: Array) -> Array:
        return coordinates * self.km_per_unit

    def to_crs(self, points: Array, crs: CRS, what: str) -> Array:
        body = self._require_same_body(crs, what)
        said = self._said_with_note(crs, body, what)
        if crs == self.crs and not said:
            return points / self.km_per_unit
        if body == EARTH and (crs.is_projected or crs.is_geographic):
            return apply(transformer(self.crs, crs), points / self.km_per_unit)
        if crs.is_projected:
            return Projection(crs, body, said).forward(self.to_lonlat(points))
        return _degrees_in(crs, body, said).from_standard(self.to_lonlat(points))

    def said_of(self, crs: CRS | None) -> Said | None:
        """What was said of the catalogue's degrees, if it holds for another file in this CRS."""
        said = self.degrees.said if self.degrees else None
        return said if said and crs and said.holds_for(crs) else None

    def _said_with_note(self, crs: CRS, body: Body, what: str) -> Said | None:
        if (said := self.said_of(crs)) is None:
            return None
        own = Degrees.of_crs(unbound(crs).geodetic_crs or crs, body)
        taken = said.applied_to(own, is_projected=crs.is_projected)
        changes = []
        if taken.west_positive != own.west_positive:
            changes.append(f"its longitudes were taken to count {'west' if taken.west_positive else 'east'}")
        if abs(taken.axis_ratio - own.axis_ratio) > 1e-9:
            kind = "planetocentric" if taken.axis_ratio == 1 else "planetographic"
            changes.append(f"its latitudes were taken as {kind}")
        if not changes:
            return None
        warn(
            f"{what} shares the catalogue's CRS, so {' and '.join(changes)} too. If that is true only of the "
            "catalogue, give that as a table with <<body>> and no <<crs>>."
        )
        return said

    def from_plane(self, points: Array, other: "Plane", what: str) -> Array:
        """Km on another plane of the same body, as km on this one."""
        if other.crs == self.crs:
            return points
        if other.crs is None:
            raise InputError("One catalogue has a CRS and the other has none. Give both one.")
        body = self._require_same_body(other.crs, what)
        return self._from_crs(points / other.km_per_unit, other.crs, body, None)

    def _require_same_body(self, crs: CRS, what: str) -> Body:
        if self.crs is None or self.body is None:
            raise InputError(
                f"{what} has a CRS but the catalogue has none. Give the catalogue's with <<crs>>."
            )
        body = Body.from_crs(crs)
        if not body.is_same_as(self.body):
            raise InputError(f"{what} is on {body.name}, but the catalogue is on {self.body.name}.")
        return body

    def distortion(self, points: Array) -> Distortion | None:
        """Among these points, by Tissot's ellipse. None without a CRS, or if they all lie off the body."""
        if self.crs is None:
            return None
        x, y = points.T
        extremes = [pick(along) for along in (x, y, x + y, x - y) for pick in (np.argmin, np.argmax)]
        steps = self._ground_steps(np.vstack([points[:: max(1, len(points) // 500)], points[extremes]]))
        stretches = np.linalg.svd(steps[np.isfinite(steps).all(axis=(1, 2))], compute_uv=False)
        scales = 1 / stretches[stretches.all(axis=1)]
        if not len(scales):
            return None
        return Distortion(float(np.abs(scales - 1).max()), float(np.abs(scales.prod(axis=1) - 1).max()))

    def true_azimuth(self, point: Array, azimuth_deg: float) -> float | None:
        """Of a direction on the plane at a point, in (-180, 180]. None where there is no north."""
        if self.crs is None:
            return None
        angle = math.radians(azimuth_deg)
        east, north = self._ground_steps(point[None])[0] @ (math.sin(angle), math.cos(angle))
        return round(math.degrees(math.atan2(east, north)), 9) if math.isfinite(east + north) else None

    def north_deg(self, point: Array) -> float:
        """The direction of true north at a point, clockwise from the y axis; 0 where there is no north."""
        if self.crs is None:
            return 0.0
        (east_by_x, east_by_y), _ = self._ground_steps(point[None])[0]
        angle = math.degrees(math.atan2(-east_by_y, east_by_x))
        return angle if math.isfinite(angle) else 0.0

    def working_north_deg(self, point: Array) -> float:
        """The same, but 0 where the y axis is nearly north."""
        north = self.north_deg(point)
        return north if abs(north) > NEARLY_NORTH_DEG else 0.0

    def upright(self, points: Array) -> Array:
        """The points, turned about the origin so that north is up, if the axes are far from that."""
        return points @ turning(-self.turn_deg).T if self.turn_deg else points

    def _ground_steps(self, points: Array) -> Array:
        """For each point, the km east and north on the ground (rows) for a km along x and y (columns)."""
        body = self._placed[1]
        geod = (self.lonlat_crs if body == EARTH else body.figure_crs).get_geod()
        assert geod is not None
        graphic = Degrees(axis_ratio=1 - body.flattening)
        step_km = body.radius_km * 1e-6

        def degrees_at(offset: Array | float) -> list[list[float]]:
            return graphic.from_standard(self.to_lonlat(points + offset)).T.tolist()

        here, columns = degrees_at(0.0), []
        for step in np.eye(2) * step_km:
            there = degrees_at(step)
            azimuth, _, metres = geod.inv(here[0], here[1], there[0], there[1])
            angle = np.radians(azimuth)
            columns.append(np.column_stack([np.sin(angle), np.cos(angle)]) * np.c_[metres] / 1000)
        return np.stack(columns, axis=2) / step_km

    def geodataframe(self, table: Any, shapes: Any, lonlat: bool) -> Any:
        """A GeoDataFrame of shapes in km, in this plane's CRS or in longitude and latitude."""
        if not lonlat:
            return extras.geodataframe(
                table, shapely.transform(shapes, lambda km: km / self.km_per_unit), self.crs
            )
        curved = shapely.segmentize(shapes, np.maximum(shapely.length(shapes) / 100, 1e-9))
        return extras.geodataframe(table, shapely.transform(curved, self.to_lonlat), self.lonlat_crs)

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached transformers."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def wkt(self) -> str | None:
        return self.crs.to_wkt() if self.crs else None


def _degrees_in(crs: CRS, body: Body, said: Said | None) -> Degrees:
    own = Degrees.of_crs(crs, body)
    return said.applied_to(own, is_projected=False) if said else own


def turning(clockwise_deg: float) -> Array:
    """The matrix that turns a column vector clockwise."""
    cos, sin = math.cos(math.radians(clockwise_deg)), math.sin(math.radians(clockwise_deg))
    return np.array([[cos, sin], [-sin, cos]])
