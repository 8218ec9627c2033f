"""Models that put a kernel on each point: Gaussian, adaptive Gaussian and Epanechnikov."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
import shapely

from kdbridge import compiled
from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import Centres, event_shares, own_densities
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import until_enough
from kdbridge.density.sums.direct import UNDERFLOW, log_kernel_sum, seconds_a_place
from kdbridge.density.sums.lattice import Lattice
from kdbridge.density.sums.on_grids import gaussian_grid
from kdbridge.density.sums.tiles import whitening
from kdbridge.errors import InputError
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.lines import Segments, log_segment_kernels
from kdbridge.geo.polygons import Polygon, covers, radial_mass
from kdbridge.progress import progress
from kdbridge.units import Array

Own = TypeVar("Own", bound="KernelModel")
_MANY_PLACES = 2_000
_MOST_CLOSED_FORMS = 1_000_000  # places times segments; beyond it the nodes along the lines are quicker


class KernelModel(Model):
    """f(s) = Σ shareᵢ K(dᵢᵀH⁻¹dᵢ / scaleᵢ²) / (scaleᵢ² √|H|), for a circular kernel K."""

    margin: ClassVar[float]  # of the default grid, in bandwidths
    reach: ClassVar[float] = math.inf  # bandwidths, beyond which a kernel has no mass to speak of
    peak: ClassVar[float] = 1 / (2 * math.pi)  # K(0)

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog)
        self.bandwidth = bandwidth
        self.matrix, self._whitening = bandwidth.matrix, whitening(bandwidth.matrix)
        self._put_kernels_on(catalog)

    def _put_kernels_on(self, catalog: Catalog) -> None:
        centres = Centres.of(catalog, self.matrix)
        self._points, self._shares, self.event_parts = centres.points, centres.shares, centres.parts
        self.catalog, self._owners, self._scales = catalog, centres.owners, np.ones(len(centres.points))

    @staticmethod
    @abstractmethod
    def mass_within(squared: Array) -> Array:
        """The kernel's mass inside a squared radius."""

    @staticmethod
    @abstractmethod
    def squared_radius(mass: Array) -> Array:
        """The inverse of `mass_within`."""

    @property
    def resolution_km(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self.matrix)[0]) * float(self._scales.min())

    @property
    def bounds(self) -> Bounds:
        if self.support is not None:
            return self.support.bounds
        margin, lines = self.margin * np.sqrt(np.diag(self.matrix)), self.catalog.lines
        if lines is not None:
            return bounds_of(np.vstack([lines.start, lines.end]), margin)
        return bounds_of(self._points, np.outer(self._scales, margin))

    @property
    def kernels(self) -> tuple[Array, Array]:
        """Their centres and shares."""
        return self._points, self._shares

    def edge_corrected(self: Own, polygon: Polygon) -> Own:
        """Each kernel divided by its own mass inside the polygon, and 0 outside."""
        if not covers(polygon, self._points).all():
            raise InputError("A line leaves the <<edge_correction>> polygon. Enlarge that, or cut the line.")
        corrected = copy.copy(self)
        corrected._shares = self._shares / self.masses_about(self._points, polygon, self._scales)
        corrected.support = polygon
        return corrected

    def extended(self: Own, catalog: Catalog, unseen: Array) -> Own | None:
        other = copy.copy(self)
        other._put_kernels_on(catalog)
        other.support = None
        return other

    def log_left_out(self, rows: Array) -> Array | None:
        return self._log_left_out_by_subtraction(rows)

    def own_density(self) -> Array:
        """Only a line's kernels lie away from its place, and those are Gaussian."""
        offsets = (self._points - self.catalog.points[self._owners]) @ self._whitening.T
        peaks = self.peak * self._per_area * self._shares / self._scales**2
        return own_densities(self.catalog, self._owners, peaks, (offsets**2).sum(axis=1))

    def without(self: Own, rows: Array) -> Own:
        fewer, kept = copy.copy(self), ~np.isin(self._owners, rows)
        fewer._points, fewer._scales = self._points[kept], self._scales[kept]
        fewer._shares = self._shares[kept] / np.delete(event_shares(self.catalog), rows).sum()
        if self.catalog.lines is not None:
            fewer.catalog = self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows))
        return fewer

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self.support is None:
            return self._scattered(count, rng)

        def tried(size: int) -> Array:  # the shares already make up for what falls outside
            points = self._scattered(size, rng)
            return points[covers(self.support, points)]

        return until_enough(count, tried, rng)

    def _scattered(self, count: int, rng: np.random.Generator) -> Array:
        rows = np.repeat(
            np.arange(len(self._points)), rng.multinomial(count, self._shares / self._shares.sum())
        )
        centres, radii = (
            self._points.take(rows, axis=0),
            np.sqrt(self.squared_radius(rng.random(count))) * self._scales[rows],
        )
        if self.catalog.lines is not None and self.support is None:
            centres = self.catalog.lines.draw(event_shares(self.catalog), count, rng)
        angles = rng.uniform(0, 2 * math.pi, count)
        return (
            centres
            + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
            @ np.linalg.cholesky(self.matrix).T
        )

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "edge_corrected": self.support is not None}

    def masses_about(self, centres: Array, polygon: Polygon, scales: Array | None = None) -> Array:
        """How much of a kernel at each centre lies in the polygon, to about 1e-6."""
        whitened, centres = shapely.transform(polygon, self._whitened), self._whitened(centres)
        scales = np.ones(len(centres)) if scales is None else scales
        return self._whitened_masses(whitened, centres, scales)

    def _whitened_masses(self, polygon: Polygon, centres: Array, scales: Array) -> Array:
        return radial_mass(polygon, centres, scales, self.mass_within, self.reach)

    def mass_by_edges(self, polygon: Polygon) -> float:
        return float(self.masses_about(self._points, polygon, self._scales) @ self._shares)

    def _whitened(self, points: Array) -> Array:
        return (points - self._points[0]) @ self._whitening.T

    @property
    def _per_area(self) -> float:
        return float(self._whitening[0, 0] * self._whitening[1, 1])

    def _summed(self, loop: Callable[..., Array], points: Array) -> Array:
        """The density, by a compiled loop that sums kernels whose peak is 1."""
        with progress("Summing kernels", len(points)) as advance:
            sums = loop(self._whitened(self._points), self._shares, self._whitened(points), advance)
        return sums * (self.peak * self._per_area)

    def unclipped_mass(self, polygon: Polygon) -> float:
        # The edges' terms cancel to about 1e-6, so small masses are integrated directly.
        by_edges = self.mass_by_edges(polygon)
        return by_edges if by_edges > 0.02 else super().unclipped_mass(polygon)


