"""A model on a grid, with its contour levels and its cluster."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.maps.grids import whole_grid
from kdbridge.density.maps.levels import Cluster as Cluster
from kdbridge.density.maps.levels import Level as Level
from kdbridge.density.maps.levels import enclosing, sigma_probability
from kdbridge.density.models.model import Model
from kdbridge.errors import InputError
from kdbridge.geo.contours import level_frame
from kdbridge.geo.globe_grids import cell_shares
from kdbridge.geo.grid import PER_CELL, Field, Grid
from kdbridge.geo.lonlat import interpolate
from kdbridge.units import Array, positive

if TYPE_CHECKING:
    import geopandas

FORMAT = 1  # of summary.json and every other JSON document
SIGMAS = (1.0, 2.0, 3.0)
_MANY_POINTS = 20_000
COARSE = 0.75  # of the model's resolution
_MOST_NODES_TO_MEASURE = 25_000_000
_FEW_CELLS = 20_000  # inside a contour; a global grid that gives it fewer does not measure it well


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DensityMap(Field):
    """A density on a grid. `density_map` makes one.

    Parameters
    ----------
    grid : Grid
        The nodes, `grid.x` and `grid.y`, in km.
    values : array
        Per km². `values[row, column]` belongs to `(grid.x[column], grid.y[row])`, with y ascending.
    plane : Plane
        The catalogue's.
    name : str
        density or intensity.
    unit : str
        Of the values.
    provenance : dict
        What a raster records of its origin.
    has_steps : bool
        Whether a mask or classes give it steps, which resampling then keeps.
    model : Model
        What was mapped.
    total : float
        What the values integrate to: 1, or for an intensity the count or total weight.
    cell_shares : array, optional
        The true area of each cell that lies in the model's region, over `grid.cell_area`.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> round(kb.density_map(vents, kb.Bandwidth.from_sd("8km")).cluster().area_km2)
    7179
    """

    model: Model
    total: float = 1.0
    cell_shares: Array | None = None

    @property
    def catalog(self) -> Catalog:
        """The catalogue that the model was fitted to."""
        return self.model.catalog

    @property
    def bandwidth(self) -> Bandwidth | None:
        """The model's bandwidth, if it has one."""
        return self.model.bandwidth

    @functools.cached_property
    def mass(self) -> float:
        """The share of the density that the grid holds."""
        inside = self.values if self.cell_shares is None else self.values * self.cell_shares
        return float(inside.sum()) * self.grid.cell_area / self.total

    def levels(self, *, sigmas: Iterable[float] = (), percentiles: Iterable[float] = ()) -> list[Level]:
        """The contours that hold given shares of the density; by default 1, 2 and 3σ.

        Parameters
        ----------
        sigmas : sequence of float
            Each holds the share of a one-dimensional normal within so many deviations.
        percentiles : sequence of float
            Each holds this percentage.

        Returns
        -------
        list of Level
            From the innermost out, each with its level per km² and its true area. One is left out if the grid
            holds less than its share.
        """
        wanted: dict[float, float | None] = {}
        for percentile in percentiles:
            if positive(percentile, "A percentile") >= 100:
                raise InputError(f"A percentile is {percentile:g}; it must lie between 0 and 100.")
            wanted[percentile / 100] = None
        for sigma in tuple(sigmas) or (() if wanted else SIGMAS):
            wanted[sigma_probability(positive(sigma, "A sigma level"))] = sigma
        shares = sorted(wanted)
        found = zip(shares, self._contours(shares))
        return [Level(share, *hit, wanted[share]) for share, hit in found if not isinstance(hit, str)]

    def cluster(self, sigma: float = 2.0) -> Cluster:
        """What lies inside a σ contour, after Richardson (2016).

        Parameters
        ----------
        sigma : float
            The contour that outlines the cluster, in σ: 2 holds 95.45% of the density.

        Returns
        -------
        Cluster
            The area in km², the points at or above its level, and their count over that area.
        """
        (hit,) = self._contours([sigma_probability(positive(sigma, "A sigma level"))])
        if isinstance(hit, str):
            return Cluster(sigma, reason=hit)
        level, area = hit
        count = int((self._at_points(level) >= level * (1 - 1e-12)).sum())
        return Cluster(sigma, area, count, count / area if count else 0.0)

    def to_geodataframe(
        self, levels: Sequence[Level] | None = None, *, lonlat: bool = False
    ) -> "geopandas.GeoDataFrame":
        """The contours, outermost first, as contours.gpkg has them.

        Parameters
        ----------
        levels : sequence of Level, optional
            From `levels`. By default 1, 2 and 3σ.
        lonlat : bool
            In longitude and latitude. By default they are in the map's CRS.

        Returns
        -------
        geopandas.GeoDataFrame
            A multipolygon for each, with its level, probability, sigma and area_km2.
        """
        return level_frame(self, self._contour_rows(levels), lonlat)

    def per_cell(self) -> Field:
        """The chance that the next vent opens in each cell, which is what lava simulators read.

        Returns
        -------
        Field
            The density times each cell's true area. It adds up to `mass`, but never to more than 1.
        """
        areas = self.grid.cell_area * (1 if self.cell_shares is None else self.cell_shares)
        # The nodes of a coarse grid may overshoot, and rounding in a file must not carry the sum past 1.
        chances = self.values * areas / (self.total * max(1.0, self.mass + 1e-7))
        return self.with_values(chances, "probability", PER_CELL)

    def _contour_rows(self, levels: Sequence[Level] | None) -> list[dict[str, Any]]:
        return [vars(level) for level in reversed(self.levels() if levels is None else list(levels))]

    def _contours(self, shares: list[float]) -> list[tuple[float, float] | str]:
        """The true level and area of each contour, or why there is none.

        Where this grid may cut a contour, or is too coarse for it, the model's whole grid decides.
        """
        is_coarse = self.grid.dx > COARSE * self.model.resolution_km
        # The means of cells depend on their size, so only one grid's can stand for the model.
        defers = self.model.is_averaged and self._whole is not self
        found: list[tuple[float, float] | str] = []
        for share, own in zip(shares, self._enclosing(shares)):
            if own is None:
                found.append(f"the grid holds only {self.mass:.2%} of the density")
                continue
            is_small = self.plane.whole is not None and own[1] < _FEW_CELLS * self.grid.cell_area
            if not (is_coarse or defers or is_small or self._may_cut(own[0])):
                found.append(own)
                continue
            whole = self._whole
            true = whole._enclosing([share])[0] if whole else None
            if whole is None or true is None or whole._may_cut(true[0]):
                found.append(
                    "the grid is too coarse for that contour" if is_coarse else "the grid cuts that contour"
                )
            else:
                is_right = math.isclose(own[1], true[1], rel_tol=0.01 if is_coarse else 0.001)
                found.append(own if is_right and not (defers or is_small) else true)
        return found

    def _enclosing(self, shares: list[float]) -> list[tuple[float, float] | None]:
        masses = [share * self.total * self._sum_over_mass for share in shares]
        if self._open_shares is None:
            return enclosing(self.values, self.grid.cell_area, masses, self.cell_shares)
        # A cell at the edge of a mask counts with the area and the density of its open part.
        is_open = np.where(self._open_shares > 1e-6, self._open_shares, 1.0)
        areas = is_open if self.cell_shares is None else is_open * self.cell_shares
        return enclosing(self.values / is_open, self.grid.cell_area, masses, areas)

    @functools.cached_property
    def _open_shares(self) -> Array | None:
        return self.model.open_shares(self.grid)

    @functools.cached_property
    def _sum_over_mass(self) -> float:
        """The ratio of the grid's summed mass to the model's true mass on it.

        They differ a little at a raster's steps, and around a pole.
        """
        if self.plane.whole is not None and self.grid.holds(self.model.bounds):
            return self.mass
        if not self.has_steps or self.model.is_averaged:
            return 1.0
        mass = self.model.mass(shapely.box(*self.grid.outer_bounds))
        return self.mass / mass if mass and self.mass else 1.0

    def _may_cut(self, level: float) -> bool:
        """Whether the density reaches the level at the grid's edge, or comes near it at a vent beyond."""
        points = self.grid.located(self.catalog.points)
        if self.model.support is not None and self.grid.holds(self.model.bounds):
            return False
        west, south, east, north = self.grid.outer_bounds
        beyond = self.catalog.points[((points < (west, south)) | (points > (east, north))).any(axis=1)]
        at_edge = self.grid.rim(self.values).max(initial=-1)
        return bool(at_edge >= level or (self.model.at(beyond) * self.total >= level / 3).any())

    @functools.cached_property
    def _whole(self) -> "DensityMap | None":
        grid = whole_grid(self.model, _MOST_NODES_TO_MEASURE)
        if grid and grid.to_dict() == self.grid.to_dict():
            return self
        return map_on(self.model, grid, intensity=self.name == "intensity") if grid else None

    def summary(self, *, sigma: float = 2.0) -> dict[str, Any]:
        """The numbers of summary.json. `kdbridge.run` gives them with the record of the run.

        Parameters
        ----------
        sigma : float
            The contour that outlines the cluster, in σ: 2 holds 95.45% of the density.

        Returns
        -------
        dict
            The catalogue, model, bandwidth, cluster and grid.
        """
        return {
            **summary_without_map(self.model),
            "cluster": vars(self.cluster(sigma)),
            "grid": {
                **self.grid.to_dict(),
                "mass": self.mass,
                "values": "means of cells" if self.model.is_averaged or self.model.maps_means else "at nodes",
                "quantity": self.name,
                "unit": self.unit,
                "peak_per_km2": float(self.values.max()),
            },
        }

    def _at_points(self, level: float) -> Array:
        """The density at each vent: interpolated, but exact where it is close to `level`."""
        points, grid, is_averaged = self.catalog.points, self.grid, self.model.is_averaged
        values, located = np.full(len(points), np.nan), grid.located(points)
        if grid.dx <= self.model.resolution_km / (1 if is_averaged else 2) and (
            is_averaged or (len(points) > _MANY_POINTS and not self.has_steps)
        ):
            inner = np.flatnonzero(
                ((located > (grid.x[1], grid.y[1])) & (located < (grid.x[-2], grid.y[-2]))).all(axis=1)
            )
            for rows in np.array_split(inner, len(inner) // _MANY_POINTS + 1):
                values[rows] = interpolate(grid, self.values, located[rows], True)
        if is_averaged:  # a vent sits on its own narrow kernels, so it is hardly below its cell's mean
            values[~(values > 1.3 * level)] = np.nan
        doubtful = ~(np.abs(values / level - 1) > 0.03) if level else slice(None)
        values[doubtful] = self.model.at(points[doubtful]) * self.total
        return values

    def _facts(self) -> dict[str, object]:
        return {"model": self.model.name, "points": len(self.catalog), **super()._facts()}


def summary_without_map(model: Model, reason: str | None = None) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **model.catalog.summary(),
        "model": model.to_dict(),
        "bandwidth": model.bandwidth.to_dict() if model.bandwidth else None,
        "cluster": vars(Cluster(2.0, reason=reason)),
        "grid": None,
    }


def map_on(model: Model, grid: Grid, *, intensity: bool = False) -> DensityMap:
    catalog = model.catalog
    values = model.mapped(grid)
    shares = cell_shares(grid, model.support)
    if shares is not None and model.support is not None:
        values[shares == 0] = 0.0
    total = float(catalog.weights_or_ones.sum()) if intensity else 1.0
    if intensity:
        values *= total
    weight = None if catalog.weights is None else catalog.reading.get("weight") or "weight"
    name, unit = "density", "per km²"
    if intensity:
        name, unit = "intensity", f"{weight or 'points'} per km²"
    provenance = {"model": model.to_dict(), "count": len(catalog), "source": catalog.reading.get("source")}
    provenance["weight"] = weight
    if model.bandwidth:
        provenance |= {"bandwidth": model.bandwidth.to_dict(), **model.bandwidth.versions}
    return DensityMap(
        grid=grid,
        values=values,
        plane=catalog.plane,
        name=name,
        unit=unit,
        provenance=provenance,
        model=model,
        total=total,
        cell_shares=shares,
        has_steps=model.has_steps,
    )
