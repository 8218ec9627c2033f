"""A weighted sum of Gaussian estimates of very different widths."""

import copy
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.model import Model, affordable_resolution
from kdbridge.density.models.sampling import from_parts
from kdbridge.density.sums.boxes import cell_masses, site_sums
from kdbridge.density.sums.on_grids import gaussian_grid
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.parallel import in_threads_if
from kdbridge.progress import progress
from kdbridge.units import Array

_NARROW = 0.8  # cells; a kernel with a smaller deviation is integrated over them, and a wider one sampled
_LOST = 1e-4  # of the density, which each part may have beyond the default grid
_MANY_POINTS, _FEW_NODES = 2_000, 4_000_000
_UNRESOLVED = 0.05  # of the weight, which may be in parts that the default grid does not resolve

Own = TypeVar("Own", bound="Stack")


class Stack(Model):
    """f = Σ weightₖ partₖ. Its maps hold the mean of each cell, because narrow parts fall between nodes.

    `part_scales` are the parts' bandwidths, as multiples of the one that was selected.
    """

    is_averaged = True
    is_smooth = True

    def __init__(
        self, catalog: Catalog, parts: list[Any], part_scales: Sequence[float], weights: Array
    ) -> None:
        super().__init__(catalog)
        self.parts, self.part_scales, self.weights = parts, part_scales, weights

    @property
    def _is_large(self) -> bool:
        return len(self.catalog) >= _MANY_POINTS and self.catalog.plane.geometry == "plane"

    def own_density(self) -> Array:
        return self.weights @ [part.own_density() for part in self.parts]

    def without(self: Own, rows: Array) -> Own:
        fewer = copy.copy(self)
        fewer.parts = [part.without(rows) for part in self.parts]
        return fewer

    def edge_corrected(self: Own, polygon: Polygon) -> Own:
        corrected = copy.copy(self)
        corrected.parts, corrected.support = [part.edge_corrected(polygon) for part in self.parts], polygon
        corrected.is_edge_corrected = True
        return corrected

    def noise(self, recipe: object) -> tuple[Array, Array]:
        return np.linalg.cholesky([part.matrix for part in self.parts]), self.weights

    @property
    def resolution_km(self) -> float:
        """The resolution of the narrowest parts that matter, but no finer than a grid can afford."""
        sizes = np.array([part.resolution_km for part in self.parts])
        order = np.argsort(sizes)
        narrowest = sizes[order][np.argmax(np.cumsum(self.weights[order]) > _UNRESOLVED)]
        return max(float(narrowest), self._affordable_km)

    @property
    def _affordable_km(self) -> float:
        return affordable_resolution(self.bounds)

    @property
    def bounds(self) -> Bounds:
        from scipy.special import ndtri

        if self.support is not None:
            return self.support.bounds
        reaches = np.maximum(-ndtri(np.minimum(_LOST / self.weights, 0.5)), 1)
        margins = [reach * np.sqrt(np.diag(part.matrix)) for reach, part in zip(reaches, self.parts)]
        return self.catalog.plane.bounds_around(self.catalog._corners, np.max(margins, axis=0))

    def unclipped(self, points: Array) -> Array:
        return self.weights @ [part.unclipped(points) for part in self.parts]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return from_parts(self.parts, self.weights, count, rng)

    def log_at(self, points: Array) -> Array:
        return np.logaddexp.reduce(
            [part.log_at(points) for part in self.parts] + np.log(self.weights)[:, None]
        )

    def on(self, grid: Grid) -> Array:
        return np.asarray(sum(weight * part.on(grid) for weight, part in zip(self.weights, self.parts)))

    def mapped(self, grid: Grid) -> Array:
        cells, values = Cells.around(grid), np.zeros(grid.shape)
        # The mean over a cell widens a kernel by the cell's own variance.
        spread = np.diag([grid.dx**2, grid.dy**2]) / 12

        def of_part(number: int) -> Array:
            weight, part = self.weights[number], self.parts[number]
            points, shares = part.kernels
            if part.resolution_km < _NARROW * cells.widest:
                return cell_masses(points, shares * weight / grid.cell_area, part.matrix, cells)
            own = gaussian_grid(points, shares, part.matrix + spread, grid.x, grid.y)
            return np.multiply(own, weight * shares.sum(), out=own)

        is_large = self._is_large and grid.size <= _FEW_NODES  # each thread holds a grid of its own
        with progress("Mapping the scales", len(self.parts)) as advance:
            for own in in_threads_if(is_large, of_part, range(len(self.parts))):
                values += own
                advance(1)
        return values

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        masses = np.zeros(cells.shape)
        for weight, part in zip(self.weights, self.parts):
            size = part.resolution_km / cells.widest
            if size < 2 * _NARROW:
                points, shares = part.kernels
                masses += weight * cell_masses(points, shares, part.matrix, cells)
            else:
                masses += weight * part.masses_in(cells, 2 if size < 16 else 1)
        return masses

    def masses_around(self, centres: Array, areas: Array) -> Array:
        """The mass in a site about each centre. Narrow parts are cut off: the wide have the tails."""
        masses = np.zeros(len(areas))
        for weight, part, scale in zip(self.weights, self.parts, self.part_scales):
            masses += weight * (
                part.masses_around(centres, areas)
                if scale >= 1
                else self._narrow_masses(part, centres, areas)
            )
        return masses

    def _narrow_masses(self, part: Any, centres: Array, areas: Array) -> Array:
        points, shares = part.kernels
        return site_sums(points, shares, shares * shares, part.matrix, centres, areas)[0]

    def unclipped_mass(self, polygon: Polygon) -> float:
        west, south, east, north = polygon.bounds
        size, total = math.hypot(east - west, north - south), 0.0
        for weight, part in zip(self.weights, self.parts):
            # A part that is tiny beside the polygon would take too many triangles, and needs none.
            is_tiny = size > 10 * part.resolution_km
            total += weight * (
                max(part.mass_by_edges(polygon), 0.0) if is_tiny else part.unclipped_mass(polygon)
            )
        return float(total)
