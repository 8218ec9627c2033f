"""A model on a grid, with its contour levels and its cluster."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.regions import as_region, places
from kdbridge.density.levels import enclosing, sigma_probability
from kdbridge.density.model import Model
from kdbridge.density.recipe import Recipe
from kdbridge.errors import InputError, warn
from kdbridge.geo.grid import Bounds, Field, Grid, bounds_of, require_node_limit, snapped
from kdbridge.geo.lonlat import interpolate
from kdbridge.geo.polygons import coverage
from kdbridge.units import Array, Length, length_km, positive, round_down

FORMAT = 1  # of summary.json and every other JSON document
SIGMAS = (1.0, 2.0, 3.0)
_ENOUGH_MASS = 0.999
_MANY_POINTS = 20_000


@dataclass(frozen=True)
class Level:
    """The contour at `level`, in the map's unit, holds `probability` of the density within `area_km2`."""

    probability: float
    level: float
    area_km2: float
    sigma: float | None = None

    @property
    def label(self) -> str:
        return f"{self.sigma:g}σ" if self.sigma else f"{100 * self.probability:g}%"


@dataclass(frozen=True)
class Cluster:
    """What lies inside a sigma contour. All but `sigma` are None if the grid does not hold that contour."""

    sigma: float
    area_km2: float | None = None
    count: int | None = None
    mean_density_per_km2: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class DensityMap(Field):
    """Density per km² on a grid, times `total` when it is an intensity."""

    model: Model = field(repr=False)
    total: float = 1.0
    cell_shares: Array | None = field(default=None, repr=False)  # inside the model's support

    @property
    def catalog(self) -> Catalog:
        return self.model.catalog

    @property
    def bandwidth(self) -> Bandwidth | None:
        return self.model.bandwidth

    @functools.cached_property
    def mass(self) -> float:
        """The share of the density that the grid holds."""
        inside = self.values if self.cell_shares is None else self.values * self.cell_shares
        return float(inside.sum()) * self.grid.cell_area / self.total

    def levels(self, *, sigmas: Iterable[float] = (), percentiles: Iterable[float] = ()) -> list[Level]:
        """Contours from the innermost out; 1, 2 and 3σ by default.

        Those that the grid cannot hold are left out.
        """
        wanted: dict[float, float | None] = {}
        for percentile in percentiles:
            if positive(percentile, "A percentile") >= 100:
                raise InputError(f"A percentile is {percentile:g}; it must lie between 0 and 100.")
            wanted[percentile / 100] = None
        for sigma in tuple(sigmas) or (() if wanted else SIGMAS):
            wanted[sigma_probability(positive(sigma, "A sigma level"))] = sigma
        shares = sorted(wanted)
        found = enclosing(
            self.values, self.grid.cell_area, [share * self.total for share in shares], self.cell_shares
        )
        return [Level(share, *hit, wanted[share]) for share, hit in zip(shares, found) if hit]

    def cluster(self, sigma: float = 2.0) -> Cluster:
        """The area inside the contour, the points at or above its level, and their count over that area."""
        for level in self.levels(sigmas=[sigma]):
            count = int((self._at_points(level.level) >= level.level * (1 - 1e-12)).sum())
            return Cluster(sigma, level.area_km2, count, count / level.area_km2 if count else 0.0)
        return Cluster(sigma)

    def summary(self, *, sigma: float = 2.0) -> dict[str, Any]:
        """The numbers of summary.json."""
        return {
            "format": FORMAT,
            **self.catalog.summary(),
            "model": self.model.to_dict(),
            "bandwidth": self.bandwidth.to_dict() if self.bandwidth else None,
            "cluster": vars(self.cluster(sigma)),
            "grid": {
                **self.grid.to_dict(),
                "mass": self.mass,
                "quantity": self.name,
                "unit": self.unit,
                "peak_per_km2": float(self.values.max()),
            },
        }

    def _at_points(self, level: float) -> Array:
        """Exact wherever that could decide on which side of the level a point is."""
        points = self.catalog.points
        values = np.full(len(points), np.nan)
        if len(points) > _MANY_POINTS and self.grid.dx <= self.model.resolution_km / 2:
            for rows in np.array_split(np.arange(len(points)), len(points) // _MANY_POINTS):
                values[rows] = interpolate(self.grid, self.values, points[rows], True)
        doubtful = ~(np.abs(values / level - 1) > 0.03) if level else slice(None)
        values[doubtful] = self.model.at(points[doubtful]) * self.total
        return values


def density_map(
    points: Any,
    bandwidth: Any = None,
    *,
    spacing: Length | None = None,
    region: Any = None,
    intensity: bool = False,
) -> DensityMap:
    """Map the Gaussian density of a Catalog or an (n, 2) array in km, or map a fitted Model.

    f(s) = Σ wᵢ exp(-½ dᵢᵀH⁻¹dᵢ) / (2π √|H| Σ wᵢ). Without a bandwidth, SAMSE's is selected. `region` is
    west, east, south, north in the catalogue's coordinates, or a polygon file. With `intensity`, the
    map integrates to the count or the total weight rather than to 1.

    >>> round(density_map([[0, 0], [3, 1]], Bandwidth.from_sd(1)).mass, 3)
    1.0
    """
    catalog = points.catalog if isinstance(points, Model) else as_catalog(points)
    region = None if region is None else as_region(region, catalog.plane)
    window = None if region is None else region.bounds
    if not isinstance(points, Model) and bandwidth is None:
        refuse_huge_grid(catalog, region, spacing)
    model = _as_model(points, bandwidth)
    grid = grid_for(window or model.bounds, model.resolution_km, spacing, snap=not (window or model.support))
    density = map_on(model, grid, intensity=intensity)
    check_grid(density, default_extent=window is None)
    return density


def density_at(points: Any, bandwidth: Any, sites: Any, *, intensity: bool = False) -> Array:
    """The exact Gaussian density per km² at sites given in the catalogue's coordinates."""
    model = _as_model(points, bandwidth)
    total = model.catalog.weights_or_ones.sum() if intensity else 1.0
    sites = [sites] if np.shape(sites) == (2,) and not isinstance(sites[0], str) else sites
    return model.at(places(sites, model.catalog.plane, "A site")) * total


def grid_for(bounds: Bounds, resolution_km: float, spacing: Length | None, *, snap: bool = False) -> Grid:
    """By default four nodes to the finest feature, or down to two if that saves millions of nodes."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    if spacing is None:
        fine = min(resolution_km / 4, max(width, height) / 300)
        spacing = round_down(max(fine, min(math.sqrt(width * height / 1e6), resolution_km / 2)))
    step = length_km(spacing, "--spacing")
    return Grid.covering(snapped(bounds, step) if snap else bounds, step)


def refuse_huge_grid(catalog: Catalog, region: Any, spacing: Length | None) -> None:
    """Before any time goes into a bandwidth. A margin is still to come, so the advice leaves room for one."""
    if spacing is not None and len(catalog):
        bounds = bounds_of(catalog.points) if region is None else region.bounds
        require_node_limit(bounds, length_km(spacing, "--spacing"), room=9 if region is None else 1)


def map_on(model: Model, grid: Grid, *, intensity: bool = False) -> DensityMap:
    catalog = model.catalog
    values = model.on(grid)
    shares = None if model.support is None else coverage(model.support, grid)
    if shares is not None:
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
    )


def _as_model(points: Any, bandwidth: Any) -> Model:
    if not isinstance(points, Model):
        return Recipe(bandwidth=bandwidth).fit(points)
    if bandwidth is not None:
        raise InputError("A fitted model already has its bandwidth. Pass None.")
    return points


def check_grid(density: DensityMap, default_extent: bool = True) -> None:
    resolution, spacing, mass = density.model.resolution_km, density.grid.dx, density.mass
    # A model with a support loses nothing at its edges, but its sharp peaks make the sum less exact.
    enough = _ENOUGH_MASS if density.model.support is None else 0.98
    if spacing > resolution * 0.75:
        warn(
            f"The grid is too coarse: {spacing:g} km, "
            f"where the finest features are {resolution:.3g} km. Its sum "
            f"is {mass:.1%} of the density, and areas are rough. "
            f"Use --spacing {round_down(resolution / 2):g} or less."
        )
    elif mass < enough:
        cause = (
            "this kernel's tail is too long for any map"
            if default_extent
            else "enlarge --region, or leave it out"
        )
        warn(
            f"The grid is too small: it holds {mass:.2%} of the density, and no contour beyond that; {cause}."
        )
