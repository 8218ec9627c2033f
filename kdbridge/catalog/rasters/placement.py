"""Where a raster's cells lie: between its columns and rows, and km on a catalogue's plane."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from kdbridge.errors import InputError, warn
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import Degrees, Projection, km_per_crs_unit
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

_MOST_ROUNDING = 0.25  # of a cell, by which a rounded cell size may fail to add up to a full turn


@dataclass(frozen=True, eq=False)
class Placement:
    """A raster's rows and columns, and GDAL's transform from their corners to x and y.

    Without a CRS, x and y are the catalogue's. A netCDF file may still say that they are in a unit of
    `km_per_unit`, or that they are `degrees_east` and north.

    `west_positive_crs` is what the CRS was before its format lost that longitudes count west. It holds
    unless the user says that they count east. `is_latitude_first` says that in it GDAL wrote latitude as x.
    """

    name: str
    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: CRS | None
    km_per_unit: float | None = None
    degrees_east: bool = False
    west_positive_crs: CRS | None = None
    is_latitude_first: bool = False

    def part(self, rows: range, columns: range, step: int) -> "Placement":
        """The placement of these rows and columns, in blocks of `step` by `step` cells."""
        corner = self._origin + self._axes @ (columns.start, rows.start)
        transform = tuple(np.column_stack([corner, self._axes * step]).ravel().tolist())
        shape = (-(-len(rows) // step), -(-len(columns) // step))
        return replace(self, shape=shape, transform=transform)

    def pixels(self, points: Array, plane: Plane, *, beyond: bool = False) -> Array:
        """Convert points to an array of rows and columns, from the first cell's outer corner.

        Both are NaN for a point that is off the raster, unless those `beyond` it are wanted.
        """
        if restored := self._restored_on(plane):
            return restored.pixels(points, plane, beyond=beyond)
        size = np.c_[list(self.shape)]
        middle = self._origin + self._axes @ size[::-1, 0] / 2
        places = about(self._places(points, plane), middle[0], self._period(plane))
        pixels = np.linalg.solve(self._axes, (places - self._origin).T)[::-1]
        if beyond:
            return pixels
        slack = np.c_[np.where(self.turns(plane), _MOST_ROUNDING, 1e-9)]
        inside = ((pixels >= -slack) & (pixels <= size + slack)).all(axis=0)
        return np.where(inside, pixels.clip(0, size), np.nan)

    def points(self, rows: Array, columns: Array, plane: Plane) -> Array:
        """The centres of cells, on the plane."""
        if restored := self._restored_on(plane):
            return restored.points(rows, columns, plane)
        places = self._origin + (np.column_stack([columns, rows]) + 0.5) @ self._axes.T
        if self._is_in_degrees(plane):
            places = about(places, 0.0, 360.0)
        if self.crs:
            return plane.from_crs(places, self.crs, self.name)
        if self._is_on_body(plane):
            return plane.from_lonlat(_east_positive(plane).to_standard(places))
        return plane.project(places * self._in_catalogue_units(plane))

    def turns(self, plane: Plane) -> tuple[int, int]:
        """How many rows, and how many columns, go once round the body; 0 if they do not."""
        if restored := self._restored_on(plane):
            return restored.turns(plane)
        period, turns = self._period(plane), [0, 0]
        for index, (along_x, along_y) in enumerate(self._axes.T[::-1]):
            if period and along_x and not along_y:
                whole = round(cells := period / abs(along_x))
                turns[index] = whole * (whole <= self.shape[index] and abs(cells - whole) < _MOST_ROUNDING)
        return int(turns[0]), int(turns[1])

    def _pixel_km(self, plane: Plane) -> float:
        """Roughly, the shorter side of a pixel."""
        side = float(np.linalg.norm(self._axes, axis=0).min())
        if self._is_in_degrees(plane):
            assert plane.body is not None
            return math.radians(side) * plane.body.radius_km / 2
        if self.crs:
            return side * km_per_crs_unit(self.crs)
        return side * (self.km_per_unit or (plane.source or plane).km_per_source_unit)

    def _restored_on(self, plane: Plane) -> "Placement | None":
        if self.west_positive_crs is None:
            return None
        if (said := plane.said_of(self.crs)) and said.west_positive is False:
            return None
        warn(
            f"{self.name} is in {self.west_positive_crs.name}, which counts west, though its format cannot "
            "say so. It was read that way, as GDAL writes it. If it counts east, and the catalogue in that "
            "CRS does too, give <<west_positive=False>>."
        )
        transform = self.transform[3:] + self.transform[:3] if self.is_latitude_first else self.transform
        return Placement(self.name, self.shape, transform, self.west_positive_crs)

    @property
    def _origin(self) -> Array:
        return np.array(self.transform[::3])

    @property
    def _axes(self) -> Array:
        return np.reshape(self.transform, (2, 3))[:, 1:]

    def _places(self, points: Array, plane: Plane) -> Array:
        if self.crs:
            return plane.to_crs(points, self.crs, self.name)
        if self._is_on_body(plane):
            return _east_positive(plane).from_standard(plane.to_lonlat(points))
        return plane.unproject(points) / self._in_catalogue_units(plane)

    def _period(self, plane: Plane) -> float | None:
        """The change in x over a full turn of longitude, if it is the same at all latitudes."""
        if self._is_in_degrees(plane):
            return 360.0
        if self.crs:
            return circumference(self.crs)
        crs = (plane.source or plane).crs
        period = circumference(crs) if crs else None
        return period and period / self._in_catalogue_units(plane)

    def _is_on_body(self, plane: Plane) -> bool:
        return self.degrees_east and plane.crs is not None

    def _is_in_degrees(self, plane: Plane) -> bool:
        return not self.crs.is_projected if self.crs else bool(plane.degrees) or self._is_on_body(plane)

    def _in_catalogue_units(self, plane: Plane) -> float:
        """The size of the unit of a raster that has no CRS."""
        if self.km_per_unit is None:
            return 1.0
        if plane.degrees:
            raise InputError(
                f"The axes of {self.name} are lengths and it has no CRS, but the catalogue is in degrees. "
                "Give it its CRS with gdal_translate -a_srs."
            )
        return self.km_per_unit / (plane.source or plane).km_per_source_unit


def about(places: Array, x: float, period: float | None) -> Array:
    """The same places, within half a turn of x."""
    return places - np.floor((places[:, :1] - x) / period + 0.5) * (period, 0) if period else places


def _east_positive(plane: Plane) -> Degrees:
    """Longitudes that count east, with the catalogue's kind of latitude."""
    return Degrees(axis_ratio=plane.degrees.axis_ratio if plane.degrees else 1.0)


@functools.lru_cache(maxsize=16)
def circumference(crs: CRS) -> float | None:
    """The width of the whole body in a cylindrical projection; None in any other."""
    if not crs.is_projected:
        return None
    lonlat = np.stack(np.meshgrid(np.arange(-173.0, 180, 30), [-20.0, 50]), axis=-1)
    x = Projection(crs, Body.from_crs(crs)).forward(lonlat.reshape(-1, 2))[:, 0].reshape(2, -1)
    steps = np.sort(np.abs(np.diff(x)))[:, :-1]  # one step may cross the edge
    return float(steps.mean()) * 12 if np.ptp(steps) < 1e-9 * steps.mean() else None
