"""Regular grids of nodes, and values on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.geometry import Bounds as Bounds
from kdbridge.geo.geometry import bounds_of as bounds_of
from kdbridge.geo.plane import Plane
from kdbridge.units import KM_PER_UNIT, Array, round_down

if TYPE_CHECKING:
    import xarray

MAX_NODES = 100_000_000
PER_CELL = "per cell"  # the unit of values that depend on the size of the cells


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at every (x, y), both ascending. A raster's pixel centres sit on them."""

    x: Array
    y: Array
    dx: float
    dy: float

    def __repr__(self) -> str:
        return f"<Grid of {len(self.x):,} × {len(self.y):,} nodes, {self.dx:g} × {self.dy:g} apart>"

    @classmethod
    def covering(cls, bounds: Bounds, spacing: float) -> "Grid":
        """Nodes from the south-west corner up to, or just past, the north and east edges."""
        require_node_limit(bounds, spacing)
        west, south, east, north = map(float, bounds)
        spans = (east - west) / spacing, (north - south) / spacing
        columns, rows = (max(1, math.ceil(span - 1e-6)) + 1 for span in spans)
        return cls(west + spacing * np.arange(columns), south + spacing * np.arange(rows), spacing, spacing)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @property
    def cell_area(self) -> float:
        return self.dx * self.dy

    @property
    def outer_bounds(self) -> Bounds:
        """The outer edges of the cells."""
        half_x, half_y = self.dx / 2, self.dy / 2
        return self.x[0] - half_x, self.y[0] - half_y, self.x[-1] + half_x, self.y[-1] + half_y

    def holds(self, bounds: Bounds) -> bool:
        west, south, east, north = self.outer_bounds
        return west <= bounds[0] and south <= bounds[1] and east >= bounds[2] and north >= bounds[3]

    def located(self, points: Array) -> Array:
        """The same places, in the range of x that the grid uses."""
        return points

    def rim(self, values: Array) -> Array:
        """The values along the edges beyond which there is more ground."""
        return np.append(values[[0, -1]], values[:, [0, -1]])

    def closed(self, values: Array) -> tuple[Array, Array, Array]:
        """The x, y and values on which to trace contours."""
        return self.x, self.y, values

    def scaled(self, factor: float) -> "Grid":
        return Grid(self.x * factor, self.y * factor, self.dx * factor, self.dy * factor)

    def to_dict(self) -> dict[str, Any]:
        limits = {"x_km": [self.x[0], self.x[-1]], "y_km": [self.y[0], self.y[-1]]}
        return {
            "spacing_km": self.dx,
            "shape": list(self.shape),
            **{k: np.array(v).tolist() for k, v in limits.items()},
        }

    def nodes(self, rows: slice = slice(None)) -> Array:
        return np.stack(np.meshgrid(self.x, self.y[rows]), axis=-1).reshape(-1, 2)

    def bands(self, nodes: int = 250_000) -> Iterator[slice]:
        """Slices of whole rows that hold about so many nodes."""
        step = max(1, nodes // len(self.x))
        for start in range(0, len(self.y), step):
            yield slice(start, start + step)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Field(Shown):
    """Values on a grid: `values[row, column]` belongs to `(grid.x[column], grid.y[row])`. NaN is no-data."""

    grid: Grid
    values: Array
    plane: Plane
    name: str
    unit: str
    provenance: dict[str, Any] = field(default_factory=dict)
    has_steps: bool = False  # which resampling must not smooth

    def to_xarray(self) -> "xarray.DataArray":
        """The grid as a labelled array, which rioxarray can reproject and write.

        Returns
        -------
        xarray.DataArray
            Over `y` and `x`, ascending, in the unit of the CRS. Units are attributes, and the CRS is in the
            coordinate `spatial_ref`.
        """
        xarray, crs = extras.load("xarray"), self.plane.crs
        grid = self.grid.scaled(1 / self.plane.km_per_unit)
        coordinates: dict[str, Any] = {
            axis: (axis, nodes, {"axis": axis.upper(), **self._axis_attributes(axis)})
            for axis, nodes in (("y", grid.y), ("x", grid.x))
        }
        if crs:
            coordinates["spatial_ref"] = ((), 0, {"crs_wkt": crs.to_wkt(), "spatial_ref": crs.to_wkt()})
        array = xarray.DataArray(
            self.values.copy(),
            coordinates,
            ("y", "x"),
            self.name,
            {"long_name": self.name, "units": self.unit},
        )
        if crs:
            array.encoding["grid_mapping"] = "spatial_ref"
        return array

    def _axis_attributes(self, axis: str) -> dict[str, str]:
        if self.plane.geometry == "sphere":
            name, way = {"x": ("longitude", "east"), "y": ("latitude", "north")}[axis]
            return {"units": f"degrees_{way}", "standard_name": name}
        km = self.plane.km_per_unit
        unit = min(KM_PER_UNIT, key=lambda name: abs(KM_PER_UNIT[name] - km))
        if not math.isclose(KM_PER_UNIT[unit], km):
            unit = f"{km * 1000!r} m"
        unit = {"usft": "US_survey_foot"}.get(unit, unit)
        return {"units": unit, "standard_name": f"projection_{axis}_coordinate"}

    def with_values(self, values: Array, name: str, unit: str) -> "Field":
        """Other values on the same grid.

        Parameters
        ----------
        values : array
            Of the grid's shape.
        name : str
            Of the quantity.
        unit : str
            Of the values.

        Returns
        -------
        Field
            With the same plane and provenance.
        """
        return Field(
            grid=self.grid,
            values=values,
            plane=self.plane,
            name=name,
            unit=unit,
            provenance=self.provenance,
            has_steps=self.has_steps,
        )

    def _facts(self) -> dict[str, object]:
        known = self.values[np.isfinite(self.values)]
        return {
            "quantity": self.name,
            "unit": self.unit or None,
            "rows, columns": self.grid.shape,
            "spacing, km": self.grid.dx,
            "least, greatest": [known.min(), known.max()] if known.size else None,
            "plane": self.plane.crs.name if self.plane.crs else "local",
        }


def require_node_limit(bounds: Bounds, spacing: float, room: float = 1) -> None:
    """The spacing that the error advises would fit an area `room` times as large."""
    width, height = float(bounds[2] - bounds[0]), float(bounds[3] - bounds[1])
    if (nodes := (width / spacing + 1) * (height / spacing + 1)) > MAX_NODES:
        fits = spacing
        while (width / fits + 3) * (height / fits + 3) * room > MAX_NODES:
            fits = round_down(fits * 2.001)
        raise InputError(
            f"A spacing of {spacing:g} km needs at least {nodes:.3g} nodes, and the limit is 100 million. "
            f"Use <<spacing={fits:g}>> or more, or a smaller <<region>>."
        )


def snapped(bounds: Bounds, spacing: float) -> Bounds:
    """Bounds whose south-west corner is a multiple of the spacing, so that separate maps share nodes."""
    west, south, east, north = bounds
    return float(np.floor(west / spacing) * spacing), float(np.floor(south / spacing) * spacing), east, north
