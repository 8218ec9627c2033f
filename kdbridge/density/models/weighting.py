"""A model weighted by a raster."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from kdbridge.catalog.rasters.raster import Raster
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import until_enough
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.geo.cells import Cells, Spans
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon, coverage
from kdbridge.units import Array, percent

NODATA_RULES = ("error", "zero", "mean")
_ACROSS_THE_FIELD, _ACROSS_A_SITE, _MOST_ACROSS = 400, 60, 2000  # cells
_LONG_TAIL, _TAIL_WIDTHS = 0.005, 5  # a model with more than this beyond its bounds is followed so far


class _Sums(NamedTuple):
    """A raster's weights, summarised over some ground.

    They are the mean under the density, the density's share that has data, the plain mean and the least.
    """

    weighted: float
    covered: float
    area_mean: float
    lowest: float


class Reweighted(Model):
    """A model multiplied by a raster of weights w, and normalised again: f·w / ∫ f·w.

    The integral is over the whole field, so no value depends on `region`. That only says where the raster
    must have data. Where it has none beyond the region, the density keeps its mass.
    """

    name = "raster-weighted"
    geometries = ()  # it cannot be asked for by name
    no_interval = "a weight raster is a judgement that the vents cannot check"

    def __init__(
        self, base: Model, raster: Raster, nodata: str, region: Polygon | None, whole: Polygon | None
    ) -> None:
        """Weight the base model by the raster, and normalise it.

        `whole` is the ground that the rate belongs to, where the base model's support is only a part.
        """
        require_choice("<<nodata>>", nodata, NODATA_RULES)
        super().__init__(base.catalog)
        raster = raster.around(base.bounds, base.catalog.plane)
        self.base, self.bandwidth, self.members = base, base.bandwidth, base.members
        self.support, self.is_averaged, self.has_steps = base.support, base.is_averaged, raster.has_steps
        self.is_smooth = base.is_smooth and not self.has_steps
        self._raster, self._nodata = raster, nodata
        field = base.support or shapely.box(*base.bounds)
        self._missing = self._share_without_data(field if region is None else region)

        inner, pieces = self._summed(field), []
        self._require_not_negative(np.array([inner.lowest]))
        if not inner.weighted > 0:
            raise InputError(f"{raster.name} is 0 wherever the density is not. Check the raster.")
        if beyond := self._beyond(field, whole):
            pieces = [(beyond[0], self._summed(beyond[1], is_coarse=base.is_averaged))]
        pieces.insert(0, (1 - sum(share for share, _ in pieces), inner))
        weighted, covered = np.sum([(share * own.weighted, share * own.covered) for share, own in pieces], 0)
        self._fill = {"zero": 0.0, "mean": inner.area_mean, "error": weighted / covered}[nodata]
        if nodata == "error" and 1 - covered > 0.005:
            warn(
                f"{percent(1 - covered)} of the density lies beyond {raster.name}. It was left as it is, and "
                "the raster only moves the rest. If no vents can open there, give <<nodata=zero>>."
            )
        overall, within = (
            float(total + max(0.0, 1 - known) * self._fill)
            for total, known in ((weighted, covered), (inner.weighted, inner.covered))
        )
        # A model with a support integrates to 1 over it, so there the raster moves its share of the rate.
        self._mean_weight = overall if base.support is None else within
        self._gain = self._mean_weight / overall
        self.rate_per_myr = base.rate_per_myr and base.rate_per_myr * self._gain
        self._has_holes = self._fill == 0 and covered < 1 - 1e-6
        self.has_steps = self.maps_means = self.has_steps or self._has_holes

    def _beyond(self, field: Polygon, whole: Polygon | None) -> tuple[float, Polygon] | None:
        """The share of the field's density that lies outside the model's bounds or region, and where."""
        if self.base.support is not None:
            share = 1 - self.base.field_share
            return (share, whole.difference(field)) if whole is not None and share > 1e-9 else None
        share = 1 - self.base.mass(field)
        far = shapely.affinity.scale(field, _TAIL_WIDTHS, _TAIL_WIDTHS)
        return (share, far.difference(field)) if share > _LONG_TAIL else None

    def _summed(self, polygon: Polygon, is_coarse: bool = False) -> _Sums:
        """`is_coarse` is for the far ground of a mixture, which only its widest parts reach."""
        coarse = math.sqrt(polygon.envelope.area) / _ACROSS_THE_FIELD
        cells = Cells.dividing(
            polygon.bounds, coarse if is_coarse else self._step(polygon, _ACROSS_THE_FIELD)
        )
        inside = cells.coverage(polygon)
        masses = self.base.masses_in(cells) * inside
        masses /= masses.sum()
        weights, known = self._raster.cell_means(cells, self.catalog.plane)
        return _Sums(
            float((masses * np.maximum(weights, 0)).sum()),
            float((masses * known).sum()),
            float((weights * inside).sum() / max((known * inside).sum(), 1e-300)),
            float(weights[inside > 0].min()),
        )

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
                f"{name} has no data in {percent(missing)} of the region. Say what holds there: "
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
    def unweighted(self) -> Model:
        return self.base

    @property
    def resolution_km(self) -> float:
        return self.base.resolution_km

    @property
    def bounds(self) -> Bounds:
        return self.base.bounds

    @property
    def field_share(self) -> float:
        return min(1.0, self.base.field_share * self._gain)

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
        if not self.maps_means:
            return self.on(grid)
        # A step may cut a cell, so a cell that is wide beside the kernel is summed in parts.
        parts, values = min(4, math.ceil(6 * grid.dx / self.resolution_km)), np.empty(grid.shape)
        for rows, band in Cells.around(grid).bands(2_000_000 // parts**2):
            masses = self.masses_in(Cells(_cut(band.x, parts), _cut(band.y, parts)))
            values[rows] = masses.reshape(-1, parts, len(grid.x), parts).sum(axis=(1, 3)) / grid.cell_area
        return values

    def open_shares(self, grid: Grid) -> Array | None:
        if not (self._raster.masks or self._has_holes):
            return None
        values = self._raster.values
        mask = replace(self._raster, cells=np.sign(values), sampling="nearest", file=None)
        shares = np.empty(grid.shape)
        for rows, band in Cells.around(grid).bands():
            is_open, known = mask.cell_means(band, self.catalog.plane)
            shares[rows] = is_open + (1 - known) * (self._fill > 0)
        return shares

    def log_left_out(self, rows: Array) -> Array | None:
        logs = self.base.log_left_out(rows)
        with np.errstate(divide="ignore"):
            return None if logs is None else logs + np.log(self._factor(self.catalog.points[rows]))

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        return self.base.masses_in(cells, order) * self._cell_factors(cells)

    def _cell_factors(self, cells: Cells) -> Array:
        weights, known = self._raster.cell_means(cells, self.catalog.plane)
        return np.maximum(weights + (1 - known) * self._fill, 0) / self._mean_weight

    def unclipped_mass(self, polygon: Polygon) -> float:
        """The mass in the polygon: the base model's, which is exact, times the mean weight under it."""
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
        """Return NaN for every site: the raster may change within one, so each is worked out alone."""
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


def _cut(spans: Spans, parts: int) -> Spans:
    return Spans(spans.at(np.arange(parts) / parts), spans.at(np.arange(1, parts + 1) / parts))
