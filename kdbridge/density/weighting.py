"""A model weighted by a raster."""

import math
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.rasters import Raster
from kdbridge.density.model import Model
from kdbridge.density.sampling import until_enough
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon, coverage
from kdbridge.units import Array

NODATA_RULES = ("error", "zero", "mean")
_ACROSS_THE_FIELD, _ACROSS_A_SITE, _MOST_ACROSS = 400, 60, 2000  # cells


class Reweighted(Model):
    """f·w / ∫ f·w, with w sampled from a raster.

    The integral is over the whole field, so no value depends on `region`. That only says where the raster
    must have data. Where it has none beyond the region, the density keeps its mass.
    """

    name = "raster-weighted"

    def __init__(self, base: Model, raster: Raster, nodata: str, region: Polygon | None) -> None:
        require_choice("<<nodata>>", nodata, NODATA_RULES)
        super().__init__(base.catalog)
        raster = raster.around(base.bounds, base.catalog.plane)
        self.base, self.bandwidth, self.rate_per_myr = base, base.bandwidth, base.rate_per_myr
        self.support, self.is_averaged, self.has_steps = base.support, base.is_averaged, raster.has_steps
        self.is_smooth = base.is_smooth and not self.has_steps
        self._raster, self._nodata = raster, nodata
        whole = base.support or shapely.box(*base.bounds)
        self._missing = self._share_without_data(whole if region is None else region)

        cells = Cells.dividing(base.bounds, self._step(whole, _ACROSS_THE_FIELD))
        inside = np.ones(cells.shape) if base.support is None else cells.coverage(base.support)
        masses = base.masses_in(cells) * inside
        weights, known = raster.cell_means(cells, self.catalog.plane)
        self._require_not_negative(weights[inside > 0])
        weighted, covered = float((masses * weights).sum()), float((masses * known).sum())
        if not weighted > 0:
            raise InputError(f"{raster.name} is 0 wherever the density is not. Check the raster.")
        uncovered = max(0.0, 1 - covered / masses.sum())
        self._fill = {
            "zero": 0.0,
            "mean": float((weights * inside).sum() / (known * inside).sum()),
            "error": weighted / covered,
        }[nodata]
        if nodata == "error" and uncovered > 0.005:
            warn(
                f"{uncovered:.0%} of the density lies beyond {raster.name}. It was left as it is, and the "
                "raster only moves the rest. If no vents can open there, give <<nodata=zero>>."
            )
        self._mean_weight = weighted / masses.sum() + uncovered * self._fill

    def _step(self, polygon: Polygon, across: int) -> float:
        size = math.sqrt(polygon.envelope.area)
        return max(min(self.resolution_km / 2, size / across), size / _MOST_ACROSS)

    def _share_without_data(self, region: Polygon) -> float:
        name, grid = self._raster.name, Grid.covering(region.bounds, self._step(region, _ACROSS_THE_FIELD))
        share = coverage(region, grid)
        weights = self._raster.at(grid.nodes(), self.catalog.plane).reshape(grid.shape)
        # The raster may end exactly where the region does, so only whole cells count as gaps.
        known, gaps = weights[np.isfinite(weights) & (share > 0)], np.isnan(weights) & (share > 0.999)
        if not known.size:
            raise InputError(f"{name} has no data in the region. Check its CRS and its extent.")
        self._require_not_negative(known)
        missing = float(gaps.sum() / share.sum())
        if gaps.any() and self._nodata == "error":
            raise InputError(
                f"{name} has no data in {100 * missing:.2g}% of the region. Say what holds there: "
                "<<nodata=zero>> (no vents) or <<nodata=mean>> (the average weight), or give a smaller "
                "<<region>>."
            )
        return missing

    def _require_not_negative(self, weights: Array) -> None:
        if weights.min() < 0:
            raise InputError(
                f"{self._raster.name} has values down to {weights.min():g}. Weights must be 0 or more: "
                "rescale it."
            )

    @property
    def resolution_km(self) -> float:
        return self.base.resolution_km

    @property
    def bounds(self) -> Bounds:
        return self.base.bounds

    @property
    def field_share(self) -> float:
        return self.base.field_share

    def unclipped(self, points: Array) -> Array:
        return self.base.unclipped(points) * self._factor(points)

    def on(self, grid: Grid) -> Array:
        values = self.base.on(grid)
        for rows in grid.bands():
            values[rows] *= self._factor(grid.nodes(rows)).reshape(-1, len(grid.x))
        return values

    def mapped(self, grid: Grid) -> Array:
        if self.is_averaged:
            return self.base.mapped(grid) * self._cell_factors(Cells.around(grid))
        return self.on(grid)

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        return self.base.masses_in(cells, order) * self._cell_factors(cells)

    def _cell_factors(self, cells: Cells) -> Array:
        weights, known = self._raster.cell_means(cells, self.catalog.plane)
        return np.maximum(weights + (1 - known) * self._fill, 0) / self._mean_weight

    def unclipped_mass(self, polygon: Polygon) -> float:
        """The base model's mass, which is exact, times the mean of the weights under it."""
        field, total = shapely.box(*self.bounds), 0.0
        for part in shapely.get_parts(polygon):
            near = part.intersection(field).buffer(0) if part.envelope.area > field.area else part
            near = near if near.area else part
            cells = Cells.dividing(near.bounds, self._step(near, _ACROSS_A_SITE))
            inside = cells.coverage(near)
            if plain := float((self.base.masses_in(cells) * inside).sum()):
                total += self.base.mass(part) * float((self.masses_in(cells) * inside).sum()) / plain
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        top = max(float(np.nanmax(self._raster.values)), self._fill) / self._mean_weight

        def tried(size: int) -> Array:
            points = self.base.draw(size, rng)
            return points[rng.random(size) * top < self._factor(points)]

        return until_enough(count, tried, rng)

    def masses_around(self, centres: Array, areas: Array) -> Array:
        """The raster may change within a site, so each is worked out alone."""
        return np.full(len(areas), np.nan)

    def _factor(self, points: Array) -> Array:
        weights = np.nan_to_num(self._raster.at(points, self.catalog.plane), nan=self._fill)
        return np.maximum(weights, 0) / self._mean_weight

    def to_dict(self) -> dict[str, Any]:
        weighting = {
            "raster": self._raster.name,
            "nodata": self._nodata,
            "nodata_share": self._missing,
            "sampling": self._raster.sampling,
        }
        return {**self.base.to_dict(), "weighting": weighting}


def before_weighting(model: Model) -> Model:
    """The model as it was fitted, without any raster."""
    return model.base if isinstance(model, Reweighted) else model
