"""What the CF conventions say of a netCDF grid, where GDAL's raster driver goes by position or not at all."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge.catalog.rasters.references import require_plain_crs
from kdbridge.errors import InputError
from kdbridge.geo import gdal
from kdbridge.units import KM_PER_UNIT, LENGTH_WORDS, NUMBER, Array

# A dimension is known by the first of its unit, axis, standard name and name to match.
_AXES = {
    "x": r"degrees?_?(e|east|w|west)|x|(grid_)?longitude|projection_x_coordinate|long?|easting",
    "y": r"degrees?_?(n|north)|y|(grid_)?latitude|projection_y_coordinate|lat|northing",
}
_MOST_UNEVEN = 0.25  # of a cell, which allows for single precision and for Gaussian latitudes


@dataclass(frozen=True)
class Axis:
    """A coordinate variable: the index of its dimension, its first and last values, and its unit."""

    index: int
    first: float
    last: float
    size: int
    unit: str

    @property
    def step(self) -> float:
        return (self.last - self.first) / (self.size - 1)

    @property
    def km_per_unit(self) -> float | None:
        """None unless the unit is a length, such as "km" or "100 m"."""
        found = re.fullmatch(rf"({NUMBER})?\s*(\w+)", self.unit.replace("us_survey_foot", "usft"))
        if not found or found[2] not in LENGTH_WORDS:
            return None
        return float(found[1] or 1) * KM_PER_UNIT[LENGTH_WORDS[found[2]]]


@dataclass(frozen=True)
class Variable:
    """A grid's variable. `axes` are its x and y if it says which those are. Values are as stored."""

    name: str
    dimensions: int
    size: int
    axes: tuple[Axis, Axis] | None
    valid: tuple[float, float]
    missing: tuple[float, ...]
    is_by_gdal: bool

    @classmethod
    def read(cls, root: Any, name: str, path: Path) -> "Variable":
        array = root.ResolveMDArray(name, "/")
        dimensions, said = array.GetDimensions(), _attributes(array)
        ways = {_way(dimension): index for index, dimension in enumerate(dimensions)}
        x, y = (_axis(dimensions, ways[way], path) if way in ways else None for way in "xy")

        def numbers(key: str) -> list[float]:
            return [float(own) for own in np.ravel(said.get(key, [])) if not isinstance(own, str)]

        low, high = [*numbers("valid_min"), -math.inf][0], [*numbers("valid_max"), math.inf][0]
        if len(numbers("valid_range")) == 2:
            low, high = numbers("valid_range")
        # GDAL calls x and y longitude and latitude whenever it has no projection for them.
        is_by_gdal = "GDAL" in _attributes(root)
        missing = (*numbers("missing_value"), *numbers("_FillValue"))
        return cls(
            name,
            len(dimensions),
            array.GetTotalElementsCount(),
            (x, y) if x and y else None,
            (low, high),
            missing,
            is_by_gdal,
        )

    @property
    def is_in_last_dimensions(self) -> bool:
        """Whether its grid lies where GDAL's raster driver looks for one."""
        return self.axes is None or min(axis.index for axis in self.axes) == self.dimensions - 2

    @property
    def is_upside_down(self) -> bool:
        """Whether y rises from row to row. Such a grid is read from its last row, to have north up."""
        if self.axes is None or not self.is_in_last_dimensions:
            return False
        return self.axes[1].index == self.dimensions - 2 and self.axes[1].step > 0

    def transform(self) -> Array:
        """GDAL's transform, as two rows, in the unit of the axes."""
        assert self.axes is not None
        x, y = self.axes
        top, down = (y.last, -y.step) if self.is_upside_down else (y.first, y.step)
        matrix = np.array([[x.first - x.step / 2, x.step, 0], [top - down / 2, 0, down]])
        return matrix[:, [0, 2, 1]] if self.is_in_last_dimensions and x.index < y.index else matrix

    @property
    def longitudes_count(self) -> str | None:
        """Either "east" or "west", if its axes are degrees and say so."""
        if self.axes is None or self.is_by_gdal:
            return None
        x, y = self.axes
        if not x.unit.startswith("degree") or max(abs(y.first), abs(y.last)) > 90 + abs(y.step):
            return None
        return (
            "west" if x.unit.endswith(("w", "west")) else "east" if x.unit.endswith(("e", "east")) else None
        )


def require_plain_attributes(group: Any, name: str) -> None:
    """Refuse a CRS that names a file, before GDAL looks at it."""
    for holder in (group, *map(group.OpenMDArray, group.GetMDArrayNames(["SHOW_ALL=YES"]) or ())):
        for key, value in _attributes(holder).items():
            if re.search("crs|proj|srs|srid|spatial|wkt|epsg|esri", key, re.IGNORECASE):
                require_plain_crs(str(value), name)
    for inner in group.GetGroupNames() or ():
        require_plain_attributes(group.OpenGroup(inner), name)


def _attributes(holder: Any) -> dict[str, Any]:
    return {own.GetName(): own.Read() for own in holder.GetAttributes(["SHOW_ALL=YES"])} if holder else {}


def _way(dimension: Any) -> str | None:
    said = _attributes(dimension.GetIndexingVariable())
    for clue in (*(said.get(key) for key in ("units", "axis", "standard_name")), dimension.GetName()):
        for way, pattern in _AXES.items():
            if re.fullmatch(pattern, str(clue).strip(), re.IGNORECASE):
                return way
    return None


def _axis(dimensions: list[Any], index: int, path: Path) -> Axis | None:
    dimension = dimensions[index]
    variable, size = dimension.GetIndexingVariable(), dimension.GetSize()
    if variable is None or size < 2:
        return None
    values, unit = _numbers_in(variable), variable.GetUnit().strip().lower()
    if unit.startswith("degree") or dimension.GetName().lower().startswith("lon"):
        values = _without_jump(values)
    axis = Axis(index, float(values[0]), float(values[-1]), size, unit)
    if not np.abs(values - np.linspace(axis.first, axis.last, size)).max() < _MOST_UNEVEN * abs(axis.step):
        raise InputError(
            f"The values of {dimension.GetName()} in {path.name} are not evenly spaced. Resample it to a "
            "regular grid, as gdalwarp -geoloc does."
        )
    return axis


def _numbers_in(variable: Any) -> Array:
    library = gdal.load().gdal
    content = variable.Read(buffer_datatype=library.ExtendedDataType.Create(library.GDT_Float64))
    return np.frombuffer(content) * (variable.GetScale() or 1) + (variable.GetOffset() or 0)


def _without_jump(degrees: Array) -> Array:
    """Carry longitudes on past 180° or 360°, where they start again."""
    steps = np.diff(degrees)
    return np.unwrap(degrees, period=360) if steps.min() < 0 < steps.max() else degrees
