"""The flat map, in km, on which a catalogue is analysed, and the ways onto and off it."""

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion
from pyproj.exceptions import CRSError, ProjError

from kdbridge.errors import InputError
from kdbridge.geo import sphere
from kdbridge.geo.bodies import EARTH, Body, ellipsoid_axis_ratio
from kdbridge.units import Array


@dataclass(frozen=True)
class Degrees:
    """How a catalogue writes longitude and latitude."""

    west_positive: bool = False
    axis_ratio: float = 1.0  # below 1 when latitudes are planetographic

    @classmethod
    def of_crs(cls, crs: CRS, body: Body) -> "Degrees":
        west = any(axis.direction == "west" for axis in crs.axis_info)
        graphic = crs.is_geographic and body != EARTH and "ocentric" not in crs.name.lower()
        return cls(west, ellipsoid_axis_ratio(crs) if graphic else 1.0)

    def to_standard(self, lonlat: Array) -> Array:
        return self._convert(lonlat, self.axis_ratio)

    def from_standard(self, lonlat: Array) -> Array:
        return self._convert(lonlat, 1 / self.axis_ratio)

    def _convert(self, lonlat: Array, axis_ratio: float) -> Array:
        east = -lonlat[:, 0] if self.west_positive else lonlat[:, 0]
        return np.column_stack([east, sphere.scale_latitude(lonlat[:, 1], axis_ratio)])


