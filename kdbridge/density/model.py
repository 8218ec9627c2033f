"""What every density model offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.polygons import Polygon, covers, quadrature
from kdbridge.progress import progress
from kdbridge.units import Array, as_points


class Model(Shown, ABC):
    """A density fitted to a catalogue.

    It integrates to 1, over `support` if it has one and is 0 outside it.
    """

    name: ClassVar[str]
    is_smooth: bool = False
    bandwidth: Bandwidth | None = None
    support: Polygon | None = None
    is_averaged: bool = (
        False  # whether its maps hold the means of cells, since it has detail finer than any grid
    )
    has_steps: bool = False  # from a mask or from classes
    rate_per_myr: float | None = None  # for the models that imply one

    def __init__(self, catalog: Catalog) -> None:
        if not len(catalog):
            raise InputError("There are no points to map. Give at least one.")
        self.catalog = catalog

    def at(self, points: Any) -> Array:
        """The density per km² at (n, 2) points in km on the catalogue's plane."""
        points = as_points(points, "places")
        values = self.unclipped(points)
        return values if self.support is None else np.where(covers(self.support, points), values, 0.0)

    @abstractmethod
    def unclipped(self, points: Array) -> Array:
        """The density, continued beyond the support."""

    @property
    @abstractmethod
    def resolution_km(self) -> float:
        """The size of the finest features."""

    @property
    def bounds(self) -> Bounds:
        """A rectangle that holds nearly all of the density."""
        assert self.support is not None
        return self.support.bounds

    @property
    def field_share(self) -> float:
        """The share of the field's events that the support gets: below 1 if it leaves out vents."""
        return 1.0

    def log_at(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.at(points))

    def on(self, grid: Grid) -> Array:
        """The unclipped density at every node."""
        values = np.empty(grid.shape)
        with progress(f"Mapping the {self.name} model", grid.size) as advance:
            for rows in grid.bands():
                values[rows] = self.unclipped(grid.nodes(rows)).reshape(-1, len(grid.x))
                advance(values[rows].size)
        return values

    def mapped(self, grid: Grid) -> Array:
        """The unclipped values of its map."""
        return self.on(grid)

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        """The unclipped mass of each small cell, from `order` nodes along each of its sides."""
        rows, columns = cells.shape
        return (
            self.on(cells.nodes(order)).reshape(rows, order, columns, order).mean(axis=(1, 3)) * cells.areas
        )

    def mass(self, polygon: Polygon) -> float:
        """The integral over a polygon in km."""
        inside = polygon if self.support is None else polygon.intersection(self.support)
        return self.unclipped_mass(inside.buffer(0)) if inside.area else 0.0

    def unclipped_mass(self, polygon: Polygon) -> float:
        # A kink costs the rule its order, so a small polygon is then cut finely whatever its size.
        largest = np.inf if self.is_smooth else np.sqrt(polygon.area) / 12
        points, areas = quadrature(polygon, lambda centres: np.minimum(self.detail_km(centres), largest))
        return float(self.unclipped(points) @ areas)

    def without(self, rows: Array) -> "Model | None":
        """A quick copy less some points, with its tuning and normalisation kept, if there is one."""
        return None

    def log_left_out(self) -> Array | None:
        """The log density at each vent from those at other places, if that is quicker than `without`."""
        return None

    def detail_km(self, points: Array) -> Array | float:
        """How large a triangle near each point may be for `unclipped_mass` to hold."""
        return self.resolution_km / 2

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name}

    def _facts(self) -> dict[str, object]:
        deviations = self.bandwidth and [self.bandwidth.major_sd_km, self.bandwidth.minor_sd_km]
        return {
            "points": len(self.catalog),
            "deviations, km": deviations,
            "region, km²": self.support and self.support.area,
        }


def joint_bounds(models: Iterable[Model]) -> Bounds:
    return bounds_of(np.reshape([model.bounds for model in models], (-1, 2)))


def affordable_resolution(bounds: Bounds) -> float:
    """The finest detail that a default grid resolves, for a model that is mapped by the means of cells."""
    west, south, east, north = bounds
    return 2 * math.sqrt((east - west) * (north - south) / 1_000_000)
