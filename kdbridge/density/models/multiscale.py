"""A mixture of Gaussian estimates at several scales."""

import copy
import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import warn_of_near_repeats
from kdbridge.density.models import stacking
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.left_out import left_out_for
from kdbridge.density.models.model import Model, Part, affordable_resolution
from kdbridge.density.models.sampling import from_parts
from kdbridge.density.sums.boxes import cell_masses, site_sums
from kdbridge.density.sums.on_grids import gaussian_grid
from kdbridge.errors import InputError
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon
from kdbridge.parallel import in_threads_if, stop_if_abandoned
from kdbridge.progress import progress
from kdbridge.units import Array

_NARROW = 0.8  # cells; a kernel with a smaller deviation is integrated over them, and a wider one sampled
_LOST = 1e-4  # of the density, which each part may have beyond the default grid
_MANY_POINTS, _FEW_NODES = 2_000, 4_000_000
_UNRESOLVED = 0.05  # of the weight, which may be in parts that the default grid does not resolve


class Multiscale(Model):
    """A mixture of Gaussian estimates at seven scales, each as an ellipse and as a circle.

    f = Σ πₖ fₖ, where the Gaussian estimates fₖ have the bandwidths cH and c√|H| I, for c = 4⁻⁴ to 4².

    The weights π are those that best forecast each vent from those at other places. As in choosing H, each
    vent counts once there. Its maps hold the mean of each cell, because the narrow parts fall between nodes.
    """

    name = "multiscale"
    sentence = "a mixture of 14 Gaussian kernel estimates, weighted by stacking (Smyth and Wolpert, 1999)"
    details = (
        "The mixture's parts have 1/256 to 16 times that bandwidth matrix, as it is and as a circle of "
        "equal area."
    )
    credit = "The multiscale model stacks Gaussian estimates at seven scales (Smyth and Wolpert, 1999)."
    order = 10
    takes_bandwidth = takes_lines = tunes_itself = True
    resampling, refitting = "own", "the parts were weighted again"
    kernel_label = "base kernel"
    is_averaged = True
    is_smooth = True
    shapes: ClassVar[tuple[str, ...]] = ("ellipse", "circle")
    scales: ClassVar[tuple[float, ...]] = tuple(
        4.0**power for power in range(-4, 3)
    )  # of the bandwidth matrix

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth, weights: Array | None = None) -> None:
        super().__init__(catalog)
        self.bandwidth = bandwidth
        matrices = {
            "ellipse": bandwidth.matrix,
            "circle": np.eye(2) * math.sqrt(np.linalg.det(bandwidth.matrix)),
        }
        self._matrices = [matrices[shape] for shape in self.shapes]
        self.parts = self._made_parts(bandwidth)
        if weights is None:
            if len(distinct_places(catalog.points)[0]) < 2:
                raise InputError(
                    "The multiscale model needs vents at two places or more, to weigh its parts."
                )
            warn_of_near_repeats(catalog)
            weights = stacking.stacking_weights(self._parts_left_out())
        self.weights = weights

    def _made_parts(self, bandwidth: Bandwidth) -> list[Any]:
        return [
            Gaussian(self.catalog, Bandwidth(scale * matrix))
            for matrix in self._matrices
            for scale in self.scales
        ]

    def _parts_left_out(self, rows: Array | None = None) -> Array:
        """For each vent (row) and part (column), the log density from all other places."""

        def of_shape(matrix: Array) -> Array:
            left_out, size = left_out_for(self.catalog, matrix, rows)
            columns = []
            for scale in self.scales:
                stop_if_abandoned()
                columns.append(left_out.log_densities(size * math.sqrt(scale)))
            return np.column_stack(columns)[left_out.place_of]

        with progress("Weighing the scales"):
            return np.hstack(list(in_threads_if(self._is_large, of_shape, self._matrices)))

    @property
    def _is_large(self) -> bool:
        return len(self.catalog) >= _MANY_POINTS and self.catalog.plane.geometry == "plane"

    def log_left_out(self, rows: Array) -> Array | None:
        if any(own is not None for own in (self.support, self.catalog.weights, self.catalog.lines)):
            return self._log_left_out_by_subtraction(rows)
        return np.logaddexp.reduce(self._parts_left_out(rows) + np.log(self.weights), axis=1)

    def own_density(self) -> Array:
        return self.weights @ [part.own_density() for part in self.parts]

    def without(self, rows: Array) -> "Multiscale":
        fewer = copy.copy(self)
        fewer.parts = [part.without(rows) for part in self.parts]
        return fewer

    def extended(self, catalog: Catalog, unseen: Array) -> "Multiscale":
        assert self.bandwidth is not None
        return type(self)(catalog, self.bandwidth, self.weights)

    def edge_corrected(self, polygon: Polygon) -> "Multiscale":
        corrected = copy.copy(self)
        corrected.parts, corrected.support = [part.edge_corrected(polygon) for part in self.parts], polygon
        corrected.is_edge_corrected = True
        return corrected

    def noise(self, recipe: object) -> tuple[Array, Array]:
        return np.linalg.cholesky([part.matrix for part in self.parts]), self.weights

    def weighed_parts(self) -> list[Part]:
        base = self.bandwidth
        assert base is not None
        azimuth = round(base.azimuth_deg if base.azimuth_true_deg is None else base.azimuth_true_deg)
        kinds = {
            "ellipse": f"Ellipse, {base.major_sd_km / base.minor_sd_km:.2g} to 1 along {azimuth}°",
            "circle": "Circle",
        }
        size, weights = math.sqrt(base.major_sd_km * base.minor_sd_km), iter(self.weights.tolist())
        return [
            Part(size * math.sqrt(scale), kinds[shape], next(weights), scale == 1)
            for shape in self.shapes
            for scale in self.scales
        ]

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
        for weight, part, scale in zip(self.weights, self.parts, self.scales * len(self.shapes)):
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

    def to_dict(self) -> dict[str, Any]:
        assert self.bandwidth is not None
        labels = [(shape, scale) for shape in self.shapes for scale in self.scales]
        parts = []
        for (shape, scale), weight, part in zip(labels, self.weights.tolist(), self.parts):
            azimuth = self.bandwidth.azimuth_true_deg
            own = replace(
                self.bandwidth,
                matrix=part.matrix,
                call=None,
                azimuth_true_deg=azimuth if shape == "ellipse" else azimuth and 0.0,
            )
            parts.append({"shape": shape, "scale": scale, "weight": weight, "bandwidth": own.to_dict()})
        return {**self.parts[0].to_dict(), "name": self.name, "parts": parts}