@dataclass(frozen=True)
class Plane:
    """A projected CRS, or a local plane when `crs` is None, with the catalogue's own coordinates.

    Those are longitude and latitude when `degrees` is set, another plane's when `source` is set, and
    otherwise this plane's own axes in units of `km_per_source_unit`.
    """

    crs: CRS | None = None
    body: Body | None = None
    degrees: Degrees | None = None
    km_per_source_unit: float = 1.0
    source: "Plane | None" = None

    @classmethod
    def equal_area(
        cls, centre: tuple[float, float], body: Body, degrees: Degrees | None, base: CRS | None = None
    ) -> "Plane":
        # Rounded, so that the last bits of a sum cannot make two readings of one field differ in CRS.
        lon, lat = (round(angle, 6) + 0.0 for angle in centre)
        conversion = LambertAzimuthalEqualAreaConversion(lat, lon)
        name = f"{body.name} equal-area plane about {lon:.2f}, {lat:.2f}"
        crs = ProjectedCRS(conversion, name=name, geodetic_crs=base or body.lonlat_crs)
        return cls(CRS(crs.to_wkt()), body, degrees)

    @functools.cached_property
    def km_per_unit(self) -> float:
        """The size of the unit in which rasters and polygons are written."""
        return km_per_crs_unit(self.crs) if self.crs else self.km_per_source_unit

    @functools.cached_property
    def lonlat_crs(self) -> CRS:
        if self.crs is None or self.crs.geodetic_crs is None:
            raise InputError("These points have no CRS, so no longitude or latitude. Give one with --crs.")
        assert self.body is not None
        base = self.crs.geodetic_crs
        return base if self.body == EARTH and _in_degrees(base) else self.body.lonlat_crs

    @functools.cached_property
    def _to_plane(self) -> Transformer:
        base = self.lonlat_crs
        if self.body == EARTH:
            return Transformer.from_crs(base, self.crs, always_xy=True)
        return Proj(self.crs)  # takes east longitude first, whatever a planet's geographic axes are

    @functools.cached_property
    def _axis_scale(self) -> Array:
        """Km per unit along each axis. Proj loses a westing, so its sign is put back here."""
        lost = self.body != EARTH and self.is_mirrored and "axis=" not in self._to_plane.definition
        return np.array([-1.0 if lost else 1.0, 1.0]) * self.km_per_unit

    @property
    def is_mirrored(self) -> bool:
        """Whether an axis counts westward, which would turn maps and azimuths around."""
        return self.crs is not None and any(axis.direction == "west" for axis in self.crs.axis_info)

    @functools.cached_property
    def _projection_degrees(self) -> Degrees:
        """A projection on an ellipsoid takes planetographic latitudes, which only Earth keeps."""
        return Degrees(axis_ratio=ellipsoid_axis_ratio(self.crs) if self.crs and self.body != EARTH else 1.0)

    def from_lonlat(self, lonlat: Array) -> Array:
        return _apply(self._to_plane, self._projection_degrees.from_standard(lonlat)) * self._axis_scale

    def to_lonlat(self, points: Array) -> Array:
        """Longitude east and latitude; NaN for a place that is off the body."""
        lonlat = _apply(self._to_plane, points / self._axis_scale, "INVERSE")
        return self._projection_degrees.to_standard(lonlat)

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
        return self.unproject(points).round(7 if self.degrees else 6) + 0.0

    def from_crs(self, coordinates: Array, crs: CRS, what: str) -> Array:
        """Coordinates in another CRS of the same body, as km on this plane."""
        body = self._require_same_body(crs, what)
        if crs == self.crs:
            return coordinates * self.km_per_unit
        if body == EARTH:
            return _apply(Transformer.from_crs(crs, self.crs, always_xy=True), coordinates) * self.km_per_unit
        if crs.is_projected:
            return self.from_lonlat(Plane(crs, body).to_lonlat(coordinates * km_per_crs_unit(crs)))
        return self.from_lonlat(Degrees.of_crs(crs, body).to_standard(coordinates))

    def to_crs(self, points: Array, crs: CRS, what: str) -> Array:
        body = self._require_same_body(crs, what)
        if crs == self.crs:
            return points / self.km_per_unit
        if body == EARTH:
            return _apply(Transformer.from_crs(self.crs, crs, always_xy=True), points / self.km_per_unit)
        if crs.is_projected:
            return Plane(crs, body).from_lonlat(self.to_lonlat(points)) / km_per_crs_unit(crs)
        return Degrees.of_crs(crs, body).from_standard(self.to_lonlat(points))

    def _require_same_body(self, crs: CRS, what: str) -> Body:
        if self.crs is None or self.body is None:
            raise InputError(f"{what} has a CRS but the catalogue has none. Give the catalogue's with --crs.")
        body = Body.from_crs(crs)
        if not body.is_same_as(self.body):
            raise InputError(f"{what} is on {body.name}, but the catalogue is on {self.body.name}.")
        return body

    def distortion(self, points: Array) -> float | None:
        """The largest relative error of scale, in any direction, among these points (Tissot's ellipse)."""
        if self.crs is None:
            return None
        x, y = points.T
        extremes = [pick(along) for along in (x, y, x + y, x - y) for pick in (np.argmin, np.argmax)]
        sample = np.vstack([points[:: max(1, len(points) // 500)], points[extremes]])
        geod = self.lonlat_crs.get_geod()
        assert geod is not None
        step_km = geod.a * 1e-8
        here = self.to_lonlat(sample)
        columns = []
        for step in np.eye(2) * step_km:
            azimuth, _, metres = geod.inv(*_pair(here), *_pair(self.to_lonlat(sample + step)))
            angle = np.radians(azimuth)
            columns.append(np.column_stack([np.sin(angle), np.cos(angle)]) * metres.reshape(-1, 1) / 1000)
        jacobians = np.stack(columns, axis=2) / step_km
        usable = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
        return float(np.abs(1 / np.linalg.svd(usable, compute_uv=False) - 1).max()) if len(usable) else None

    def __getstate__(self) -> dict[str, Any]:
        return {
            item.name: getattr(self, item.name) for item in fields(self)
        }  # without the cached transformers

    @property
    def wkt(self) -> str | None:
        return self.crs.to_wkt() if self.crs else None


def as_crs(given: Any) -> CRS:
    """A two-dimensional geographic or projected CRS."""
    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        raise InputError(
            f"CRS {given!r} is not one that PROJ knows. Give a code such as EPSG:26911 or IAU_2015:49900, "
            "a PROJ string or WKT."
        ) from None
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    if crs.is_bound and crs.source_crs:
        crs = crs.source_crs
    if not (crs.is_projected or _in_degrees(crs)):
        raise InputError(f"CRS {crs.name!r} is neither projected nor in degrees. Give one that is.")
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def km_per_crs_unit(crs: CRS) -> float:
    return crs.axis_info[0].unit_conversion_factor / 1000


def _in_degrees(crs: CRS) -> bool:
    return crs.axis_info[0].unit_name.lower().startswith("degree")


def _pair(points: Array) -> tuple[Array, Array]:
    return np.ascontiguousarray(points[:, 0]), np.ascontiguousarray(points[:, 1])


def _apply(transformer: Transformer, points: Array, direction: str = "FORWARD") -> Array:
    # pyproj takes a one-element array for a scalar, which NumPy deprecates.
    arguments = points[0].tolist() if len(points) == 1 else _pair(points)
    try:
        result = np.column_stack(transformer.transform(arguments[0], arguments[1], direction=direction))
    except ProjError as error:
        raise InputError(f"PROJ could not transform the coordinates: {error}. Check --crs.") from None
    result[~np.isfinite(result)] = np.nan
    return result
