"""Coordinate systems as users give them, and their way to and from standard degrees.

Standard degrees are longitude east of the reference meridian, then latitude: geodetic on Earth, and
planetocentric on every other body.
"""

import functools
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import BoundCRS
from pyproj.database import query_crs_info
from pyproj.exceptions import CRSError, ProjError

from kdbridge.errors import InputError
from kdbridge.geo import sphere
from kdbridge.geo.bodies import EARTH, Body, ellipsoid_axis_ratio
from kdbridge.units import Array

CrsLike = str | int | CRS


@dataclass(frozen=True)
class Said:
    """What the user said of the degrees in a planet's CRS. It holds for every file in that CRS."""

    crs: CRS
    west_positive: bool | None
    axis_ratio: float | None

    def holds_for(self, crs: CRS) -> bool:
        """Whether this is the same CRS, or a projection of it, however its format spells it."""
        if crs.is_projected and _datum_name(crs) != _datum_name(self.crs):
            return False
        return _figure_and_latitude(crs) == _figure_and_latitude(self.crs)

    def applied_to(self, degrees: "Degrees", *, is_projected: bool) -> "Degrees":
        if self.west_positive is not None and not is_projected:
            degrees = replace(degrees, west_positive=self.west_positive)
        return degrees if self.axis_ratio is None else replace(degrees, axis_ratio=self.axis_ratio)


@dataclass(frozen=True)
class Degrees:
    """How a catalogue writes longitude and latitude.

    `old_meridian` is a CRS of Earth whose longitudes do not count from Greenwich.
    """

    west_positive: bool = False
    axis_ratio: float = 1.0  # below 1 when latitudes are planetographic
    old_meridian: CRS | None = None
    said: Said | None = field(default=None, compare=False)

    @classmethod
    def of_crs(cls, crs: CRS, body: Body) -> "Degrees":
        centric = not crs.is_geographic or "ocentric" in crs.name.lower()
        if body != EARTH:
            return cls("west" in directions(crs), 1.0 if centric else ellipsoid_axis_ratio(crs))
        return cls(
            "west" in directions(crs),
            1 / ellipsoid_axis_ratio(crs) if not crs.is_geographic else 1.0,
            crs if _has_old_meridian(crs) else None,
        )

    def to_standard(self, lonlat: Array) -> Array:
        own = self._convert(lonlat, self.axis_ratio)
        if self.old_meridian is None:
            return own
        return apply(transformer(self.old_meridian, EARTH.lonlat_crs), own)

    def from_standard(self, lonlat: Array) -> Array:
        if self.old_meridian is not None:
            lonlat = apply(transformer(self.old_meridian, EARTH.lonlat_crs), lonlat, "INVERSE")
        return self._convert(lonlat, 1 / self.axis_ratio)

    def _convert(self, lonlat: Array, axis_ratio: float) -> Array:
        east = -lonlat[:, 0] if self.west_positive else lonlat[:, 0]
        return np.column_stack([east, sphere.scale_latitude(lonlat[:, 1], axis_ratio)])


class Projection:
    """Between standard degrees and a projected CRS's own coordinates, in the order that a GIS shows them."""

    def __init__(self, crs: CRS, body: Body, said: Said | None = None) -> None:
        if body == EARTH:
            self._transformer = transformer(unbound(lonlat_crs_of(crs, body)), unbound(crs))
            self._degrees, self._degree_order, self._order = Degrees(), [0, 1], [0, 1]
            return
        # PROJ's always_xy leaves a planet's axes in some orders and not in others, so they are ordered here.
        base = unbound(crs).geodetic_crs
        assert base is not None
        if not in_degrees(base):
            raise InputError(f"CRS {crs.name!r} is built on angles that are not degrees. Give one that is.")
        self._transformer = transformer(base, unbound(crs), always_xy=False)
        graphic = ellipsoid_axis_ratio(base) if base.is_geographic else 1.0
        self._degrees = Degrees("west" in directions(base), graphic)
        if said:
            self._degrees = said.applied_to(self._degrees, is_projected=True)
        self._degree_order = [1, 0] if directions(base)[0] == "north" else [0, 1]
        self._order = [1, 0] if directions(crs) == ("north", "east") else [0, 1]

    def forward(self, lonlat: Array) -> Array:
        own = self._degrees.from_standard(lonlat)[:, self._degree_order]
        return apply(self._transformer, own)[:, self._order]

    def inverse(self, coordinates: Array) -> Array:
        own = apply(self._transformer, coordinates[:, self._order], "INVERSE")
        return self._degrees.to_standard(own[:, self._degree_order])


