"""What every density model offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.squares import square_masses
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.cells import Cells
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon, covers, quadrature
from kdbridge.geo.sphere import narrowest_span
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
    is_averaged: bool = False  # whether its maps hold means of cells, since no grid resolves it
    has_steps: bool = False  # from a mask or from classes
    maps_means: bool = False  # whether its maps hold means of cells because of those steps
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
        return self.catalog.plane.bounds(self.support)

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

    def site_masses(self, grid: Grid, area_km2: float) -> Array:
        """The mass in a site of this area about each node."""
        return square_masses(self, grid, math.sqrt(area_km2))

    def masses_around(self, centres: Array, areas: Array) -> Array:
        """The unclipped mass in a site of each area about each centre; NaN where there is no quick way."""
        masses, sides = np.full(len(areas), np.nan), np.sqrt(areas)
        if self.is_smooth and (small := sides <= self.resolution_km / 4).any():
            nodes, weights = np.polynomial.legendre.leggauss(3)
            offsets = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2
            values = self.unclipped(
                (centres[small, None] + offsets * sides[small, None, None]).reshape(-1, 2)
            )
            masses[small] = values.reshape(-1, 9) @ np.outer(weights, weights).ravel() * areas[small] / 4
        return masses

    def mass(self, polygon: Polygon) -> float:
        """The integral over a polygon in km."""
        inside = polygon if self.support is None else polygon.intersection(self.support)
        return self.unclipped_mass(inside.buffer(0)) if inside.area else 0.0

    def unclipped_mass(self, polygon: Polygon) -> float:
        # A kink costs the rule its order, so a small polygon is then cut finely whatever its size.
        largest = np.inf if self.is_smooth else np.sqrt(polygon.area) / 12
        points, areas = quadrature(polygon, lambda centres: np.minimum(self.detail_km(centres), largest))
        return float(self.unclipped(points) @ (areas * self.catalog.plane.stretch(points)))

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random points from the density, in km. Their order is not random."""

    def without(self, rows: Array) -> "Model | None":
        """A quick copy less some points, with its tuning and normalisation kept, if there is one."""
        return None

    def extended(self, catalog: Catalog, unseen: Array) -> "Model | None":
        """Keep the tuning, on a catalogue that also has the `unseen` rows. None if nothing is tuned."""
        return None

    def own_density(self) -> Array:
        """At each vent, the part of the density that comes from the vents at its own place."""
        raise NotImplementedError

    def _log_left_out_by_subtraction(self, rows: Array) -> Array | None:
        """Subtract each vent's own kernel, and recompute where that loses precision."""
        place_of, own = self.catalog._place_of, self.own_density()[rows]
        share = np.bincount(place_of, event_shares(self.catalog))[place_of[rows]]
        if share.max() > 1 - 1e-12:
            return None
        others = self.unclipped(self.catalog.points[rows]) - own
        logs = np.log(np.maximum(others, 1e-300) / (1 - share))
        for index in np.flatnonzero(others <= 1e-3 * own):
            fewer = self.without(np.flatnonzero(place_of == place_of[rows[index]]))
            assert fewer is not None
            logs[index] = fewer.log_at(self.catalog.points[rows[index : index + 1]])[0]
        return logs

    def open_shares(self, grid: Grid) -> Array | None:
        """The share of each cell that no mask rules out; None if there is no mask."""
        return None

    def log_left_out(self, rows: Array) -> Array | None:
        """The log density at these vents from those elsewhere, with the tuning and normalisation kept."""
        _, place_of, counts = distinct_places(self.catalog.points)
        members, logs = (
            np.split(np.argsort(place_of, kind="stable"), counts.cumsum()[:-1]),
            np.empty(len(counts)),
        )
        for place in np.unique(place_of[rows]):
            if (fewer := self.without(members[place])) is None:
                return None
            logs[place] = fewer.log_at(self.catalog.points[members[place][:1]])[0]
        return logs[place_of[rows]]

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
            "region, km²": self.support and self.catalog.plane.area(self.support),
        }


def joint_bounds(models: Sequence[Model]) -> Bounds:
    corners = np.reshape([model.bounds for model in models], (-1, 2))
    plane = models[0].catalog.plane
    if not isinstance(plane, Globe):
        return bounds_of(corners)
    west, east = narrowest_span(*plane.to_lonlat(corners)[:, 0].reshape(-1, 2).T)
    return west * plane.km_per_unit, corners[:, 1].min(), east * plane.km_per_unit, corners[:, 1].max()


def affordable_resolution(bounds: Bounds) -> float:
    """The finest detail that a default grid resolves, for a model that is mapped by the means of cells."""
    west, south, east, north = bounds
    return 2 * math.sqrt((east - west) * (north - south) / 1_000_000)
