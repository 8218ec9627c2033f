"""Models made of others: a mixture of groups, and a model weighted by a raster."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog
from kdbridge.catalog.rasters import Raster
from kdbridge.density.model import Model, joint_bounds
from kdbridge.errors import InputError, require_choice
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon, coverage
from kdbridge.units import Array

NODATA_RULES = ("error", "zero", "mean")


class Mixture(Model):
    """f = Σ shareₖ fₖ, with a model for each group."""

    name = "composite"

    def __init__(self, catalog: Catalog, parts: Mapping[str, Model], amounts: Mapping[str, float]) -> None:
        super().__init__(catalog)
        self.parts = dict(parts)
        self.shares = {group: amounts[group] / sum(amounts.values()) for group in parts}
        self.support = next(iter(parts.values())).support  # all were fitted with one region

    @property
    def resolution_km(self) -> float:
        return min(part.resolution_km for part in self.parts.values())

    @property
    def bounds(self) -> Bounds:
        return joint_bounds(self.parts.values())

    def unclipped(self, points: Array) -> Array:
        return np.asarray(
            sum(self.shares[group] * part.unclipped(points) for group, part in self.parts.items())
        )

    def on(self, grid: Grid) -> Array:
        return np.asarray(sum(self.shares[group] * part.on(grid) for group, part in self.parts.items()))

    def mass(self, polygon: Polygon) -> float:
        return sum(self.shares[group] * part.mass(polygon) for group, part in self.parts.items())

    def to_dict(self) -> dict[str, Any]:
        groups = [
            {
                "group": group,
                "count": len(part.catalog),
                "share": self.shares[group],
                "model": part.to_dict(),
                "bandwidth": part.bandwidth.to_dict() if part.bandwidth else None,
            }
            for group, part in self.parts.items()
        ]
        return {"name": self.name, "groups": groups}


class Reweighted(Model):
    """f·w / ∫ f·w over the region, with w sampled from a raster."""

    name = "raster-weighted"

    def __init__(self, base: Model, raster: Raster, nodata: str, region: Polygon | None) -> None:
        require_choice("--nodata", nodata, NODATA_RULES)
        super().__init__(base.catalog)
        self.base, self.bandwidth, self.rate_per_myr = base, base.bandwidth, base.rate_per_myr
        self._raster, self._nodata = raster, nodata
        self.support = region or base.support or shapely.box(*base.bounds)
        size = math.sqrt(self.support.envelope.area)
        self._step = max(min(base.resolution_km / 2, size / 400), size / 2000)
        grid = Grid.covering(self.support.bounds, self._step)
        share = coverage(self.support, grid)
        weights = raster.at(grid.nodes(), self.catalog.plane).reshape(grid.shape)
        # The raster may end exactly where the region does, so only whole cells count as gaps.
        known, gaps = weights[np.isfinite(weights) & (share > 0)], np.isnan(weights) & (share > 0.999)
        if not known.size:
            raise InputError(f"{raster.name} has no data in the region. Check its CRS and its extent.")
        if known.min() < 0:
            raise InputError(
                f"{raster.name} has values down to {known.min():g}. Weights must be 0 or more: rescale it."
            )
        self._missing = float(gaps.sum() / share.sum())
        if gaps.any() and nodata == "error":
            raise InputError(
                f"{raster.name} has no data in {100 * self._missing:.2g}% of the region. "
                "Say what holds there: "
                "--nodata zero (no vents) or --nodata mean (the average weight), or give a smaller --region."
            )
        self._fill = 0.0 if nodata == "zero" else float(known.mean())
        self._integral = (
            float((base.on(grid) * np.nan_to_num(weights, nan=self._fill) * share).sum()) * grid.cell_area
        )
        if not self._integral > 0:
            raise InputError(f"{raster.name} is 0 wherever the density is not. Check the raster.")

    @property
    def resolution_km(self) -> float:
        return self.base.resolution_km

    def detail_km(self, points: Array) -> Array | float:
        return np.minimum(self.base.detail_km(points), 2 * self._step)

    def unclipped(self, points: Array) -> Array:
        return self.base.unclipped(points) * self._factor(points)

    def on(self, grid: Grid) -> Array:
        values = self.base.on(grid)
        for rows in grid.bands():
            values[rows] *= self._factor(grid.nodes(rows)).reshape(-1, len(grid.x))
        return values

    def _factor(self, points: Array) -> Array:
        weights = np.nan_to_num(self._raster.at(points, self.catalog.plane), nan=self._fill)
        return np.maximum(weights, 0) / self._integral

    def to_dict(self) -> dict[str, Any]:
        weighting = {"raster": self._raster.name, "nodata": self._nodata, "nodata_share": self._missing}
        return {**self.base.to_dict(), "weighting": weighting}


def before_weighting(model: Model) -> Model:
    """The model as it was fitted, without any raster."""
    return model.base if isinstance(model, Reweighted) else model