def converted(coordinates: Array, source: CRS, target: CRS) -> Array:
    """From one CRS of a body to another, each in the order that a GIS shows."""
    if (body := Body.from_crs(source)) == EARTH:
        return apply(transformer(source, target), coordinates)
    if source.is_projected:
        lonlat = Projection(source, body).inverse(coordinates)
    else:
        lonlat = Degrees.of_crs(source, body).to_standard(coordinates)
    if target.is_projected:
        return Projection(target, body).forward(lonlat)
    return Degrees.of_crs(target, body).from_standard(lonlat)


def as_crs(given: Any) -> CRS:
    """A two-dimensional geographic or projected CRS. A stated shift to WGS 84 (+towgs84) is kept."""
    try:
        whole = CRS.from_user_input(given)
    except CRSError:
        raise InputError(
            f"CRS {given!r} is not one that PROJ knows. Give a code such as EPSG:26911 or IAU_2015:49900, "
            "a PROJ string or WKT."
        ) from None
    if whole.is_compound:
        whole = unbound(whole).sub_crs_list[0]
    crs = unbound(whole)
    if not (crs.is_projected or in_degrees(crs)):
        raise InputError(f"CRS {crs.name!r} is neither projected nor in degrees. Give one that is.")
    return with_datum_shift(crs.to_2d(), whole) if len(crs.axis_info) > 2 else whole


def unbound(crs: CRS) -> CRS:
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def with_datum_shift(crs: CRS, like: CRS) -> CRS:
    """A CRS that is rebuilt from parts loses the +towgs84 of the one that they came from."""
    if not like.is_bound:
        return crs
    return CRS(BoundCRS(crs, like.target_crs, like.coordinate_operation).to_wkt())


def lonlat_crs_of(crs: CRS, body: Body) -> CRS:
    """The CRS of standard degrees. On Earth it keeps the datum of `crs` where it can."""
    base = unbound(crs).geodetic_crs
    if body == EARTH and base and base.is_geographic and in_degrees(base) and not _has_old_meridian(base):
        return with_datum_shift(base, crs)
    return body.lonlat_crs


def west_positive_original(crs: CRS) -> CRS | None:
    """The IAU system that this one is named after, if that counts west and this one does not.

    A shapefile's .prj cannot hold the direction of an axis, and GDAL's GeoJSON reader drops it.
    """
    name = _letters(crs.name).removeprefix("gcs")
    if "west" in directions(crs) or not ("2015" in name and "ographic" in name):
        return None
    for entry in query_crs_info(auth_name="IAU_2015"):
        if _letters(entry.name) == name:
            original = CRS(f"IAU_2015:{entry.code}")
            return original if "west" in directions(original) else None
    return None


def directions(crs: CRS) -> tuple[str, ...]:
    return tuple(axis.direction for axis in crs.axis_info[:2])


def has_usual_axes(crs: CRS) -> bool:
    """Whether x runs east and y north. About a pole both axes are said to run north, or both south."""
    return set(directions(crs)) in ({"east", "north"}, {"north"}, {"south"})


def km_per_crs_unit(crs: CRS) -> float:
    return crs.axis_info[0].unit_conversion_factor / 1000


def in_degrees(crs: CRS) -> bool:
    return crs.axis_info[0].unit_name.lower().startswith("degree")


@functools.lru_cache(maxsize=64)
def transformer(source: CRS, target: CRS, always_xy: bool = True) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=always_xy)
    except ProjError:
        names = " and ".join(f"{crs.name} ({crs.to_string()[:40]})" for crs in (source, target))
        raise InputError(
            f"PROJ has no way between {names}. Convert the places to longitude and latitude with other "
            "software, or work on a local plane: a table of x and y, with <<units>> and no CRS."
        ) from None


def apply(conversion: Transformer, points: Array, direction: str = "FORWARD") -> Array:
    """NaN for the places that cannot be converted."""
    # pyproj takes a one-element array for a scalar, which NumPy deprecates.
    x, y = points[0].tolist() if len(points) == 1 else np.ascontiguousarray(points.T)
    try:
        result = np.column_stack(conversion.transform(x, y, direction=direction))
    except ProjError as error:
        raise InputError(f"PROJ could not transform the coordinates: {error}. Check <<crs>>.") from None
    result[~np.isfinite(result)] = np.nan
    return result


def _figure_and_latitude(crs: CRS) -> tuple[object, ...]:
    base = unbound(crs).geodetic_crs or crs
    metres = [round(getattr(base.ellipsoid, f"semi_{axis}_metre", 0)) for axis in ("major", "minor")]
    is_centric = not base.is_geographic or "ocentric" in base.name.lower()
    return *metres, metres[0] == metres[1] or is_centric, "ographic" in base.name.lower()


def _datum_name(crs: CRS) -> str:
    datum = unbound(crs).datum
    return _letters(datum.name.removeprefix("D_")) if datum else ""


def _has_old_meridian(crs: CRS) -> bool:
    return bool(crs.prime_meridian and crs.prime_meridian.longitude)


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
