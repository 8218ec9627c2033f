"""Grids of longitude and latitude, and the choice between them and flat ones."""

import math
import re
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import shapely
import shapely.affinity

from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Bounds, Grid, require_node_limit, snapped
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon, coverage
from kdbridge.units import NUMBER, Array, Length, length_km, positive, round_down


@dataclass(frozen=True, eq=False, repr=False)
class GlobeGrid(Grid):
    """Cells of one lattice, whose `rings` rows run from pole to pole. Its x may run on past 180°."""

    rings: int

    @classmethod
    def over(cls, bounds: Bounds, spacing: float, radius_km: float) -> "GlobeGrid":
        """The cells that the bounds touch, at the nearest spacing that fits between the poles."""
        require_node_limit(bounds, spacing)
        rings = max(2, round(math.pi * radius_km / spacing))
        step = math.pi * radius_km / rings
        west, south, east, north = np.array(bounds) / step + (0, rings / 2, 0, rings / 2)
        first, bottom = math.floor(west + 1e-6), max(0, math.floor(south + 1e-6))
        last, top = max(first + 2, math.ceil(east - 1e-6)), min(rings, math.ceil(north - 1e-6))
        if last - first >= 2 * rings:
            first, last = -rings, rings
        bottom = max(0, min(bottom, top - 2))
        rows = np.arange(bottom, max(top, bottom + 2)) + 0.5 - rings / 2
        return cls((np.arange(first, last) + 0.5) * step, rows * step, step, step, rings)

    @property
    def circumference(self) -> float:
        return 2 * self.rings * self.dx

    @property
    def latitudes(self) -> Array:
        """In radians."""
        return self.y * 2 * math.pi / self.circumference

    @property
    def goes_round(self) -> bool:
        return len(self.x) == 2 * self.rings

    @property
    def at_poles(self) -> tuple[bool, bool]:
        """Whether it reaches the south pole, and the north."""
        near = self.circumference / 4 - self.dy
        return bool(self.y[0] < -near), bool(self.y[-1] > near)

    def holds(self, bounds: Bounds) -> bool:
        west, south, east, north = self.outer_bounds
        slack = 1e-6 * self.dx
        start = west + (bounds[0] - west + slack) % self.circumference - slack
        across = self.goes_round or start + bounds[2] - bounds[0] <= east + slack
        return across and south - slack <= bounds[1] and north + slack >= bounds[3]

    def located(self, points: Array) -> Array:
        west = self.outer_bounds[0]
        return np.column_stack([west + (points[:, 0] - west) % self.circumference, points[:, 1]])

    def rim(self, values: Array) -> Array:
        rows = [row for row, closed in zip((0, -1), self.at_poles) if not closed]
        return np.append(values[rows], values[:, [] if self.goes_round else [0, -1]])

    def closed(self, values: Array) -> tuple[Array, Array, Array]:
        x, y, quarter = self.x, self.y, self.circumference / 4
        if self.goes_round:
            seam = (values[:, :1] + values[:, -1:]) / 2
            x, values = np.r_[-2 * quarter, x, 2 * quarter], np.hstack([seam, values, seam])

        def at_pole(row: Array) -> Array:
            return np.full(len(x), row.mean()) if self.goes_round else row

        if self.at_poles[0]:
            y, values = np.r_[-quarter, y], np.vstack([at_pole(values[0]), values])
        if self.at_poles[1]:
            y, values = np.r_[y, quarter], np.vstack([values, at_pole(values[-1])])
        return x, y, values

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "spacing_deg": 180 / self.rings}


def grid_on(plane: Plane, bounds: Bounds, spacing: float, *, snap: bool = False) -> Grid:
    if isinstance(plane, Globe):
        return GlobeGrid.over(bounds, spacing, plane.radius_km)
    return Grid.covering(snapped(bounds, spacing) if snap else bounds, spacing)


def spacing_km(plane: Plane, given: Length) -> float:
    """On the sphere it may be in degrees too, as in 0.25deg."""
    angle = re.fullmatch(rf"\s*({NUMBER})\s*(?:°|deg|degrees?)\s*", str(given), re.IGNORECASE)
    if angle and isinstance(plane, Globe):
        return positive(angle[1], "<<spacing>>") * plane.km_per_unit
    return length_km(given, "<<spacing>>")


def round_spacing(plane: Plane, spacing: float) -> float:
    """The next round one down: of km on a plane, and of degrees on the sphere."""
    if not isinstance(plane, Globe):
        return round_down(spacing)
    degrees = spacing / plane.km_per_unit
    return max(round_down(degrees), round_down(degrees * 8) / 8 if degrees < 0.2 else 0) * plane.km_per_unit


@overload
def cell_shares(grid: Grid, polygon: Polygon) -> Array: ...
@overload
def cell_shares(grid: Grid, polygon: None) -> Array | None: ...
def cell_shares(grid: Grid, polygon: Polygon | None) -> Array | None:
    """The true area of each cell that lies in the polygon, over `grid.cell_area`; None if that is all 1."""
    if not isinstance(grid, GlobeGrid):
        return None if polygon is None else coverage(polygon, grid)
    shrink = np.cos(grid.latitudes) * np.sinc(1 / (2 * grid.rings))
    shares = np.broadcast_to(shrink[:, None], grid.shape)
    if polygon is None or polygon.area > (1 - 1e-12) * grid.circumference**2 / 2:
        return shares
    copies = [shapely.affinity.translate(polygon, turn * grid.circumference) for turn in (-1, 0, 1)]
    window = shapely.box(*grid.outer_bounds)
    return shares * sum(coverage(copy, grid) for copy in copies if copy.intersection(window).area)