class Gaussian(KernelModel):
    name = "gaussian"
    margin = 4.0
    reach = 9.0
    is_smooth = True

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return -np.expm1(-0.5 * np.minimum(squared, 100))

    @staticmethod
    def squared_radius(mass: Array) -> Array:
        return -2 * np.log1p(-mass)

    def unclipped(self, points: Array) -> Array:
        if len(points) < _MANY_PLACES or isinstance(self, Adaptive):
            return np.exp(self._log_sum(points))
        return gaussian_at(self._points, self._shares, self.matrix, points)

    def masses_around(self, centres: Array, areas: Array) -> Array:
        lattice = Lattice(self.matrix, centres, np.sqrt(areas) / 2)
        if isinstance(self, Adaptive) or math.isinf(lattice.seconds(0)):
            return super().masses_around(centres, areas)
        masses = lattice.values(self._points, self._shares) * areas
        far = np.isnan(masses)
        masses[far] = super().masses_around(centres[far], areas[far])
        return masses

    def log_at(self, points: Array) -> Array:
        return self._log_sum(points) if self.support is None else super().log_at(points)

    def on(self, grid: Grid) -> Array:
        values = gaussian_grid(self._points, self._shares, self.matrix, grid.x, grid.y)
        return values if self.support is None else np.multiply(values, self._shares.sum(), out=values)

    def _log_sum(self, points: Array) -> Array:
        lines = self.catalog.lines
        if (
            lines is not None
            and self.support is None
            and len(points) * len(lines.owner) <= _MOST_CLOSED_FORMS
        ):
            return self._log_line_sum(lines, points)
        return log_kernel_sum(self._whitened(self._points), self._log_peaks, self._whitened(points))

    def _log_line_sum(self, lines: Segments, points: Array) -> Array:
        from scipy.special import logsumexp

        peaks = event_shares(self.catalog)[lines.owner] * lines.fractions * self._per_area / (2 * math.pi)
        start, steps = (
            self._whitened(lines.start[peaks > 0]),
            (lines.end - lines.start)[peaks > 0] @ self._whitening.T,
        )
        logs = log_segment_kernels(self._whitened(points)[:, None] - start, steps)
        return logsumexp(logs + np.log(peaks[peaks > 0]), axis=1)

    @property
    def _log_peaks(self) -> Array:
        return np.log(self._shares) + np.log(self._per_area / (2 * math.pi * self._scales**2))


class Adaptive(Gaussian):
    """Each point's H is divided by its pilot density over their geometric mean (Abramson, 1982)."""

    name = "adaptive"

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog, bandwidth)
        self._scale_by(np.log(gaussian_at(self._points, self._shares, self.matrix, self._points)))

    def _log_sum(self, points: Array) -> Array:
        sources, places = self._whitened(self._points), self._whitened(points)
        return log_kernel_sum(sources, self._log_peaks, places, variances=self._scales**2)

    def extended(self, catalog: Catalog, unseen: Array) -> "Adaptive":
        """With every kernel, but with widths that the unseen vents had no part in."""
        other = super().extended(catalog, unseen)
        assert other is not None
        points, shares, is_new = other._points, other._shares, unseen[other._owners]
        pilot = gaussian_at(points[~is_new], shares[~is_new], self.matrix, points)
        # Every place has its own kernels in its pilot.
        pilot[is_new] += other.own_density()[other._owners[is_new]]
        other._scale_by(np.log(pilot))
        return other

    def _scale_by(self, log_pilot: Array) -> None:
        self._scales = np.exp((log_pilot.mean() - log_pilot) / 2)

    def on(self, grid: Grid) -> Array:
        return Model.on(self, grid)


class Epanechnikov(KernelModel):
    """K = (2/π) max(0, 1 - d²/h²) / h²: method 2 of Connor and Hill (1995)."""

    name = "epanechnikov"
    margin = 1.05
    reach = 1.0
    peak = 2 / math.pi

    def __init__(self, catalog: Catalog, radius_km: float) -> None:
        super().__init__(catalog, Bandwidth.from_sd(radius_km))
        self.radius_km, self.bandwidth = radius_km, None  # a radius is no deviation, and is reported apart

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return 1 - np.maximum(1 - squared, 0) ** 2

    @staticmethod
    def squared_radius(mass: Array) -> Array:
        return 1 - np.sqrt(1 - mass)

    @property
    def resolution_km(self) -> float:
        return self.radius_km / 3

    def unclipped(self, points: Array) -> Array:
        return self._summed(compiled.epanechnikov_sums, points)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "radius_km": self.radius_km}


def gaussian_at(points: Array, shares: Array, matrix: Array, places: Array) -> Array:
    """Σ shareᵢ φ_H(place - pointᵢ), through a lattice if that is quicker than a direct sum."""
    whiten = whitening(matrix)
    sources, targets = ((own - points[0]) @ whiten.T for own in (points, places))
    values, lattice = np.full(len(places), np.nan), Lattice(matrix, places)
    if lattice.seconds(len(points)) < len(places) * seconds_a_place(sources, targets):
        values = lattice.values(points, shares)
    left, peaks = np.isnan(values), np.log(shares * (whiten[0, 0] * whiten[1, 1] / (2 * math.pi)))
    values[left] = np.exp(log_kernel_sum(sources, peaks, targets[left], reach=UNDERFLOW))
    return values
